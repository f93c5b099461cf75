"""The stages of the hybrid that look for basins, and the first of them: a swarm."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass
from typing import Any, ClassVar, Generic

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array
from pqpso.optimizers.hybrid.minima import Minima
from pqpso.optimizers.method import Method, S, State
from pqpso.optimizers.objective import Landscape, Objective
from pqpso.optimizers.swarm.particles import scatter
from pqpso.optimizers.swarm.qpso import Qpso

# A range whose ends differ by more than this factor is also sampled evenly in its logarithm.
_WIDE_RATIO = 30
# Where a range ends at zero, that sampling goes down to this share of the other end.
_DEEPEST = 1e-6
# Starts are chosen among no more than this many of an explorer's best points.
_LARGEST_POOL = 32


class Explorer(ABC, Generic[S]):
    name: ClassVar[str]
    # How many of its candidates are worth a descent, if not the usual number.
    most_starts: ClassVar[int | None] = None

    def share(self, landscape: Landscape) -> float:
        """Its claim on the evaluations, against that of the other explorers."""
        return 1.0

    def price(self, landscape: Landscape) -> int:
        """About how many evaluations a cycle takes, if that is many."""
        return 0

    @abstractmethod
    def begin(self, landscape: Landscape, rng: Generator, minima: Minima, turn: int) -> S:
        """The state for this explorer's `turn`-th cycle, counted from 0."""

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
    return landscape.clip(points)


def without_start(landscape: Landscape) -> Landscape:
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
    """A swarm that knows nothing of earlier cycles, so what it finds is independent evidence."""

    name: ClassVar[str] = "swarm"
    swarm: Method[Any]

    def begin(self, landscape: Landscape, rng: Generator, minima: Minima, turn: int) -> State:
        return self.swarm.start(without_start(landscape), rng)

    def step(self, state: State, objective: Objective) -> None:
        self.swarm.step(state, objective)

    def candidates(self, state: State) -> tuple[Array, Array]:
        return self.swarm.candidates(state)


def distinct_starts(points: Array, values: Array, count: int) -> list[Array]:
    """Of the better points, those farthest from any better one, best first (Preuss 2010).

    A point with a better one nearby is likely to share its basin.
    """
    pool = min(max(len(values) // 2, 2 * count), max(_LARGEST_POOL, count))
    order = values.argsort(kind="stable")[:pool]
    better = points[order[np.isfinite(values[order])]]
    if not better.size:
        return []
    lengths = np.maximum(np.ptp(better, axis=0), 1e-300)
    isolation = np.array(
        [
            np.square((better[:rank] - point) / lengths).sum(axis=1).min(initial=np.inf)
            for rank, point in enumerate(better)
        ]
    )
    chosen = np.sort(np.argsort(-isolation, kind="stable")[:count])
    return list(better[chosen[isolation[chosen] > 0]])
