"""The variables in which a descent takes its step, and the way back from them to a point."""

import numpy as np

from pqpso.arrays import Array
from pqpso.numerics.box import Box
from pqpso.numerics.trust_region import LinearModel

# A parameter of one sign whose bounds span some decades is mostly a factor or a rate, and its
# valleys are straighter in its logarithm. On NIST's sets that halves the steps of three, and below
# three decades it slows others. Bounds wider than the second figure only say "positive".
_FEWEST_DECADES, _MOST_DECADES = 3, 10
# A step of one changes such a parameter's logarithm by no more than this.
_LOG_SCALE = 3.0


class Region:
    """The linear model around `origin`. A short step moves each parameter by its `scales`."""

    def __init__(
        self, box: Box, origin: Array, matrix: Array, offset: Array, scales: Array
    ) -> None:
        decades = abs(np.log10(box.upper / box.lower))
        self._by_factors = ~box.holds_zero & (decades > _FEWEST_DECADES) & (decades < _MOST_DECADES)
        scales = np.where(self._by_factors, np.minimum(scales, _LOG_SCALE * abs(origin)), scales)
        self.origin, self.scales = origin, np.maximum(scales, 1e-300)
        self._ends = np.array(box.step_bounds(origin))
        room = (self._ends - origin) / self.scales
        if self._by_factors.any():
            logarithmic = np.log(self._ends / origin) * origin / self.scales
            room = np.where(self._by_factors, logarithmic, room)
        self.model = LinearModel(matrix * self.scales, offset, *room)

    def points(self, steps: Array) -> Array:
        """A step that reaches a bound lands exactly on it."""
        (lower, upper), moves = self._ends, steps * self.scales
        points = self.origin + moves
        if self._by_factors.any():
            points = np.where(self._by_factors, self.origin * np.exp(moves / self.origin), points)
        points = np.where(steps <= self.model.lower, lower, np.maximum(points, lower))
        return np.where(steps >= self.model.upper, upper, np.minimum(points, upper))
