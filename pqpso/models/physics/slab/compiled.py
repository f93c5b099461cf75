"""Compiled pieces that the march and its derivatives share: table look-ups and banded solves.

Numba renews a kernel's cache only when the kernel's own file changes. After editing this file, or
a constant that a kernel imports, delete this package's `__pycache__`.
"""

import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import njit
from numba.core import event
from numba.extending import register_jitable

from pqpso.arrays import Array, Indices
from pqpso.models.physics.radiation import STEFAN_BOLTZMANN
from pqpso.models.physics.slab.arrays import (
    AMBIENT,
    EMISSIVITY,
    END_WIDTH,
    FLUX,
    SURFACE_EMISSIVITY,
    SURFACE_H,
    SURROUNDINGS,
    TRANSFER,
    Body,
    Tables,
)

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}

# The columns of a cell, which is a table between two nodes, or beyond its first or last one.
LOW, HIGH, ANCHOR, VALUE, SLOPE, INTEGRAL = range(6)
# The columns of a banded matrix, or of its factors. The row of a node holds its couplings with the
# two nodes before it: in its own equation (below the diagonal), and in theirs (above).
DIAGONAL, BELOW, FAR_BELOW, ABOVE, FAR_ABOVE = range(5)


class _CompilingNotice(event.Listener):
    """Explains the wait, once. Numba raises no event for a kernel that it finds in its cache."""

    told = False

    def on_start(self, started: event.Event) -> None:
        if not self.told and started.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.told = True
            notice = "Numba is compiling the slab's solver. Later runs will not wait for this."
            print(f"pqpso: {notice}", file=sys.stderr, flush=True)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompilingNotice())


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
def build_cells(tables: Tables) -> tuple[Array, Indices]:
    """The cells of all tables, and for each property and node the cell to start a search from."""
    count = len(tables.starts) - 1
    cells = np.zeros((len(tables.grid) + count, 6))
    cursors = np.zeros(tables.of_node.shape, dtype=np.intp)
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
    for kind in range(len(cursors)):
        for node, table in enumerate(tables.of_node[kind]):
            cursors[kind, node] = tables.starts[table] + table
    return cells, cursors


@kernel
def build_bands(stiffness: Array) -> Array:
    """The stiffness as a banded matrix, into which `factorise` writes the contacts."""
    bands = np.zeros((len(stiffness), 5))
    for node in range(len(stiffness)):
        bands[node, DIAGONAL] = stiffness[node, 0]
        bands[node, BELOW] = bands[node, ABOVE] = stiffness[node, 1]
        bands[node, FAR_BELOW] = bands[node, FAR_ABOVE] = stiffness[node, 2]
    return bands


@helper
def look_up(
    cells: Array, cursors: Indices, kind: int, node: int, u: float
) -> tuple[float, float, float]:
    """A property's integral, value and slope at u. The search starts where the node last was."""
    cell = np.uintp(cursors[kind, node])
    while u < cells[cell, LOW]:
        cell -= np.uintp(1)
    while u > cells[cell, HIGH]:
        cell += np.uintp(1)
    cursors[kind, node] = cell
    offset = u - cells[cell, ANCHOR]
    value = cells[cell, VALUE] + offset * cells[cell, SLOPE]
    integral = cells[cell, INTEGRAL] + offset * (cells[cell, VALUE] + value) / 2
    return integral, value, cells[cell, SLOPE]


@helper
def black_body(body: Body, u: float) -> tuple[float, float]:
    """σT⁴ and its slope. It goes on falling below absolute zero, where only an iterate can be."""
    kelvin = u + body.kelvin_at_zero
    cube = STEFAN_BOLTZMANN * kelvin * kelvin * abs(kelvin)
    return cube * kelvin, 4 * cube


