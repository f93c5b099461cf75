"""Conjugate gradients and steepest descent (Tian 2011, chapter 3), projected onto the box.

Gradients and directions are in widths of the box, so that units do not matter.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array, nothing
from pqpso.numerics.box import Answers
from pqpso.numerics.differences import Differences
from pqpso.optimizers.derivatives import gradient, jacobian
from pqpso.optimizers.method import Method, Settings, State
from pqpso.optimizers.objective import Landscape, Objective
from pqpso.optimizers.options import choice, flag, number
from pqpso.optimizers.population import succeeded
from pqpso.optimizers.swarm.particles import planned_iterations, scatter

_DEFAULT_ITERATIONS = 500
_SPARE_STARTS = 8
_FIRST_LENGTH = 0.01
# The sensitivity is a difference over this share of the last step, unless the model is rough.
_PROBE = 0.01
_SHORTEST_PROBE = 1e-8
# Shares of a step that did not gain, tried a row at a time.
_RETREATS = 0.3 ** np.arange(1, 17).reshape(4, 4)


@dataclass(kw_only=True)
class GradientState(State):
    """Where a descent along gradients stands.

    `answer` holds the residuals at `point`, or the value. `direction` is empty at a restart.
    `length` is the largest change in a coordinate at the last step.
    """

    stage: str = "gradient"
    point: Array
    spare_starts: Array
    value: float = np.inf
    answer: Array = field(default_factory=nothing)
    gradient: Array = field(default_factory=nothing)
    direction: Array = field(default_factory=nothing)
    length: float = _FIRST_LENGTH
    differences: Differences = field(default_factory=Differences)


@dataclass(frozen=True, kw_only=True)
class ConjugateGradient(Method[GradientState]):
    """Stops at the noise floor (3.23), or when a step gains less than `tolerance` of the value."""

    iterations: int = _DEFAULT_ITERATIONS
    conjugation: str = choice("polak-ribiere", "fletcher-reeves", "none")
    discrepancy: bool = flag(True)
    tolerance: float = number(1e-10, 0, 1)

    @classmethod
    def build(cls, landscape: Landscape, settings: Settings, **options: Any) -> Method[Any]:
        return cls(iterations=planned_iterations(settings, 1, _DEFAULT_ITERATIONS), **options)

    def start(self, landscape: Landscape, rng: Generator) -> GradientState:
        """From the user's start, or else a random one."""
        points = scatter(landscape, 1 + _SPARE_STARTS, rng)
        return GradientState(point=points[0], spare_starts=points[1:])

    def step(self, state: GradientState, objective: Objective) -> None:
        if state.value == np.inf:
            finished = not (
                _try(state, objective, state.point[None])
                or _try(state, objective, state.spare_starts)
            )
        else:
            finished = self._descend(state, objective)
            state.iteration += 1
        floor = objective.landscape.noise_floor
        if finished or (self.discrepancy and floor is not None and state.value <= floor):
            state.status = "converged"
        elif state.iteration >= self.iterations:
            state.status = "budget"

    def progress(self, state: GradientState) -> float:
        return min(state.iteration / self.iterations, 1.0)

    def candidates(self, state: GradientState) -> tuple[Array, Array]:
        return succeeded(state.point[None], np.array([state.value]))

    def _descend(self, state: GradientState, objective: Objective) -> bool:
        """One iteration. Returns whether even the steepest direction has nothing left to give."""
        landscape, origin, before = objective.landscape, state.point, state.value
        downhill = _within_walls(-_scaled_gradient(state, objective), origin, landscape)
        if not downhill.any():
            return True
        direction = self._direction(state, -downhill, landscape)
        state.gradient, state.direction = -downhill, direction
        _search_line(state, objective, direction / abs(direction).max())
        if before - state.value > self.tolerance * abs(before):
            return False
        state.direction = nothing()
        return np.array_equal(direction, downhill)

    def _direction(self, state: GradientState, current: Array, landscape: Landscape) -> Array:
        """Equations 3.4 to 3.6. A direction that does not lead down gives way to the steepest."""
        if self.conjugation == "none" or not state.direction.size:
            return -current
        size = abs(state.gradient).max()
        new, old = current / size, state.gradient / size
        change = new if self.conjugation == "fletcher-reeves" else new - old
        direction = -current + (new @ change) / (old @ old) * state.direction
        direction = _within_walls(direction, state.point, landscape)
        return direction if direction @ new < 0 else -current


def _scaled_gradient(state: GradientState, objective: Objective) -> Array:
    landscape = objective.landscape
    if landscape.has_residuals and not landscape.has_gradient:
        slope = 2 * state.answer @ jacobian(objective, state.point, state.answer, state.differences)
    else:
        slope = gradient(objective, state.point, state.value, state.differences)
    return slope * landscape.width


def _within_walls(direction: Array, point: Array, landscape: Landscape) -> Array:
    blocked = np.where(direction > 0, point >= landscape.upper, point <= landscape.lower)
    return np.where(blocked, 0.0, direction)


def _search_line(state: GradientState, objective: Objective, unit: Array) -> None:
    """Step to the minimum that a probe foretells, or less far until the value falls."""
    landscape, origin, width = objective.landscape, state.point, objective.landscape.width

    def along(lengths: Array) -> Array:
        return landscape.clip(origin + lengths[:, None] * unit * width)

    exact = landscape.has_residuals and not (landscape.rough or state.differences.noise)
    probe = max(state.length * (_PROBE if exact else 1.0), _SHORTEST_PROBE)
    rows, values = _ask(objective, along(np.array([probe])))
    length = probe
    if values[0] < np.inf:
        length *= _multiple(state, rows[0], probe * float(state.gradient @ unit), landscape)
    for shares in (np.ones(1), *_RETREATS):
        if _try(state, objective, along(min(length, 1.0) * shares)):
            state.length = float((abs(state.point - origin) / np.where(width, width, 1)).max())
            return


def _multiple(state: GradientState, answer: Array, rise: float, landscape: Landscape) -> float:
    """The best step in lengths of the probe, over which the slope alone would give `rise`.

    With residuals this is equation 3.13, their change being the solution of the sensitivity
    problem. Without, it is the foot of a parabola.
    """
    change = answer - state.answer
    if landscape.has_residuals:
        fall, curvature = -float(state.answer @ change), float(change @ change)
    else:
        fall, curvature = -rise / 2, float(change[0]) - rise
    return fall / curvature if fall > 0 and curvature > 0 else 4.0


def _ask(objective: Objective, points: Array) -> Answers:
    if objective.landscape.has_residuals:
        return objective.residuals(points)
    return objective.value_rows(points)


def _try(state: GradientState, objective: Objective, points: Array) -> bool:
    """Move to the best of these points, if it is better. Returns whether it was."""
    rows, values = _ask(objective, points)
    best = values.argmin()
    if not values[best] < state.value:
        return False
    state.point, state.answer = points[best].copy(), rows[best].copy()
    state.value = float(values[best])
    return True
