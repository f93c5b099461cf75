"""Chapter 4 of Tian's thesis (2011): mean final values on four test functions, over 50 trials.

Published values are in the order of the columns.
"""

from typing import Any

from benchmarks.papers.bench import NO_BUDGET, Bench, mean_beside

# A column's method, and what it changes.
Column = tuple[str, dict[str, Any]]
# The function, its variables, the particles and the iterations.
Setting = tuple[str, int, int, int]

UPDATES: dict[str, Column] = {
    f"after each {update}": ("qpso", {"update": update}) for update in ("generation", "particle")
}

TABLE_4_2 = {
    ("sphere", 10): (5.42e-23, 0, 0),
    ("sphere", 20): (3.90e-19, 2.49e-42, 1.40e-45),
    ("sphere", 30): (3.43e-15, 1.67e-34, 8.41e-45),
    ("rosenbrock", 10): (56.80, 30.55, 21.86),
    ("rosenbrock", 20): (113.03, 55.41, 42.10),
    ("rosenbrock", 30): (152.36, 65.93, 41.75),
    ("rastrigin", 10): (4.23, 4.67, 3.78),
    ("rastrigin", 20): (17.73, 14.35, 10.89),
    ("rastrigin", 30): (37.67, 24.83, 19.99),
    ("griewank", 10): (9.12e-2, 4.96e-2, 3.36e-2),
    ("griewank", 20): (2.40e-2, 1.76e-2, 1.53e-2),
    ("griewank", 30): (1.80e-2, 9.68e-3, 4.93e-3),
}
TABLE_4_3 = {
    "sphere": (1.50e-26, 1.22e-54, 1.68e-96, 4.91e-39, 5.20e-15),
    "rosenbrock": (65.07, 41.94, 30.01, 27.91, 37.71),
    "rastrigin": (127.70, 24.59, 51.89, 52.36, 155.05),
    "griewank": (9.37e-4, 5.81e-3, 1.03e-2, 2.30e-4, 1.03e-2),
}
TABLE_4_4 = {
    "sphere": (1.34e-15, 6.33e-16, 6.49e-16, 1.03e-15, 1.36e-15),
    "rosenbrock": (86.46, 64.74, 75.06, 73.17, 78.59),
    "rastrigin": (40.27, 34.52, 39.54, 36.76, 36.52),
    "griewank": (1.37e-2, 7.58e-3, 9.74e-3, 9.95e-3, 9.82e-3),
}
TABLES_4_5_TO_4_8 = {
    ("sphere", 10): (2.66e-87, 5.30e-73, 1.94e-59, 2.13e-76),
    ("sphere", 20): (2.00e-71, 1.50e-43, 1.32e-34, 5.31e-42),
    ("sphere", 30): (1.24e-58, 1.50e-30, 3.02e-22, 2.92e-30),
    ("rosenbrock", 10): (9.59, 7.55, 6.95, 5.10),
    ("rosenbrock", 20): (17.06, 39.67, 37.16, 37.99),
    ("rosenbrock", 30): (28.35, 47.56, 48.46, 53.72),
    ("rastrigin", 10): (11.81, 3.42, 3.29, 3.52),
    ("rastrigin", 20): (33.27, 13.03, 12.06, 12.32),
    ("rastrigin", 30): (71.00, 23.49, 23.07, 23.31),
    ("griewank", 10): (5.40e-2, 6.05e-2, 8.22e-2, 4.47e-2),
    ("griewank", 20): (1.78e-2, 2.08e-2, 1.85e-2, 1.76e-2),
    ("griewank", 30): (1.21e-2, 1.24e-2, 1.15e-2, 1.06e-2),
}
TABLE_4_10 = {
    "sphere": (7.85e-11, 6.84e-16),
    "rosenbrock": (130.23, 92.50),
    "rastrigin": (39.68, 41.90),
    "griewank": (6.85e-3, 1.17e-2),
}


def table_4_2(bench: Bench) -> None:
    rows = {(name, size, 30, 100 * size): row for (name, size), row in TABLE_4_2.items()}
    _table(bench, "Table 4.2", _plain("pso", "qpso", "qpso-per"), rows)


def table_4_3(bench: Bench) -> None:
    columns = _plain("spso")
    for method in ("qpso", "sqpso"):
        columns |= _plain(method) | {f"`{method}`, α = 0.75": (method, {"alpha": 0.75})}
    _table(bench, "Table 4.3", columns, _at(TABLE_4_3, 30, 50, 3000))


def table_4_4(bench: Bench) -> None:
    columns = _plain("qpso", "mgqpso", "ggqpso", "mcqpso", "gcqpso")
    _table(bench, "Table 4.4, as stated", columns, _at(TABLE_4_4, 20, 30, 2000))
    title = "Table 4.4, with variables and particles swapped"
    _table(bench, title, columns, _at(TABLE_4_4, 30, 20, 2000))


def tables_4_5_to_4_8(bench: Bench) -> None:
    schedules = ("constant", "linear", "cosine", "annealing")
    columns: dict[str, Column] = {name: ("qpso", {"schedule": name}) for name in schedules}
    rows = {
        (name, size, 40, 500 + 50 * size): row for (name, size), row in TABLES_4_5_TO_4_8.items()
    }
    _table(bench, "Tables 4.5 to 4.8", columns, rows)


def sphere_by_update(bench: Bench) -> None:
    """Which of the two updates the linear column of Table 4.5 fits."""
    rows = {
        ("sphere", size, 40, 500 + 50 * size): (TABLES_4_5_TO_4_8["sphere", size][1],) * 2
        for size in (10, 30)
    }
    _table(bench, "Table 4.5, linear α, under each update", UPDATES, rows)


def table_4_10(bench: Bench) -> None:
    _table(bench, "Table 4.10", UPDATES, _at(TABLE_4_10, 30, 20, 2000))


def _plain(*methods: str) -> dict[str, Column]:
    return {f"`{method}`": (method, {}) for method in methods}


def _at(
    table: dict[str, Any], variables: int, particles: int, iterations: int
) -> dict[Setting, Any]:
    return {(name, variables, particles, iterations): row for name, row in table.items()}


def _table(bench: Bench, title: str, columns: dict[str, Column], rows: dict[Setting, Any]) -> None:
    def cell(setting: Setting, column: Column, published: float) -> str:
        name, variables, particles, iterations = setting
        effort = {"particles": particles, "iterations": iterations, "evaluations": NO_BUDGET}
        function = {"preset": "thesis", "dimension": variables}
        summary = bench.measure(name, column[0], effort | column[1], function=function)
        return mean_beside(summary, published)

    bench.table(
        title,
        ["Function", *columns],
        (
            [f"{setting[0]} {setting[1]}"]
            + [cell(setting, *pair) for pair in zip(columns.values(), row, strict=True)]
            for setting, row in rows.items()
        ),
    )
