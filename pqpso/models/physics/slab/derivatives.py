"""The exact derivatives of the compiled march, forward (tangent) and backward (adjoint).

Let η, φ and b be what an unknown does to H, Φ and the heat taken in, at fixed temperatures. With
w = mass/(GAMMA·Δt) and d = (w·C + loss)/K, a stage's changes obey

    (stiffness + d) dΦ = w·(earlier dH − η) + d·φ + b,    du = (dΦ − φ)/K,    dH = C·du + η.

The matrix is symmetric, so one factorisation serves every unknown and both directions.
"""

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.models.physics.sdirk import MIXING, STAGES
from pqpso.models.physics.slab.compiled import (
    build_cells,
    exchange,
    factorise,
    helper,
    kernel,
    look_up,
    solve,
)
from pqpso.models.physics.slab.system import (
    AMBIENT,
    CAPACITY,
    CONDUCTIVITY,
    END_WIDTH,
    FLUX,
    KNOWN,
    SOURCE,
    SURFACE,
    TRANSFER,
    Body,
    Columns,
    Sensors,
    Tables,
)


@kernel
def tangent(
    body: Body, tables: Tables, drive: Array, sensors: Sensors, columns: Columns, states: Array
) -> Array:
    """The derivative of each reading (rows) by each entry of the point."""
    nodes, size = columns.initial.shape
    cells, cursors = build_cells(tables, nodes)
    capacity, resistance, diagonal = np.empty(nodes), np.empty(nodes), np.empty(nodes)
    factors = np.empty((nodes, 3))
    du, heat = np.zeros((STAGES + 1, nodes, size)), np.zeros((STAGES + 1, nodes, size))
    eta, phi, work = np.zeros((nodes, size)), np.zeros((nodes, size)), np.zeros((nodes, size))
    jacobian = np.zeros((len(sensors.order), size))
    # Entries beyond `felt` belong to later times, and have had no effect yet.
    felt = _felt_from_start(tables, columns)

    for state in range(len(drive)):
        step, slot = max(state - 1, 0) // STAGES, (state - 1) % STAGES + 1 if state else 0
        u = states[state]
        _linearise(body, cells, cursors, drive, state, u, capacity, resistance, diagonal, factors)
        _fill_integrals(tables, columns, cursors, CAPACITY, u, eta)
        _fill_integrals(tables, columns, cursors, CONDUCTIVITY, u, phi)
        if state == 0:
            for node in range(nodes):
                for entry in range(felt):
                    du[0, node, entry] = columns.initial[node, entry]
                    heat[0, node, entry] = capacity[node] * du[0, node, entry] + eta[node, entry]
            continue
        for channel in range(SOURCE + 1):
            felt = max(felt, min(columns.drive[state, channel] + 2, size))
        for node in range(nodes):
            storage, pull = body.rates[step] * body.mass[node], diagonal[node]
            for entry in range(felt):
                work[node, entry] = pull * phi[node, entry] - storage * eta[node, entry]
            for other in range(slot):
                _add(storage * MIXING[slot, other], heat[other, node], work[node], felt)
            if body.load[node] != 0:
                _add_drive(columns, state, SOURCE, body.load[node], work[node])
        for end in range(2):
            node = end * (nodes - 1)
            _add_end(tables, columns, cells, cursors, drive, state, end, u[node], 1.0, work[node])
        _solve_all(factors, work, felt)
        # The end of a step is the start of the next, once the sensors have been read.
        for node in range(nodes):
            holds, resists = capacity[node], resistance[node]
            for entry in range(felt):
                du[slot, node, entry] = (work[node, entry] - phi[node, entry]) * resists
            for entry in range(felt):
                heat[slot % STAGES, node, entry] = holds * du[slot, node, entry] + eta[node, entry]
        if slot == STAGES:
            _read_all(sensors, step, du, jacobian, felt)
            for node in range(nodes):
                for entry in range(felt):
                    du[0, node, entry] = du[STAGES, node, entry]
    return jacobian


