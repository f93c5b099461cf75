"""The march of a linear setup, for all of its unknowns at once, in NumPy alone.

It takes the same steps as the compiled march, and spares every rank the import of Numba.
"""

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.models.physics.sdirk import MIXING, STAGES
from pqpso.models.physics.slab.arrays import (
    AMBIENT,
    CAPACITY,
    CHANNEL_COUNT,
    CONDUCTIVITY,
    END_WIDTH,
    FLUX,
    KNOWN,
    SOURCE,
    TRANSFER,
    Body,
    Columns,
    Sensors,
    Tables,
)


def in_temperatures(body: Body, tables: Tables, sensors: Sensors) -> tuple[Body, Sensors]:
    """The body and the sensors with constant C and K folded in, so that all acts on u."""
    values = tables.values[tables.starts[tables.of_node]]
    capacity, conductivity = values[CAPACITY], values[CONDUCTIVITY]
    field, first = np.divmod(sensors.first_node, len(capacity))
    weights = sensors.node_weights * np.where(field, conductivity[first], 1)[:, None]
    folded = body._replace(
        mass=capacity * body.mass, stiffness=conductivity[:, None] * body.stiffness
    )
    return folded, sensors._replace(first_node=first, node_weights=weights, fields=1)


def conduction_matrix(body: Body) -> Array:
    """The stiffness and the couplings as one dense matrix."""
    lower = sum(np.diag(body.stiffness[band:, band], -band) for band in range(3))
    matrix = lower + np.tril(lower, -1).T
    for first, coupling in zip(body.contacts, body.couplings, strict=True):
        matrix[first : first + 3, first : first + 3] += coupling
    return matrix


def surface_areas(body: Body) -> Array:
    """The area that each node has on the left end, the right end and the sides (rows)."""
    areas = np.zeros((3, len(body.mass)))
    areas[[0, 1], [0, -1]] = body.end_areas
    areas[2] = body.sides * body.mass
    return areas


def march(
    body: Body,
    tables: Tables,
    sensors: Sensors,
    drive: Array,
    start: Array,
    columns: Columns | None = None,
) -> Array:
    """The readings, or with `columns` their derivatives, a column for each column of `start`."""
    areas = surface_areas(body)
    body, sensors = in_temperatures(body, tables, sensors)
    stiffness = conduction_matrix(body)
    slots = np.zeros((STAGES + 1, *start.shape))
    slots[0] = start
    flat = slots.reshape(STAGES + 1, -1)
    readings = np.empty((len(sensors.order), start.shape[1]))
    last_rate, last_transfer = 0.0, np.zeros(0)
    for step, rate in enumerate(body.rates):
        states = slice(STAGES * step + 1, STAGES * (step + 1) + 1)
        storage = rate * body.mass
        transfer = drive[states, TRANSFER::END_WIDTH]
        if abs(rate - last_rate) > 1e-11 * rate or (transfer != last_transfer).any():
            last_rate, last_transfer = rate, transfer
            inverses = _inverses(stiffness + np.diag(storage), transfer @ areas, body.contacts)
            unit_loads = _loads(body, areas, transfer)
        loads = unit_loads @ _channels(drive, columns, states)
        for slot in range(1, STAGES + 1):
            earlier = (MIXING[slot, :slot] @ flat[:slot]).reshape(start.shape)
            slots[slot] = inverses[slot - 1] @ (storage[:, None] * earlier + loads[slot - 1])
        rows = sensors.order[sensors.starts[step] : sensors.starts[step + 1]]
        readings[rows] = _read(sensors, rows, slots)
        slots[0] = slots[STAGES]
    return readings


def _inverses(matrix: Array, losses: Array, contacts: Indices) -> Array:
    """The inverse of each stage's matrix. They differ only where h changes within the step."""
    distinct = losses[:1] if (losses == losses[0]).all() else losses
    matrices = matrix + distinct[:, :, None] * np.eye(len(matrix))
    # Scaling the diagonal to one keeps the enormous h of a held temperature from costing digits.
    sizes = np.diagonal(matrices, axis1=1, axis2=2).copy()
    sizes[:, contacts + 1] += 1 / sizes[:, contacts]
    scale = sizes**-0.5
    scales = scale[:, :, None] * scale[:, None, :]
    return np.broadcast_to(np.linalg.inv(matrices * scales) * scales, (STAGES, *matrix.shape))


def _loads(body: Body, areas: Array, transfer: Array) -> Array:
    """What each node receives from a unit of each channel, at each stage."""
    loads = np.zeros((STAGES, len(body.mass), CHANNEL_COUNT))
    loads[:, :, SOURCE] = body.load
    loads[:, :, FLUX:SOURCE:END_WIDTH] = areas[:2].T
    loads[:, :, AMBIENT::END_WIDTH] = areas.T * transfer[:, None, :]
    return loads


def _channels(drive: Array, columns: Columns | None, states: slice) -> Array:
    """Each channel at each stage, or its derivative by each entry of the point."""
    if columns is None:
        return drive[states, :, None]
    size = columns.initial.shape[1]
    entries, shares = columns.drive[states], columns.drive_shares[states]
    stage, channel = np.nonzero(entries != KNOWN)
    channels = np.zeros((STAGES, CHANNEL_COUNT, size + 1))
    channels[stage, channel, entries[stage, channel]] = 1 - shares[stage, channel]
    channels[stage, channel, entries[stage, channel] + 1] = shares[stage, channel]
    return channels[:, :, :size]


def _read(sensors: Sensors, rows: Indices, slots: Array) -> Array:
    width, count = sensors.node_weights.shape[1], slots.shape[1]
    nodes = sensors.first_node[rows, None] + np.arange(width)
    # Beside a flux, a temperature's weights are padded with zeros, which may pass the last node.
    weights = np.zeros((len(rows), STAGES + 1, count + width))
    weights[np.arange(len(rows))[:, None], :, nodes] = (
        sensors.node_weights[rows, :, None] * sensors.slot_weights[rows, None, :]
    )
    flat = slots.reshape(-1, slots.shape[2])
    return weights[:, :, :count].reshape(len(rows), len(flat)) @ flat
