"""What the QPSO and PSO families share: particles that remember their best, and a leader."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array, Indices, Mask
from pqpso.errors import InputError
from pqpso.optimizers.method import Method, Settings, State, SwarmMethod
from pqpso.optimizers.objective import Landscape, Objective

# 800 MB for each copy of the positions, of which a swarm keeps several.
MOST_SWARM_VALUES = 100_000_000


@dataclass(kw_only=True)
class SwarmState(State):
    """The particles' positions, and the best that each has seen.

    `waiting` marks the particles whose first position has no value yet.
    """

    stage: str = "swarm"
    rng: Generator
    positions: Array
    best_points: Array
    best_values: Array
    waiting: Mask
    all_started: bool = False
    leader: int = 0
    results: int = 0


W = TypeVar("W", bound=SwarmState)


def check_swarm(particles: int, values: int, key: str = "particles") -> None:
    """Refuse a swarm that would exhaust the memory. `key` is the user's name for its size."""
    if particles * values > MOST_SWARM_VALUES:
        raise InputError(
            f"{key} is {particles:,}, and the unknowns have {values:,} values. The limit "
            f"on their product is {MOST_SWARM_VALUES:,}. Use at most "
            f"{MOST_SWARM_VALUES // values:,} particles; a few dozen usually serve best."
        )


def scatter(landscape: Landscape, count: int, rng: Generator) -> Array:
    """Uniform points in the starting region. The first is the user's start, if there is one."""
    check_swarm(count, landscape.dimension)
    lower, upper = landscape.start_region or (landscape.lower, landscape.upper)
    points = rng.uniform(lower, upper, (count, landscape.dimension))
    if landscape.start is not None:
        points[0] = landscape.start
    return np.clip(points, landscape.lower, landscape.upper)


def swarm_fields(positions: Array, rng: Generator) -> dict[str, Any]:
    """The fields of a `SwarmState` that has not been evaluated yet."""
    return {
        "rng": rng,
        "positions": positions,
        "best_points": positions.copy(),
        "best_values": np.full(len(positions), np.inf),
        "waiting": np.ones(len(positions), dtype=bool),
    }


def planned_iterations(settings: Settings, cost: int, default: int) -> int:
    """The iterations asked for, or else as many as span the budget at `cost` evaluations each."""
    if settings.iterations is not None:
        return settings.iterations
    if settings.evaluations is not None:
        return max(-(-settings.evaluations // cost), 1)
    return default


def ring_leaders(state: SwarmState, members: Indices) -> Indices:
    """For each member, the best of itself and its two neighbours."""
    neighbours = (members[:, None] + np.array([0, -1, 1])) % len(state.best_values)
    return neighbours[np.arange(len(members)), state.best_values[neighbours].argmin(axis=1)]


@dataclass(frozen=True, kw_only=True)
class Swarm(SwarmMethod[W]):
    """A subclass adds `start` and `move`. The first iteration evaluates the starting positions."""

    default_particles: ClassVar[int] = 30

    @classmethod
    def build(cls, landscape: Landscape, settings: Settings, **options: Any) -> Method[Any]:
        particles = settings.particles or cls.default_particles
        cost = cls(particles=particles, iterations=1, **options).results_per_iteration
        iterations = planned_iterations(settings, cost, min(100 * landscape.dimension, 3000))
        return settings.spread(cls(particles=particles, iterations=iterations, **options))

    @property
    def results_per_iteration(self) -> int:
        return self.particles

    @cached_property
    def _planned_results(self) -> int:
        return self.iterations * self.results_per_iteration

    @cached_property
    def _everyone(self) -> Indices:
        return np.arange(self.particles)

    @abstractmethod
    def move(self, state: W, landscape: Landscape, members: Indices) -> Array:
        """A new array of next positions. `propose` clips them to the box."""

    def step(self, state: W, objective: Objective) -> None:
        points = self.propose(state, objective.landscape, self._everyone)
        self.accept(state, self._everyone, points, objective.values(points))

    def propose(self, state: W, landscape: Landscape, members: Indices) -> Array:
        points = self.move(state, landscape, members)
        if state.all_started and state.best_values[state.leader] == np.inf:
            # The model has failed everywhere so far, so there is nothing to be drawn to.
            points = state.rng.uniform(landscape.lower, landscape.upper, points.shape)
        if not state.all_started:
            waiting = state.waiting[members]
            points[waiting] = state.positions[members[waiting]]
        np.maximum(points, landscape.lower[None], out=points)
        return np.minimum(points, landscape.upper[None], out=points)

    def accept(self, state: W, members: Indices, points: Array, values: Array) -> None:
        rows = slice(None) if members is self._everyone else members  # A slice is much quicker.
        state.positions[rows] = points
        (improved,) = (values < state.best_values[rows]).nonzero()
        if len(improved):
            winners = members[improved]
            state.best_points[winners] = points.take(improved, axis=0)
            state.best_values[winners] = values[improved]
            state.leader = int(state.best_values.argmin())
        if not state.all_started:
            state.waiting[members] = False
            state.all_started = not state.waiting.any()
        state.results += len(members)
        state.iteration = state.results // self.results_per_iteration
        if state.iteration >= self.iterations:
            state.status = "budget"

    def adopt(self, state: W, point: Array, value: float) -> None:
        """The point replaces the leader's best, so that the swarm keeps its spread."""
        if value < state.best_values[state.leader]:
            state.best_points[state.leader] = point
            state.best_values[state.leader] = value

    def outstanding(self, state: W) -> int:
        return max(self._planned_results - state.results, 0)

    def progress(self, state: W) -> float:
        return min(state.results / self._planned_results, 1.0)

    def candidates(self, state: W) -> tuple[Array, Array]:
        found = np.isfinite(state.best_values)
        return state.best_points[found], state.best_values[found]
