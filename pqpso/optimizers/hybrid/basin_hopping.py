"""The hybrid's stage that makes new starts out of the minima already found."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array
from pqpso.optimizers.hybrid.explorers import Explorer, scatter_over_decades, without_start
from pqpso.optimizers.hybrid.minima import Minima
from pqpso.optimizers.method import State
from pqpso.optimizers.objective import Landscape, Objective

_HOPPERS = 6


@dataclass(kw_only=True)
class HopState(State):
    points: Array
    values: Array


@dataclass(frozen=True)
class BasinHopping(Explorer[HopState]):
    """One batch of points made from the best minima found: mixed and redrawn by turns."""

    name: ClassVar[str] = "hops"
    count: int

    def begin(self, landscape: Landscape, rng: Generator, minima: Minima, turn: int) -> HopState:
        known, values = minima.arrays()
        base = minima.base(turn // 2).point
        points = self._redrawn(base, landscape, rng) if turn % 2 else self._mixed(known, rng)
        points = np.vstack([points, *_funnel_bottom(known, values, landscape)])
        points = landscape.clip(points)
        points = points[[not any(each.holds(point) for each in minima.found) for point in points]]
        return HopState(stage=self.name, points=points, values=np.full(len(points), np.inf))

    def _mixed(self, known: Array, rng: Generator) -> Array:
        """A move of a swarm whose personal bests are the best minima, and blends of those."""
        bests, shape = known[:_HOPPERS], (self.count, known.shape[1])
        own, other = bests[rng.integers(len(bests), size=(2, self.count))]
        attractor = bests[0] + rng.random(shape) * (own - bests[0])
        moved = attractor + 0.5 * (bests.mean(axis=0) - other) * rng.laplace(size=shape)
        crossed = np.take_along_axis(bests, rng.integers(len(bests), size=shape), axis=0)
        return np.vstack([moved, crossed, np.median(known, axis=0)])

    def _redrawn(self, best: Array, landscape: Landscape, rng: Generator) -> Array:
        """New values for a few coordinates, which mend a fit that has every term right but one."""
        fresh = scatter_over_decades(without_start(landscape), self.count, rng)
        # All rows redraw the same coordinates, or the best would be those that matter least.
        order = rng.random(landscape.dimension)
        return np.where(order <= max(order.min(), 1 / 3), fresh, best)

    def step(self, state: HopState, objective: Objective) -> None:
        if len(state.points):
            state.values = objective.values(state.points)
        state.iteration, state.status = 1, "budget"

    def candidates(self, state: HopState) -> tuple[Array, Array]:
        return state.points, state.values


def _funnel_bottom(points: Array, values: Array, landscape: Landscape) -> list[Array]:
    """Where minima line a funnel, a paraboloid through them points to its bottom."""
    width = landscape.width
    offsets = (points - points[0]) / np.where(width > 0, width, 1)
    varied = abs(offsets).max(axis=0) > 1e-2 * abs(offsets).max()
    offsets, heights = offsets[:, varied], values - values[0]
    if len(points) < varied.sum() + 3 or not 0 < heights[-1] < np.inf:
        return []
    terms = np.column_stack([np.ones(len(points)), np.square(offsets).sum(axis=1), offsets])
    # The low minima count most, since the funnel need not keep its shape far out.
    weights = 1 / np.arange(2, len(points) + 2)
    fitted = np.linalg.lstsq(terms * weights[:, None], heights / heights[-1] * weights)[0]
    if not fitted[1] > 0:
        return []
    bottom = points[0].copy()
    bottom[varied] -= fitted[2:] / (2 * fitted[1]) * width[varied]
    return [bottom]
