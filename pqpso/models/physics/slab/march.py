"""The compiled march of a nonlinear setup: Newton's method at every stage."""

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.models.physics.sdirk import MIXING, SHARES, STAGES
from pqpso.models.physics.slab.arrays import (
    CAPACITY,
    CONDUCTIVITY,
    SIDE_AMBIENT,
    SIDE_TRANSFER,
    SOURCE,
    Body,
    Sensors,
    Tables,
)
from pqpso.models.physics.slab.compiled import (
    ABOVE,
    BELOW,
    build_bands,
    build_cells,
    exchange,
    factorise,
    helper,
    kernel,
    look_up,
    solve,
)

# A correction below this share of the range of temperatures leaves an error of about its square.
TOLERANCE = 1e-6
# Newton's first corrections are never damped.
PLAIN_ITERATIONS = 3
MOST_ITERATIONS = 500
# The rows of a stage's work space: Φ, C, 1/K, each node's gain, and how that falls as Φ rises.
POTENTIAL, CAPACITIES, RESISTANCE, GAIN, LOSS = range(5)


@kernel
def march(
    body: Body, tables: Tables, drive: Array, start: Array, fields: int, linear: bool
) -> tuple[Array, int]:
    """Every state, with Φ after the temperatures if `fields` is 2, and how many steps converged.

    Where the equations are `linear` in the temperature, one iteration is exact.
    """
    nodes, mass = len(start), body.mass
    cells, cursors = build_cells(tables)
    bands, factors = build_bands(body.stiffness), np.empty((nodes, 5))
    states = np.empty((len(drive), fields * nodes))
    heat, work = np.empty((STAGES + 1, nodes)), np.empty((5, nodes))
    potential, capacity, resistance = work[POTENTIAL], work[CAPACITIES], work[RESISTANCE]
    change, diagonal = work[GAIN], work[LOSS]
    u, earlier, speed = start.copy(), np.empty(nodes), np.zeros(nodes)
    coldest = hottest = start[0]
    for node in range(nodes):
        states[0, node] = start[node]
        heat[STAGES, node] = look_up(cells, cursors, CAPACITY, node, start[node])[0]
        if fields > 1:
            states[0, nodes + node] = look_up(cells, cursors, CONDUCTIVITY, node, start[node])[0]

    for state in range(1, len(drive)):
        step, slot = (state - 1) // STAGES, (state - 1) % STAGES + 1
        origin, elapsed = STAGES * step, SHARES[slot] / body.rates[step]
        _begin_stage(heat, slot, earlier)
        for node in range(nodes):
            u[node] = states[origin, node] + speed[node] * elapsed
        reach, previous, low, high = np.inf, 0.0, coldest, hottest
        for iteration in range(MOST_ITERATIONS):
            _balance(body, cells, cursors, drive, state, u, earlier, heat[slot], work)
            while factorise(body, bands, diagonal, resistance, factors) <= 0:
                if min(diagonal[0], diagonal[-1]) >= 0 or not np.isfinite(
                    diagonal[0] + diagonal[-1]
                ):
                    break
                # On the unstable side of a peak of h(u), Newton would walk the wrong way.
                diagonal[0], diagonal[-1] = max(diagonal[0], 0), max(diagonal[-1], 0)
            solve(factors, change, BELOW, ABOVE)

            largest = 0.0
            for node in range(nodes):
                potential[node] += change[node]
                change[node] *= resistance[node]
                if abs(change[node]) > abs(largest) and mass[node] > 0:
                    largest = change[node]
            # Late corrections that turn round are jumping across a peak of a table: close in.
            turned = iteration > PLAIN_ITERATIONS and largest * previous < 0
            reach = abs(previous) / 2 if turned else 1.1 * reach
            damping = min(reach / abs(largest), 1.0)
            previous = damping * largest
            converged = linear or abs(largest) <= TOLERANCE * (high - low + 1e-6 * abs(high))
            for node in range(nodes):
                taken = change[node] if converged else damping * change[node]
                u[node] += taken
                heat[slot, node] += capacity[node] * taken
            if converged:
                break
            low, high = _widened(coldest, hottest, u, mass)
        else:
            return states, step
        coldest, hottest = low, high
        for node in range(nodes):
            states[state, node] = u[node]
            speed[node] = (u[node] - states[origin, node]) * (1 / elapsed)
        for node in range((fields - 1) * nodes):
            states[state, nodes + node] = potential[node]
    return states, len(body.rates)


