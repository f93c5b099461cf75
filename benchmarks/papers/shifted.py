"""Every method at one budget, with the minimum at the origin, shifted, and rotated as well."""

from benchmarks.papers.bench import Bench, figure
from pqpso.optimizers.registry import METHODS

COLUMNS = {
    "sphere": ("sphere", {}),
    "sphere, shifted": ("sphere", {"shift": True}),
    "rosenbrock, shifted": ("rosenbrock", {"shift": True}),
    "griewank, shifted": ("griewank", {"shift": True}),
    "rastrigin": ("rastrigin", {}),
    "rastrigin, shifted": ("rastrigin", {"shift": True}),
    "rastrigin, shifted and rotated": ("rastrigin", {"shift": True, "rotate": True}),
}


def shifted_functions(bench: Bench) -> None:
    bench.table(
        "Median height above the minimum, 10 variables, 20,000 evaluations",
        ["Method", *COLUMNS],
        (
            [f"`{method}`"]
            + [
                figure(bench.measure(name, method, {}, function=moves).median)
                for name, moves in COLUMNS.values()
            ]
            for method in METHODS
        ),
    )
