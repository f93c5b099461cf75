"""What every search method is: settings that never change, and a state that does.

A state is a dataclass of arrays, numbers, strings, None, random generators, and lists, tuples,
string-keyed dicts and dataclasses of these. One writer can then checkpoint every method. A step
depends on nothing but the state and the answers it gets, so repeating it gives the same points.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array, Indices
from pqpso.optimizers.objective import Landscape, Objective


@dataclass(kw_only=True)
class State:
    """What every method keeps between steps.

    `status` stays "running" until the method has "converged", "stalled" or used its "budget".
    """

    stage: str
    iteration: int = 0
    status: str = "running"


S = TypeVar("S", bound=State)


class Method(ABC, Generic[S]):
    @abstractmethod
    def start(self, landscape: Landscape, rng: Generator) -> S:
        """The state before any evaluation."""

    @abstractmethod
    def step(self, state: S, objective: Objective) -> None:
        """Advance the state in place by about one iteration. `BudgetSpent` may end it midway."""

    def restart(self, landscape: Landscape, rng: Generator, points: Array) -> S:
        """The state to go on in from good points, the best first, when nothing else is known."""
        return self.start(replace(landscape, start=points[0]), rng)

    def progress(self, state: S) -> float:
        """The share of the planned iterations that is done, or 0 if there is no plan."""
        return 0.0

    def candidates(self, state: S) -> tuple[Array, Array]:
        """Good points that the method holds, with their values, in any order."""
        return np.empty((0, 0)), np.empty(0)

    def useful_width(self, landscape: Landscape) -> int:
        """About how many model runs it can keep under way at once."""
        return getattr(self, "particles", None) or landscape.dimension

    def leading_descent(self, state: S) -> State | None:
        """The state of the descent that has got lowest, if the method makes descents."""
        return None


@dataclass(frozen=True, kw_only=True)
class SwarmMethod(Method[S]):
    """A method whose particles can move a few at a time, as the queue and the islands need.

    `accept` counts `state.iteration` from the results it has taken and sets `state.status`.
    Particles that have been proposed may be accepted in any order, or proposed again instead.
    """

    particles: int
    iterations: int

    @abstractmethod
    def propose(self, state: S, landscape: Landscape, members: Indices) -> Array:
        """The next point of each of these particles, inside the box."""

    @abstractmethod
    def accept(self, state: S, members: Indices, points: Array, values: Array) -> None:
        """Take the values of points that `propose` gave."""

    @abstractmethod
    def adopt(self, state: S, point: Array, value: float) -> None:
        """Take in a good point from another island."""

    @abstractmethod
    def outstanding(self, state: S) -> int:
        """How many more results the plan calls for."""


Spread = Callable[[SwarmMethod[Any]], Method[Any]]


def in_step(swarm: SwarmMethod[Any]) -> Method[Any]:
    """The `sync` strategy: a swarm's own step is already one batch behind a barrier."""
    return swarm


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What a user asked of a search. None leaves the choice to the method.

    `spread` applies the strategy. It turns a swarm into a method that offers `start`, `step`,
    `progress` and `candidates`, and whose step may be more or less than one iteration.
    An inverse problem ends by drawing `samples`, with random numbers of their own from `seed`.
    """

    particles: int | None = None
    iterations: int | None = None
    evaluations: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    strategy: str = "sync"
    spread: Spread = in_step
    samples: int | None = None
    seed: int = 0
