"""Array types, and the few functions on arrays that every layer needs."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def nothing() -> Array:
    """What a state holds in place of an array that it does not have yet."""
    return np.empty(0)


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
