"""Ant colonies for continuous variables, plain and with niches (Zhang and Yuan 2017, section II).

An ant whose pheromone is near the colony's best takes a short step, and any other a long one.
"""

from dataclasses import dataclass
from math import isqrt

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array
from pqpso.optimizers.method import State
from pqpso.optimizers.objective import Landscape, Objective
from pqpso.optimizers.options import integer, number
from pqpso.optimizers.population import MOST_NUMBERS, Population, made_positive, succeeded
from pqpso.optimizers.swarm.particles import scatter


@dataclass(kw_only=True)
class ColonyState(State):
    stage: str = "colony"
    rng: Generator
    points: Array
    values: Array
    pheromone: Array


@dataclass(frozen=True, kw_only=True)
class AntColony(Population[ColonyState]):
    """Steps are in widths of the box, and the short one shrinks as 1 / iteration.

    The paper gives neither size. With no `niches`, fitness is not shared.
    """

    transition: float = number(0.7, 0, 1)
    evaporation: float = number(0.2, 0.001, 1)
    short_step: float = number(1.0, 0, 10)
    long_step: float = number(1.0, 0, 10)
    niches: int = integer(0, 0)

    @classmethod
    def default_particles(cls, landscape: Landscape) -> int:
        return 100

    @classmethod
    def most_particles(cls, landscape: Landscape) -> int:
        """Niches need the distance between every two ants."""
        return isqrt(MOST_NUMBERS)

    def start(self, landscape: Landscape, rng: Generator) -> ColonyState:
        return ColonyState(
            rng=rng,
            points=scatter(landscape, self.particles, rng),
            values=np.full(self.particles, np.inf),
            pheromone=np.zeros(self.particles),
        )

    def step(self, state: ColonyState, objective: Objective) -> None:
        landscape = objective.landscape
        points = self._moved(state, landscape) if state.iteration else state.points
        values = objective.values(points)
        better = values < state.values
        state.points[better], state.values[better] = points[better], values[better]
        crowding = niche_counts(state.points, landscape, self.niches) if self.niches else 1.0
        deposit = crowding / made_positive(state.values)
        state.pheromone = (1 - self.evaporation) * state.pheromone + deposit
        self.count_iteration(state)

    def candidates(self, state: ColonyState) -> tuple[Array, Array]:
        return succeeded(state.points, state.values)

    def _moved(self, state: ColonyState, landscape: Landscape) -> Array:
        strongest = state.pheromone.max()
        near = strongest - state.pheromone < self.transition * strongest
        steps = np.where(near, self.short_step / state.iteration, self.long_step)
        offsets = steps[:, None] * (state.rng.random(state.points.shape) - 0.5)
        lower, upper = landscape.lower, landscape.upper
        return np.clip(state.points + offsets * (upper - lower), lower, upper)


def niche_counts(points: Array, landscape: Landscape, niches: int) -> Array:
    """How many ants share each ant's niche (equations 1 to 3), with the box scaled to a cube."""
    shares = landscape.shares(points)
    radius = np.sqrt(landscape.dimension) / (2 * niches ** (1 / landscape.dimension))
    squares = sum(np.square(column - column[:, None]) for column in shares.T)
    return np.maximum(1 - np.sqrt(squares) / radius, 0).sum(axis=1)
