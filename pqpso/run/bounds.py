"""The `bounds` and `x0` of a Python call, in pqpso's form or in SciPy's."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.errors import InputError

_EITHER_FORM = (
    "Write pairs as a list of tuples, [(low, high), (low, high)], or give "
    "scipy.optimize.Bounds(lows, highs)."
)


@dataclass(frozen=True)
class CallBounds:
    """A parameter whose bounds are equal is held, and the search knows only the `free` ones.

    `doubtful` says that two pairs may have been meant as SciPy's (lows, highs).
    """

    lower: Array
    upper: Array
    start: Array | None
    doubtful: bool

    @cached_property
    def free(self) -> Indices:
        return np.flatnonzero(self.lower < self.upper)

    @property
    def holds_any(self) -> bool:
        return len(self.free) < len(self.lower)

    def whole(self, points: Array, held: Array | None = None) -> Array:
        """A copy of one point or many, with `held` or else the held values put in."""
        filled = np.empty((*points.shape[:-1], len(self.lower)))
        filled[...] = self.lower if held is None else held
        filled[..., self.free] = points
        return filled

    def warnings(self, answer: Array) -> list[str]:
        margin = 1e-6 * (self.upper - self.lower)
        if self.doubtful and (np.minimum(answer - self.lower, self.upper - answer) <= margin).any():
            return [
                "The answer is on a bound, and the bounds were read as a (low, high) pair for each "
                f"parameter, not as SciPy's (lows, highs). {_EITHER_FORM}"
            ]
        return []


def read_bounds(bounds: Any, x0: Any, *, of_residuals: bool) -> CallBounds:
    try:
        start = None if x0 is None else np.array(x0, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"x0 is {x0!r}. Give a number for each parameter.") from None
    pairs, doubtful = _pairs(bounds, start, of_residuals)
    lower, upper = pairs[:, 0].copy(), pairs[:, 1].copy()
    with np.errstate(invalid="ignore", over="ignore"):
        valid = np.isfinite(upper - lower) & (lower <= upper)
    for index in np.flatnonzero(~valid)[:1]:
        raise InputError(
            f"bounds[{index}] is ({lower[index]:g}, {upper[index]:g}). Each pair must be finite, "
            "with low below high, or equal to it to hold the parameter."
        )
    if not (lower < upper).any():
        raise InputError("Every pair of bounds is equal, so there is nothing to search for.")
    if start is not None:
        if start.shape != lower.shape:
            raise InputError(f"x0 has the shape {start.shape}, but there are {len(lower)} bounds.")
        for index in np.flatnonzero(~((lower <= start) & (start <= upper)))[:1]:
            raise InputError(
                f"x0[{index}] is {start[index]:g}, outside its bounds "
                f"({lower[index]:g}, {upper[index]:g})."
            )
    return CallBounds(lower, upper, start, doubtful)


def _pairs(bounds: Any, start: Array | None, of_residuals: bool) -> tuple[Array, bool]:
    """A row for each parameter, and whether that reading is in doubt."""
    try:
        if hasattr(bounds, "lb"):
            return _from_ends(bounds.lb, bounds.ub, start), False
        items = list(bounds)
        is_pairs = all(np.shape(item) == (2,) for item in items)
        has_size = start is not None or any(map(np.ndim, items))
        if isinstance(bounds, tuple) and len(items) == 2 and not is_pairs and has_size:
            return _from_ends(items[0], items[1], start), False
        pairs = np.array(items, dtype=float)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise InputError(
            "bounds should be a list with a (low, high) pair for each parameter, such as "
            "[(0, 1), (-5, 5)], or a scipy.optimize.Bounds."
        )
    has_tuples = any(isinstance(item, tuple) for item in items)
    if len(pairs) != 2 or (has_tuples and not isinstance(bounds, tuple)):
        return pairs, False
    return _two_by_two(pairs, start, isinstance(bounds, tuple) and not has_tuples, of_residuals)


def _from_ends(lows: Any, highs: Any, start: Array | None) -> Array:
    # As in SciPy, one number serves for every parameter.
    ends = np.broadcast_arrays(np.asarray(lows, dtype=float), np.asarray(highs, dtype=float))
    shape = start.shape if ends[0].size == 1 and start is not None else ends[0].shape
    if len(shape) > 1:
        raise ValueError
    return np.column_stack([np.broadcast_to(end, shape) for end in ends])


def _two_by_two(
    pairs: Array, start: Array | None, is_in_scipys_style: bool, of_residuals: bool
) -> tuple[Array, bool]:
    """Four numbers may be two pairs, or the (lows, highs) of SciPy's `least_squares`."""

    def fits(rows: Array) -> bool:
        inside = rows[:, 0] if start is None or start.shape != (2,) else start
        return bool(((rows[:, 0] <= inside) & (inside <= rows[:, 1])).all())

    if not fits(pairs.T) or np.array_equal(pairs, pairs.T) or (pairs[0] == pairs[1]).all():
        return pairs, False
    would_hold = bool((pairs[:, 0] == pairs[:, 1]).any())
    if not fits(pairs) or (would_hold and is_in_scipys_style):
        return pairs.T, False
    if would_hold or (is_in_scipys_style and of_residuals):
        raise InputError(
            f"bounds is {pairs.tolist()}, which may be a (low, high) pair for each parameter, or "
            f"SciPy's (lows, highs). {_EITHER_FORM}"
        )
    return pairs, True
