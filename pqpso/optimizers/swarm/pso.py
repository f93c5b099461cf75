"""Particle swarm optimisation with velocities (Kennedy and Eberhart 1995), and its standards.

Equation numbers are those of Tian's thesis (2011).
"""

from dataclasses import dataclass
from math import sqrt
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array, Indices
from pqpso.errors import InputError
from pqpso.optimizers.method import Method, Settings
from pqpso.optimizers.objective import Landscape
from pqpso.optimizers.options import choice, integer, number
from pqpso.optimizers.population import clerc_size, sized
from pqpso.optimizers.swarm.particles import Swarm, SwarmState, ring_leaders, scatter, swarm_fields

# A particle that has not come back into the box after so many free moves is put on its wall.
_MOVES_OUTSIDE = 10


@dataclass(kw_only=True)
class PsoState(SwarmState):
    """A swarm with velocities.

    `informants` lists whom each particle hears. `record` is the best at the last iteration.
    """

    velocities: Array
    informants: Indices
    record: float = np.inf


@dataclass(frozen=True, kw_only=True)
class Pso(Swarm[PsoState]):
    """Particle swarm optimisation, with velocities.

    `velocity_limit` is in half widths of the box. At the `walls` a particle turns back ("bounce"),
    loses its speed across them ("stop"), or flies on unevaluated until it is back ("cross").
    """

    form: str = choice("inertia", "original", "constriction")
    cognitive: float | None = number(None, 0, 10)
    social: float | None = number(None, 0, 10)
    inertia_start: float = number(0.9, 0, 2)
    inertia_end: float = number(0.4, 0, 2)
    velocity_limit: float = number(1.0, 1e-6, 10)
    topology: str = choice("global", "ring", "random")
    informants: int = integer(3, 1, 1000)
    walls: str = choice("bounce", "stop", "cross")

    def __post_init__(self) -> None:
        if self.form == "constriction" and sum(self._pulls) <= 4:
            raise InputError(
                f"Options 'cognitive' and 'social' add up to {sum(self._pulls):g}, but the "
                "constriction form needs more than 4. Raise them, or use form 'inertia'."
            )

    def start(self, landscape: Landscape, rng: Generator) -> PsoState:
        positions = scatter(landscape, self.particles, rng)
        return PsoState(
            **swarm_fields(positions, rng),
            velocities=self.first_velocities(landscape, positions, rng),
            informants=self._draw_informants(rng),
        )

    def first_velocities(self, landscape: Landscape, positions: Array, rng: Generator) -> Array:
        return self._top_speed(landscape) * rng.uniform(-1, 1, positions.shape)

    def move(self, state: PsoState, landscape: Landscape, members: Indices) -> Array:
        points = state.positions[members]
        (flying,) = (~state.waiting[members]).nonzero()
        for _ in range(1 + _MOVES_OUTSIDE * (self.walls == "cross")):
            points[flying] += self._accelerate(state, landscape, members[flying], points[flying])
            outside = (points < landscape.lower) | (points > landscape.upper)
            flying = np.flatnonzero(outside.any(axis=1))
            if not len(flying):
                return points
        state.velocities[members] *= np.where(outside, -1.0 if self.walls == "bounce" else 0.0, 1.0)
        return points

    def accept(self, state: PsoState, members: Indices, points: Array, values: Array) -> None:
        iteration = state.iteration
        super().accept(state, members, points, values)
        if self.topology == "random" and state.iteration > iteration:
            least = float(state.best_values[state.leader])
            if least >= state.record:
                state.informants = self._draw_informants(state.rng)
            state.record = least

    def _accelerate(
        self, state: PsoState, landscape: Landscape, members: Indices, positions: Array
    ) -> Array:
        """Equations 4.8, 4.10 and 4.12, which differ only in their weights."""
        inertia, cognitive, social = self._weights(state)
        first, second = state.rng.random((2, *positions.shape))
        velocities = (
            inertia * state.velocities[members]
            + cognitive * first * (state.best_points[members] - positions)
            + social * second * (state.best_points[self._leaders(state, members)] - positions)
        )
        limit = self._top_speed(landscape)
        state.velocities[members] = velocities = np.minimum(np.maximum(velocities, -limit), limit)
        return velocities

    def _weights(self, state: PsoState) -> tuple[float, float, float]:
        cognitive, social = self._pulls
        if self.form == "original":
            return 1.0, cognitive, social
        if self.form == "inertia":
            fall = self.inertia_start - self.inertia_end
            return self.inertia_start - fall * self.progress(state), cognitive, social
        phi = cognitive + social
        chi = 2 / abs(2 - phi - sqrt(phi**2 - 4 * phi))
        return chi, chi * cognitive, chi * social

    @property
    def _pulls(self) -> tuple[float, float]:
        usual = 2.05 if self.form == "constriction" else 2.0
        return (
            usual if self.cognitive is None else self.cognitive,
            usual if self.social is None else self.social,
        )

    def _leaders(self, state: PsoState, members: Indices) -> Indices | int:
        if self.topology == "global":
            return state.leader
        if self.topology == "ring":
            return ring_leaders(state, members)
        heard = state.informants[members]
        return heard[np.arange(len(members)), state.best_values[heard].argmin(axis=1)]

    def _draw_informants(self, rng: Generator) -> Indices:
        others = rng.integers(self.particles, size=(self.particles, self.informants))
        return np.column_stack([np.arange(self.particles), others])

    def _top_speed(self, landscape: Landscape) -> Array:
        return self.velocity_limit / 2 * (landscape.upper - landscape.lower)


@dataclass(frozen=True, kw_only=True)
class Standard2007(Pso):
    """Bratton and Kennedy (2007). The registry holds its options."""

    default_particles: ClassVar[int] = 50


@dataclass(frozen=True, kw_only=True)
class Standard2006(Pso):
    """Particle Swarm Central's standard of 2006. The registry holds its options."""

    @classmethod
    def build(cls, landscape: Landscape, settings: Settings, **options: Any) -> Method[Any]:
        return super().build(landscape, sized(settings, clerc_size(landscape)), **options)

    def first_velocities(self, landscape: Landscape, positions: Array, rng: Generator) -> Array:
        return (rng.uniform(landscape.lower, landscape.upper, positions.shape) - positions) / 2
