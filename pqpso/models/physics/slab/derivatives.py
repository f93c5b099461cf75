"""The exact derivatives of the compiled march, forward (tangent) and backward (adjoint).

Let η, φ and b be what an unknown does to H, Φ and the heat taken in, at fixed temperatures. With
w = mass/(GAMMA·Δt) and d = (w·C + loss + couplings)/K, a stage's changes obey

    (stiffness + d) dΦ = w·(earlier dH − η) + d·φ + b,    du = (dΦ − φ)/K,    dH = C·du + η.

One factorisation serves every unknown and both directions.
"""

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.models.physics.sdirk import MIXING, STAGES
from pqpso.models.physics.slab.arrays import (
    CAPACITY,
    CHANNEL_COUNT,
    CONDUCTIVITY,
    KNOWN,
    SIDE_TRANSFER,
    Body,
    Columns,
    Sensors,
    Tables,
)
from pqpso.models.physics.slab.compiled import (
    ABOVE,
    BELOW,
    DIAGONAL,
    build_bands,
    build_cells,
    exchange,
    factorise,
    helper,
    kernel,
    look_up,
    solve,
)
from pqpso.models.physics.slab.direct import (
    add_end,
    add_inside,
    add_integrals,
    felt_from_start,
    fill_integrals,
)


@kernel
def tangent(
    body: Body, tables: Tables, drive: Array, sensors: Sensors, columns: Columns, states: Array
) -> Array:
    """The derivative of each reading (rows) by each entry of the point."""
    nodes, size = columns.initial.shape
    cells, cursors = build_cells(tables)
    capacity, resistance, diagonal = np.empty(nodes), np.empty(nodes), np.empty(nodes)
    bands, factors = build_bands(body.stiffness), np.empty((nodes, 5))
    du, heat = np.zeros((STAGES + 1, states.shape[1], size)), np.zeros((STAGES, nodes, size))
    eta, phi, work = np.zeros((nodes, size)), np.zeros((nodes, size)), np.zeros((nodes, size))
    jacobian, seen = np.zeros((len(sensors.order), size)), np.empty(du.shape[1], dtype=np.intp)
    seen = seen[: _find_seen(sensors, seen)]
    # Entries beyond `felt` belong to later times, and have had no effect yet.
    felt = felt_from_start(tables, columns)
    has_tables = False
    for first in columns.tables:
        has_tables |= first != KNOWN
    acts_everywhere = body.sides != 0 or len(columns.shaping) > 0

    for state in range(len(drive)):
        step, slot = max(state - 1, 0) // STAGES, (state - 1) % STAGES + 1 if state else 0
        u = states[state]
        _linearise(body, cells, cursors, drive, state, u, capacity, resistance, diagonal)
        if has_tables:
            fill_integrals(tables, columns, cursors, CAPACITY, u, eta)
            fill_integrals(tables, columns, cursors, CONDUCTIVITY, u, phi)
        if state == 0:
            for node in range(nodes):
                for entry in range(felt):
                    given = columns.initial[node, entry]
                    work[node, entry] = given / resistance[node] + phi[node, entry]
        else:
            for channel in range(CHANNEL_COUNT):
                felt = max(felt, min(columns.drive[state, channel] + 2, size))
            for node in range(nodes):
                storage, pull = body.rates[step] * body.mass[node], diagonal[node]
                # Slots that lie ahead weigh nothing. A sum of fixed length takes one pass.
                for entry in range(felt):
                    earlier = -eta[node, entry]
                    for other in range(STAGES):
                        earlier += MIXING[slot, other] * heat[other, node, entry]
                    work[node, entry] = pull * phi[node, entry] + storage * earlier
                if acts_everywhere or body.load[node] != 0:
                    add_inside(body, columns, drive, state, node, u[node], 1.0, work[node])
            for contact, first in enumerate(body.contacts):
                for row in range(3):
                    for face in range(0, 3, 2):
                        pull = body.couplings[contact, row, face] * resistance[first + face]
                        _add(pull, phi[first + face], work[first + row], felt)
            for end in range(2):
                node = end * (nodes - 1)
                gain = work[node]
                add_end(
                    body, tables, columns, cells, cursors, drive, state, end, u[node], 1.0, gain
                )
            factorise(body, bands, diagonal, resistance, factors)
            _solve_all(factors, work, felt)
        # The end of a step is the start of the next, once the sensors have been read.
        for node in range(nodes):
            holds = capacity[node] * resistance[node]
            for entry in range(felt):
                change = work[node, entry] - phi[node, entry]
                heat[slot % STAGES, node, entry] = holds * change + eta[node, entry]
        for place in seen:
            if place < nodes:
                resists = resistance[place]
                for entry in range(felt):
                    du[slot, place, entry] = (work[place, entry] - phi[place, entry]) * resists
            else:
                for entry in range(felt):
                    du[slot, place, entry] = work[place - nodes, entry]
        if slot == STAGES:
            _read_all(sensors, step, du, jacobian, felt)
            for place in seen:
                for entry in range(felt):
                    du[0, place, entry] = du[STAGES, place, entry]
    return jacobian


