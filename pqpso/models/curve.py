"""Functions of one or two variables, given by a table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pqpso.arrays import Array, Indices

# Two values at one node make a jump, which takes this share of the distance to the next node.
_JUMP_WIDTH = 1e-6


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


def curve_with_jumps(nodes: Array, values: Array, over: str | None) -> Curve:
    """The curve of a table whose nodes may come in any order, and may repeat."""
    if nodes[0] > nodes[-1]:
        nodes, values = nodes[::-1], values[::-1]
    order = np.argsort(nodes, kind="stable")
    grid, first, count = np.unique(nodes[order], return_index=True, return_counts=True)
    before, after = values[order][first], values[order][first + count - 1]
    jumps = np.flatnonzero(before != after)
    room = np.diff(grid, append=grid[-1] + (np.ptp(grid) or abs(grid[-1]) or 1.0))
    just_after = np.maximum(grid + _JUMP_WIDTH * room, np.nextafter(grid, np.inf))
    return Curve(
        np.insert(grid, jumps + 1, just_after[jumps]),
        np.insert(before, jumps + 1, after[jumps]),
        over,
    )


def _cell(grid: Array, at: ArrayLike) -> tuple[Indices, Array]:
    """The node before each place, and the share of the way to the next."""
    position = np.interp(np.asarray(at, dtype=float), grid, np.arange(len(grid)))
    before = np.minimum(np.nan_to_num(position).astype(np.intp), len(grid) - 2)
    return before, position - before


def variables_of(over: str | None) -> tuple[str, ...]:
    """The one or two names in an `over` such as "t" or "x, z"."""
    return () if over is None else tuple(over.split(", "))


def place_text(variables: Sequence[str], node: ArrayLike) -> str:
    """A node in words, such as "x = 0.4, z = 0.35"."""
    return ", ".join(
        f"{name} = {at:.4g}" for name, at in zip(variables, np.ravel(node), strict=True)
    )


def nodes_of(axes: Sequence[Array]) -> Array:
    """The grid of a function with these nodes along its one or two variables."""
    if len(axes) == 1:
        return axes[0]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def interpolated(grid: Array, values: Array, nodes: Array) -> Array:
    """A function with these values on its grid, at the nodes of another grid."""
    if grid.ndim == 1:
        return np.interp(nodes, grid, values)
    first, second = axes_of(grid)
    return Surface((first, second), values.reshape(len(first), -1))(*nodes.T)


def axes_of(grid: Array) -> tuple[Array, ...]:
    """The nodes along each variable: the inverse of `nodes_of`."""
    return (grid,) if grid.ndim == 1 else tuple(np.unique(column) for column in grid.T)
