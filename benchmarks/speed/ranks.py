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
from pqpso.arrays import Array
from pqpso.studies.scaling.launching import find_launcher

REPEATS = 5
EVALUATIONS = 768
MANY_RANKS = 16
MOST_MAIN_JOB_RATIO = 1.5
MOST_PLUME_SECONDS = 2.0
LEAST_BUSY = 0.96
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


def busy_rows() -> Iterator[Row]:
    """Each launch makes three calls, of which the first pays for the imports."""
    program = ["-m", "benchmarks.speed.launched", "workers-busy"]
    shares = [_launch(MANY_RANKS, program).split()[-3:] for _ in range(REPEATS)]
    first, later, in_step = np.array(shares, dtype=float).T
    yield Row(
        f"Workers busy under `async` on {MANY_RANKS} ranks",
        _shares(later),
        "`sync`",
        _shares(in_step),
        f"{digits(np.median(later) / np.median(in_step))}×",
        f"{100 * LEAST_BUSY:g} %",
        verdict(np.median(later) >= LEAST_BUSY),
    )
    yield Row("The same in a script's first call, with its imports", _shares(first), "", "", "")


def _shares(shares: Array) -> str:
    low, middle, high = 100 * np.percentile(shares, [25, 50, 75], method="nearest")
    return f"{middle:.1f} % ({low:.1f} to {high:.1f})"


def main_job_rows() -> Iterator[Row]:
    """The whole command, with its report."""
    job = ["-m", "pqpso", "boundary_shape"]
    sides = {
        "many": partial(_elapsed, MANY_RANKS, job),
        "one": partial(_elapsed, 1, job),
        "bare": partial(_elapsed, MANY_RANKS, ["-c", "import numpy, mpi4py.MPI"]),
    }
    sides["one"](0)
    times = take_turns(sides, REPEATS)
    both = Times(list(np.add(times["one"].seconds, times["bare"].seconds)))
    ratio = times["many"].median / both.median
    yield Row(
        f"The main job on {MANY_RANKS} ranks",
        str(times["many"]),
        f"1 rank, {times['one']}, plus bare ranks",
        str(both),
        f"{digits(ratio)}× as long",
        f"At most {MOST_MAIN_JOB_RATIO}×",
        verdict(ratio <= MOST_MAIN_JOB_RATIO),
    )


def command_rows() -> Iterator[Row]:
    """A job with a cheap model on one rank, beside the loading of the libraries that it uses."""
    job = ["-m", "pqpso", "plume_source"]
    sides = {
        "whole": partial(_elapsed, 1, job),
        "unreported": partial(_elapsed, 1, [*job, "--no-report"]),
        "bare": partial(_elapsed, 1, ["-c", "import h5py, matplotlib.figure, scipy.linalg"]),
    }
    sides["whole"](0)
    whole, unreported, bare = take_turns(sides, 3 * REPEATS).values()
    row = race("`pqpso plume_source`", whole, "Importing SciPy, h5py and Matplotlib", bare)
    met = whole.median <= MOST_PLUME_SECONDS
    yield row._replace(target=f"{MOST_PLUME_SECONDS:g} s", verdict=verdict(met))
    yield Row("The same with `--no-report`", str(unreported), "", "", "")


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
