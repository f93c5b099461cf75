"""A function given by a table."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pqpso.arrays import Array


@dataclass(frozen=True, eq=False)
class Curve:
    """Linear between the nodes of an increasing grid, and flat outside it.

    `over` names the variable. It is None in a user's own model, where a table may be over anything.
    """

    grid: Array
    values: Array
    over: str | None = None

    def __call__(self, at: ArrayLike) -> Array:
        return np.interp(np.asarray(at, dtype=float), self.grid, self.values)
