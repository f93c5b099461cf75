"""The slab's discrete equations as plain arrays, which is how both marches take them.

With H = ∫C du and Φ = ∫K du at the nodes, the equations are

    mass·dH/dt + stiffness @ Φ + couplings @ u = source·load + mass·sides·h(t)·(ambient − u)

and at each end, times its area, + flux + h(t)·h(u)·(ambient − u) + ε(t)·ε(u)·σ·(Tₛ⁴ − T⁴).

One of the two factors of h is 1, as is one of ε. A held temperature is an ambient one behind an
enormous h. A state is the field at one slot: state 0 is the start, and each step adds its stages.
"""

from typing import NamedTuple

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.models.physics.sdirk import STAGES

# The columns of `drive`. Those of the right end follow those of the left, `END_WIDTH` later.
FLUX, TRANSFER, AMBIENT, EMISSIVITY, SURROUNDINGS, END_WIDTH = range(6)
SOURCE, SIDE_TRANSFER, SIDE_AMBIENT, CHANNEL_COUNT = range(2 * END_WIDTH, 2 * END_WIDTH + 4)
# What a node may have a table over temperature for.
CAPACITY, CONDUCTIVITY, SURFACE_H, SURFACE_EMISSIVITY, PROPERTY_COUNT = range(5)
KNOWN = -1


class Body(NamedTuple):
    """The slab's grid and materials, as the compiled solver takes them.

    `couplings[k]` acts on three nodes from `contacts[k]`: a face, a contact and a face.
    """

    mass: Array
    stiffness: Array
    contacts: Indices
    couplings: Array
    load: Array
    end_areas: Array
    # The area of a rod's sides for a unit of its volume.
    sides: float
    kelvin_at_zero: float
    # 1 / (GAMMA·Δt) of each step.
    rates: Array


class Tables(NamedTuple):
    """Tables laid end to end. Table k has the entries from `starts[k]` to `starts[k + 1]`.

    `of_node` holds the table for each property (rows) at each node.
    """

    grid: Array
    values: Array
    starts: Indices
    of_node: Indices


class Sensors(NamedTuple):
    """A reading is a sum over the six slots of its step and a few neighbouring nodes.

    The rows of step k are `order[starts[k] : starts[k + 1]]`. Where a flux is read, `fields` is 2:
    a state then holds Φ after the temperatures, and that reading's nodes count on into it.
    """

    order: Indices
    starts: Indices
    slot_weights: Array
    first_node: Indices
    node_weights: Array
    fields: int

    def spread(self, weights: Array, shape: tuple[int, ...]) -> Array:
        """The derivative of the weighted sum of the readings by each entry of each state."""
        step = np.empty(len(weights), dtype=np.intp)
        step[self.order] = np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))
        states = STAGES * step[:, None, None] + np.arange(STAGES + 1)[:, None]
        nodes = self.first_node[:, None, None] + np.arange(self.node_weights.shape[1])
        shares = self.slot_weights[:, :, None] * self.node_weights[:, None, :]
        by_state = np.zeros(shape)
        np.add.at(by_state, (states, nodes), weights[:, None, None] * shares)
        return by_state


class Columns(NamedTuple):
    """The Jacobian's columns: where in the point each unknown lies, or `KNOWN`.

    At a state, a channel of the drive mixes the entry `drive` with a share of the next one. The
    entries in `shaping` change the body itself, and so the nodes' gains at each state by `forcing`.
    """

    tables: Indices
    drive: Indices
    drive_shares: Array
    initial: Array
    shaping: Indices
    forcing: Array

    @classmethod
    def blank(cls, tables: int, states: int, nodes: int, size: int) -> "Columns":
        """For a point of `size` entries, none of which acts on anything yet."""
        return cls(
            tables=np.full(tables, KNOWN),
            drive=np.full((states, CHANNEL_COUNT), KNOWN),
            drive_shares=np.zeros((states, CHANNEL_COUNT)),
            initial=np.zeros((nodes, size)),
            shaping=np.empty(0, dtype=np.intp),
            forcing=np.empty((0, 0, 0)),
        )
