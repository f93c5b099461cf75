"""Averages a picture's pixels into bins, and measures its noise."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pqpso.arrays import Array, Mask

# The second difference along both axes, which is blind to anything smooth (Immerkær 1996).
_ROUGHNESS = np.outer([1, -2, 1], [1, -2, 1])
_FEWEST_TO_MEASURE = 30
# The largest tenth of the roughness may be real detail. The rest of a normal noise has this RMS.
_KEPT, _KEPT_RMS = 0.9, 0.7893
# A faulty pixel lies this many deviations beyond all its neighbours, and beyond thrice their range.
_FAULTY = 6.0


class Bins(NamedTuple):
    """Matrices over the bins. `centres` and `spreads` are of each one's pixels, along x and z."""

    means: Array
    counts: Array
    centres: tuple[Array, Array]
    spreads: tuple[Array, Array]


def binned(pixels: Array, x: Array, z: Array, columns: int, rows: int) -> Bins:
    """Bins of about this many columns and rows of pixels. An empty bin has a mean of NaN."""
    starts = [
        np.linspace(0, size, -(-size // side), endpoint=False).astype(int)
        for size, side in zip(pixels.shape, (rows, columns), strict=True)
    ]
    seen = np.isfinite(pixels)

    def total(values: Array | float) -> Array:
        return np.add.reduceat(np.add.reduceat(np.where(seen, values, 0), starts[0]), starts[1], 1)

    counts = total(1.0)
    shares = 1 / np.where(counts > 0, counts, np.nan)
    centres, spreads = [], []
    for at in x[None], z[:, None]:
        origin = at.mean()
        mean = total(at - origin) * shares
        centres.append(origin + mean)
        spreads.append(np.sqrt(np.maximum(total((at - origin) ** 2) * shares - mean**2, 0)))
    return Bins(total(pixels) * shares, counts, (centres[0], centres[1]), (spreads[0], spreads[1]))


def noise_of(means: Array, counts: Array) -> float | None:
    """The deviation of one pixel that would make these means as rough as they are.

    Taken from bins, it also holds the noise that neighbouring pixels share.
    """
    if min(means.shape) < 3:
        return None
    roughness = np.einsum("ijab,ab->ij", sliding_window_view(means, (3, 3)), _ROUGHNESS)
    variances = sliding_window_view(1 / np.maximum(counts, 1), (3, 3))
    sizes = abs(roughness) / np.sqrt(np.einsum("ijab,ab->ij", variances, _ROUGHNESS**2))
    sizes = np.sort(sizes[np.isfinite(sizes)])
    if len(sizes) < _FEWEST_TO_MEASURE:
        return None
    noise = float(np.sqrt(np.mean(sizes[: int(_KEPT * len(sizes))] ** 2))) / _KEPT_RMS
    return noise if noise > 1e-9 * np.nanmax(abs(means)) else None


def faulty_pixels(pixels: Array) -> Mask:
    """Single pixels that are far from all their neighbours, as dead and stuck ones are."""
    noise = noise_of(pixels, np.ones_like(pixels))
    if noise is None:
        return np.zeros(pixels.shape, dtype=bool)
    windows = sliding_window_view(np.pad(pixels, 1, constant_values=np.nan), pixels.shape)
    low, high = np.full((2, *pixels.shape), np.nan)
    for row, column in np.ndindex(3, 3):
        if (row, column) != (1, 1):
            low, high = np.fmin(low, windows[row, column]), np.fmax(high, windows[row, column])
    return np.maximum(pixels - high, low - pixels) > np.maximum(_FAULTY * noise, 3 * (high - low))
