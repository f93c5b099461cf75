"""The default method's wait on real ranks, with a model that sleeps. The figures are emulated.

    mpirun -n 64 python -m benchmarks.real_ranks nist FOLDER
    mpirun -n 16 python -m benchmarks.real_ranks wall

A round is the mean time of one model run. Each fit is first made without the sleep, so that the
imports are not timed.
"""

import argparse
import time
import zlib
from collections.abc import Iterator, Mapping
from functools import cache, partial
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

import numpy as np
from mpi4py import MPI

import pqpso
from benchmarks.meeting import meet
from pqpso.arrays import Array

SETS = ("Misra1b", "Rat43", "Bennett5")
WALL = "boundary_shape"
WALL_NOISES = (0.01, 0.0)


def sleep(point: Array, seconds: float, spread: float = 0.0) -> None:
    """The time follows from the point, so that every rank has the same function."""
    share = zlib.crc32(point.tobytes()) / 2**32
    time.sleep(seconds * (1 + spread * (2 * share - 1)))


def nist_lines(folder: Path, seconds: float) -> Iterator[str]:
    from benchmarks.nist import Regression

    yield f"{'set':10}{'counted':>9}{'even':>7}{'± 50 %':>8}  same estimate"
    for name in SETS:
        regression = Regression.read(folder / f"{name}.dat")
        counted, estimate = _count_rounds(regression)
        _fit_slowly(regression, 0.0, 0.0)
        (even, first), (uneven, second) = (_fit_slowly(regression, seconds, s) for s in (0.0, 0.5))
        same = np.array_equal(first, estimate) and np.array_equal(second, estimate)
        yield f"{name:10}{counted:9}{even / seconds:7.1f}{uneven / seconds:8.1f}  {same}"


def _count_rounds(regression: Any) -> tuple[int, Array]:
    """On rank 0 alone, with a batch for a round."""
    world, batches = MPI.COMM_WORLD, []

    def batch(points: Array) -> Array:
        batches.append(len(points))
        return np.array([regression.residuals(point) for point in points])

    if world.rank > 0:
        return 0, np.empty(0)
    search = {"batch": True, "width": world.size, "seed": 0, "comm": MPI.COMM_SELF}
    estimate = pqpso.least_squares(batch, regression.bounds(), **search).x
    return len(batches), estimate


def _fit_slowly(regression: Any, seconds: float, spread: float) -> tuple[float, Array]:
    def slow(point: Array) -> Array:
        sleep(point, seconds, spread)
        return regression.residuals(point)

    meet()
    started = time.perf_counter()
    estimate = pqpso.least_squares(slow, regression.bounds(), seed=0).x
    return time.perf_counter() - started, estimate


def wall_lines(seconds: float) -> Iterator[str]:
    yield f"{'noise':7}{'runs on one rank':>18}{'rounds':>8}{'speedup':>9}"
    for noise in WALL_NOISES:
        solve = partial(_solve_wall, noise)
        solve(0.0)
        meet()
        started = time.perf_counter()
        result = solve(seconds)
        rounds = (time.perf_counter() - started) / seconds
        runs = result.evaluations - result.unused_evaluations
        yield f"{noise:<7g}{runs:18}{rounds:8.1f}{runs / rounds:9.1f}"


def _solve_wall(noise: float, seconds: float) -> Any:
    problem = _wall(noise)
    (top,), readings = problem.unknowns, problem.measurements
    model = {"kind": "python", "function": f"{__file__}:sleeping_wall"}
    nodes = {"range": [top.grid[0], top.grid[-1]], "points": len(top.grid)}
    with NamedTemporaryFile(suffix=".csv") as data:
        rows = np.column_stack([readings.columns["x"], readings.values])
        np.savetxt(data.name, rows, delimiter=",", header="x,value", comments="")
        job = {
            "model": model | {"noise": noise, "seconds": seconds},
            "unknown": {"top": {"over": "x", "bounds": [top.lower, top.upper], **nodes}},
            "data": {"file": data.name},
        }
        return pqpso.solve(job)


def sleeping_wall(inputs: Mapping[str, Any], _data: Mapping[str, Array]) -> Array:
    """The built-in wall as a user's function, which has no Jacobian and no coarser model."""
    started, top = time.perf_counter(), inputs["top"].values
    temperatures = _wall(inputs["noise"]).model.predict(top)
    time.sleep(max(0.0, started + inputs["seconds"] - time.perf_counter()))
    return temperatures


@cache
def _wall(noise: float) -> Any:
    from pqpso.job.assemble import load_job
    from pqpso.job.simulate import Simulation

    return load_job(WALL, simulation=Simulation(noise=noise)).problem


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=0.5, help="of one model run")
    tables = parser.add_subparsers(dest="table", required=True)
    tables.add_parser("nist").add_argument("folder", type=Path, help="of NIST's .dat files")
    tables.add_parser("wall")
    arguments = parser.parse_args()
    if arguments.table == "nist":
        lines = nist_lines(arguments.folder, arguments.seconds)
    else:
        lines = wall_lines(arguments.seconds)
    for line in lines:
        if MPI.COMM_WORLD.rank == 0:
            print(line, flush=True)


if __name__ == "__main__":
    main()
