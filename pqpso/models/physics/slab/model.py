"""The `slab` model."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.evaluation import EvaluationFailed
from pqpso.models.model import InputSpec, Setup
from pqpso.models.physics.physical import PhysicalModel, even_grid, extent
from pqpso.models.physics.piecewise import as_curve
from pqpso.models.physics.sdirk import STAGES
from pqpso.models.physics.slab import linear, resolution
from pqpso.models.physics.slab.inputs import INPUTS, check, temperatures_reached, variable
from pqpso.models.physics.slab.system import (
    CHANNELS,
    TABLES,
    Body,
    Columns,
    Sensors,
    System,
    Tables,
)

TEMPERATURE_NODES = 41
MOST_NODES_HALVED = 150
MOST_STORED_TEMPERATURES = 100_000_000
# Beyond these, the dense matrices of the NumPy march cost more than the import of Numba.
MOST_NUMPY_NODES = 120
MOST_NUMPY_STEPS = 4000


class Slab(PhysicalModel):
    """C(u)·∂u/∂t = ∇·(K(u)∇u) + source(t)·δ(x − source_position), in one dimension."""

    coordinates = ("t", "x")
    inputs: ClassVar[Mapping[str, InputSpec]] = INPUTS

    def __init__(self, setup: Setup, refinement: float = 1.0) -> None:
        super().__init__(setup, refinement)
        check(setup)
        self._steps = self.count("steps", resolution.default_steps(setup), 1, 100_000)
        self._elements = self.count("elements", resolution.default_elements(setup), 1, 2000)
        self._linear_in_u = all(variable(setup, name) != "temperature" for name in TABLES)
        additive = {"initial", *CHANNELS} - set(TABLES)
        self.linear = self._linear_in_u and set(self.unknown) <= additive
        self.has_jacobian = self.has_gradient = not {"length", "source_position"} & {*self.unknown}

    @classmethod
    def default_grid(cls, over: str, setup: Setup) -> Array | None:
        check(setup)
        if over == "t":
            # With one node a reading, a jump between two readings overshoots by a quarter.
            grid = even_grid(0, setup.data["t"].max(), setup.data["t"])
            return (
                np.linspace(0, grid[-1], 2 * len(grid) - 1)
                if len(grid) <= MOST_NODES_HALVED
                else grid
            )
        if over == "x":
            return even_grid(0, extent(setup, "length")[1], setup.data["x"])
        low, high = temperatures_reached(setup)
        return np.linspace(low, high, TEMPERATURE_NODES) if low < high else None

    def prepare(self) -> None:
        if self._in_numpy:
            return
        from pqpso.models.physics.slab import derivatives, march

        # One step of the real arrays has the types for which each kernel must be compiled.
        upper = [p.upper for p in self.setup.parameters for _ in range(p.size)]
        inputs = self.setup.inputs(np.array(upper, dtype=float))
        elements, body, sensors = self.system.place(inputs)
        body = body._replace(rates=body.rates[:1])
        sensors = sensors._replace(starts=sensors.starts[:2])
        tables, drive = self.system.tables(inputs), self.system.drive(inputs)[: STAGES + 1]
        states, _ = march.march(body, tables, drive, np.zeros_like(elements.x), True)
        march.read(sensors, states)
        if self.has_jacobian:
            derivatives.tangent(body, tables, drive, sensors, self._columns, states)

    def simulate(self, point: Array) -> Array:
        inputs = self.setup.inputs(point)
        elements, _, sensors = self.system.place(inputs)
        if self._in_numpy:
            start = as_curve(inputs["initial"])(elements.x)[:, None]
            drive = self.system.drive(inputs)
            return linear.march(self._uniform_body(inputs), sensors, drive, start)[:, 0]
        from pqpso.models.physics.slab.march import read

        return read(sensors, self._march(inputs)[-1])

    def differentiate(self, point: Array) -> Array:
        inputs = self.setup.inputs(point)
        sensors, columns = self.system.place(inputs)[2], self._columns
        if self._in_numpy:
            body, drive = self._uniform_body(inputs), self.system.drive(inputs)
            return linear.march(body, sensors, drive, columns.initial, columns)
        from pqpso.models.physics.slab.derivatives import tangent

        body, tables, drive, states = self._march(inputs)
        return tangent(body, tables, drive, sensors, columns, states)

    def adjoint(self, point: Array, weights: Array) -> Array:
        from pqpso.models.physics.slab.derivatives import adjoint

        inputs = self.setup.inputs(point)
        body, tables, drive, states = self._march(inputs)
        by_state = _spread(self.system.place(inputs)[2], weights, states.shape)
        return adjoint(body, tables, drive, by_state, self._columns, states)

    @cached_property
    def system(self) -> System:
        times = resolution.step_edges(self.setup, self._steps, self.refinement)
        shares = resolution.element_edges(self.setup, self._elements, times, self.refinement)
        if STAGES * len(times) * 2 * len(shares) > MOST_STORED_TEMPERATURES:
            raise InputError(
                f"The slab needs {len(times) - 1:,} time steps of {len(shares) - 1:,} elements, "
                f"and their product may be {MOST_STORED_TEMPERATURES // (2 * STAGES):,} at most. "
                "Lower model.steps, model.elements or the unknowns' points."
            )
        return System(self.setup, times, shares)

    @cached_property
    def _columns(self) -> Columns:
        return self.system.columns(self.system.place(self.setup.known)[0])

    @cached_property
    def _in_numpy(self) -> bool:
        if not self.linear:
            return False
        nodes = len(self.system.place(self.setup.known)[0].x)
        return nodes <= MOST_NUMPY_NODES and len(self.system.times) <= MOST_NUMPY_STEPS

    def _uniform_body(self, inputs: Mapping[str, Any]) -> Body:
        body = self.system.place(inputs)[1]
        return body._replace(
            mass=inputs["heat_capacity"] * body.mass,
            stiffness=inputs["conductivity"] * body.stiffness,
        )

    def _march(self, inputs: Mapping[str, Any]) -> tuple[Body, Tables, Array, Array]:
        from pqpso.models.physics.slab.march import march

        elements, body, _ = self.system.place(inputs)
        tables, drive = self.system.tables(inputs), self.system.drive(inputs)
        start = as_curve(inputs["initial"])(elements.x)
        states, done = march(body, tables, drive, start, self._linear_in_u)
        if done < len(body.rates):
            raise EvaluationFailed(
                f"the slab's temperatures did not converge at t = {self.system.times[done]:g}; "
                f"raise model.steps above {self._steps}"
            )
        return body, tables, drive, states


def _spread(sensors: Sensors, weights: Array, shape: tuple[int, ...]) -> Array:
    """The derivative of the weighted sum of the readings by each node of each state."""
    step = np.empty(len(weights), dtype=np.intp)
    step[sensors.order] = np.repeat(np.arange(len(sensors.starts) - 1), np.diff(sensors.starts))
    states = STAGES * step[:, None, None] + np.arange(STAGES + 1)[:, None]
    nodes = sensors.first_node[:, None, None] + np.arange(3)
    shares = sensors.slot_weights[:, :, None] * sensors.node_weights[:, None, :]
    by_state = np.zeros(shape)
    np.add.at(by_state, (states, nodes), weights[:, None, None] * shares)
    return by_state
