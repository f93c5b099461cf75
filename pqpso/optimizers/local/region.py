"""The variables in which a descent takes its step, and the way back from them to a point."""

import numpy as np

from pqpso.arrays import Array, every, some
from pqpso.numerics.box import Box
from pqpso.numerics.trust_region import LinearModel

# A step of one changes the logarithm of a parameter that moves by factors by no more than this.
_LOG_SCALE = 3.0


class Region:
    """The linear model around `origin`. A short step moves each parameter by its `scales`."""

    def __init__(
        self, box: Box, origin: Array, matrix: Array, offset: Array, scales: Array
    ) -> None:
        self._by_factors = box.spans_decades if some(box.spans_decades) else None
        if self._by_factors is not None:
            scales = np.where(
                self._by_factors, np.minimum(scales, _LOG_SCALE * abs(origin)), scales
            )
        self.origin, self.scales = origin, np.maximum(scales, 1e-300)
        self._lower, self._upper = box.step_bounds(origin)
        self.model = LinearModel(
            matrix * self.scales, offset, self._step_to(self._lower), self._step_to(self._upper)
        )

    def points(self, steps: Array) -> Array:
        """A step that reaches a bound lands exactly on it."""
        moves = steps * self.scales
        points = self.origin + moves
        if self._by_factors is not None:
            points = np.where(self._by_factors, self.origin * np.exp(moves / self.origin), points)
        if every((self.model.lower < steps) & (steps < self.model.upper)):
            return np.minimum(np.maximum(points, self._lower), self._upper)
        points = np.where(steps <= self.model.lower, self._lower, np.maximum(points, self._lower))
        return np.where(steps >= self.model.upper, self._upper, np.minimum(points, self._upper))

    def _step_to(self, point: Array) -> Array:
        moves = point - self.origin
        if self._by_factors is not None:
            moves = np.where(self._by_factors, np.log(point / self.origin) * self.origin, moves)
        return moves / self.scales
