"""pqpso and its peers side by side, as Markdown tables.

    python -m benchmarks.speed [NAME ...]

All the tables take about 15 minutes on an idle machine. Times are medians, with their quartiles.
"""

import argparse
import contextlib
import os
import platform
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.metadata import version
from typing import NamedTuple

from pqpso import environment
from pqpso.parallel import launch

environment.default_to_one_thread()

from benchmarks.speed import (  # noqa: E402
    figures,
    goals,
    growth,
    models,
    overheads,
    own_time,
    ranks,
    rounds,
)

PACKAGES = ("pqpso", "numpy", "scipy", "mpi4py", "cma", "pygmo", "pyswarms", "libensemble")


class Table(NamedTuple):
    title: str
    rows: Callable[[], Iterable[Sequence[str]]]
    headings: Sequence[str] = figures.HEADINGS


def model_rows() -> Iterator[figures.Row]:
    for each in (models.compare_wall(), models.compare_slab(), models.compare_slab(models.BATCH)):
        yield figures.race(
            f"{each.name}; error {each.our_error:.1e}",
            figures.Times(list(each.our_seconds)),
            f"{each.peer}; error {each.peer_error:.1e}",
            figures.Times(list(each.peer_seconds)),
            each.target,
        )


TABLES = {
    "functions": Table("Time to within 10 % of the least objective", goals.function_rows),
    "plume": Table("Expected time to the global minimum", goals.plume_rows),
    "own-time": Table("The default method's own time", own_time.own_time_rows),
    "rounds": Table("Rounds to the answer, emulated", rounds.round_rows, rounds.HEADINGS),
    "models": Table("The models", model_rows),
    "optimiser": Table("The optimiser", overheads.optimiser_rows),
    "tasks": Table("Tasks with no work", ranks.task_rows),
    "two-ranks": Table("Two ranks on two cores", ranks.two_rank_rows),
    "busy": Table("Workers busy, on model runs that sleep 10 to 30 ms", ranks.busy_rows),
    "main-job": Table("Start-up", ranks.main_job_rows),
    "command": Table("A whole command on one rank", ranks.command_rows),
    "checkpoints": Table("Checkpoints", overheads.checkpoint_rows),
    "growth": Table("Ten times the size", growth.growth_rows, growth.HEADINGS),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(TABLES)}")
    names = parser.parse_args().names or list(TABLES)
    if unknown := [name for name in names if name not in TABLES]:
        parser.error(f"there is no table {unknown[0]!r}. Choose from {', '.join(TABLES)}")
    print(f"{len(launch.usable_cores())} cores at load {os.getloadavg()[0]:.1f};", end=" ")
    print(f"Python {platform.python_version()},", ", ".join(f"{p} {version(p)}" for p in PACKAGES))
    # Run folders and the peers' logs land in the working folder.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for table in map(TABLES.__getitem__, names):
            figures.print_table(table.title, table.headings, table.rows())


if __name__ == "__main__":
    main()
