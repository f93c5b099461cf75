"""Exact calculus on inputs that are a number or a piecewise linear curve.

The matrices have a column for each node, so `matrix @ curve.values` applies them, and they are
also the derivative by those values.
"""

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.models.curve import Curve


def as_curve(value: float | Curve) -> Curve:
    """A number is a curve with one node."""
    if isinstance(value, Curve):
        return value
    return Curve(np.zeros(1), np.array([float(value)]))


def locate(grid: Array, at: Array) -> tuple[Indices, Indices, Array]:
    """The nodes on either side of each place, and the share of the second. Flat outside."""
    position = np.interp(at, grid, np.arange(len(grid)))
    before = position.astype(np.intp)
    return before, np.minimum(before + 1, len(grid) - 1), position - before


def interpolation_matrix(grid: Array, at: Array) -> Array:
    before, after, share = locate(grid, at)
    matrix = np.zeros((len(at), len(grid)))
    rows = np.arange(len(at))
    matrix[rows, before] = 1 - share
    matrix[rows, after] += share
    return matrix


def integral(grid: Array, values: Array, at: Array) -> Array:
    """The integral from the first node to each place, of each column of `values`."""
    if values.ndim == 1:
        return integral(grid, values[:, None], at)[:, 0]
    areas = np.diff(grid)[:, None] * (values[1:] + values[:-1]) / 2
    to_node = np.cumsum(np.vstack([np.zeros_like(values[:1]), areas]), axis=0)
    before, after, share = locate(grid, at)
    mean = values[before] + share[:, None] / 2 * (values[after] - values[before])
    return to_node[before] + (at - grid[before])[:, None] * mean


def means(grid: Array, values: Array, edges: Array) -> Array:
    """The mean between each two neighbouring edges, of each column of `values`."""
    return (np.diff(integral(grid, values, edges), axis=0).T / np.diff(edges)).T


def sharp_corners(curve: Curve, tolerance: float, most: int) -> Array:
    """The nodes, `most` at most, through which lines stay within `tolerance` of the curve's range.

    The worst-fitted node is added first (Douglas and Peucker 1973), so a jump in a long and noisy
    table is always among them.
    """
    grid, values = curve.grid, curve.values
    kept = np.unique([0, len(grid) - 1])
    while len(kept) < most:
        gap = abs(values - np.interp(grid, grid[kept], values[kept]))
        if gap.max() <= tolerance * np.ptp(values):
            break
        kept = np.union1d(kept, [gap.argmax()])
    return grid[kept]