@kernel
def adjoint(
    body: Body, tables: Tables, drive: Array, by_state: Array, columns: Columns, states: Array
) -> Array:
    """The gradient of a sum whose derivative by each temperature of `states` is `by_state`."""
    nodes, size = columns.initial.shape
    cells, cursors = build_cells(tables, nodes)
    capacity, resistance, diagonal = np.empty(nodes), np.empty(nodes), np.empty(nodes)
    factors, by_u, work = np.empty((nodes, 3)), np.empty(nodes), np.zeros(nodes)
    by_heat = np.zeros((len(drive), nodes))
    gradient = np.zeros(size)

    for state in range(len(drive) - 1, -1, -1):
        step, slot = max(state - 1, 0) // STAGES, (state - 1) % STAGES + 1 if state else 0
        u = states[state]
        _linearise(body, cells, cursors, drive, state, u, capacity, resistance, diagonal, factors)
        for node in range(nodes):
            by_u[node] = by_state[state, node] + capacity[node] * by_heat[state, node]
            work[node] = by_u[node] * resistance[node]
        if state == 0:
            for node in range(nodes):
                _add(by_u[node], columns.initial[node], gradient, size)
                by_eta = by_heat[0, node]
                _add_integrals(tables, columns, cursors, CAPACITY, node, u[node], by_eta, gradient)
            continue
        solve(factors, work)
        for node in range(nodes):
            by_earlier = body.rates[step] * body.mass[node] * work[node]
            for other in range(slot):
                by_heat[STAGES * step + other, node] += MIXING[slot, other] * by_earlier
            by_eta = by_heat[state, node] - by_earlier
            by_phi = diagonal[node] * work[node] - by_u[node] * resistance[node]
            _add_integrals(tables, columns, cursors, CAPACITY, node, u[node], by_eta, gradient)
            _add_integrals(tables, columns, cursors, CONDUCTIVITY, node, u[node], by_phi, gradient)
            if body.load[node] != 0:
                _add_drive(columns, state, SOURCE, body.load[node] * work[node], gradient)
        for end in range(2):
            node = end * (nodes - 1)
            scale = work[node]
            _add_end(tables, columns, cells, cursors, drive, state, end, u[node], scale, gradient)
    return gradient


