"""The rows that need MPI. They go by elapsed time, so they need two idle cores."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.speed.figures import Row, Times, digits, race, race_all, take_turns, verdict
from pqpso.studies.scaling.launching import find_launcher

REPEATS = 5
EVALUATIONS = 768
MAIN_JOB_RANKS = 16
MOST_MAIN_JOB_RATIO = 1.5
_ROOT = Path(__file__).absolute().parents[2]


def task_rows() -> Iterator[Row]:
    sides = {
        "pqpso": ("idle", 128_000, "async"),
        "`mpi4py.futures`": ("futures", 3000, 1),
        "libEnsemble": ("libensemble", 1500),
        "chunked": ("futures", 32_000, 16),
    }
    times = take_turns(
        {name: partial(_reported, 2, words) for name, words in sides.items()}, REPEATS
    )
    ours, chunked = times.pop("pqpso"), times.pop("chunked")
    what = f"A task through `async` on 2 ranks: {digits(1 / ours.median)} a second"
    yield from race_all(what, ours, times, 10)
    yield race("", ours, "`mpi4py.futures`, 16 to a message", chunked)._replace(ours="")


def two_rank_rows() -> Iterator[Row]:
    for strategy in ("sync", "async", "islands"):
        words = "busy", EVALUATIONS, strategy
        times = take_turns({ranks: partial(_reported, ranks, words) for ranks in (1, 2)}, REPEATS)
        yield race(f"An evaluation, `{strategy}`", times[2], "1 rank", times[1], 1.8)


def main_job_rows() -> Iterator[Row]:
    """The whole command, with its report."""
    job = ["-m", "pqpso", "boundary_shape"]
    sides = {
        "many": partial(_elapsed, MAIN_JOB_RANKS, job),
        "one": partial(_elapsed, 1, job),
        "bare": partial(_elapsed, MAIN_JOB_RANKS, ["-c", "import numpy, mpi4py.MPI"]),
    }
    sides["one"](0)
    times = take_turns(sides, REPEATS)
    both = Times(list(np.add(times["one"].seconds, times["bare"].seconds)))
    ratio = times["many"].median / both.median
    yield Row(
        f"The main job on {MAIN_JOB_RANKS} ranks",
        str(times["many"]),
        f"1 rank, {times['one']}, plus bare ranks",
        str(both),
        f"{digits(ratio)}× as long",
        f"At most {MOST_MAIN_JOB_RATIO}×",
        verdict(ratio <= MOST_MAIN_JOB_RATIO),
    )


def _reported(ranks: int, words: tuple[object, ...], _repeat: int) -> float:
    return float(_launch(ranks, ["-m", "benchmarks.speed.launched", *map(str, words)]).split()[-1])


def _elapsed(ranks: int, arguments: list[str], _repeat: int) -> float:
    started = time.perf_counter()
    _launch(ranks, arguments)
    return time.perf_counter() - started


def _launch(ranks: int, arguments: list[str]) -> str:
    launcher = [*find_launcher(None), "-n", str(ranks)] if ranks > 1 else []
    return subprocess.run(
        [*launcher, sys.executable, *arguments],
        env={**os.environ, "PYTHONPATH": str(_ROOT)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
        timeout=300,
    ).stdout
