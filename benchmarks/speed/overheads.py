"""What the optimiser and its checkpoints cost in one process."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import quantile_test

import pqpso
from benchmarks.speed.figures import (
    Row,
    Times,
    cpu_seconds,
    duration,
    race_all,
    take_turns,
    verdict,
)
from benchmarks.speed.peers import PARTICLES, Peer, Task, pygmo_pso, pyswarms_pso
from pqpso.arrays import Array
from pqpso.job.schema import SearchSection

DIMENSIONS = 30
GENERATIONS = 1000
SEEDS = 15
CHECKPOINT_ROUNDS = 80
MOST_CHECKPOINT_COST = 0.02

# Takes the folder for its checkpoints, the iterations and the seed.
Solve = Callable[[Path | None, int, int], None]


def sphere(points: Array) -> Array:
    return np.einsum("ij,ij->i", points, points)


def qpso(task: Task, seed: int, particles: int = PARTICLES, **more: object) -> None:
    pqpso.minimize(
        task.values,
        np.column_stack([task.lower, task.upper]),
        method="qpso",
        batch=True,
        particles=particles,
        iterations=task.generations,
        seed=seed,
        **more,
    )


def sphere_task(dimensions: int = DIMENSIONS, generations: int = GENERATIONS) -> Task:
    upper = np.full(dimensions, 100.0)
    box = -upper, upper
    return Task(values=sphere, lower=-upper, upper=upper, start_region=box, generations=generations)


def optimiser_rows() -> Iterator[Row]:
    """Processor time of a whole call, less that of the sphere, for each evaluation."""
    task = sphere_task()
    points = task.scatter(PARTICLES, 0)

    def own_cost(search: Peer, batches: Array, seed: int) -> float:
        in_sphere = cpu_seconds(lambda: [sphere(b) for _ in range(GENERATIONS) for b in batches])
        return (cpu_seconds(partial(search, task, seed)) - in_sphere) / (PARTICLES * GENERATIONS)

    sides = {
        "pqpso": partial(own_cost, qpso, points[None]),
        "pygmo `pso_gen`, in batches": partial(own_cost, pygmo_pso, points[None]),
        "pygmo `pso`": partial(own_cost, partial(pygmo_pso, batched=False), points[:, None]),
        "pyswarms": partial(own_cost, pyswarms_pso, points[None]),
    }
    take_turns(sides, 1)
    times = take_turns(sides, SEEDS)
    yield from race_all("The optimiser's own cost an evaluation", times.pop("pqpso"), times, 1)


def checkpoint_rows() -> Iterator[Row]:
    """Elapsed time, which includes the waits for the disk."""
    yield from _checkpoint_rows("`qpso` on `boundary_shape`", _solve_wall, 100)
    yield from _checkpoint_rows("`qpso` on the sphere, which costs nothing", _solve_sphere, 5000)


def _solve_wall(folder: Path | None, iterations: int, seed: int) -> None:
    pqpso.solve("boundary_shape", method="qpso", iterations=iterations, seed=seed, out=folder)


def _solve_sphere(folder: Path | None, iterations: int, seed: int) -> None:
    qpso(sphere_task(generations=iterations), seed, checkpoint=folder and folder / "run.h5")


def _checkpoint_rows(what: str, solve: Solve, iterations: int) -> Iterator[Row]:
    """Runs of one iteration show what any run pays once, and longer ones what its steps pay.

    The machine's speed drifts by far more than the target, so the runs are short, paired and many.
    """
    _pair(solve, 1, 0)
    rounds = [[_pair(solve, n, seed) for n in (1, iterations)] for seed in range(CHECKPOINT_ROUNDS)]
    (kept_once, bare_once), (kept, bare) = np.transpose(rounds, (1, 2, 0))
    kept_steps, bare_steps = kept - np.median(kept_once), bare - np.median(bare_once)
    once = np.median(kept_once - bare_once)
    # Each interval adds a save, which is half of what is paid once.
    costs = (kept_steps - bare_steps) / bare_steps + once / 2 / SearchSection().checkpoint_every
    low, high = quantile_test(costs).confidence_interval()  # Of the median, at 95 %.
    is_clear = not low < MOST_CHECKPOINT_COST < high
    yield Row(
        f"The steps of {what}",
        str(Times(kept_steps)),
        "No checkpoints",
        str(Times(bare_steps)),
        f"{100 * np.median(costs):+.1f} % ({100 * low:+.1f} to {100 * high:+.1f})",
        f"Under {100 * MOST_CHECKPOINT_COST:g} %",
        verdict(high <= MOST_CHECKPOINT_COST) if is_clear else "too close to tell",
    )
    once_each = str(Times(kept_once)), "No checkpoints", str(Times(bare_once))
    yield Row("Its start and end, with two saves", *once_each, f"+{duration(once)}")


def _pair(solve: Solve, iterations: int, seed: int) -> tuple[float, float]:
    """The seconds with checkpoints and without. Each goes first for every other seed."""
    seconds = {}
    for kept in (True, False) if seed % 2 else (False, True):
        with tempfile.TemporaryDirectory() as folder:
            started = time.perf_counter()
            solve(Path(folder) if kept else None, iterations, seed)
            seconds[kept] = time.perf_counter() - started
    return seconds[True], seconds[False]