@helper
def _linearise(
    body: Body,
    cells: Array,
    cursors: Indices,
    drive: Array,
    state: int,
    u: Array,
    capacity: Array,
    resistance: Array,
    diagonal: Array,
    factors: Array,
) -> None:
    """Fill in C, 1/K, d and the factors of a state, and move the cursors to its temperatures."""
    rate = body.rates[max(state - 1, 0) // STAGES]
    for node in range(len(u)):
        capacity[node] = look_up(cells, cursors, CAPACITY, node, u[node])[1]
        resistance[node] = 1 / look_up(cells, cursors, CONDUCTIVITY, node, u[node])[1]
        diagonal[node] = rate * body.mass[node] * capacity[node] * resistance[node]
    for end in range(2):
        node = end * (len(u) - 1)
        diagonal[node] += exchange(cells, cursors, drive, state, end, u[node])[1] * resistance[node]
    factorise(body.stiffness, diagonal, factors)


@helper
def _felt_from_start(tables: Tables, columns: Columns) -> int:
    felt = 0
    for table, first in enumerate(columns.tables):
        if first != KNOWN:
            felt = max(felt, first + tables.starts[table + 1] - tables.starts[table])
    for node in range(len(columns.initial)):
        for entry in range(felt, columns.initial.shape[1]):
            if columns.initial[node, entry] != 0:
                felt = entry + 1
    return felt


@helper
def _place(tables: Tables, table: int, cell: int, u: float) -> tuple[int, float]:
    """The table's node at which a cell is anchored, and u's share of the way to the next."""
    first, end = tables.starts[table], tables.starts[table + 1]
    above = cell - table
    if not first < above < end:
        return max(above - 1 - first, 0), 0.0
    low = tables.grid[above - 1]
    return above - 1 - first, (u - low) / (tables.grid[above] - low)


@helper
def _add_integrals(
    tables: Tables,
    columns: Columns,
    cursors: Indices,
    table: int,
    node: int,
    u: float,
    scale: float,
    row: Array,
) -> None:
    """Add the derivative of an unknown table's integral up to u by each of its values."""
    if columns.tables[table] == KNOWN:
        return
    below, share = _place(tables, table, cursors[table, node], u)
    grid, row = tables.grid[tables.starts[table] :], row[columns.tables[table] :]
    for entry in range(below):
        row[entry] += scale / 2 * (grid[entry + 1] - grid[max(entry - 1, 0)])
    offset = u - grid[below]
    row[below] += scale * ((grid[below] - grid[max(below - 1, 0)]) / 2 + offset * (1 - share / 2))
    if share != 0:
        row[below + 1] += scale * offset * share / 2


@helper
def _fill_integrals(
    tables: Tables, columns: Columns, cursors: Indices, table: int, u: Array, rows: Array
) -> None:
    first = columns.tables[table]
    if first != KNOWN:
        for node in range(len(u)):
            rows[node, first : first + tables.starts[table + 1] - tables.starts[table]] = 0
            _add_integrals(tables, columns, cursors, table, node, u[node], 1.0, rows[node])


@helper
def _add_end(
    tables: Tables,
    columns: Columns,
    cells: Array,
    cursors: Indices,
    drive: Array,
    state: int,
    end: int,
    u: float,
    scale: float,
    row: Array,
) -> None:
    """Add the derivative of the heat that an end takes in, at a fixed temperature."""
    first, table = END_WIDTH * end, SURFACE + end
    factor = look_up(cells, cursors, table, 0, u)[1]
    by_h = scale * (drive[state, first + AMBIENT] - u)
    _add_drive(columns, state, first + FLUX, scale, row)
    _add_drive(columns, state, first + TRANSFER, by_h, row)
    _add_drive(
        columns, state, first + AMBIENT, scale * factor * drive[state, first + TRANSFER], row
    )
    if columns.tables[table] != KNOWN:
        below, share = _place(tables, table, cursors[table, 0], u)
        _share_out(by_h, columns.tables[table] + below, share, row)


@helper
def _add_drive(columns: Columns, state: int, channel: int, scale: float, row: Array) -> None:
    if columns.drive[state, channel] != KNOWN:
        _share_out(scale, columns.drive[state, channel], columns.drive_shares[state, channel], row)


@helper
def _share_out(amount: float, entry: int, share: float, row: Array) -> None:
    row[entry] += amount * (1 - share)
    if share != 0:
        row[entry + 1] += amount * share


@helper
def _add(scale: float, source: Array, target: Array, count: int) -> None:
    for entry in range(count):
        target[entry] += scale * source[entry]


@helper
def _solve_all(factors: Array, rows: Array, count: int) -> None:
    """`solve` for many right-hand sides, a node at a time so that the inner loops are vectors."""
    nodes = len(rows)
    for node in range(1, nodes):
        for band in range(1, 3 - node % 2):
            _add(-factors[node, band], rows[node - band], rows[node], count)
    for node in range(nodes - 1, -1, -1):
        inverse = factors[node, 0]
        for entry in range(count):
            rows[node, entry] *= inverse
        for band in range(1, min(3 - node % 2, nodes - node)):
            _add(-factors[node + band, band], rows[node + band], rows[node], count)


@helper
def _read_all(sensors: Sensors, step: int, slots: Array, readings: Array, count: int) -> None:
    for index in range(sensors.starts[step], sensors.starts[step + 1]):
        row = sensors.order[index]
        for slot in range(STAGES + 1):
            for corner in range(3):
                weight = sensors.slot_weights[row, slot] * sensors.node_weights[row, corner]
                if weight != 0:
                    node = sensors.first_node[row] + corner
                    _add(weight, slots[slot, node], readings[row], count)
