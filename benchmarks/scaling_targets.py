"""Parallel efficiency on an emulated 20 ms model, and how well the projection predicts it.

    python -m benchmarks.scaling_targets [--repeats N]

QPSO has four particles a rank, or sixteen with islands. The ranks mostly wait, so two idle cores
are enough. On a loaded machine they wake late, and the figures fall.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.speed.figures import verdict
from pqpso.report.terminal.console import print_table
from pqpso.report.words.formats import percent
from pqpso.studies.scaling.folder import StudyFolder
from pqpso.studies.scaling.projection import Shape, fit_model
from pqpso.studies.scaling.summary import summarise

FITTED_RANKS = (4, 16)
JUDGED_RANKS = (16, 64)
MOST_PROJECTION_ERROR = 0.1


class Target(NamedTuple):
    strategy: str
    cost: str
    iterations: int
    quantity: str
    least: float


TARGETS = (
    Target("sync", "0.02", 40, "efficiency", 0.90),
    Target("async", "0.02:0.5", 50, "workers_busy", 0.95),
    # The first generation, then four stretches between migrations.
    Target("islands", "0.02", 21, "efficiency", 0.97),
)


def measure(target: Target, repeats: int, out: Path) -> StudyFolder:
    ranks = ",".join(map(str, sorted({*FITTED_RANKS, *JUDGED_RANKS})))
    command = [sys.executable, "-m", "pqpso", "scale", "boundary_shape", "--weak", "--ranks", ranks]
    command += ["--strategies", target.strategy, "--cost", target.cost, "--repeats", str(repeats)]
    command += ["--iterations", str(target.iterations), "--out", str(out)]
    subprocess.run([*command, "--quiet", "--no-report"], check=True)
    return StudyFolder(out)


def judge_ranks(target: Target, folder: StudyFolder) -> list[list[str]]:
    lines = []
    for row in summarise(folder).rows:
        if row.ranks in JUDGED_RANKS:
            value, name = getattr(row, target.quantity), target.quantity.replace("_", " ")
            goal, met = f"≥ {percent(target.least, 0)}", value >= target.least
            lines.append(
                [target.strategy, str(row.ranks), name, percent(value), goal, verdict(met)]
            )
    return lines


def judge_projection(target: Target, folder: StudyFolder) -> list[str]:
    trials = list(folder.measured(folder.read_study().design).values())
    fitted = [trial for trial in trials if trial.ranks <= max(FITTED_RANKS)]
    most = max(JUDGED_RANKS)
    model = fit_model(target.strategy, fitted, emulated=True)
    projected = model.seconds(Shape.of(fitted[-1]).grown(most))
    measured = median(trial.seconds for trial in trials if trial.ranks == most)
    error = projected / measured - 1
    name = f"projected {projected:.2f} s against {measured:.2f} s"
    goal, met = f"± {percent(MOST_PROJECTION_ERROR, 0)}", abs(error) <= MOST_PROJECTION_ERROR
    return [target.strategy, str(most), name, percent(error), goal, verdict(met)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=1, help="trials of each kind (default 1)")
    repeats = parser.parse_args().repeats
    lines = []
    with tempfile.TemporaryDirectory() as scratch:
        for target in TARGETS:
            folder = measure(target, repeats, Path(scratch, target.strategy))
            lines += [*judge_ranks(target, folder), judge_projection(target, folder)]
    print_table(["Strategy", "Ranks", "Quantity", "Emulated", "Target", ""], lines)
    return int(any(line[-1] != verdict(True) for line in lines))


if __name__ == "__main__":
    sys.exit(main())
