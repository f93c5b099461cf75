"""The march of a linear setup, for all of its unknowns at once, in NumPy alone.

It takes the same steps as the compiled march, and spares every rank the import of Numba.
"""

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.models.physics.sdirk import MIXING, STAGES
from pqpso.models.physics.slab.system import (
    AMBIENT,
    END_WIDTH,
    FLUX,
    KNOWN,
    SOURCE,
    TRANSFER,
    Body,
    Columns,
    Sensors,
)


def march(
    body: Body, sensors: Sensors, drive: Array, start: Array, columns: Columns | None = None
) -> Array:
    """The readings, or with `columns` their derivatives, a column for each column of `start`.

    The heat capacity is part of the body's mass, and the conductivity of its stiffness.
    """
    lower = sum(np.diag(body.stiffness[band:, band], -band) for band in range(3))
    stiffness = lower + np.tril(lower, -1).T
    slots = np.zeros((STAGES + 1, *start.shape))
    slots[0] = start
    flat = slots.reshape(STAGES + 1, -1)
    readings = np.empty((len(sensors.order), start.shape[1]))
    last_rate, last_transfer = 0.0, np.zeros(0)
    for step, rate in enumerate(body.rates):
        states = slice(STAGES * step + 1, STAGES * (step + 1) + 1)
        storage = rate * body.mass
        transfer = drive[states, TRANSFER:SOURCE:END_WIDTH]
        if abs(rate - last_rate) > 1e-11 * rate or (transfer != last_transfer).any():
            last_rate, last_transfer = rate, transfer
            inverses = _inverses(stiffness + np.diag(storage), transfer)
            unit_loads = _loads(body, transfer)
        loads = unit_loads @ _channels(drive, columns, states)
        for slot in range(1, STAGES + 1):
            earlier = (MIXING[slot, :slot] @ flat[:slot]).reshape(start.shape)
            slots[slot] = inverses[slot - 1] @ (storage[:, None] * earlier + loads[slot - 1])
        rows = sensors.order[sensors.starts[step] : sensors.starts[step + 1]]
        readings[rows] = _read(sensors, rows, slots)
        slots[0] = slots[STAGES]
    return readings


def _inverses(matrix: Array, transfer: Array) -> Array:
    """The inverse of each stage's matrix. They differ only where h changes within the step."""
    distinct = transfer[:1] if (transfer == transfer[0]).all() else transfer
    matrices = np.repeat(matrix[None], len(distinct), axis=0)
    matrices[:, [0, -1], [0, -1]] += distinct
    # Scaling the diagonal to one keeps the enormous h of a held temperature from costing digits.
    scale = np.diagonal(matrices, axis1=1, axis2=2) ** -0.5
    scales = scale[:, :, None] * scale[:, None, :]
    return np.broadcast_to(np.linalg.inv(matrices * scales) * scales, (STAGES, *matrix.shape))


def _loads(body: Body, transfer: Array) -> Array:
    """What each node receives from a unit of each channel, at each stage."""
    loads = np.zeros((STAGES, len(body.mass), SOURCE + 1))
    loads[:, :, SOURCE] = body.load
    for end, node in enumerate((0, -1)):
        loads[:, node, END_WIDTH * end + FLUX] = 1
        loads[:, node, END_WIDTH * end + AMBIENT] = transfer[:, end]
    return loads


def _channels(drive: Array, columns: Columns | None, states: slice) -> Array:
    """Each channel at each stage, or its derivative by each entry of the point."""
    if columns is None:
        return drive[states, :, None]
    size = columns.initial.shape[1]
    entries, shares = columns.drive[states], columns.drive_shares[states]
    stage, channel = np.nonzero(entries != KNOWN)
    channels = np.zeros((STAGES, SOURCE + 1, size + 1))
    channels[stage, channel, entries[stage, channel]] = 1 - shares[stage, channel]
    channels[stage, channel, entries[stage, channel] + 1] = shares[stage, channel]
    return channels[:, :, :size]


def _read(sensors: Sensors, rows: Indices, slots: Array) -> Array:
    nodes = sensors.first_node[rows, None] + np.arange(3)
    weights = np.zeros((len(rows), *slots.shape[:2]))
    weights[np.arange(len(rows))[:, None], :, nodes] = (
        sensors.node_weights[rows, :, None] * sensors.slot_weights[rows, None, :]
    )
    flat = slots.reshape(-1, slots.shape[2])
    return weights.reshape(len(rows), len(flat)) @ flat
