"""The compiled march of a nonlinear setup: Newton's method at every stage."""

import numpy as np

from pqpso.arrays import Array
from pqpso.models.physics.sdirk import MIXING, SHARES, STAGES
from pqpso.models.physics.slab.compiled import (
    build_cells,
    exchange,
    factorise,
    helper,
    kernel,
    look_up,
    solve,
)
from pqpso.models.physics.slab.system import CAPACITY, CONDUCTIVITY, SOURCE, Body, Sensors, Tables

# A correction below this share of the range of temperatures leaves an error of about its square.
TOLERANCE = 1e-6
PLAIN_ITERATIONS = 3
MOST_ITERATIONS = 500


@kernel
def march(
    body: Body, tables: Tables, drive: Array, start: Array, linear: bool
) -> tuple[Array, int]:
    """The temperatures at every state, and how many steps converged.

    Where the equations are `linear` in the temperature, one iteration is exact.
    """
    mass, stiffness, load, rates = body
    nodes = len(start)
    cells, cursors = build_cells(tables, nodes)
    states = np.empty((len(drive), nodes))
    heat = np.empty((STAGES + 1, nodes))
    u, earlier, speed = start.copy(), np.empty(nodes), np.zeros(nodes)
    potential, capacity, resistance = np.empty(nodes), np.empty(nodes), np.empty(nodes)
    diagonal, residual, factors = np.empty(nodes), np.empty(nodes), np.empty((nodes, 3))
    coldest = hottest = start[0]
    for node in range(nodes):
        states[0, node] = start[node]
        heat[STAGES, node] = look_up(cells, cursors, CAPACITY, node, start[node])[0]

    for state in range(1, len(drive)):
        step, slot = (state - 1) // STAGES, (state - 1) % STAGES + 1
        rate, origin = rates[step], STAGES * step
        _begin_stage(heat, slot, earlier)
        for node in range(nodes):
            u[node] = states[origin, node] + speed[node] * SHARES[slot] / rate
        reach, previous = np.inf, 0.0
        for iteration in range(MOST_ITERATIONS):
            for node in range(nodes):
                content, capacity[node], _ = look_up(cells, cursors, CAPACITY, node, u[node])
                potential[node], value, _ = look_up(cells, cursors, CONDUCTIVITY, node, u[node])
                heat[slot, node], resistance[node] = content, 1 / value
                diagonal[node] = rate * mass[node] * capacity[node] * resistance[node]
                stored = rate * mass[node] * (content - earlier[node])
                residual[node] = load[node] * drive[state, SOURCE] - stored
            _conduct(stiffness, potential, residual)
            for end in range(2):
                node = end * (nodes - 1)
                taken, loss = exchange(cells, cursors, drive, state, end, u[node])
                residual[node] += taken
                diagonal[node] += loss * resistance[node]
            if factorise(stiffness, diagonal, factors) <= 0:
                # On the unstable side of a peak of h(u), Newton would walk the wrong way.
                diagonal[0], diagonal[-1] = max(diagonal[0], 0), max(diagonal[-1], 0)
                factorise(stiffness, diagonal, factors)
            solve(factors, residual)

            largest = 0.0
            for node in range(nodes):
                residual[node] *= resistance[node]
                if abs(residual[node]) > abs(largest):
                    largest = residual[node]
            # Late corrections that turn round are jumping across a peak of a table: close in.
            turned = iteration > PLAIN_ITERATIONS and largest * previous < 0
            reach = abs(previous) / 2 if turned else 1.1 * reach
            damping = min(reach / abs(largest), 1.0)
            previous = damping * largest
            swing = hottest - coldest + 1e-6 * abs(hottest)
            converged = linear or abs(largest) <= TOLERANCE * swing
            for node in range(nodes):
                change = residual[node] if converged else damping * residual[node]
                u[node] += change
                heat[slot, node] += capacity[node] * change
            if converged:
                break
            coldest, hottest = _widened(coldest, hottest, u)
        else:
            return states, step
        for node in range(nodes):
            states[state, node] = u[node]
            speed[node] = (u[node] - states[origin, node]) * rate / SHARES[slot]
    return states, len(rates)


@helper
def _widened(coldest: float, hottest: float, u: Array) -> tuple[float, float]:
    for node in range(len(u)):
        coldest, hottest = min(coldest, u[node]), max(hottest, u[node])
    return coldest, hottest


@helper
def _begin_stage(heat: Array, slot: int, earlier: Array) -> None:
    """Mix the heat of the earlier slots. A step starts from the end of the last."""
    for node in range(len(earlier)):
        if slot == 1:
            heat[0, node] = heat[STAGES, node]
        total = heat[0, node]
        for other in range(1, slot):
            total += MIXING[slot, other] * (heat[other, node] - heat[0, node])
        earlier[node] = total


@helper
def _conduct(stiffness: Array, potential: Array, gain: Array) -> None:
    """Add what each node gains from the others in its element, and take it from them."""
    for first in range(0, len(gain) - 2, 2):
        inner, last = first + 1, first + 2
        to_first = stiffness[inner, 1] * (potential[first] - potential[inner])
        to_last = stiffness[last, 1] * (potential[last] - potential[inner])
        across = stiffness[last, 2] * (potential[last] - potential[first])
        gain[first] += to_first - across
        gain[inner] -= to_first + to_last
        gain[last] += to_last + across


@kernel
def read(sensors: Sensors, states: Array) -> Array:
    order, starts, slot_weights, first_node, node_weights = sensors
    readings = np.zeros(len(order))
    for step in range(len(starts) - 1):
        for index in range(starts[step], starts[step + 1]):
            row = order[index]
            for slot in range(STAGES + 1):
                for corner in range(3):
                    weight = slot_weights[row, slot] * node_weights[row, corner]
                    readings[row] += weight * states[STAGES * step + slot, first_node[row] + corner]
    return readings