@helper
def exchange(
    body: Body, cells: Array, cursors: Indices, drive: Array, state: int, end: int, u: float
) -> tuple[float, float]:
    """The heat that an end at u takes in, and how fast that falls as u rises."""
    first, node = END_WIDTH * end, end * (len(body.mass) - 1)
    _, factor, slope = look_up(cells, cursors, SURFACE_H, node, u)
    transfer, difference = drive[state, first + TRANSFER], drive[state, first + AMBIENT] - u
    heat = drive[state, first + FLUX] + transfer * factor * difference
    loss = transfer * (factor - slope * difference)
    emissivity = drive[state, first + EMISSIVITY]
    if emissivity != 0:
        _, factor, slope = look_up(cells, cursors, SURFACE_EMISSIVITY, node, u)
        emitted, rise = black_body(body, u)
        difference = black_body(body, drive[state, first + SURROUNDINGS])[0] - emitted
        heat += emissivity * factor * difference
        loss += emissivity * (factor * rise - slope * difference)
    return body.end_areas[end] * heat, body.end_areas[end] * loss


@helper
def factorise(
    body: Body, bands: Array, diagonal: Array, resistance: Array, factors: Array
) -> float:
    """L·D·U of the stiffness, a diagonal and the couplings, all acting on dΦ = du/`resistance`.

    The factors hold 1/D on their diagonal, and the least of those is returned. The work goes an
    element at a time, since an inner node, or a contact, is coupled only with its two neighbours.
    """
    for contact, first in enumerate(body.contacts):
        coupling = body.couplings[contact]
        for row in range(3):
            node = first + row
            own = coupling[row, row] * resistance[node]
            bands[node, DIAGONAL] = body.stiffness[node, 0] + own
            for back in range(1, row + 1):
                bands[node, BELOW + back - 1] = coupling[row, row - back] * resistance[node - back]
                bands[node, ABOVE + back - 1] = coupling[row - back, row] * resistance[node]
    factors[0, DIAGONAL] = least = inverse = 1 / (bands[0, DIAGONAL] + diagonal[0])
    for element in range(len(diagonal) // 2):
        inner, last = np.uintp(2 * element + 1), np.uintp(2 * element + 2)
        below, above = bands[inner, BELOW], bands[inner, ABOVE]
        far_below, far_above = bands[last, FAR_BELOW], bands[last, FAR_ABOVE]
        factors[inner, BELOW], factors[inner, ABOVE] = below * inverse, above * inverse
        factors[last, FAR_BELOW] = far_below * inverse
        factors[last, FAR_ABOVE] = far_above * inverse
        # The 2 × 2 block that remains. Its determinant spares one division the wait for the other.
        pivot = bands[inner, DIAGONAL] + diagonal[inner] - below * above * inverse
        corner = bands[last, DIAGONAL] + diagonal[last] - far_below * far_above * inverse
        in_row = bands[last, BELOW] - far_below * above * inverse
        in_column = bands[last, ABOVE] - far_above * below * inverse
        factors[last, DIAGONAL] = inverse = pivot / (pivot * corner - in_row * in_column)
        factors[inner, DIAGONAL] = of_inner = 1 / pivot
        factors[last, BELOW], factors[last, ABOVE] = in_row * of_inner, in_column * of_inner
        least = min(least, of_inner, inverse)
    return least


@helper
def solve(factors: Array, values: Array, down: int, up: int) -> None:
    """Replace a right-hand side by the solution.

    `down` is BELOW and `up` is ABOVE, or the reverse for the transposed matrix.
    """
    elements, carried = len(values) // 2, values[0]
    for element in range(elements):
        inner, last = np.uintp(2 * element + 1), np.uintp(2 * element + 2)
        values[inner] = middle = values[inner] - factors[inner, down] * carried
        carried = values[last] - factors[last, down + 1] * carried - factors[last, down] * middle
        values[last] = carried
    values[-1] = carried = carried * factors[-1, DIAGONAL]
    for element in range(elements - 1, -1, -1):
        first = np.uintp(2 * element)
        inner, last = first + np.uintp(1), first + np.uintp(2)
        middle = values[inner] * factors[inner, DIAGONAL] - factors[last, up] * carried
        own = values[first] * factors[first, DIAGONAL] - factors[last, up + 1] * carried
        values[first] = carried = own - factors[inner, up] * middle
        values[inner] = middle
