"""The Levenberg–Marquardt step, in a trust region and a box. Every descent here takes this step.

The step s minimises ‖As + b‖² + μ‖s‖². With A = UΣVᵀ it is −V (Σ / (Σ² + μ)) Uᵀb. Its length falls
as μ grows, and Newton's method on the reciprocal of the length finds the μ that meets the radius
(Moré 1978). A step that leaves the box is solved again for that μ, by bounded least squares.

In a curved valley a straight step soon climbs out. What a trial's residuals hold beyond the linear
model is that curve, so solving again with them bends the step back into the valley, for one more
model run and no new Jacobian. This is geodesic acceleration (Transtrum and Sethna 2012).
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from pqpso.arrays import Array, every, norm, some
from pqpso.numerics.least_squares import bounded_least_squares, singular_system, with_ridge

# Singular values below this share of the largest are rounding.
_RANK_TOLERANCE = 1e-14
# The usual thresholds on the share of its promise that a step gains (Nocedal and Wright, ch. 4).
_POOR, _GOOD = 0.25, 0.75
# A failed step's length is divided by this.
RETREAT = 3.0
# On NIST's sets, about how often a step is taken as it is, how often it fails however it is bent,
# and how often the next then fails too.
SUCCESS, _FAILURE, _FAILURE_AGAIN = 0.7, 0.15, 0.4
# A bend costs one run. Past the third they seldom gained on NIST's sets or the built-in problems.
_BENDS = 3
# A bend may change the step by this share of its length (Transtrum and Sethna's α).
_SHARPEST_BEND = 0.75
# A step that had to be bent was near the longest that the valley allows. On NIST's sets, doubling
# it costs a twentieth more runs.
_GROWTH_IF_BENT = 1.3


class StepModel(Protocol):
    """A model of the value around a point, in variables whose unit is a long step."""

    def step(self, radius: float) -> Array: ...

    def gain(self, step: Array) -> float:
        """How much the model falls over a step."""

    def bent(self, step: Array, residuals: Array) -> tuple[Array, float] | None:
        """The step corrected for what a trial of it found, and the value to expect there."""


class Trial(NamedTuple):
    step: Array
    point: Array
    residuals: Array
    value: float


def try_step(
    model: StepModel,
    step: Array,
    value: float,
    attempt: Callable[[Array], Trial],
    enough: float = _POOR,
) -> tuple[Trial, float]:
    """Try a step from a point of this value, bending it until it gains `enough` of its promise.

    Returns the best trial, which may be no gain, and the radius for the next step.
    """
    promised, trial = model.gain(step), attempt(step)
    length = norm(step)
    for _ in range(_BENDS):
        if trial.value < value - enough * promised or trial.value == np.inf:
            break
        bent = model.bent(trial.step, trial.residuals)
        if bent is None or not bent[1] < trial.value:
            break
        if norm(bent[0] - trial.step) > _SHARPEST_BEND * length:
            break
        second = attempt(bent[0])
        if second.value >= trial.value:
            break
        trial = second
    radius = next_radius(length, value - trial.value, promised)
    return trial, radius if trial.step is step else min(radius, _GROWTH_IF_BENT * length)


def retreats(model: StepModel, step: Array) -> Iterator[tuple[float, Array]]:
    """The steps that follow if this one fails, and the next too, each with the chance of that."""
    for failures in (1, 2):
        step = model.step(norm(step) / RETREAT)
        yield _FAILURE * _FAILURE_AGAIN ** (failures - 1), step


def next_radius(length: float, gain: float, promised: float) -> float:
    if not gain > 0:
        return length / RETREAT
    return length * (2 if gain > _GOOD * promised else 1 if gain > _POOR * promised else 0.5)


class _Factors(NamedTuple):
    """UΣVᵀ of the free columns, less what is rounding, and Uᵀb. `ratios` are Σ over its largest."""

    left: Array
    largest: float
    ratios: Array
    right: Array
    projected: Array


class LinearModel:
    """‖As + b‖² for a step s between `lower` and `upper`."""

    def __init__(self, matrix: Array, offset: Array, lower: Array, upper: Array) -> None:
        self.matrix, self.offset, self.lower, self.upper = matrix, offset, lower, upper
        self.slope = offset.dot(matrix)
        # A variable that presses on its bound is held there for this step.
        free = ((self.slope > 0.0) & (lower < 0.0)) | ((self.slope < 0.0) & (upper > 0.0))
        self._free = slice(None) if every(free) else free
        self._factors: _Factors | None = None

    def gain(self, step: Array) -> float:
        change = self.matrix.dot(step)
        return -float(2 * change.dot(self.offset) + change.dot(change))

    def greatest_gain(self) -> float:
        """How much the model would fall with no radius, and no bounds but those it presses on."""
        projected = self._factorised().projected
        return float(projected.dot(projected))

    def step(self, radius: float, offset: Array | None = None) -> Array:
        """The best step, for this `offset` in place of b if one is given.

        With an infinite radius it is the exact minimum within the bounds.
        """
        if radius == np.inf:
            offset = self.offset if offset is None else offset
            return bounded_least_squares(*with_ridge(self.matrix, offset), self.lower, self.upper)
        left, largest, ratios, right, projected = self._factorised()
        projected = projected if offset is None else offset.dot(left)
        along, damping = _damped(projected, largest, ratios, radius)
        step, free = np.zeros(len(self.slope)), self._free
        step[free] = along.dot(right)
        if not some((step < self.lower) | (step > self.upper)) or not every(np.isfinite(step)):
            return step
        if damping < np.inf:
            small = with_ridge(ratios[:, None] * right, projected / largest, damping**0.5)
            step[free] = bounded_least_squares(
                *small, self.lower[free], self.upper[free], step[free]
            )
        return np.minimum(np.maximum(step, self.lower), self.upper)

    def bent(self, step: Array, residuals: Array) -> tuple[Array, float] | None:
        # Rows beyond the residuals stand for a curvature that the model holds already.
        if len(residuals) != len(self.offset):
            return None
        beyond = residuals - self.matrix.dot(step)
        bent = self.step(norm(step), beyond)
        expected = beyond + self.matrix.dot(bent)
        return bent, float(expected.dot(expected))

    def _factorised(self) -> _Factors:
        if self._factors is None:
            left, singular, right = singular_system(self.matrix[:, self._free])
            largest = float(singular[0]) if len(singular) else 0.0
            if len(singular) and not singular[-1] > _RANK_TOLERANCE * largest:
                rank = np.count_nonzero(singular > _RANK_TOLERANCE * largest)
                left, singular, right = left[:, :rank], singular[:rank], right[:rank]
            self._factors = _Factors(
                left, largest, singular / largest, right, self.offset.dot(left)
            )
        return self._factors


def _damped(projected: Array, largest: float, ratios: Array, radius: float) -> tuple[Array, float]:
    """The step along the right singular vectors, at most a tenth too long, and its μ / σ₁²."""
    # In these units nothing overflows, however flat or steep the model is.
    pull = ratios * projected
    strongest = math.hypot(*pull.tolist())
    if not strongest:
        return pull, 0.0
    unit, pull = strongest / largest, pull / strongest
    if unit > 1e30 * radius:
        return -radius * pull, np.inf
    squares, damping = ratios * ratios, 0.0
    stiffness = squares
    for _ in range(30):
        step = pull / stiffness
        length = norm(step)
        if not length * unit > 1.1 * radius:
            break
        damping += (length * unit / radius - 1) * length**2 / step.dot(step / stiffness)
        stiffness = squares + damping
    return -unit * step, damping
