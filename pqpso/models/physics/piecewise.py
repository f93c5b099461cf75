"""Exact calculus on inputs that are a number or a piecewise linear curve.

The matrices have a column for each node, so `matrix @ curve.values` applies them, and they are
also the derivative by those values.
"""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from pqpso.arrays import Array, Indices
from pqpso.models.curve import Curve

# The three-point rule on 0..1.
GAUSS_POINTS = (1 + np.sqrt(0.6) * np.array([-1.0, 0.0, 1.0])) / 2
GAUSS_WEIGHTS = np.array([5, 8, 5]) / 18
# Starting from stretches of so many nodes bounds the rounds that `corners` takes.
LONGEST_STRETCH = 512


@cache
def gauss_rule(count: int) -> tuple[Array, Array]:
    """The places and weights of Gauss's rule on 0..1."""
    places, weights = leggauss(count)
    return (places + 1) / 2, weights / 2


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


def cubic_weights(position: Array, cells: int) -> tuple[Indices, Array]:
    """The four even nodes round each position, given in cells, and their weights in the cubic."""
    first = np.clip(position.astype(np.intp) - 1, 0, cells - 3)
    a, b, c, d = position - first - np.arange(4)[:, None]
    weights = np.column_stack([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6])
    return first[:, None] + np.arange(4), weights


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


def best_cubics(curve: Curve, edges: Array, shares: Array) -> Array:
    """The best cubic between each two neighbouring edges (rows), at some shares of the way.

    It has the curve's integral, whatever the curve does between the edges.
    """
    cuts = np.union1d(edges, curve.grid[(curve.grid > edges[0]) & (curve.grid < edges[-1])])
    span = np.searchsorted(edges, cuts[:-1], side="right") - 1
    widths = np.diff(edges)[span, None]
    start, share = (cuts[:-1] - edges[span])[:, None] / widths, np.diff(cuts)[:, None] / widths
    at_cuts = curve(cuts)
    values = at_cuts[:-1, None] + np.diff(at_cuts)[:, None] * GAUSS_POINTS
    basis = legvander(2 * (start + share * GAUSS_POINTS) - 1, 3)
    moments = np.einsum("cq,cqk->ck", share * GAUSS_WEIGHTS * values, basis)
    moments = np.add.reduceat(moments, np.searchsorted(cuts, edges[:-1]))
    return (moments * [1, 3, 5, 7]) @ legvander(2 * shares - 1, 3).T


def corners(curve: Curve, end: float, tolerance: float, most: int) -> Array:
    """Places from 0 to `end` between which the curve is straight to `tolerance`; about `most`.

    Each round adds the worst-fitted node of every stretch (Douglas and Peucker 1973), so a jump in
    a long and noisy table is always among them.
    """
    grid = np.union1d([0, end], curve.grid[(curve.grid > 0) & (curve.grid < end)])
    values = curve(grid)
    kept = np.append(np.arange(0, len(grid) - 1, LONGEST_STRETCH), len(grid) - 1)
    while len(kept) < most:
        gap = abs(values - np.interp(grid, grid[kept], values[kept]))[:-1]
        worst = np.repeat(np.maximum.reduceat(gap, kept[:-1]), np.diff(kept))
        added = np.flatnonzero((gap == worst) & (gap > max(tolerance, gap.max() / 2)))
        if not len(added):
            break
        kept = np.union1d(kept, added)
    return grid[kept]
