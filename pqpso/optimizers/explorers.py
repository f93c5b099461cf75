"""The stages of the hybrid that look for basins, and the two of them that are swarms."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass
from typing import Any, ClassVar, Generic

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array
from pqpso.optimizers.method import Method, S, State
from pqpso.optimizers.minima import Minima
from pqpso.optimizers.objective import Landscape, Objective
from pqpso.optimizers.qpso import Qpso
from pqpso.optimizers.swarm import scatter

# A range whose ends differ by more than this factor is also sampled evenly in its logarithm.
_WIDE_RATIO = 30
# Where a range ends at zero, that sampling goes down to this share of the other end.
_DEEPEST = 1e-6
_HOPPERS = 6


class Explorer(ABC, Generic[S]):
    name: ClassVar[str]
    # How many of its candidates are worth a descent, if not the usual number.
    most_starts: ClassVar[int | None] = None

    def share(self, landscape: Landscape) -> float:
        """Its claim on the evaluations, against that of the other explorers."""
        return 1.0

    def price(self, landscape: Landscape) -> int:
        """About how many evaluations a round takes, if that is many."""
        return 0

    @abstractmethod
    def begin(self, landscape: Landscape, rng: Generator, minima: Minima, turn: int) -> S:
        """The state for this explorer's `turn`-th round, counted from 0."""

    @abstractmethod
    def step(self, state: S, objective: Objective) -> None:
        """As `Method.step`."""

    @abstractmethod
    def candidates(self, state: S) -> tuple[Array, Array]:
        """As `Method.candidates`."""


def scatter_over_decades(landscape: Landscape, count: int, rng: Generator) -> Array:
    """As `scatter`, but every other point gives each decade of a wide range an equal chance."""
    points = scatter(landscape, count, rng)
    lower, upper = landscape.start_region or (landscape.lower, landscape.upper)
    near, far = np.sort(np.abs([lower, upper]), axis=0)
    wide = ((lower >= 0) | (upper <= 0)) & (far > _WIDE_RATIO * near)
    ratio = np.where(near[wide] > 0, near[wide] / far[wide], _DEEPEST)
    depths = rng.random((count // 2, len(ratio)))
    points[1::2, wide] = np.copysign(far, lower + upper)[wide] * ratio**depths
    return np.clip(points, landscape.lower, landscape.upper)


def _without_start(landscape: Landscape) -> Landscape:
    plain = copy(landscape)
    plain.start = None
    return plain


@dataclass(frozen=True, kw_only=True)
class Scouts(Qpso):
    """QPSO on a ring, so that after a few iterations its bests still lie in different basins."""

    topology: str = "ring"

    def first_positions(self, landscape: Landscape, rng: Generator) -> Array:
        return scatter_over_decades(landscape, self.particles, rng)


@dataclass(frozen=True)
class FreshSwarm(Explorer[State]):
    """A swarm that knows nothing of earlier rounds, so what it finds is independent evidence."""

    name: ClassVar[str] = "swarm"
    swarm: Method[Any]

    def begin(self, landscape: Landscape, rng: Generator, minima: Minima, turn: int) -> State:
        if turn > 0:
            landscape = _without_start(landscape)
        return self.swarm.start(landscape, rng)

    def step(self, state: State, objective: Objective) -> None:
        self.swarm.step(state, objective)

    def candidates(self, state: State) -> tuple[Array, Array]:
        return self.swarm.candidates(state)


@dataclass(kw_only=True)
class HopState(State):
    points: Array
    values: Array


@dataclass(frozen=True)
class Hops(Explorer[HopState]):
    """One move of a swarm whose personal bests are the best minima found.

    On every other turn the best minimum instead keeps most of its coordinates and draws the rest
    afresh, which mends a fit that has all its terms right but one.
    """

    name: ClassVar[str] = "hops"
    count: int

    def begin(self, landscape: Landscape, rng: Generator, minima: Minima, turn: int) -> HopState:
        known = minima.arrays()[0]
        bests = known[:_HOPPERS]
        shape = (self.count, landscape.dimension)
        if turn % 2:
            fresh = scatter_over_decades(_without_start(landscape), self.count, rng)
            # All rows redraw the same coordinates, or the best would be those that matter least.
            order = rng.random(landscape.dimension)
            redrawn = order <= max(order.min(), 1 / 3)
            points = np.where(redrawn, fresh, bests[0])
        else:
            own, other = bests[rng.integers(len(bests), size=(2, self.count))]
            attractor = bests[0] + rng.random(shape) * (own - bests[0])
            points = attractor + 0.5 * (bests.mean(axis=0) - other) * rng.laplace(size=shape)
            # Where the minima line a funnel, its bottom is near their middle.
            middles = [np.median(known, axis=0), np.median(bests, axis=0), known.mean(axis=0)]
            points = np.vstack([*middles, points])
        points = np.clip(points, landscape.lower, landscape.upper)
        return HopState(stage=self.name, points=points, values=np.full(len(points), np.inf))

    def step(self, state: HopState, objective: Objective) -> None:
        state.values = objective.values(state.points)
        state.iteration, state.status = 1, "budget"

    def candidates(self, state: HopState) -> tuple[Array, Array]:
        return state.points, state.values
