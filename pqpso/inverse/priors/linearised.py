"""A problem near one point, as small matrices: nothing here grows with the number of readings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.problem.space import Space
from pqpso.numerics.least_squares import (
    covariance_root,
    least_squares,
    singular_system,
    to_rank,
    triangle,
    with_ridge,
)
from pqpso.numerics.trust_region import LinearModel

# Before the data, an unknown is taken to lie within this many widths of its bounds: enough that a
# limit which fits between them is narrowed by under a ten-thousandth.
VAGUE_WIDTHS = 100.0
# A stated sigma stands until the misfit exceeds its mean by this many standard deviations, as it
# does by chance in about one fit in three hundred.
_SIGMA_DOUBTED = 3.0


def allowed_variance(spare: Array | float) -> Array:
    """The most that so many residuals may show, in stated variances, for those to stand."""
    return np.asarray(1 + _SIGMA_DOUBTED * np.sqrt(2 / spare))


@dataclass(frozen=True)
class Squares:
    """‖matrix·x + offset‖², where x is a point or a step, in fractions."""

    matrix: Array
    offset: Array

    def __call__(self, x: Array) -> float:
        return float(np.square(self.matrix @ x + self.offset).sum())

    def __add__(self, other: "Squares") -> "Squares":
        return Squares(
            np.concatenate([self.matrix, other.matrix]), np.concatenate([self.offset, other.offset])
        )

    def times(self, factor: float) -> "Squares":
        """With each row multiplied by this."""
        return Squares(factor * self.matrix, factor * self.offset)

    def slopes(self, x: Array) -> Array:
        """Half the gradient."""
        return (self.matrix @ x + self.offset) @ self.matrix

    def about(self, origin: Array) -> "Squares":
        """The same sum, as a function of the step from `origin`."""
        return Squares(self.matrix, self.matrix @ origin + self.offset)

    def reduced(self) -> "Squares":
        """The same sum, with at most one more row than columns. No x can explain the last."""
        rows = to_rank(triangle(self.matrix, self.offset))
        return Squares(rows[:, :-1], rows[:, -1])

    def least_step(self, space: Space, point: Array, radius: float = np.inf) -> Array:
        """The step inside the bounds that minimises this, no longer than `radius` by the metric."""
        down, up = space.room(point)
        scaled = LinearModel(
            self.matrix / space.metric, self.offset, down * space.metric, up * space.metric
        )
        step = scaled.step(radius)
        return np.where(
            step <= scaled.lower, down, np.where(step >= scaled.upper, up, step / space.metric)
        )

    def damped(self, weight: float) -> "Squares":
        """This plus ‖weight·x‖², and never short of full rank."""
        return Squares(*with_ridge(self.matrix, self.offset, weight))

    def truncated(self, precision: float) -> "Squares":
        """Without the combinations of columns that cancel to within their precision."""
        lengths = np.linalg.norm(self.matrix, axis=0)
        unit = self.matrix / np.where(lengths > 0, lengths, 1.0)
        left, singular, right = singular_system(unit)
        return Squares(left * (singular * (singular > precision)) @ right * lengths, self.offset)


@dataclass(frozen=True)
class Noise:
    """What is known of the standard deviation of a residual, before it is estimated.

    It is no less than `stated`, which is the user's sigma or zero, nor than `floor`, the error of
    the model's own arithmetic.
    """

    stated: float
    floor: float

    @property
    def least(self) -> float:
        return max(self.stated, self.floor)


@dataclass(frozen=True, kw_only=True)
class Linearised:
    """The misfit near one point, as a sum of squares that is linear in the step.

    `misfit` is a function of the step from `fractions`, over `readings` residuals. `solver_pull` is
    how a finer model would change the misfit's slopes.
    """

    fractions: Array
    misfit: Squares
    readings: int
    noise: Noise
    solver_pull: Array | None = None

    @property
    def least_noise(self) -> float:
        """No fit has smaller residuals than the part of them that no step can explain."""
        return max(self.noise.least, abs(self.misfit.offset[-1]) / self.readings**0.5)

    def sigma(self, misfit: float, spare: float) -> tuple[float, bool]:
        """The noise of a fit that leaves this misfit, and whether it is estimated from that."""
        spare = max(spare, 1.0)
        allowed = self.noise.stated**2 * float(allowed_variance(spare))
        if misfit / spare <= max(self.noise.least**2, allowed):
            return self.noise.least, False
        return float(np.sqrt(misfit / spare)), True

    def inverse_root(self, penalty: Squares) -> Array:
        """S with S·Sᵀ = (JᵀJ + PᵀP)⁻¹, for the Jacobian J and the penalty P."""
        if not len(penalty.offset):
            return self._unpenalised_root
        return covariance_root(self._with(penalty).matrix)

    def unbounded_step(self, penalty: Squares) -> Array:
        """The step to the least objective, were there no bounds."""
        both = self._with(penalty)
        return least_squares(both.matrix, both.offset)

    def freedom(self, penalty: Squares) -> float:
        """The degrees of freedom that a fit takes from the readings."""
        return float(np.square(self.misfit.matrix @ self.inverse_root(penalty)).sum())

    def resolutions(self, penalty: Squares) -> Array:
        """Each value's part in that freedom: the diagonal of the resolution matrix."""
        root = self.inverse_root(penalty)
        return ((self.misfit.matrix.T @ (self.misfit.matrix @ root)) * root).sum(axis=1)

    @cached_property
    def _unpenalised_root(self) -> Array:
        root = covariance_root(self.misfit.damped(self.least_noise / VAGUE_WIDTHS).matrix)
        root.flags.writeable = False
        return root

    def _with(self, penalty: Squares) -> Squares:
        both = self.misfit + penalty.about(self.fractions)
        return both.damped(self.least_noise / VAGUE_WIDTHS)
