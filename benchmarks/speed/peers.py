"""Other optimisers behind one call. Each gets whole generations at a time if it can take them.

They are imported on first use, because pyswarms then writes a log into the working folder.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, differential_evolution

from pqpso.arrays import Array

PARTICLES = 30


@dataclass(frozen=True, kw_only=True)
class Task:
    """`values` takes one point a row, and may end the search by raising."""

    values: Callable[[Array], Array]
    lower: Array
    upper: Array
    start_region: tuple[Array, Array]
    generations: int

    def scatter(self, count: int, seed: int) -> Array:
        return np.random.default_rng(seed).uniform(*self.start_region, (count, len(self.lower)))


def pycma(task: Task, seed: int) -> None:
    """The default population, from the middle of the start region with steps of a third of it."""
    import cma

    origin, width = task.start_region[0], task.start_region[1] - task.start_region[0]
    bounds = [list((end - origin) / width) for end in (task.lower, task.upper)]
    options = {"bounds": bounds, "seed": seed + 1, "verbose": -9}
    search = cma.CMAEvolutionStrategy(np.full(len(origin), 0.5), 1 / 3, options)
    for _ in range(task.generations):
        units = search.ask()
        search.tell(units, task.values(origin + width * units).tolist())


def scipy_evolution(task: Task, seed: int) -> None:
    """The default 15 members a dimension take several times as long on these problems."""
    differential_evolution(
        lambda columns: task.values(columns.T),
        Bounds(task.lower, task.upper),
        init=task.scatter(PARTICLES, seed),
        maxiter=task.generations,
        tol=0,
        polish=False,
        updating="deferred",
        vectorized=True,
        seed=seed,
    )


def pygmo_pso(task: Task, seed: int, batched: bool = True) -> None:
    """With its defaults: constriction, on a ring. Only `pso_gen` can take batches."""
    import pygmo

    class Problem:
        def fitness(self, point: Array) -> Array:
            return task.values(point[None])

        def batch_fitness(self, flat: Array) -> Array:
            return task.values(flat.reshape(-1, len(task.lower)))

        def get_bounds(self) -> tuple[Array, Array]:
            return task.lower, task.upper

    population, points = pygmo.population(Problem()), task.scatter(PARTICLES, seed)
    for point, value in zip(points, task.values(points), strict=True):
        population.push_back(point, [value])
    swarm = (pygmo.pso_gen if batched else pygmo.pso)(gen=task.generations - 1, seed=seed)
    if batched:
        swarm.set_bfe(pygmo.bfe(pygmo.member_bfe()))
    pygmo.algorithm(swarm).evolve(population)


def pyswarms_pso(task: Task, seed: int) -> None:
    """Global best with the constriction coefficients, since pyswarms has no defaults."""
    from pyswarms.single import GlobalBestPSO

    np.random.seed(seed)  # noqa: NPY002
    coefficients = {"w": 0.7298, "c1": 1.4962, "c2": 1.4962}
    box, points = (task.lower, task.upper), task.scatter(PARTICLES, seed)
    swarm = GlobalBestPSO(*points.shape, coefficients, box, "nearest", init_pos=points)
    swarm.optimize(task.values, task.generations, verbose=False)


Peer = Callable[[Task, int], None]

GLOBAL_SEARCHES: dict[str, Peer] = {
    "pycma": pycma,
    "SciPy differential evolution": scipy_evolution,
    "pygmo `pso_gen`": pygmo_pso,
    "pyswarms": pyswarms_pso,
}
