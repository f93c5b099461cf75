"""The programs that `benchmarks.speed.ranks` starts under mpirun. Each prints its figures."""

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from mpi4py import MPI

import pqpso
from benchmarks.meeting import meet
from pqpso.arrays import Array

DIMENSIONS = 30
PARTICLES = 64
MODEL_SECONDS = 2e-3
SLEEP_SECONDS = 0.01, 0.03
SLEEPING_ITERATIONS = 50
BOUNDS = [(-5.0, 5.0)] * DIMENSIONS


def first(point: Array) -> float:
    return point[0]


def laborious(point: Array) -> float:
    """It fills a set processor time, since a shared host's cores change speed twofold."""
    end = time.thread_time() + MODEL_SECONDS
    while time.thread_time() < end:
        sum(range(1000))
    return point @ point


def swarm(function: Callable[[Array], float], evaluations: int, strategy: str) -> float:
    search = partial(pqpso.minimize, function, BOUNDS, method="qpso", strategy=strategy)
    options = {"islands": 2} if strategy == "islands" else None
    search(particles=PARTICLES, iterations=1, options=options)  # Imports are not timed.
    meet()
    started = time.perf_counter()
    result = search(particles=PARTICLES, iterations=evaluations // PARTICLES, options=options)
    return (time.perf_counter() - started) / result.nfev


def workers_busy() -> str:
    """The workers' share of time in the model, from rank 0's entering a call to its return."""
    world, rng = MPI.COMM_WORLD, np.random.default_rng(MPI.COMM_WORLD.rank)
    slept: list[float] = []

    def sleeping(point: Array) -> float:
        started = time.perf_counter()
        time.sleep(rng.uniform(*SLEEP_SECONDS))
        slept.append(time.perf_counter() - started)
        return point @ point

    def share(strategy: str) -> float:
        slept.clear()
        meet()
        started = time.perf_counter()
        sizes = {"particles": PARTICLES, "iterations": SLEEPING_ITERATIONS}
        pqpso.minimize(sleeping, BOUNDS, method="qpso", strategy=strategy, **sizes)
        seconds = time.perf_counter() - started
        meet()
        return float(np.mean(world.allgather(sum(slept))[1:])) / seconds

    return " ".join(str(share(strategy)) for strategy in ("async", "async", "sync"))


def futures(tasks: int, chunk: int) -> float:
    from mpi4py.futures import MPICommExecutor

    points = list(np.random.default_rng(0).uniform(-5, 5, (tasks, DIMENSIONS)))
    with MPICommExecutor() as executor:
        if executor is None:
            return np.nan
        executor.submit(first, points[0]).result()
        started = time.perf_counter()
        list(executor.map(first, points, chunksize=chunk, unordered=True))
        return (time.perf_counter() - started) / tasks


def libensemble(tasks: int) -> float:
    """One sample, drawn beforehand, with its files and logs turned off."""
    from libensemble.alloc_funcs.give_pregenerated_work import give_pregenerated_sim_work
    from libensemble.libE import libE

    def simulate(rows: np.ndarray) -> np.ndarray:
        return np.array([(first(rows["x"][0]),)], [("f", float)])

    sample = np.zeros(tasks, [("x", float, DIMENSIONS), ("sim_id", int), ("sim_started", bool)])
    sample["x"] = np.random.default_rng(0).uniform(-5, 5, (tasks, DIMENSIONS))
    sample["sim_id"] = np.arange(tasks)
    history, *_ = libE(
        {"sim_f": simulate, "in": ["x"], "out": [("f", float)]},
        {},
        {"sim_max": tasks},
        alloc_specs={"alloc_f": give_pregenerated_sim_work},
        libE_specs={"comms": "mpi", "disable_log_files": True},
        H0=sample,
    )
    if MPI.COMM_WORLD.rank > 0:
        return np.nan
    return np.ptp(history["sim_ended_time"]) / (tasks - 1)


PROGRAMS: dict[str, Callable[..., object]] = {
    "idle": partial(swarm, first),
    "busy": partial(swarm, laborious),
    "workers-busy": workers_busy,
    "futures": futures,
    "libensemble": libensemble,
}

if __name__ == "__main__":
    name, *words = sys.argv[1:]
    figures = PROGRAMS[name](*(int(word) if word.isdigit() else word for word in words))
    if MPI.COMM_WORLD.rank == 0:
        print(figures)
