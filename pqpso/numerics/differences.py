"""Derivatives by differences: one batch, inside the box, in any units, with few digits or many.

A step h balances the error ε of an answer against the bending of the model. For a parameter with
slope s, over which the model is nearly straight for a length L, the best step is √(εL/s) forward
and ∛(εL²/s) central (Gill, Murray and Wright 1981, section 8.6). Each Jacobian supplies s and L for
the next, so the points of a Jacobian are known before the model has run at its centre.

    differences = Differences()          # plain data: keep it in the state, from point to point
    matrix = derivatives(differences, box, ask, point, answer)
"""

from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array, every, norm, row_norms, some
from pqpso.numerics.box import NEAR_ZERO, Ask, Box
from pqpso.numerics.noise import first_line, measure_noise
from pqpso.numerics.secants import Secants, first_points, take_secants

EPSILON = float(np.finfo(float).eps)
_TINY = 1e-300
# Over this share of a parameter's size, most models are still straight to a few per cent.
_LONGEST_STEP = 0.05
# An error this many times off changes the best step by less than a factor of two.
_SAME_NOISE = 3.0


@dataclass(kw_only=True)
class Differences:
    """What is known of a model's scales. Set `central` for twice the cost and more digits.

    `slopes` and `curvatures` are norms of the latest derivatives, one for each parameter, and
    `level` is the norm of the answer there. `noise` is the norm of an answer's error: None until
    measured, and 0 if it is only rounding. It was measured on answers of size `noise_magnitude`.
    `outdated` says that the latest derivatives were taken with steps that now look wrong.
    `start` is where the search began.
    """

    central: bool = False
    rough: bool = False
    slopes: Array | None = None
    curvatures: Array | None = None
    level: float = 0.0
    noise: float | None = None
    noise_magnitude: float = 0.0
    outdated: bool = False
    start: Array | None = None

    def magnitude(self, point: Array) -> float:
        """The size of the numbers that go into an answer, which may itself be near zero."""
        return self.level + (0.0 if self.slopes is None else float(self.slopes.dot(abs(point))))

    def error(self, point: Array) -> float:
        return max(self.noise or 0.0, EPSILON * self.magnitude(point))

    def precision(self, point: Array) -> float:
        """About the relative error of the derivatives."""
        relative = max(self.error(point) / (self.magnitude(point) or np.inf), EPSILON)
        return relative ** (2 / 3 if self.central else 1 / 2)

    def knows_noise(self, point: Array) -> bool:
        """Whether it was measured on answers like these. Printed digits round with their size."""
        then, now = self.noise_magnitude, self.magnitude(point)
        return then > 0 and (self.slopes is None or 1 / _SAME_NOISE <= now / then <= _SAME_NOISE)

    def lengths(self, box: Box, point: Array) -> Array:
        """A large change in each parameter: its own size, unless it is near zero."""
        sizes = box.sizes(point)
        if some(box.holds_zero):
            sizes = np.maximum(sizes, self._least_lengths(box, point, sizes) * box.holds_zero)
        return np.minimum(box.width, sizes)

    def usual_sizes(self, box: Box) -> Array:
        return box.usual_sizes(self.start)

    def on_plateau(self, box: Box, point: Array) -> bool:
        """Whether some parameter has next to no effect here."""
        if self.slopes is None:
            return False
        lengths = self.lengths(box, point)
        bends = 0.0 if self.curvatures is None else self.curvatures * lengths
        effects = ((self.slopes + bends) * lengths)[lengths > 0]
        return bool((effects <= max(self.noise or 0.0, EPSILON**0.5 * self.level)).any())

    def _least_lengths(self, box: Box, point: Array, sizes: Array) -> Array:
        """A parameter that makes up little of an answer is larger than it looks."""
        usual = (
            self.usual_sizes(box)
            if self.start is not None
            else box.usual_sizes(None) * (sizes == 0)
        )
        if self.slopes is None:
            return usual
        with np.errstate(over="ignore"):
            visible = self.magnitude(point) / np.maximum(self.slopes, _TINY)
        return np.maximum(usual, NEAR_ZERO * np.minimum(visible, box.width) * (self.slopes > 0))


def derivatives(
    differences: Differences,
    box: Box,
    ask: Ask,
    point: Array,
    answer: Array,
    directions: Array | None = None,
) -> Array:
    """A column for each parameter, or each row of `directions`. Zeros where all tries failed."""
    if _is_unmeasured_and_rough(differences, box):
        update_noise(differences, box, ask, point, answer)
    steps = _steps(differences, box, point, directions)
    differences.outdated = bool(differences.noise and differences.central) and (
        directions is None and differences.curvatures is None
    )
    secants = take_secants(box, ask, point, answer, steps, differences.central, directions)
    if differences.noise is None and secants.are_mostly_level:
        # The answer has few digits, or this is a plateau.
        update_noise(differences, box, ask, point, answer)
        if differences.noise:
            return derivatives(differences, box, ask, point, answer, directions)
    differences.level = _norm(answer)
    columns, bends = secants.parabolas()
    if directions is not None:
        return columns.T
    slopes, rounding = row_norms(columns), 4 * EPSILON * differences.level
    if some(slopes * abs(secants.offsets[0]) <= rounding * len(answer) ** 0.5):
        _lengthen_unseen(differences, box, ask, point, answer, secants, rounding)
        columns, bends = secants.parabolas()
        slopes = row_norms(columns)
    differences.slopes = slopes
    if bends is not None:
        doubt = 4 * differences.error(point) / np.maximum(abs(secants.offsets.prod(axis=0)), _TINY)
        differences.curvatures = np.maximum(2 * row_norms(bends) - doubt, 0)
    return columns.T


