"""What the optimiser and its checkpoints cost in one process."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import pqpso
from benchmarks.speed.figures import Row, Times, cpu_seconds, race_all, take_turns, verdict
from benchmarks.speed.peers import PARTICLES, Peer, Task, pygmo_pso, pyswarms_pso
from pqpso.arrays import Array

DIMENSIONS = 30
GENERATIONS = 1000
SEEDS = 15
CHECKPOINT_PAIRS = 5
MOST_CHECKPOINT_COST = 0.02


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
    yield _checkpoint_row("Checkpointing `qpso` on `boundary_shape`", _solve_wall)
    yield _checkpoint_row("Checkpointing `qpso` on the sphere, which costs nothing", _solve_sphere)


def _solve_wall(folder: Path | None, seed: int) -> None:
    pqpso.solve("boundary_shape", method="qpso", iterations=400, seed=seed, out=folder)


def _solve_sphere(folder: Path | None, seed: int) -> None:
    qpso(sphere_task(generations=30_000), seed, checkpoint=folder and folder / "run.h5")


def _checkpoint_row(what: str, solve: Callable[[Path | None, int], None]) -> Row:
    def seconds(kept: bool, seed: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            started = time.perf_counter()
            solve(Path(folder) if kept else None, seed)
            return time.perf_counter() - started

    seconds(True, 0)
    times = take_turns({kept: partial(seconds, kept) for kept in (True, False)}, CHECKPOINT_PAIRS)
    cost = _median_ratio(times[True], times[False]) - 1
    figures = str(times[True]), "No checkpoints", str(times[False]), f"{100 * cost:+.1f} %"
    target = f"Under {100 * MOST_CHECKPOINT_COST:g} %"
    return Row(what, *figures, target, verdict(cost < MOST_CHECKPOINT_COST))


def _median_ratio(first: Times, second: Times) -> float:
    return float(np.median(np.divide(first.seconds, second.seconds)))
