"""The slab as plain arrays, which is how both marches take it.

With H = ∫C du and Φ = ∫K du at the nodes, the equations are

    mass·dH/dt + stiffness @ Φ = source·load + at each end, flux + h(t)·h(u)·(ambient − u).

One of the two factors of h is 1. A held temperature is an ambient one behind an enormous h.
A state is the field at one slot: state 0 is the start, and each step adds its stages.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.models.curve import Curve
from pqpso.models.model import Setup
from pqpso.models.physics.physical import extent, is_given
from pqpso.models.physics.piecewise import as_curve, best_cubics, interpolation_matrix, locate
from pqpso.models.physics.sdirk import GAMMA, SHARES, STAGES, dense_output
from pqpso.models.physics.slab.elements import Elements, build_elements
from pqpso.models.physics.slab.inputs import SIDES, geometry_power, variable

# The columns of `drive`. Those of the right end follow those of the left, `END_WIDTH` later.
FLUX, TRANSFER, AMBIENT, END_WIDTH, SOURCE = 0, 1, 2, 3, 6
# The tables over temperature. That of the right end follows that of the left.
CAPACITY, CONDUCTIVITY, SURFACE = 0, 1, 2
TABLES = ("heat_capacity", "conductivity", "left_h", "right_h")
CHANNELS = {
    f"{side}_{name}": END_WIDTH * end + channel
    for end, side in enumerate(SIDES)
    for name, channel in {
        "flux": FLUX,
        "h": TRANSFER,
        "ambient": AMBIENT,
        "temperature": AMBIENT,
    }.items()
} | {"source": SOURCE}
KNOWN = -1


class Body(NamedTuple):
    mass: Array
    stiffness: Array
    load: Array
    # 1 / (GAMMA·Δt) of each step.
    rates: Array


class Tables(NamedTuple):
    """Four tables laid end to end. Table k has the entries from `starts[k]` to `starts[k + 1]`."""

    grid: Array
    values: Array
    starts: Indices


class Sensors(NamedTuple):
    """A reading is a sum over the six slots of its step and the three nodes of its element.

    The rows of step k are `order[starts[k] : starts[k + 1]]`.
    """

    order: Indices
    starts: Indices
    slot_weights: Array
    first_node: Indices
    node_weights: Array


class Columns(NamedTuple):
    """Where in the point each unknown lies, or `KNOWN`.

    At a state, a channel of the drive mixes the entry `drive` with a share of the next one.
    """

    tables: Indices
    drive: Indices
    drive_shares: Array
    initial: Array


class System:
    """Turns a point into the arrays of the discrete equations."""

    def __init__(self, setup: Setup, times: Array, shares: Array) -> None:
        self.setup = setup
        self.times = times
        self._shares = shares
        stages = times[:-1, None] + np.diff(times)[:, None] * SHARES[1:]
        self._state_times = np.append(0, stages)
        self._tabled = [
            name if not name.endswith("_h") or variable(setup, name) == "temperature" else None
            for name in TABLES
        ]
        self._driven = [
            name for name in CHANNELS if is_given(setup, name) and name not in self._tabled
        ]
        self._known_drive = self._build_known_drive()
        self._placed: tuple[tuple[float, float], Elements, Body, Sensors] | None = None

    def place(self, inputs: Mapping[str, Any]) -> tuple[Elements, Body, Sensors]:
        """All that depends on the length and the source's position, kept while they stay."""
        key = length, position = inputs["length"], inputs.get("source_position", 0.0)
        if self._placed is None or self._placed[0] != key:
            elements = build_elements(length * self._shares, geometry_power(self.setup))
            rates = 1 / (GAMMA * np.diff(self.times))
            body = Body(elements.mass, elements.stiffness, elements.point_load(position), rates)
            self._placed = key, elements, body, self._sensors(elements)
        return self._placed[1:]

    def drive(self, inputs: Mapping[str, Any]) -> Array:
        """Each channel (columns) at each state."""
        unknown = [name for name in self._driven if name not in self.setup.known]
        drive = self._known_drive.copy() if unknown else self._known_drive
        for name in unknown:
            drive[:, CHANNELS[name]] = as_curve(inputs[name])(self._state_times)
        return drive

    def tables(self, inputs: Mapping[str, Any]) -> Tables:
        curves = [as_curve(inputs[name]) if name else _ONE for name in self._tabled]
        return Tables(
            np.concatenate([curve.grid for curve in curves], dtype=float),
            np.concatenate([curve.values for curve in curves], dtype=float),
            np.cumsum([0, *(len(curve.grid) for curve in curves)]),
        )

    def columns(self, elements: Elements) -> Columns:
        size = sum(parameter.size for parameter in self.setup.parameters)
        columns = Columns(
            tables=np.full(len(TABLES), KNOWN),
            drive=np.full(self._known_drive.shape, KNOWN),
            drive_shares=np.zeros(self._known_drive.shape),
            initial=np.zeros((len(elements.x), size)),
        )
        offset = 0
        for parameter in self.setup.parameters:
            name, grid = parameter.name, _ONE.grid if parameter.grid is None else parameter.grid
            if name in self._tabled:
                columns.tables[TABLES.index(name)] = offset
            elif name in self._driven:
                before, _, share = locate(grid, self._state_times)
                columns.drive[:, CHANNELS[name]] = offset + before
                columns.drive_shares[:, CHANNELS[name]] = share
            elif name == "initial":
                columns.initial[:, offset : offset + len(grid)] = interpolation_matrix(
                    grid, elements.x
                )
            offset += parameter.size
        return columns

    def _build_known_drive(self) -> Array:
        """A known table enters by its best cubic over each step, which keeps its integral."""
        drive = np.zeros((len(self._state_times), SOURCE + 1))
        for name in self._driven:
            if name in self.setup.known:
                value = self.setup.known[name]
                if isinstance(value, Curve):
                    value = best_cubics(value, self.times, SHARES[1:]).ravel()
                drive[1:, CHANNELS[name]] = np.maximum(value, 0) if name.endswith("_h") else value
        for side in SIDES:
            if f"{side}_h" in self._tabled:
                drive[:, CHANNELS[f"{side}_h"]] = 1
            elif f"{side}_temperature" in self._driven:
                drive[:, CHANNELS[f"{side}_h"]] = self._enormous_h()
        return drive

    def _enormous_h(self) -> float:
        """So far above what the body can take in that the end's temperature is exact."""
        length = extent(self.setup, "length")
        conduction = extent(self.setup, "conductivity")[1] / length[0] / np.diff(self._shares).min()
        storage = extent(self.setup, "heat_capacity")[1] * length[1] / np.diff(self.times).min()
        return float(1e16 * (conduction + STAGES * storage))

    def _sensors(self, elements: Elements) -> Sensors:
        step, weights = dense_output(self.times, self.setup.data["t"])
        order = np.argsort(step, kind="stable")
        return Sensors(
            order,
            np.searchsorted(step[order], np.arange(len(self.times))),
            weights,
            *elements.shapes(self.setup.data["x"]),
        )


_ONE = as_curve(1.0)
