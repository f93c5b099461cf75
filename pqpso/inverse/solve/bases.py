"""The few coefficients through which a swarm searches an unknown function."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.problem.definition import Unknown
from pqpso.inverse.problem.space import Space

POLYNOMIAL_TERMS = 4
COARSE_NODES = 6


@dataclass(frozen=True)
class Family:
    """Shapes as columns, with the range of each coefficient and the part of it to start in.

    Ranges are half-widths about the middle of the bounds, as fractions of their width.
    """

    shapes: Array
    ranges: Array
    first_ranges: Array


def cosines(places: Array, count: int) -> Family:
    """A smooth curve's k-th mode falls as 1/k², and a swarm that ranges wider stalls."""
    modes = np.arange(min(count, len(places)))
    falling = 1 / np.maximum(modes, 1) ** 2
    ranges = np.minimum(2 * falling, np.where(modes == 0, 0.5, 2 / np.pi))
    return Family(np.cos(np.pi * np.outer(places, modes)), ranges, 0.5 * falling)


def polynomials(places: Array, count: int) -> Family:
    shapes = np.polynomial.chebyshev.chebvander(2 * places - 1, min(count, len(places)) - 1)
    halves = np.full(shapes.shape[1], 0.5)
    return Family(shapes.astype(float), halves, halves)


def splines(places: Array, count: int) -> Family:
    """The coefficients are values on a coarse grid, joined by a natural cubic spline."""
    from scipy.interpolate import CubicSpline

    count = min(max(count, 2), len(places))
    shapes = CubicSpline(np.linspace(0, 1, count), np.eye(count), bc_type="natural")(places)
    return Family(shapes, np.full(count, 0.5), np.full(count, 0.5))


@dataclass(frozen=True, kw_only=True)
class Basis:
    """point = `origin` + `shapes` @ coefficients, which may overshoot the bounds.

    Without `shapes` the coefficients are the point itself.
    """

    lower: Array
    upper: Array
    start: Array
    start_region: tuple[Array, Array] | None = None
    origin: Array | None = None
    shapes: Array | None = None

    def points(self, coefficients: Array) -> Array:
        if self.shapes is None:
            return coefficients
        # Unlike a matrix product, this rounds the same in a batch of any size.
        return self.origin + np.einsum("...k,nk->...n", coefficients, self.shapes)

    def chain(self, by_point: Array) -> Array:
        """Derivatives by the coefficients, from those by the point."""
        return by_point if self.shapes is None else by_point @ self.shapes


def nodal_basis(space: Space) -> Basis:
    return Basis(lower=space.lower, upper=space.upper, start=space.start)


def shaped_basis(space: Space, family: Callable[[Array, int], Family], count: int) -> Basis:
    """Each function gets `count` shapes, unless its job asks for a number or for its nodes."""
    parts = [_part(space, unknown, block, family, count) for unknown, block in space.blocks]
    if all(part.shapes is None for part in parts):
        return nodal_basis(space)
    origin, columns = np.zeros(space.size), []
    for part, (unknown, block) in zip(parts, space.blocks, strict=True):
        columns.append(np.zeros((space.size, len(part.start))))
        columns[-1][block] = np.eye(unknown.size) if part.shapes is None else part.shapes
        origin[block] = 0 if part.origin is None else part.origin
    regions = np.hstack([part.start_region or (part.lower, part.upper) for part in parts])
    return Basis(
        lower=np.concatenate([part.lower for part in parts]),
        upper=np.concatenate([part.upper for part in parts]),
        start=np.concatenate([part.start for part in parts]),
        start_region=(regions[0], regions[1]),
        origin=origin,
        shapes=np.hstack(columns),
    )


def waves(places: Array, count: int) -> Family:
    """Round a ring: a constant, and then a cosine and a sine for each number of turns."""
    modes = np.arange(min(count, len(places)))
    turns = (modes + 1) // 2
    shapes = np.cos(
        2 * np.pi * np.outer(places, turns) - np.pi / 2 * (modes == 2 * turns) * (modes > 0)
    )
    falling = 1 / np.maximum(turns, 1) ** 2
    return Family(shapes, np.minimum(2 * falling, 0.5), 0.5 * falling)


def _over_grid(unknown: Unknown, family: Callable[[Array, int], Family], count: int) -> Family:
    """Over two variables, about `count` products of a shape along each."""
    count = ceil(count ** (1 / len(unknown.axes)))
    first, *others = (family((at - at[0]) / np.ptp(at), count) for at in unknown.axes)
    if unknown.period is not None:
        first = waves((unknown.axes[0] - unknown.axes[0][0]) / unknown.period, count)
    for second in others:
        first = Family(
            np.kron(first.shapes, second.shapes).astype(float),
            np.minimum.outer(first.ranges, second.ranges).ravel(),
            np.minimum.outer(first.first_ranges, second.first_ranges).ravel(),
        )
    return first


def _part(
    space: Space, unknown: Unknown, block: slice, family: Callable[[Array, int], Family], count: int
) -> Basis:
    lower, upper, start = space.lower[block], space.upper[block], space.start[block]
    if unknown.grid is None or unknown.basis == "nodal":
        return Basis(lower=lower, upper=upper, start=start)
    chosen = _over_grid(unknown, family, unknown.modes or count)
    shapes, middle = chosen.shapes * space.width[block, None], (space.low + space.high)[block] / 2
    nearest = np.linalg.lstsq(shapes, start - middle)[0].clip(-chosen.ranges, chosen.ranges)
    return Basis(
        lower=-chosen.ranges,
        upper=chosen.ranges,
        start=nearest,
        start_region=(-chosen.first_ranges, chosen.first_ranges),
        origin=middle,
        shapes=shapes,
    )
