"""The penalties of `priors.penalties` on an even grid, a few rows at a time."""

from functools import cached_property
from math import comb

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.priors.penalties import KINDS, Smoothing
from pqpso.numerics.least_squares import upper_factor

# The penalties that a long record can have, and how many earlier nodes a row of theirs can reach.
LONG_PENALTIES = ("smooth", "size", "slope", "curvature", "steps", "kinks")
REACH = 3
# The determinant of a blend loses digits as the fourth power of its length in nodes.
LONGEST_IN_NODES = 1000


class Penalty:
    """One function's penalty, with λ = 1. It has an innovation for each node from `free` on."""

    def __init__(self, smoothing: Smoothing, nodes: int) -> None:
        self._nodes, self._spacing = nodes, 1 / (nodes - 1)
        self.free, highest = (min(k, nodes - 1) for k in KINDS[smoothing.penalty].orders)
        span, length = highest - self.free, smoothing.correlation_length
        # The weight of the differences of each order.
        self._weights = {
            self.free + k: np.sqrt(comb(span, k))
            * length**k
            * self._spacing ** (0.5 - self.free - k)
            for k in range(span + 1)
        }
        # The size is summed by the trapezoidal rule, in which the ends count half.
        ends = np.pad(np.ones(nodes - 2), 1, constant_values=2)
        self._variances = smoothing.variances if self.free else ends
        self._blocks: dict[tuple[int, bool], Array] = {}

    def block(self, first: int, last: int) -> Array:
        """The rows that end on these nodes. Its columns begin `REACH` nodes earlier."""
        key = last - first, first == 0
        if key not in self._blocks:
            unit = np.eye(REACH + last - first)
            rows = np.vstack(
                [
                    weight * np.diff(unit, order, axis=0)[REACH - min(order, first) :]
                    for order, weight in self._weights.items()
                ]
            )
            self._blocks[key] = upper_factor(rows) if len(self._weights) > 1 else rows
        block, variances = self._blocks[key], self._variances
        if variances is None:
            return block
        return block / np.sqrt(variances[max(first - self.free, 0) : last - self.free, None])

    def innovations(self, values: Array) -> Array:
        """Numbers whose squares add up to the penalty."""
        terms = [weight * np.diff(values, order) for order, weight in self._weights.items()]
        variances = self._variances
        return np.concatenate(terms) if variances is None else terms[0] / np.sqrt(variances)

    def gain(self, frequency: float) -> float:
        """What the rows make of a unit wave of so many radians a node."""
        difference = 2 * np.sin(frequency / 2)
        return float(np.linalg.norm([w * difference**k for k, w in self._weights.items()]))

    def log_determinant(self, lambda_: float) -> float:
        """Of the prior's precision, with the free level and slope measured as a dense fit does."""
        return 2 * (self._nodes - self.free) * float(np.log(lambda_)) + self._log_determinant

    @cached_property
    def _log_determinant(self) -> float:
        from scipy.linalg import cholesky_banded

        count, lowest = self._nodes - self.free, self._weights[self.free]
        bands = np.zeros((len(self._weights), count))
        for order, weight in enumerate(self._weights.values()):
            stencil = weight / lowest * np.diff(np.eye(order + 1), order, axis=0)[0]
            for row, column in zip(*np.tril_indices(order + 1), strict=True):
                bands[row - column, column:][: count - order] += stencil[row] * stencil[column]
        total = 2 * np.log(lowest * cholesky_banded(bands, lower=True)[0]).sum()
        if self._variances is not None:
            total -= np.log(self._variances).sum()
        return float(total - (2 * np.log(2 * self._spacing) if self.free == 2 else 0))
