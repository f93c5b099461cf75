"""The standard deviations of readings whose noise is a share of their size."""

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError

# No reading counts as more exact than one of this share of the largest.
_RELATIVE_FLOOR = 0.02


def relative_sigma(values: Array, level: float) -> Array:
    """`level` times each value, with a floor so that readings near zero do not take all weight."""
    size = np.abs(values)
    if not size.any():
        raise InputError("A relative noise level means nothing where every reading is zero.")
    return level * np.maximum(size, _RELATIVE_FLOOR * size.max())