@kernel
def adjoint(
    body: Body, tables: Tables, drive: Array, by_state: Array, columns: Columns, states: Array
) -> Array:
    """The gradient of a sum whose derivative by each entry of `states` is `by_state`."""
    nodes, size = columns.initial.shape
    cells, cursors = build_cells(tables)
    capacity, resistance, diagonal = np.empty(nodes), np.empty(nodes), np.empty(nodes)
    bands, factors = build_bands(body.stiffness), np.empty((nodes, 5))
    by_phi, work, by_heat = np.empty(nodes), np.zeros(nodes), np.zeros((len(drive), nodes))
    gradient = np.zeros(size)

    for state in range(len(drive) - 1, -1, -1):
        step, slot = max(state - 1, 0) // STAGES, (state - 1) % STAGES + 1 if state else 0
        u = states[state]
        _linearise(body, cells, cursors, drive, state, u, capacity, resistance, diagonal)
        for node in range(nodes):
            by_u = by_state[state, node] + capacity[node] * by_heat[state, node]
            work[node], by_phi[node] = by_u * resistance[node], -by_u * resistance[node]
        for node in range(nodes, by_state.shape[1]):
            work[node - nodes] += by_state[state, node]
        if state == 0:
            for node in range(nodes):
                _add(work[node] / resistance[node], columns.initial[node], gradient, size)
                by_phi[node] += work[node]
        else:
            factorise(body, bands, diagonal, resistance, factors)
            solve(factors, work, ABOVE, BELOW)
            for node in range(nodes):
                by_earlier = body.rates[step] * body.mass[node] * work[node]
                for other in range(slot):
                    by_heat[STAGES * step + other, node] += MIXING[slot, other] * by_earlier
                by_heat[state, node] -= by_earlier
                by_phi[node] += diagonal[node] * work[node]
                add_inside(body, columns, drive, state, node, u[node], work[node], gradient)
            for contact, first in enumerate(body.contacts):
                for row in range(3):
                    for face in range(0, 3, 2):
                        pull = body.couplings[contact, row, face] * resistance[first + face]
                        by_phi[first + face] += pull * work[first + row]
            for end in range(2):
                at, scale = u[end * (nodes - 1)], work[end * (nodes - 1)]
                add_end(
                    body, tables, columns, cells, cursors, drive, state, end, at, scale, gradient
                )
        for node in range(nodes):
            at, by_eta = u[node], by_heat[state, node]
            add_integrals(tables, columns, cursors, CAPACITY, node, at, by_eta, gradient)
            add_integrals(tables, columns, cursors, CONDUCTIVITY, node, at, by_phi[node], gradient)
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
) -> None:
    """Fill in C, 1/K and the diagonal of d at a state, and move the cursors to its temperatures."""
    nodes, rate = len(diagonal), body.rates[max(state - 1, 0) // STAGES]
    cooling = body.sides * drive[state, SIDE_TRANSFER]
    for node in range(nodes):
        capacity[node] = look_up(cells, cursors, CAPACITY, node, u[node])[1]
        resistance[node] = 1 / look_up(cells, cursors, CONDUCTIVITY, node, u[node])[1]
        diagonal[node] = body.mass[node] * (rate * capacity[node] + cooling) * resistance[node]
    for end in range(2):
        node = end * (nodes - 1)
        loss = exchange(body, cells, cursors, drive, state, end, u[node])[1]
        diagonal[node] += loss * resistance[node]


@helper
def _find_seen(sensors: Sensors, seen: Indices) -> int:
    """List the entries of a state that some reading depends on, and return their number."""
    seen[:] = 0
    for row, first in enumerate(sensors.first_node):
        for corner, weight in enumerate(sensors.node_weights[row]):
            if weight != 0:
                seen[first + corner] = 1
    count = 0
    for node in range(len(seen)):
        if seen[node]:
            seen[count], count = node, count + 1
    return count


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
            _add(-factors[node, BELOW + band - 1], rows[node - band], rows[node], count)
    for node in range(nodes - 1, -1, -1):
        inverse = factors[node, DIAGONAL]
        for entry in range(count):
            rows[node, entry] *= inverse
        for band in range(1, min(3 - node % 2, nodes - node)):
            _add(-factors[node + band, ABOVE + band - 1], rows[node + band], rows[node], count)


@helper
def _read_all(sensors: Sensors, step: int, slots: Array, readings: Array, count: int) -> None:
    for index in range(sensors.starts[step], sensors.starts[step + 1]):
        row = sensors.order[index]
        for slot in range(STAGES + 1):
            for corner in range(sensors.node_weights.shape[1]):
                weight = sensors.slot_weights[row, slot] * sensors.node_weights[row, corner]
                if weight != 0:
                    node = sensors.first_node[row] + corner
                    _add(weight, slots[slot, node], readings[row], count)
