"""Compiled pieces that the march and its derivatives share: table look-ups and banded solves.

Numba renews a kernel's cache only when the kernel's own file changes. After editing this file, or
a constant that a kernel imports, delete this package's `__pycache__`.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import njit
from numba.extending import register_jitable

from pqpso.arrays import Array, Indices
from pqpso.models.physics.slab.system import AMBIENT, END_WIDTH, FLUX, SURFACE, TRANSFER, Tables

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}

# The columns of a cell, which is a table between two nodes, or beyond its first or last one.
LOW, HIGH, ANCHOR, VALUE, SLOPE, INTEGRAL = range(6)


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk if any cache folder can be written."""
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return njit(**_OPTIONS)(function)


def helper(function: Function) -> Function:
    """Compile into the kernels that call it. It may not allocate, and so counts no references."""
    return register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function)


@kernel
def build_cells(tables: Tables, nodes: int) -> tuple[Array, Indices]:
    """The cells of all tables, and for each table and node the cell to start a search from."""
    count = len(tables.starts) - 1
    cells = np.zeros((len(tables.grid) + count, 6))
    cursors = np.zeros((count, nodes), dtype=np.intp)
    for table in range(count):
        first, end = tables.starts[table], tables.starts[table + 1]
        total = 0.0
        for above in range(first, end + 1):
            cell, below = above + table, max(above - 1, first)
            cells[cell, LOW] = tables.grid[below] if above > first else -np.inf
            cells[cell, HIGH] = tables.grid[above] if above < end else np.inf
            cells[cell, ANCHOR] = tables.grid[below]
            cells[cell, VALUE] = tables.values[below]
            cells[cell, INTEGRAL] = total
            if first < above < end:
                width = tables.grid[above] - tables.grid[below]
                cells[cell, SLOPE] = (tables.values[above] - tables.values[below]) / width
                total += width * (tables.values[above] + tables.values[below]) / 2
        for node in range(nodes):
            cursors[table, node] = first + table
    return cells, cursors


@helper
def look_up(
    cells: Array, cursors: Indices, table: int, node: int, u: float
) -> tuple[float, float, float]:
    """A table's integral, value and slope at u. The search starts where the node last was."""
    cell = np.uintp(cursors[table, node])
    while u < cells[cell, LOW]:
        cell -= np.uintp(1)
    while u > cells[cell, HIGH]:
        cell += np.uintp(1)
    cursors[table, node] = cell
    offset = u - cells[cell, ANCHOR]
    value = cells[cell, VALUE] + offset * cells[cell, SLOPE]
    integral = cells[cell, INTEGRAL] + offset * (cells[cell, VALUE] + value) / 2
    return integral, value, cells[cell, SLOPE]


@helper
def exchange(
    cells: Array, cursors: Indices, drive: Array, state: int, end: int, u: float
) -> tuple[float, float]:
    """The heat that an end at u takes in, and how fast that falls as u rises."""
    first = END_WIDTH * end
    _, factor, slope = look_up(cells, cursors, SURFACE + end, 0, u)
    transfer, difference = drive[state, first + TRANSFER], drive[state, first + AMBIENT] - u
    heat = drive[state, first + FLUX] + transfer * factor * difference
    return heat, transfer * (factor - slope * difference)


@helper
def factorise(stiffness: Array, diagonal: Array, factors: Array) -> float:
    """L·D·Lᵀ of the stiffness plus a diagonal, as 1/D and two bands. Returns the least 1/D."""
    inverse = inverse_before = near = 0.0
    least = np.inf
    for node in range(len(diagonal)):
        far = stiffness[node, 2] * inverse_before
        coupling = stiffness[node, 1] - stiffness[node, 2] * near
        near = coupling * inverse
        pivot = stiffness[node, 0] + diagonal[node] - far * stiffness[node, 2]
        inverse_before, inverse = inverse, 1 / (pivot - coupling * coupling * inverse)
        factors[node, 0], factors[node, 1], factors[node, 2] = inverse, near, far
        least = min(least, inverse)
    return least


@helper
def solve(factors: Array, values: Array) -> None:
    """Replace a right-hand side by the solution."""
    last = before = 0.0
    for node in range(len(values)):
        before, last = last, values[node] - factors[node, 2] * before - factors[node, 1] * last
        values[node] = last
    owed = owed_next = 0.0
    for node in range(len(values) - 1, -1, -1):
        value = values[node] * factors[node, 0] - owed
        owed, owed_next = owed_next + factors[node, 1] * value, factors[node, 2] * value
        values[node] = value
