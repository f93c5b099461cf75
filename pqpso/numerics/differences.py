"""Derivatives by differences: one batch, inside the box, in any units, with few digits or many.

A step h balances the error ε of an answer against the bending of the model. For a parameter with
slope s, over which the model is nearly straight for a length L, the best step is √(εL/s) forward
and ∛(εL²/s) central. Each Jacobian supplies s and L for the next.

    differences = Differences()          # plain data: keep it in the state, from point to point
    matrix = jacobian(objective, point, residuals, differences)
"""

from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array
from pqpso.numerics.box import Box
from pqpso.numerics.noise import measure_noise
from pqpso.numerics.tasks import Task

EPSILON = float(np.finfo(float).eps)
_TINY = 1e-300
_LONGEST_STEP = 0.05  # of the box
_ATTEMPTS = 4
# The multiples of a step to try in turn, where a point fails or lies outside the box.
_MULTIPLES = np.outer([1, -2, 0.5, -1.5, 0.75, -1.25, 0.25, -1.75], [1, -1]).reshape(-1, 1)


@dataclass(kw_only=True)
class Differences:
    """What is known of a model's scales. Set `central` for twice the cost and more digits.

    `noise` is the norm of an answer's error: None until measured, 0 if it is only rounding.
    It is measured at once if either this or the box is `rough`.
    `slopes` and `curvatures` are norms of the latest derivatives, one for each parameter.
    """

    central: bool = False
    rough: bool = False
    noise: float | None = None
    slopes: Array | None = None
    curvatures: Array | None = None

    def magnitude(self, point: Array, answer: Array) -> float:
        """The size of the numbers that went into an answer, which may itself be near zero."""
        terms = 0.0 if self.slopes is None else self.slopes @ abs(point)
        return float((abs(answer[0]) if len(answer) == 1 else np.sqrt(answer @ answer)) + terms)

    def error(self, point: Array, answer: Array) -> float:
        return max(self.noise or 0.0, EPSILON * self.magnitude(point, answer))

    def on_plateau(self, box: Box, point: Array, answer: Array) -> bool:
        """Whether some parameter has next to no effect here."""
        if self.slopes is None or self.curvatures is None:
            return False
        lengths = typical_lengths(box, point)
        effects = ((self.slopes + self.curvatures * lengths) * lengths)[lengths > 0]
        return bool((effects <= max(self.noise or 0.0, 1e-9 * abs(answer).max())).any())


def derivatives(differences: Differences, box: Box, point: Array, answer: Array) -> Task[Array]:
    """A column for each parameter. It is zero if every point tried for it failed."""
    if (box.rough or differences.rough) and differences.noise is None:
        yield from update_noise(differences, box, point, answer)
    columns = yield from _columns(differences, box, point, answer)
    free = np.count_nonzero(box.upper - box.lower)
    if differences.noise is None and 2 * columns.any(axis=1).sum() <= free:
        # The steps were too short to show in the answers, or this is a plateau.
        yield from update_noise(differences, box, point, answer)
        columns = yield from _columns(differences, box, point, answer)
    return columns.T


def update_noise(differences: Differences, box: Box, point: Array, answer: Array) -> Task[bool]:
    """Measure the noise here. Returns whether it is far from what the steps assumed."""
    lengths = typical_lengths(box, point)
    noise, change = yield from measure_noise(box, point, answer, lengths)
    assumed, differences.noise = differences.noise or 0.0, noise
    if noise > 3 * assumed:
        # The slopes so far were mostly noise.
        differences.slopes, differences.curvatures = change / np.maximum(lengths, _TINY), None
    return not assumed / 3 <= noise <= 3 * assumed


def typical_lengths(box: Box, point: Array) -> Array:
    """A large change in each parameter, judged from the point and the box alone."""
    width = box.upper - box.lower
    holds_zero = (box.lower <= 0) & (box.upper >= 0)
    return np.minimum(width, np.maximum(abs(point), 0.01 * width * holds_zero))


def _steps(differences: Differences, box: Box, point: Array, answer: Array) -> Array:
    power = 1 / 3 if differences.central else 1 / 2
    width = box.upper - box.lower
    magnitude = differences.magnitude(point, answer)
    if differences.slopes is None or magnitude == 0:
        steps = EPSILON**power * typical_lengths(box, point)
    else:
        slopes, lengths = np.maximum(differences.slopes, _TINY), width
        if differences.curvatures is not None:
            # Where a slope vanishes, as at a minimum, the curvature sets the scale.
            slopes = np.maximum(slopes, np.sqrt(magnitude) * np.sqrt(differences.curvatures))
            lengths = np.minimum(lengths, slopes / differences.curvatures)
        lengths = np.minimum(lengths, magnitude / slopes)
        unseen = np.minimum(differences.error(point, answer) / slopes, width)
        steps = unseen**power * lengths ** (1 - power)
    return np.fmin(np.maximum(steps, 64 * EPSILON * abs(point)), _LONGEST_STEP * width)


def _columns(differences: Differences, box: Box, point: Array, answer: Array) -> Task[Array]:
    steps = _steps(differences, box, point, answer)
    offsets, secants = yield from _secants(box, point, answer, steps, 1 + differences.central)
    columns = secants.sum(axis=0)
    if differences.central:
        # The parabola through three points, which need not be evenly spaced.
        both = offsets.all(axis=0)
        near, far = offsets[:, both, None]
        bend = (secants[0, both] - secants[1, both]) / (near - far)
        columns[both] = secants[0, both] - near * bend
        doubt = 4 * differences.error(point, answer) / abs(near * far)[:, 0]
        differences.curvatures = np.zeros(len(point))
        differences.curvatures[both] = np.maximum(2 * row_norms(bend) - doubt, 0)
    differences.slopes = row_norms(columns)
    return columns


def _secants(
    box: Box, point: Array, answer: Array, steps: Array, count: int
) -> Task[tuple[Array, Array]]:
    """`count` offsets for each parameter, and the mean slope over each. Zeros where all failed."""
    targets = point + _MULTIPLES * steps
    outside = (targets < box.lower) | (targets > box.upper)
    if outside.any():
        targets = np.take_along_axis(targets, outside.argsort(axis=0, kind="stable"), axis=0)
    offsets = np.zeros((count, len(point)))
    secants = np.zeros((count, len(point), len(answer)))
    for attempt in targets.reshape(-1, count, len(point))[:_ATTEMPTS]:
        slots, parameters = ((offsets == 0) & (attempt != point)).nonzero()
        if not len(slots):
            break
        points = point[None].repeat(len(slots), axis=0)
        points[np.arange(len(slots)), parameters] = attempt[slots, parameters]
        rows, values = yield points
        good = np.isfinite(values)
        found = slots[good], parameters[good]
        offsets[found] = (attempt - point)[found]
        secants[found] = (rows[good] - answer) / offsets[found][:, None]
    return offsets, secants


def row_norms(rows: Array) -> Array:
    """Norms that do not overflow, however large the entries."""
    if rows.shape[1] == 1:
        return abs(rows[:, 0])
    largest = np.maximum(abs(rows).max(axis=1, initial=0), _TINY)
    return largest * np.sqrt(np.square(rows / largest[:, None]).sum(axis=1))
