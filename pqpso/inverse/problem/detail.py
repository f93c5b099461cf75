"""Whether a series holds more than noise between the nodes of a grid.

What a spline on those nodes leaves is taken apart by frequency. Noise spreads evenly, so its mean
power is 1/ln 2 times the median. A cycle or a slow wander piles up at a few frequencies, and lifts
the mean alone. No model is needed, and the noise need not be known.
"""

from typing import NamedTuple

import numpy as np

from pqpso.arrays import Array

# The spectrum of fewer readings than this is too ragged to judge.
_FEWEST_READINGS = 24
# The ratio of mean to median power scatters by 1.5/√n about its due, so this is five deviations.
_SIGNIFICANT = 8.0
# Detail below these shares of the noise's variance, or of the series' own spread, is no loss.
_LEAST_EXCESS = 0.1
_NEGLIGIBLE = 1e-3


class Detail(NamedTuple):
    """Root mean squares. `size` is zero unless it is beyond doubt."""

    size: float
    noise: float


def detail_between(nodes: Array, at: Array, values: Array, spread: float) -> Detail:
    """`at` is in order. `spread` is the standard deviation of the readings."""
    inside = (at >= nodes[0]) & (at <= nodes[-1])
    at, values = at[inside], values[inside]
    # A node with no readings beside it takes nothing from them.
    fitted = len(np.unique(np.searchsorted(nodes, at))) + 3
    if len(np.unique(at)) < max(1.5 * fitted, fitted + _FEWEST_READINGS):
        return Detail(0.0, 0.0)
    power = abs(np.fft.rfft(values - _spline(nodes, at, values))) ** 2 / len(values)
    power = power[fitted // 2 :]
    # Readings that are rounded to steps larger than their noise look like a staircase.
    steps = np.diff(np.unique(values))
    noise = max(np.median(power) / np.log(2), steps.min() ** 2 / 12 if len(steps) else 0.0)
    excess = power.mean() - noise
    least = max(_SIGNIFICANT / np.sqrt(2 * len(power)), _LEAST_EXCESS) * noise
    is_clear = excess > max(least, (_NEGLIGIBLE * spread) ** 2)
    return Detail(float(excess**0.5) if is_clear else 0.0, float(noise**0.5))


def _spline(nodes: Array, at: Array, values: Array) -> Array:
    """The best cubic spline, by its normal equations, with a ridge for the gaps."""
    from scipy.interpolate import BSpline
    from scipy.linalg import solveh_banded

    basis = BSpline.design_matrix(at, np.pad(nodes, 3, mode="edge"), 3)
    normal, level = basis.T @ basis, values.mean()
    bands = np.array([np.pad(normal.diagonal(-band), (0, band)) for band in range(4)])
    bands[0] += 1e-10 * bands[0].max()
    return level + basis @ solveh_banded(bands, basis.T @ (values - level), lower=True)