@kernel
def gains(body: Body, tables: Tables, drive: Array, states: Array) -> Array:
    """What each node gains beyond what it stores, at each state. It is zero in their own body."""
    nodes = len(body.mass)
    cells, cursors = build_cells(tables)
    heat, work, earlier = np.empty((STAGES + 1, nodes)), np.empty((5, nodes)), np.empty(nodes)
    found = np.zeros((len(drive), nodes))
    for node in range(nodes):
        heat[STAGES, node] = look_up(cells, cursors, CAPACITY, node, states[0, node])[0]
    for state in range(1, len(drive)):
        slot = (state - 1) % STAGES + 1
        _begin_stage(heat, slot, earlier)
        _balance(body, cells, cursors, drive, state, states[state], earlier, heat[slot], work)
        for node in range(nodes):
            found[state, node] = work[GAIN, node]
    return found


@helper
def _balance(
    body: Body,
    cells: Array,
    cursors: Indices,
    drive: Array,
    state: int,
    u: Array,
    earlier: Array,
    heat: Array,
    work: Array,
) -> None:
    """Fill in the heat and the work space of a stage at the temperatures u."""
    nodes, rate = len(earlier), body.rates[(state - 1) // STAGES]
    source, air = drive[state, SOURCE], drive[state, SIDE_AMBIENT]
    cooling = body.sides * drive[state, SIDE_TRANSFER]
    for node in range(nodes):
        content, capacity, _ = look_up(cells, cursors, CAPACITY, node, u[node])
        work[POTENTIAL, node], conductivity, _ = look_up(
            cells, cursors, CONDUCTIVITY, node, u[node]
        )
        heat[node], work[CAPACITIES, node] = content, capacity
        work[RESISTANCE, node] = resistance = 1 / conductivity
        work[LOSS, node] = body.mass[node] * (rate * capacity + cooling) * resistance
        spent = rate * (content - earlier[node]) + cooling * (u[node] - air)
        work[GAIN, node] = body.load[node] * source - body.mass[node] * spent
    _conduct(body.stiffness, work[POTENTIAL], work[GAIN])
    for contact, first in enumerate(body.contacts):
        for row in range(3):
            coupling = body.couplings[contact, row]
            # The two faces have opposite weights, and their difference loses the fewest digits.
            flow = coupling[0] * (u[first] - u[first + 2]) + coupling[1] * u[first + 1]
            work[GAIN, first + row] -= flow
    for end in range(2):
        node = end * (nodes - 1)
        taken, loss = exchange(body, cells, cursors, drive, state, end, u[node])
        work[GAIN, node] += taken
        work[LOSS, node] += loss * work[RESISTANCE, node]


@helper
def _widened(coldest: float, hottest: float, u: Array, mass: Array) -> tuple[float, float]:
    for node in range(len(u)):
        if mass[node] > 0:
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
    carried = 0.0
    for element in range(len(gain) // 2):
        first = np.uintp(2 * element)
        inner, last = first + np.uintp(1), first + np.uintp(2)
        to_first = stiffness[inner, 1] * (potential[first] - potential[inner])
        to_last = stiffness[last, 1] * (potential[last] - potential[inner])
        across = stiffness[last, 2] * (potential[last] - potential[first])
        gain[first] += carried + to_first - across
        gain[inner] -= to_first + to_last
        carried = to_last + across
    gain[-1] += carried


@kernel
def read(sensors: Sensors, states: Array) -> Array:
    order, starts, slot_weights, first_node, node_weights, _ = sensors
    readings = np.zeros(len(order))
    for step in range(len(starts) - 1):
        for index in range(starts[step], starts[step + 1]):
            row = order[index]
            for slot in range(STAGES + 1):
                for corner in range(node_weights.shape[1]):
                    weight = slot_weights[row, slot] * node_weights[row, corner]
                    readings[row] += weight * states[STAGES * step + slot, first_node[row] + corner]
    return readings