def probes(
    differences: Differences, box: Box, point: Array, directions: Array | None = None
) -> Array:
    """The points that `derivatives` will ask for first."""
    if _is_unmeasured_and_rough(differences, box):
        return noise_probes(differences, box, point)
    steps = _steps(differences, box, point, directions)
    return first_points(box, point, steps, differences.central, directions)


def noise_probes(differences: Differences, box: Box, point: Array) -> Array:
    """The points that `update_noise` will ask for first."""
    return first_line(box, point, differences.lengths(box, point))


def update_noise(differences: Differences, box: Box, ask: Ask, point: Array, answer: Array) -> None:
    """Measure the noise here. The derivatives are outdated if their steps assumed another."""
    lengths = differences.lengths(box, point)
    noise, change = measure_noise(box, ask, point, answer, lengths)
    assumed, differences.noise = differences.noise or 0.0, noise
    if noise > _SAME_NOISE * assumed:
        # The slopes so far were mostly noise.
        differences.slopes, differences.curvatures = (
            change / len(point) / np.maximum(lengths, _TINY),
            None,
        )
        differences.level = _norm(answer)
    magnitude = (
        _norm(answer) + change if differences.slopes is None else differences.magnitude(point)
    )
    # On a plateau nothing shows, not even noise.
    differences.noise_magnitude = magnitude if change else 0.0
    differences.outdated |= not assumed / _SAME_NOISE <= noise <= assumed * _SAME_NOISE


def sharpen(
    differences: Differences, box: Box, ask: Ask, point: Array, answer: Array, precision: float
) -> bool:
    """Prepare for derivatives of this relative precision. Returns whether to take them again."""
    if not differences.level and differences.slopes is None:
        return False  # The model gave its own.
    if box.increments(point) is not None:
        return False
    if not differences.knows_noise(point):
        update_noise(differences, box, ask, point, answer)
    if not differences.central and differences.precision(point) > precision:
        differences.central = differences.outdated = True
    return differences.outdated


def _norm(answer: Array) -> float:
    return float(abs(answer[0])) if len(answer) == 1 else norm(answer)


def _is_unmeasured_and_rough(differences: Differences, box: Box) -> bool:
    is_rough = box.rough or differences.rough
    return is_rough and differences.noise is None and box.increments(box.lower) is None


def _steps(differences: Differences, box: Box, point: Array, directions: Array | None) -> Array:
    steps = box.increments(point)
    if steps is None:
        steps = _balanced_steps(differences, box, point)
    if directions is None:
        return steps
    return 1 / (abs(directions) / np.maximum(steps, _TINY)).max(axis=1)


@np.errstate(all="ignore")
def _balanced_steps(differences: Differences, box: Box, point: Array) -> Array:
    power = 1 / 3 if differences.central else 1 / 2
    lengths, magnitude = differences.lengths(box, point), differences.magnitude(point)
    if differences.slopes is None or magnitude == 0:
        return EPSILON**power * lengths
    slopes, straight = np.maximum(differences.slopes, _TINY), lengths
    if differences.curvatures is not None:
        # Where a slope vanishes, as at a minimum, the curvature sets the scale.
        slopes = np.maximum(slopes, np.sqrt(magnitude) * np.sqrt(differences.curvatures))
        straight = np.minimum(straight, slopes / differences.curvatures)
    straight = np.minimum(straight, magnitude / slopes)
    error = max(differences.noise or 0.0, EPSILON * magnitude)
    steps = (error / slopes) ** power * straight ** (1 - power)
    steps = np.fmin(np.maximum(steps, 64 * EPSILON * abs(point)), _LONGEST_STEP * lengths)
    seen = slopes > _TINY
    return steps if every(seen) else np.where(seen, steps, _longest_steps(box, point))


def _longest_steps(box: Box, point: Array) -> Array:
    """For a parameter that has shown no effect, perhaps because it is far below its usual size."""
    width = box.width
    sizes = np.minimum(box.sizes(point), width)
    from_zero = np.maximum(_LONGEST_STEP * NEAR_ZERO * np.minimum(width, 1), EPSILON**0.5 * width)
    return np.maximum(_LONGEST_STEP * sizes, from_zero * box.holds_zero)


def _lengthen_unseen(
    differences: Differences,
    box: Box,
    ask: Ask,
    point: Array,
    answer: Array,
    secants: Secants,
    rounding: float,
) -> None:
    """Take again, in place, the secants whose steps were too short to show in the answer."""
    offsets, slopes = secants
    changes = (abs(slopes).max(axis=2) * abs(offsets)).max(axis=0)
    unseen = (changes <= rounding) & offsets.any(axis=0)
    if differences.curvatures is not None:
        unseen &= differences.curvatures == 0
    if not some(unseen) or box.increments(point) is not None:
        return
    longest = _longest_steps(box, point)
    steps = longest * (unseen & (abs(offsets).max(axis=0) < longest / 3))
    found = take_secants(box, ask, point, answer, steps, differences.central, None)
    retaken = found.offsets.any(axis=0)
    offsets[:, retaken], slopes[:, retaken] = found.offsets[:, retaken], found.slopes[:, retaken]
