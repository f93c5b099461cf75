"""The model runs behind a difference: given the steps, where to go and what to do if one fails."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pqpso.arrays import Array, Mask, every, some
from pqpso.numerics.box import Ask, Box

# The multiples of a step to try in turn, where a point fails or lies outside the box.
_MULTIPLES = np.outer([1, -2, 0.5, -1.5, 0.75, -1.25, 0.25, -1.75], [1, -1]).reshape(-1, 1)
_ATTEMPTS = 4


class Secants(NamedTuple):
    """One or two `offsets` along each direction, and the answer's mean slope over each.

    Both are indexed by side and then by direction, and are zero where all tries failed.
    """

    offsets: Array
    slopes: Array

    @property
    def are_mostly_level(self) -> bool:
        """Whether most of the answer did not move in any direction."""
        moved, length = self.slopes[0] != 0, self.slopes.shape[2]
        return not every(moved) and 2 * np.count_nonzero(moved.any(axis=0)) <= length

    def parabolas(self) -> tuple[Array, Array | None]:
        """The slope at the centre, and with two sides also half the curvature."""
        if len(self.offsets) == 1:
            return self.slopes[0], None
        slopes, bends = self.slopes.sum(axis=0), np.zeros_like(self.slopes[0])
        both = self.offsets.all(axis=0)
        near, far = self.offsets[:, both, None]
        bends[both] = (self.slopes[0, both] - self.slopes[1, both]) / (near - far)
        slopes[both] = self.slopes[0, both] - near * bends[both]
        return slopes, bends


def take_secants(
    box: Box,
    ask: Ask,
    point: Array,
    answer: Array,
    steps: Array,
    central: bool,
    directions: Array | None,
) -> Secants:
    """Along each parameter, or each row of `directions`. A step is positive, or 0 to skip it."""
    offsets = np.zeros((1 + central, len(steps)))
    slopes = np.zeros((*offsets.shape, len(answer)))
    for moves in _moves(box, point, steps, central, directions):
        wanted = (offsets == 0) & (moves != 0)
        if not some(wanted):
            break
        points, made = _displaced(box, point, moves, directions)
        answers, values = ask(points[wanted])
        ran = np.isfinite(values)
        if len(ran) == made.size and every(ran) and every(made != 0):
            return Secants(made, (answers - answer).reshape(slopes.shape) / made[..., None])
        good = ran & (made[wanted] != 0)
        wanted[wanted.nonzero()] = good
        offsets[wanted] = made[wanted]
        slopes[wanted] = (answers[good] - answer) / made[wanted][:, None]
    return Secants(offsets, slopes)


def first_points(
    box: Box, point: Array, steps: Array, central: bool, directions: Array | None
) -> Array:
    """The first batch of `take_secants`."""
    moves = next(_moves(box, point, steps, central, directions))
    return _displaced(box, point, moves, directions)[0][moves != 0]


def _moves(
    box: Box, point: Array, steps: Array, central: bool, directions: Array | None
) -> Iterator[Array]:
    """How far to go in each attempt, by side and direction. Those inside the box come first."""
    down, up = box.lower - point, box.upper - point
    if directions is not None:
        ends = np.array([down, up])[:, None] / np.where(directions == 0, np.nan, directions)
        down, up = np.nanmax(ends.min(axis=0), axis=1), np.nanmin(ends.max(axis=0), axis=1)
    sides = 1 + central
    # The first attempt nearly always serves, so the others are not worked out before it.
    if first_fits := every(steps <= (np.minimum(up, -down) if central else up)):
        yield _MULTIPLES[:sides] * steps
    moves = _MULTIPLES * steps
    outside = (moves < down) | (moves > up)
    order = outside.argsort(axis=0, kind="stable")
    moves = (moves * ~outside)[order, np.arange(len(steps))]
    yield from moves.reshape(-1, sides, len(steps))[int(first_fits) : _ATTEMPTS]


def _displaced(
    box: Box, point: Array, moves: Array, directions: Array | None
) -> tuple[Array, Array]:
    """The points, and the moves as they came out after rounding."""
    if directions is not None:
        return box.clip(point + moves[..., None] * directions), moves
    ends = box.clip(point + moves)
    return np.where(_diagonal(len(point)), ends[:, None], point), ends - point


@lru_cache(maxsize=1)
def _diagonal(size: int) -> Mask:
    return np.eye(size, dtype=bool)
