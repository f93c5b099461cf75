"""Array types, and the few functions on arrays that every layer needs."""

import math

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# Up to this many entries, one slow pass over an array takes less time than several quick ones.
_FEW_ENTRIES = 400


def nothing() -> Array:
    """What a state holds in place of an array that it does not have yet."""
    return np.empty(0)


def rms(values: Array) -> float:
    return float(np.sqrt(np.add.reduce(values * values, None) / values.size))


def every(mask: Mask) -> bool:
    """`mask.all()`, in a tenth of the time on the short arrays that a step works with."""
    return 0 not in mask.tobytes()


def some(mask: Mask) -> bool:
    """`mask.any()`, as quick as `every`."""
    return 1 in mask.tobytes()


def norm(vector: Array) -> float:
    return math.sqrt(vector.dot(vector))


def row_norms(rows: Array) -> Array:
    """Norms that do not overflow, however large the entries."""
    if rows.size <= _FEW_ENTRIES or rows.shape[1] == 1:
        return np.hypot.reduce(rows, axis=1, initial=0.0)
    largest = np.maximum(abs(rows).max(axis=1), 1e-300)
    return largest * np.sqrt(np.square(rows / largest[:, None]).sum(axis=1))


@np.errstate(over="ignore")
def sums_of_squares(rows: Array) -> Array:
    """Of each row, rounded alike in a batch of any size. One that overflows is infinite."""
    return np.add.reduce(rows * rows, axis=1)
