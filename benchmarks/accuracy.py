"""The error of every built-in problem, beside the published figure and the target.

    python -m benchmarks.accuracy [errors] [coverage] [quench] [--only PROBLEM ...]
    python -m benchmarks.accuracy heated-wall --job FOLDER/job.toml

Everything runs with default settings, and prints Markdown tables.
"""

import argparse
import csv
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import pqpso
from benchmarks.accuracy_cases import (
    COVERAGE_PROBLEMS,
    HEATED_WALL_TOLERANCES,
    QUENCHES,
    ROWS,
    Quench,
    Row,
)
from pqpso.job.problems.registry import find_case

COVERAGE_SEEDS = 50
QUENCH_SEEDS = 3
QUENCH_NOISE = 0.3

Cells = Sequence[object]


@dataclass(frozen=True)
class Outcome:
    errors: dict[str, float]
    warned: bool


def solve_row(row: Row, seed: int) -> Outcome:
    solution = pqpso.solve(row.problem, case=row.case, seed=seed, **row.options)
    truth = find_case(row.problem, row.case).truth
    errors = {}
    for figure in row.figures:
        found = solution.unknowns[figure.unknown]
        if figure.measure == "relative":
            errors[figure.unknown] = abs(found.value / truth[figure.unknown] - 1)
        else:
            errors[figure.unknown] = found[f"{figure.measure}_error"]
    return Outcome(errors, bool(solution.warnings))


def error_rows(rows: Iterable[Row]) -> Iterator[Cells]:
    yield "Problem", "Setting", "Unknown", "Error", "Published", "Ours", "Target", "Warned", ""
    for row in rows:
        outcomes = [solve_row(row, seed) for seed in range(row.seeds)]
        warned = f"{sum(each.warned for each in outcomes)}/{len(outcomes)}"
        for figure in row.figures:
            ours = float(np.median([each.errors[figure.unknown] for each in outcomes]))
            limits = {"misses the target": figure.target, "paper is better": figure.published}
            notes = ", ".join(note for note, limit in limits.items() if limit and ours > limit)
            numbers = map(_short, (figure.published, ours, figure.target))
            yield row.problem, row.setting, figure.unknown, figure.measure, *numbers, warned, notes


def coverage(problem: str, noise: float, seeds: int = COVERAGE_SEEDS) -> dict[str, float]:
    """For each unknown, the share of its values whose 95 % limits hold the truth."""
    truths = find_case(problem).truth
    shares: dict[str, list[float]] = {name: [] for name in truths}
    for seed in range(seeds):
        solution = pqpso.solve(problem, noise=noise, seed=seed)
        for name, truth in truths.items():
            found = solution.unknowns[name]
            true = truth(np.array(found.grid)) if callable(truth) else truth
            held = (np.array(found.lower) <= true) & (true <= np.array(found.upper))
            shares[name].append(float(held.mean()))
    return {name: float(np.mean(each)) for name, each in shares.items()}


def coverage_rows(problems: Iterable[tuple[str, float]]) -> Iterator[Cells]:
    yield "Problem", "Noise", "Unknown", "Truth within the limits"
    for problem, noise in problems:
        for name, share in coverage(problem, noise).items():
            yield problem, noise, name, f"{100 * share:.1f} %"


def quench_error(quench: Quench, seed: int) -> float:
    """The RMS error in h, as a share of its peak."""
    times, readings = quench.readings()
    readings += QUENCH_NOISE * np.random.default_rng(seed).standard_normal(len(times))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "readings.csv")
        table = np.column_stack([times, 0 * times, readings])
        np.savetxt(path, table, delimiter=",", header="t,x,value", comments="")
        found = pqpso.solve(quench.job(path), seed=seed).unknowns["right_h"]
    true = quench.h(np.array(found.grid))
    return float(np.sqrt(np.mean((found.value - true) ** 2)) / true.max())


def quench_rows() -> Iterator[Cells]:
    yield "Peak", "Radius, mm", "Readings a second", "RMS error, of the peak"
    for name, quench in QUENCHES.items():
        error = np.median([quench_error(quench, seed) for seed in range(QUENCH_SEEDS)])
        yield name, f"{1e3 * quench.radius:g}", quench.rate, f"{100 * error:.2f} %"


def heated_wall_rows(job: Path) -> Iterator[Cells]:
    """The job's DATA.csv has the recorded flux in its column HeatFlux."""
    with (job.parent / "DATA.csv").open() as file:
        times, flux = np.array([(r["Time"], r["HeatFlux"]) for r in csv.DictReader(file)], float).T
    yield "Inputs", "Mean absolute difference, W/m²", "Mean half-width", "Within the band", "CPU s"
    for title, changes in (("Exact", {}), ("With tolerances", HEATED_WALL_TOLERANCES)):
        began = time.process_time()
        found = pqpso.solve(job, changes=changes).unknowns["left_flux"]
        seconds = time.process_time() - began
        value, lower, upper = (
            np.interp(times, found.grid, found[key]) for key in ("value", "lower", "upper")
        )
        held = np.mean((lower <= flux) & (flux <= upper))
        figures = abs(value - flux).mean(), (upper - lower).mean() / 2
        yield title, *(f"{each:.0f}" for each in figures), f"{100 * held:.0f} %", f"{seconds:.1f}"


def _short(number: float | None) -> str:
    return "" if number is None else f"{number:.2e}".replace("e-0", "e-")


def print_table(rows: Iterator[Cells]) -> None:
    for index, cells in enumerate(rows):
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        if index == 0:
            print("|" + "---|" * len(cells))
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help="errors, coverage, quench or heated-wall")
    parser.add_argument("--only", nargs="+", metavar="PROBLEM")
    parser.add_argument("--job", type=Path, help="the job file of the heated wall")
    arguments = parser.parse_args()

    def wanted(problem: str) -> bool:
        return not arguments.only or problem in arguments.only

    tables: dict[str, Callable[[], Iterator[Cells]]] = {
        "errors": lambda: error_rows(row for row in ROWS if wanted(row.problem)),
        "coverage": lambda: coverage_rows(each for each in COVERAGE_PROBLEMS if wanted(each[0])),
        "quench": quench_rows,
    }
    if arguments.job:
        tables["heated-wall"] = lambda: heated_wall_rows(arguments.job)
    for name in set(arguments.tables) - set(tables):
        parser.error(f"there is no table {name!r} (heated-wall needs --job)")
    for name in arguments.tables or tables:
        print_table(tables[name]())


if __name__ == "__main__":
    main()
