"""Quantum-behaved particle swarm optimisation (Sun et al. 2004), and its variants.

Equation numbers are those of Tian's thesis (2011).
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import cos, pi
from typing import Any

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array, Indices, Mask
from pqpso.errors import InputError
from pqpso.optimizers.method import Method, Settings
from pqpso.optimizers.objective import Landscape, Objective
from pqpso.optimizers.options import choice, number
from pqpso.optimizers.swarm.particles import Swarm, SwarmState, ring_leaders, scatter, swarm_fields

# α from its first and last values and the share of the run that is done (4.28, 4.43, 4.42).
SCHEDULES: dict[str, Callable[[float, float, float], float]] = {
    "linear": lambda first, last, done: first + (last - first) * done,
    "cosine": lambda first, last, done: last + (first - last) * cos(pi * done / 2),
    "annealing": lambda first, last, done: first * (last / first) ** done,
}

# The adaptive α (4.39), against the logarithm of a particle's relative gap to the leader.
_GAP_EDGES = np.exp([-8.0, -7, -6, -5, -4, -3, -2, 0])
_ADAPTIVE_ALPHAS = np.array([1.8, 1.6, 1.4, 1.2, 1.0, 0.9, 0.8, 0.7, 0.6])

# Random numbers are drawn about this many at a time, since a call costs as much as hundreds.
_BLOCK = 4096


@dataclass(kw_only=True)
class QpsoState(SwarmState):
    """A quantum-behaved swarm.

    `shares` and `jumps` are the random numbers drawn ahead, a row for each move.
    """

    shares: Array
    jumps: Array
    perturb_next: Mask


@dataclass(frozen=True, kw_only=True)
class Qpso(Swarm[QpsoState]):
    length: str = choice("mean", "attractor")
    schedule: str = choice("linear", "constant", "cosine", "annealing", "adaptive")
    alpha: float = number(0.75, 0.01, 2)
    alpha_start: float = number(1.0, 0.01, 2)
    alpha_end: float = number(0.5, 0.01, 2)
    topology: str = choice("global", "ring")
    mutation: str = choice("none", "gaussian", "cauchy")
    mutate: str = choice("mean", "best")
    mutation_scale: float = number(0.1, 0, 1)
    mutation_cooling: float = number(0.99, 0, 1)
    mutation_rate: float | None = number(None, 0, 1)
    perturbation: float = number(0.0, 0, 1)
    update: str = choice("generation", "particle")

    @classmethod
    def build(cls, landscape: Landscape, settings: Settings, **options: Any) -> Method[Any]:
        if options.get("update") == "particle" and settings.strategy != "sync":
            raise InputError(
                f"Option update = 'particle' is serial, so strategy {settings.strategy!r} cannot "
                "run it. Leave the option out and use strategy 'async', its parallel form."
            )
        if "alpha" in options and options.setdefault("schedule", "constant") != "constant":
            raise InputError(
                f"Option 'alpha' sets a constant α, but the schedule is {options['schedule']!r}. "
                "Use 'alpha_start' and 'alpha_end', or schedule 'constant'."
            )
        return super().build(landscape, settings, **options)

    @property
    def results_per_iteration(self) -> int:
        return 2 * self.particles if self.perturbation else self.particles

    def start(self, landscape: Landscape, rng: Generator) -> QpsoState:
        no_rows = np.empty((0, landscape.dimension))
        return QpsoState(
            **swarm_fields(self.first_positions(landscape, rng), rng),
            shares=no_rows,
            jumps=no_rows,
            perturb_next=np.zeros(self.particles, dtype=bool),
        )

    def first_positions(self, landscape: Landscape, rng: Generator) -> Array:
        return scatter(landscape, self.particles, rng)

    def step(self, state: QpsoState, objective: Objective) -> None:
        if self.update == "generation" or not state.all_started:
            super().step(state, objective)
            return
        for member in np.arange(self.particles)[:, None]:
            point = self.propose(state, objective.landscape, member)
            self.accept(state, member, point, objective.values(point))

    def move(self, state: QpsoState, landscape: Landscape, members: Indices) -> Array:
        """Draw each particle from a delta well around its attractor (4.15, 4.27, 4.31)."""
        share, jump = _draw(state, len(members))
        position = state.positions.take(members, axis=0)
        leader = self._leaders(state, landscape, members)
        attractor = leader + share * (state.best_points.take(members, axis=0) - leader)
        centre = self._mean_best(state, landscape) if self.length == "mean" else attractor
        # The jump is symmetric, so the distance needs no absolute value.
        points = attractor + self._alpha(state, members) * (centre - position) * jump
        if self.perturbation:
            due = state.perturb_next[members]
            points[due] = self._perturbed(state, position[due])
        return points

    def accept(self, state: QpsoState, members: Indices, points: Array, values: Array) -> None:
        super().accept(state, members, points, values)
        if self.perturbation:
            state.perturb_next[members] ^= True

    def _alpha(self, state: QpsoState, members: Indices) -> float | Array:
        if self.schedule == "constant":
            return self.alpha
        if self.schedule == "adaptive":
            return _adaptive_alpha(state.best_values[members], state.best_values[state.leader])
        return SCHEDULES[self.schedule](self.alpha_start, self.alpha_end, self.progress(state))

    def _leaders(self, state: QpsoState, landscape: Landscape, members: Indices) -> Array:
        """A row for each member. NumPy takes three times as long to broadcast a single one."""
        if self.topology == "ring":
            leaders = state.best_points.take(ring_leaders(state, members), axis=0)
            return self._mutated(leaders, "best", state, landscape)
        leader = self._mutated(state.best_points[state.leader, None], "best", state, landscape)
        return leader.repeat(len(members), axis=0)

    def _mean_best(self, state: QpsoState, landscape: Landscape) -> Array:
        mean = np.add.reduce(state.best_points, keepdims=True) * (1 / self.particles)
        return self._mutated(mean, "mean", state, landscape)

    def _mutated(self, point: Array, role: str, state: QpsoState, landscape: Landscape) -> Array:
        """The point that this move sees (4.34 to 4.37). The swarm's memory stays as it is."""
        if self.mutation == "none" or self.mutate != role:
            return point
        rng = state.rng
        rate = 1 / landscape.dimension if self.mutation_rate is None else self.mutation_rate
        draw = rng.standard_normal if self.mutation == "gaussian" else rng.standard_cauchy
        scale = self.mutation_scale * self.mutation_cooling**state.iteration
        size = scale * (landscape.upper - landscape.lower)
        return point + (rng.random(point.shape) < rate) * size * draw(point.shape)

    def _perturbed(self, state: QpsoState, position: Array) -> Array:
        """Equation 4.32, whose coefficient falls from ten times `perturbation` to once."""
        coefficient = self.perturbation * 10 ** (1 - self.progress(state))
        first, second = state.rng.random((2, *position.shape))
        return position + coefficient * position * (first - second)


def _adaptive_alpha(values: Array, least: float) -> Array:
    with np.errstate(all="ignore"):
        gap = np.where(values == least, 0, (values - least) / np.minimum(abs(values), abs(least)))
    return _ADAPTIVE_ALPHAS[np.searchsorted(_GAP_EDGES, gap), None]


def _draw(state: QpsoState, count: int) -> tuple[Array, Array]:
    """Uniform shares and Laplace jumps, ± ln(1/u), for `count` particles."""
    if len(state.shares) < count:
        dimension = state.positions.shape[1]
        rows = count * max(_BLOCK // (count * dimension), 1)
        # 32 bits a number are plenty, and take half the time. Adding 0.5 keeps them off zero.
        bits = state.rng.bit_generator.random_raw(rows * dimension).view(np.int32)
        uniform = bits.astype(float).reshape(2, rows, dimension)
        uniform += 0.5
        uniform *= 2.0**-31
        state.shares, lengths = abs(uniform)
        state.jumps = np.copysign(np.log(lengths, out=lengths), uniform[1], out=lengths)
    shares, jumps = state.shares, state.jumps
    state.shares, state.jumps = shares[count:], jumps[count:]
    return shares[:count], jumps[:count]
