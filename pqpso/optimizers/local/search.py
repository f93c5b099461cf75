"""What the hybrid needs of a method that descends to the nearest minimum."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from pqpso.arrays import Array, every
from pqpso.optimizers.method import Method, State
from pqpso.optimizers.objective import Landscape

# BFGS needs a few iterations for each parameter to learn the curvature.
_STRETCH, _STRETCH_A_PARAMETER = 40, 4


@dataclass(kw_only=True)
class LocalState(State):
    """Where a descent stands. `record` is the least value known elsewhere.

    The record may end a descent sooner, but never changes its path. So a descent that was run
    ahead, with less known, has asked for the same points.
    """

    point: Array
    value: float = np.inf
    record: float = np.inf

    @property
    def is_rough(self) -> bool:
        """Whether it has found noise in the model's answers."""
        return False


@dataclass(kw_only=True)
class Minimum:
    """A descent's end. Points within `radii` of it, and values within `margin`, count as the same.

    `visits` counts the descents that came here from independent starts. `on_plateau` says that
    some parameter has no effect here.
    """

    point: Array
    value: float
    margin: float
    radii: Array
    visits: int = 0
    on_plateau: bool = False
    descent: LocalState | None = None

    def holds(self, point: Array) -> bool:
        return every(abs(point - self.point) <= self.radii)

    def level_with(self, other: "Minimum") -> bool:
        return abs(self.value - other.value) <= max(self.margin, other.margin)


L = TypeVar("L", bound=LocalState)


class LocalSearch(Method[L]):
    @abstractmethod
    def start_at(self, point: Array, earlier: L | None = None) -> L:
        """A new descent. It may take over what an earlier one has learnt of the model's noise."""

    @abstractmethod
    def margin(self, state: L) -> float:
        """How far apart in value two descents to this one's minimum may end."""

    @abstractmethod
    def minimum(self, state: L, landscape: Landscape) -> Minimum:
        """What a descent that has ended has found."""

    @abstractmethod
    def joins(self, state: L, minimum: Minimum, landscape: Landscape) -> bool:
        """Whether a descent is plainly inside the basin of this known minimum."""

    def stretch(self, landscape: Landscape) -> int:
        """The iterations after which a descent that is not the best lets others go first."""
        return max(_STRETCH, _STRETCH_A_PARAMETER * landscape.dimension)

    def candidates(self, state: L) -> tuple[Array, Array]:
        found = int(state.value < np.inf)
        return state.point[None][:found], np.full(found, state.value)

    def leading_descent(self, state: L) -> L:
        return state
