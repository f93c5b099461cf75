"""What the methods share whose whole population must move in step."""

from dataclasses import dataclass, replace
from math import sqrt
from typing import Any, ClassVar

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.optimizers.method import Method, S, Settings
from pqpso.optimizers.objective import Landscape
from pqpso.optimizers.swarm.particles import planned_iterations

# In a method's largest array: 200 MB.
MOST_NUMBERS = 25_000_000


@dataclass(frozen=True, kw_only=True)
class Population(Method[S]):
    """A method whose `particles` move together, for a planned number of `iterations`.

    Where an iteration has no `fixed_cost`, a budget sets no such plan and itself ends the search.
    """

    particles: int
    iterations: int

    default_iterations: ClassVar[int] = 200
    fixed_cost: ClassVar[bool] = True

    @classmethod
    def default_particles(cls, landscape: Landscape) -> int:
        return clerc_size(landscape)

    @classmethod
    def most_particles(cls, landscape: Landscape) -> int:
        """As many as keep the method's largest array to a few hundred megabytes."""
        return MOST_NUMBERS // landscape.dimension

    @classmethod
    def build(cls, landscape: Landscape, settings: Settings, **options: Any) -> Method[Any]:
        particles = settings.particles or cls.default_particles(landscape)
        if particles > (most := cls.most_particles(landscape)):
            raise InputError(
                f"With {landscape.dimension:,} unknowns this method takes at most {most:,} "
                f"particles, not {particles:,}. Use fewer, or the method 'qpso'."
            )
        cost = particles if cls.fixed_cost else 1
        iterations = planned_iterations(settings, cost, cls.default_iterations)
        return cls(particles=particles, iterations=iterations, **options)

    def progress(self, state: S) -> float:
        return min(state.iteration / self.iterations, 1.0)

    def count_iteration(self, state: S) -> None:
        state.iteration += 1
        if state.iteration >= self.iterations:
            state.status = "budget"


def clerc_size(landscape: Landscape) -> int:
    """The swarm size 10 + 2√D of the 2006 standard."""
    return 10 + int(2 * sqrt(landscape.dimension))


def sized(settings: Settings, particles: int) -> Settings:
    """The settings, with these particles unless the user has chosen a number."""
    return replace(settings, particles=settings.particles or particles)


def succeeded(points: Array, values: Array) -> tuple[Array, Array]:
    """The points whose evaluation did not fail, and their values."""
    found = np.isfinite(values)
    return points[found], values[found]


def made_positive(values: Array) -> Array:
    """Values fit to be divided by: a negative least value is shifted to its own magnitude."""
    return np.maximum(values - 2 * min(values.min(), 0.0), 1e-300)
