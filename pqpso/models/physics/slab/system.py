"""Turns a slab's inputs into the arrays of its discrete equations."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.models.curve import Curve
from pqpso.models.latest import Latest
from pqpso.models.model import Setup
from pqpso.models.physics.given import extent
from pqpso.models.physics.piecewise import as_curve, interpolation_matrix, locate
from pqpso.models.physics.radiation import kelvin_at_zero
from pqpso.models.physics.sdirk import GAMMA, STAGES, dense_output
from pqpso.models.physics.slab import arrays
from pqpso.models.physics.slab.arrays import Body, Columns, Sensors, Tables
from pqpso.models.physics.slab.drive import COEFFICIENTS, Drive, over_temperature
from pqpso.models.physics.slab.elements import Elements, build_elements
from pqpso.models.physics.slab.inputs import (
    geometry_power,
    given_temperatures,
    has_moving_nodes,
    layers_of,
    placing_keys,
    radiates,
    reads_flux,
    sensor_places,
    starts_steady,
    stated_layers,
    typical,
)

# A steady start is reached by steps before t = 0, each this many times as long as heat takes to
# cross the body. Each leaves about 1e-11/Biot of the distance that is still to go.
SETTLING_STEPS = np.array([1e12, 1e12])
# Radiation near absolute zero is too weak to start Newton's method from.
COLDEST_GUESS = 200.0

_ONE = as_curve(1.0)


class Placed(NamedTuple):
    """All that depends on the numbers in `System.shaping`."""

    elements: Elements
    body: Body
    sensors: Sensors


class System:
    """One slab on its elements and its steps in time.

    `times` are the edges of the steps, and `shares` those of each layer's elements.
    """

    def __init__(self, setup: Setup, times: Array, shares: list[Array]) -> None:
        self.setup = setup
        self.layers = layers_of(setup)
        resistances = [layer.resistance for layer in self.layers]
        self.shaping = [*placing_keys(setup), *resistances, "source_position", "diameter"]
        self._shares = shares
        settling = np.cumsum(SETTLING_STEPS)[::-1] if starts_steady(setup) else np.empty(0)
        self.times = np.append(-self._crossing_time() * settling, times)
        self.drive = Drive(setup, self.times, self._enormous_h())
        materials = [name for e in self.layers for name in (e.heat_capacity, e.conductivity)]
        self._tabled = materials + over_temperature(setup)
        self._placed: Latest[Placed] = Latest()

    def place(self, inputs: Mapping[str, Any]) -> Placed:
        """Kept for as long as the shape stays."""
        key = [inputs.get(name, 0.0) for name in self.shaping]
        return self._placed.get(key, self.placed_anew, inputs)

    def placed_anew(self, inputs: Mapping[str, Any]) -> Placed:
        start, edges = inputs.get("inner_radius", 0.0), []
        for layer, shares in zip(self.layers, self._shares, strict=True):
            edges.append(start + inputs[layer.thickness] * shares)
            start = edges[-1][-1]
        elements = build_elements(edges, geometry_power(self.setup))
        body = Body(
            mass=elements.mass,
            stiffness=elements.stiffness,
            contacts=elements.last[:-1],
            couplings=self._couplings(inputs, elements),
            load=elements.point_load(inputs.get("source_position", 0.0)),
            end_areas=elements.area(elements.x[[0, -1]]),
            sides=4 / inputs.get("diameter", np.inf),
            kelvin_at_zero=kelvin_at_zero(self.setup),
            rates=1 / (GAMMA * np.diff(self.times)),
        )
        return Placed(elements, body, self._sensors(elements))

    def start(self, inputs: Mapping[str, Any], elements: Elements) -> Array:
        """State 0. For a steady start it is only a guess."""
        if has_moving_nodes(self.setup, "initial"):
            return elements.projection(inputs["initial"])
        initial = self._steady_guess if starts_steady(self.setup) else inputs["initial"]
        at_nodes = initial(elements.x) if isinstance(initial, Curve) else initial
        return np.where(elements.mass > 0.0, at_nodes, 0.0)

    def tables(self, inputs: Mapping[str, Any]) -> Tables:
        grid, starts = self._table_grids
        values = np.concatenate([curve.values for curve in self._curves(inputs)], dtype=float)
        return Tables(grid, values, starts, self._table_of_node)

    def nodes_of(self, name: str) -> Indices:
        """The nodes whose temperatures an input over temperature is taken at."""
        return np.nonzero(self._table_of_node == self._tabled.index(name))[1]

    def columns(self, elements: Elements) -> Columns:
        """Of the unknowns that leave the shape alone."""
        states, nodes = len(self.drive.state_times), len(elements.x)
        columns = Columns.blank(len(self._tabled) + 1, states, nodes, self.setup.size)
        for parameter in self.setup.parameters:
            name, grid = parameter.name, _ONE.grid if parameter.grid is None else parameter.grid
            entries = self.setup.entries[name]
            if name in self._tabled:
                columns.tables[self._tabled.index(name)] = entries[0]
            elif name == "initial":
                weights = interpolation_matrix(grid, elements.x) * (elements.mass > 0)[:, None]
                columns.initial[:, entries] = weights
            for channel in self.drive.channels_of(name):
                before, _, share = locate(grid, self.drive.state_times)
                columns.drive[:, channel], columns.drive_shares[:, channel] = entries[before], share
        return columns

    def _curves(self, inputs: Mapping[str, Any]) -> list[Curve]:
        """A last table of ones serves wherever a node has none."""
        return [as_curve(inputs[name]) for name in self._tabled] + [_ONE]

    def _enormous_h(self) -> float:
        """So far above what the body can take in that the end's temperature is exact."""
        total = 0.0
        for layer, shares in zip(self.layers, self._shares, strict=True):
            thinnest, thickest = extent(self.setup, layer.thickness)
            total += extent(self.setup, layer.conductivity)[1] / thinnest / np.diff(shares).min()
            storage = extent(self.setup, layer.heat_capacity)[1] * thickest
            total += STAGES * storage / np.diff(self.times).min()
        return float(1e16 * total)

    def _crossing_time(self) -> float:
        heat = sum(
            typical(self.setup, layer.heat_capacity) * typical(self.setup, layer.thickness)
            for layer in self.layers
        )
        return heat * sum(self._typical_resistances)

    def _couplings(self, inputs: Mapping[str, Any], elements: Elements) -> Array:
        """The flow q leaves the face a and enters the face b, and gap = u[b] − u[a] + R·q is zero.

        Face a also loses a multiple of the gap. That changes no solution, but spares the
        elimination a zero pivot in a steady layer that has no other way to lose heat.
        """
        couplings = np.zeros((len(self.layers) - 1, 3, 3))
        for index, area in enumerate(elements.area(elements.faces[1:-1])):
            resistance = inputs.get(self.layers[index].resistance, 0.0)
            gap, flow = np.array([-1, resistance / area, 1]), np.array([0, 1, 0])
            multiple = area / (resistance + self._typical_resistances[index])
            couplings[index] = flow - multiple * gap, gap, -flow
        return couplings

    def _sensors(self, elements: Elements) -> Sensors:
        x, stated = sensor_places(self.setup, elements.faces), stated_layers(self.setup)
        layer = np.where(stated < 0, elements.layer_at(x), stated)
        first, weights = elements.shapes(x, layer)
        if not (flux := reads_flux(self.setup)).any():
            return Sensors(*self._timing, first, weights, 1)
        window, slopes = elements.slopes(x[flux], layer[flux])
        weights = np.pad(weights, ((0, 0), (0, slopes.shape[1] - 3)))
        first[flux], weights[flux] = len(elements.x) + window, -slopes
        return Sensors(*self._timing, first, weights, 2)

    @cached_property
    def _timing(self) -> tuple[Indices, Indices, Array]:
        step, weights = dense_output(self.times, self.setup.data["t"])
        order = np.argsort(step, kind="stable")
        return order, np.searchsorted(step[order], np.arange(len(self.times))), weights

    @cached_property
    def _table_grids(self) -> tuple[Array, Indices]:
        grids = [curve.grid for curve in self._curves(self.setup.inputs(np.zeros(self.setup.size)))]
        return np.concatenate(grids, dtype=float), np.cumsum([0, *map(len, grids)])

    @cached_property
    def _table_of_node(self) -> Indices:
        sizes = [2 * len(shares) for shares in self._shares]
        layer = np.repeat(np.arange(len(sizes)), sizes)[:-1]
        tables = np.full((arrays.PROPERTY_COUNT, len(layer)), len(self._tabled))
        tables[arrays.CAPACITY], tables[arrays.CONDUCTIVITY] = 2 * layer, 2 * layer + 1
        tables[:, np.cumsum(sizes)[:-1] - 1] = len(self._tabled)
        for index, name in enumerate(self._tabled):
            if name in COEFFICIENTS:
                row = arrays.SURFACE_H if name.endswith("_h") else arrays.SURFACE_EMISSIVITY
                tables[row, 0 if name.startswith("left") else -1] = index
        return tables

    @cached_property
    def _typical_resistances(self) -> list[float]:
        return [
            typical(self.setup, layer.thickness) / typical(self.setup, layer.conductivity)
            for layer in self.layers
        ]

    @cached_property
    def _steady_guess(self) -> float:
        guess = np.mean([extent(self.setup, name) for name in given_temperatures(self.setup)])
        coldest = COLDEST_GUESS - kelvin_at_zero(self.setup) if radiates(self.setup) else -np.inf
        return max(float(guess), coldest)
