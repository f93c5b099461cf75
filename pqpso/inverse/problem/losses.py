"""How residuals count: as squares, as absolute values, or by Huber's blend of the two."""

from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array

# Huber's threshold in standard deviations, and the share of normal noise that lies within it.
HUBER_THRESHOLD = 1.345
_WITHIN_THRESHOLD = 0.8214
_MEDIAN_ABSOLUTE = 0.67449
# An absolute value's corner is rounded over this many standard deviations.
_CORNER = 1e-4
_TINY = 1e-150


@dataclass(frozen=True)
class Loss:
    """The rule that turns residuals into a misfit.

    `scale` is the standard deviation of the residuals that are not outliers.
    """

    name: str = "squares"
    scale: float = 1.0

    @property
    def robust(self) -> bool:
        return self.name != "squares"

    def terms(self, residuals: Array) -> Array:
        """Each residual's share of the misfit: r², |r|, or r² that goes on as a straight line."""
        size = abs(residuals)
        if self.name == "absolute":
            return size
        inner = np.minimum(size, self._threshold)
        with np.errstate(over="ignore"):
            return inner * (2 * size - inner)

    def total(self, residuals: Array) -> float:
        return float(self.terms(residuals).sum())

    def weights(self, residuals: Array) -> Array:
        """The w for which w·r² has the slope of each term, and lies above it elsewhere."""
        if self.name == "absolute":
            return 0.5 / np.maximum(abs(residuals), _CORNER * self.scale)
        return np.minimum(self._threshold / np.maximum(abs(residuals), _TINY), 1.0)

    def roots(self, residuals: Array) -> Array:
        """Signed numbers whose squares are the terms, for methods that need a sum of squares."""
        return np.copysign(np.sqrt(self.terms(residuals)), residuals) if self.robust else residuals

    def root_slopes(self, roots: Array) -> Array:
        """The derivative of each root by its residual."""
        size = np.maximum(abs(roots), _TINY)
        if self.name == "absolute":
            return 0.5 / np.maximum(size, max(1e-8 * size.max(), _TINY))
        return np.minimum(self._threshold / size, 1.0)

    @property
    def stiffness(self) -> float:
        """The c for which the expected term grows as c·d² when the prediction moves by d."""
        if self.name == "absolute":
            return 1 / (np.sqrt(2 * np.pi) * self.scale)
        return _WITHIN_THRESHOLD if self.robust else 1.0

    def tamed(self, residuals: Array) -> Array:
        """Residuals without outliers, on which least squares acts as this loss does on these."""
        if not self.robust:
            return residuals
        limit = HUBER_THRESHOLD * self.scale
        return residuals.clip(-limit, limit) / _WITHIN_THRESHOLD

    @property
    def extra_variance(self) -> float:
        """What the absolute loss costs in precision on normal noise, beyond Huber's."""
        return 0.95 * np.pi / 2 if self.name == "absolute" else 1.0

    def robust_scale(self, residuals: Array, fitted: float) -> float:
        """The standard deviation from the median residual, after `fitted` degrees of freedom."""
        sizes = np.sort(abs(residuals))
        spare = max(len(sizes) - round(fitted), 1)
        if self.name == "absolute":
            # The fit passes exactly through as many readings as it has degrees of freedom.
            return float(np.median(sizes[-spare:])) / _MEDIAN_ABSOLUTE
        return float(np.median(sizes) * np.sqrt(len(sizes) / spare)) / _MEDIAN_ABSOLUTE

    @property
    def _threshold(self) -> float:
        return HUBER_THRESHOLD * self.scale if self.robust else np.inf


def search_loss(name: str, noise_known: bool) -> Loss:
    """The loss of a whole search. Until the noise is known, Huber's is the absolute value."""
    return Loss("absolute" if name == "huber" and not noise_known else name)
