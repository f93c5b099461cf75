"""Functions of one or two variables, given by a table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pqpso.arrays import Array, Indices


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


@dataclass(frozen=True, eq=False)
class Surface:
    """Bilinear between the nodes of two increasing grids, and flat outside them.

    `values[i, j]` is at `grid[0][i]` and `grid[1][j]`, and `over` names the two variables.
    """

    grid: tuple[Array, Array]
    values: Array
    over: tuple[str, ...] = ()

    def __call__(self, first: ArrayLike, second: ArrayLike) -> Array:
        """The values at places given by two arrays that broadcast."""
        (i, across), (j, along) = map(_cell, self.grid, (first, second))
        near = (1 - along) * self.values[i, j] + along * self.values[i, j + 1]
        far = (1 - along) * self.values[i + 1, j] + along * self.values[i + 1, j + 1]
        return (1 - across) * near + across * far


def _cell(grid: Array, at: ArrayLike) -> tuple[Indices, Array]:
    """The node before each place, and the share of the way to the next."""
    position = np.interp(np.asarray(at, dtype=float), grid, np.arange(len(grid)))
    before = np.minimum(np.nan_to_num(position).astype(np.intp), len(grid) - 2)
    return before, position - before


def variables_of(over: str | None) -> tuple[str, ...]:
    """The one or two names in an `over` such as "t" or "x, z"."""
    return () if over is None else tuple(over.split(", "))


def nodes_of(axes: Sequence[Array]) -> Array:
    """The grid of a function with these nodes along its one or two variables."""
    if len(axes) == 1:
        return axes[0]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def axes_of(grid: Array) -> tuple[Array, ...]:
    """The inverse of `nodes_of`."""
    return (grid,) if grid.ndim == 1 else tuple(np.unique(column) for column in grid.T)
