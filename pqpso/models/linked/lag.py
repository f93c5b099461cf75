"""A slow sensor, whose reading y follows the true value u by lag·dy/dt = u − y.

The record is cut into pieces that end on the readings. Over each piece u is taken as the parabola
through its ends and its middle, for which the equation has an exact solution.
"""

import math

import numpy as np

from pqpso.arrays import Array, Indices

# However few the readings, a piece that ends on one spans at most this share of the record.
LONGEST_PIECE = 1 / 32
# Going back from a reading, pieces grow by this much, as the sensor forgets what they held.
GROWTH = 1.25
# Below this ratio of a piece to the lag, a series replaces a recurrence that would cancel.
SHORT_PIECE = 0.02
FORGOTTEN = 1e-18


class Lag:
    """Turns the true values at `times` into the readings of one sensor.

    The sensor starts at the true value. If the model cannot be asked `between` the readings, it
    starts at the first of them, and u is taken as straight from each to the next.
    """

    def __init__(self, t: Array, between: bool, refinement: float = 1.0) -> None:
        ends = _piece_ends(t, refinement) if between else np.unique(t)
        self._widths = np.diff(ends)
        self.end_of_row: Indices = np.searchsorted(ends, t)
        self.times = np.append(ends, ends[:-1] + self._widths / 2) if between else ends
        self._between = between

    def read(self, lag: float, true: Array) -> Array:
        """The readings, for each column of true values."""
        kept, first, middle, last = self._weights(lag)
        count = len(kept) + 1
        gains = true[:count].copy()
        gains[1:] = first * true[: count - 1] + last * true[1:count]
        if self._between:
            gains[1:] += middle * true[count:]
        return _accumulate(kept, gains)[self.end_of_row]

    def spread(self, lag: float, weights: Array) -> Array:
        """The derivative of a weighted sum of the readings by each true value."""
        kept, first, middle, last = self._weights(lag)
        count = len(kept) + 1
        by_end = np.bincount(self.end_of_row, weights, count).astype(float)
        by_gain = _accumulate(kept[::-1], by_end[::-1, None])[::-1]
        by_true = np.vstack([by_gain[:1], last * by_gain[1:]])
        by_true[:-1] += first * by_gain[1:]
        return np.append(by_true, middle * by_gain[1:]) if self._between else by_true[:, 0]

    def recurrence(self, lag: float) -> Array:
        """For each of `times`, a, b and c in: reading = z + a·u, and then z = b·reading + c·u."""
        kept, first, middle, last = self._weights(lag)[:, :, 0]
        ends = np.column_stack([np.append(1, last), np.append(kept, 0), np.append(first, 0)])
        return np.vstack([ends, np.column_stack([0 * kept, 1 + 0 * kept, middle])])

    def _weights(self, lag: float) -> Array:
        """For each piece: the share of the reading that it keeps, and the weights of u."""
        ratio = self._widths / np.maximum(lag, FORGOTTEN * self._widths)
        whole, once, twice = _moments(ratio)
        if self._between:
            weights = [2 * twice - once, 4 * (once - twice), whole - 3 * once + 2 * twice]
        else:
            weights = [once, 0 * once, whole - once]
        return np.array([np.exp(-ratio), *weights])[:, :, None]


def _moments(ratio: Array) -> list[Array]:
    """∫ sⁿ·r·exp(−rs) ds from 0 to 1, for n = 0, 1, 2. s counts back from a piece's end."""
    moments, short = [-np.expm1(-ratio)], np.minimum(ratio, SHORT_PIECE)
    for n in (1, 2):
        series = short * sum((-short) ** k / (math.factorial(k) * (n + k + 1)) for k in range(7))
        recurrence = n * moments[-1] / ratio - np.exp(-ratio)
        moments.append(np.where(ratio < SHORT_PIECE, series, recurrence))
    return moments


def _accumulate(kept: Array, gains: Array) -> Array:
    """y[i + 1] = kept[i]·y[i] + gains[i + 1], in passes that each reach twice as far back."""
    total, reach = gains.copy(), 1
    while len(kept) and kept.max() > FORGOTTEN:
        total[reach:] += kept * total[:-reach]
        kept, reach = kept[reach:] * kept[:-reach], 2 * reach
    return total


def _piece_ends(t: Array, refinement: float) -> Array:
    edges = np.union1d(min(t.min(), 0), t)
    if len(edges) == 1:
        return edges
    gaps = np.diff(edges)
    usual = min(np.median(gaps), LONGEST_PIECE * gaps.sum())
    fitting = np.log1p((GROWTH - 1) * gaps / usual) / math.log(GROWTH)
    counts = np.ceil(np.maximum(np.round(fitting), 1) * refinement).astype(np.intp)
    gap = np.repeat(np.arange(len(gaps)), counts)
    back = (np.cumsum(counts)[gap] - 1 - np.arange(len(gap))) / counts[gap]
    shares = (GROWTH ** (back * fitting[gap]) - 1) / (GROWTH ** fitting[gap] - 1)
    ends = edges[1:][gap] - shares * gaps[gap]
    # A sudden start makes u rise like the root of the time, which one parabola follows badly.
    early = edges[0] + (ends[0] - edges[0]) * np.array([0, 1 / 16, 1 / 4])
    return np.union1d(early, ends)
