"""The `slab` model."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.errors import InputError
from pqpso.evaluation import EvaluationFailed
from pqpso.models.latest import Latest
from pqpso.models.model import InputSpec, Setup
from pqpso.models.physics.physical import PhysicalModel
from pqpso.models.physics.sdirk import STAGES
from pqpso.models.physics.slab import grids, linear, mesh, steps
from pqpso.models.physics.slab.arrays import Body, Columns, Sensors, Tables
from pqpso.models.physics.slab.checks import check
from pqpso.models.physics.slab.drive import CHANNELS, COEFFICIENTS
from pqpso.models.physics.slab.inputs import INPUTS, SENSOR_KEYS, radiates, variable
from pqpso.models.physics.slab.system import System
from pqpso.models.segments import Segment

MOST_STORED_TEMPERATURES = 100_000_000
# A solution of up to 16 MB is kept, and the derivatives at its point then need no march.
MOST_KEPT_TEMPERATURES = 2_000_000
# Beyond these, the dense matrices of the NumPy march cost more than the import of Numba.
MOST_NUMPY_NODES = 120
MOST_NUMPY_STEPS = 4000
# The share of a dimension by which it is moved to see how the body's matrices change.
SHAPE_STEP = 1e-6


class Solution(NamedTuple):
    body: Body
    tables: Tables
    drive: Array
    sensors: Sensors
    states: Array


class Slab(PhysicalModel):
    """C(u)·∂u/∂t = ∇·(K(u)∇u) + source(t)·δ(x − source_position), in one dimension."""

    coordinates = ("t", "x")
    inputs: ClassVar[Mapping[str, InputSpec]] = INPUTS
    sensor_keys: ClassVar[Mapping[str, InputSpec]] = SENSOR_KEYS
    has_jacobian = has_gradient = True

    def __init__(self, setup: Setup, refinement: float = 1.0) -> None:
        super().__init__(setup, refinement)
        check(setup)
        self._steps = self.count("steps", steps.default_steps(setup), 1, 100_000)
        self._elements = self.count("elements", mesh.default_elements(setup), 1, 2000)
        over = {variable(setup, name) for name in (*setup.known, *self.unknown)}
        self._linear_in_u = "temperature" not in over and not radiates(setup)
        additive = {"initial", *CHANNELS} - set(COEFFICIENTS)
        self.linear = self._linear_in_u and set(self.unknown) <= additive
        self._latest: Latest[Solution] = Latest()

    @classmethod
    def default_grid(cls, over: str, setup: Setup) -> Array | None:
        check(setup)
        return grids.default_grid(over, setup)

    @classmethod
    def briefest_detail(cls, setup: Setup) -> float:
        return grids.briefest_detail(setup)

    @classmethod
    def guesses_temperatures(cls, setup: Setup) -> bool:
        return grids.is_guess(setup)

    def with_setup(self, setup: Setup) -> Self:
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), setup=setup, _edges=self._edges, _latest=Latest())
        for cached in ("system", "_columns", "_response"):
            vars(changed).pop(cached, None)
        return changed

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
        start = self.system.start(inputs, elements)
        states, _ = march.march(body, tables, drive, start, sensors.fields, True)
        march.read(sensors, states)
        if self.setup.is_long_record:
            return
        derivatives.tangent(body, tables, drive, sensors, self.system.columns(elements), states)
        if self._reshaping:
            march.gains(body, tables, drive, states)

    def simulate(self, point: Array) -> Array:
        if self._in_numpy:
            inputs = self.setup.inputs(point)
            start = self.system.start(inputs, self.system.place(inputs).elements)
            return self._march_in_numpy(inputs, start[:, None])[:, 0]
        if self.setup.is_long_record:
            from pqpso.models.physics.slab.segments import readings

            return readings(self.system, self.setup.inputs(point), self._linear_in_u)
        from pqpso.models.physics.slab.march import read

        self._latest.clear()
        solution = self._solution(point)
        return read(solution.sensors, solution.states)

    def differentiate(self, point: Array) -> Array:
        inputs = self.setup.inputs(point)
        if self._in_numpy:
            return self._march_in_numpy(inputs, self._columns.initial, self._columns)
        from pqpso.models.physics.slab.derivatives import tangent

        body, tables, drive, sensors, states = solution = self._solution(point)
        columns, by_shape = self._columns_at(inputs, solution)
        jacobian = tangent(body, tables, drive, sensors, columns, states)
        jacobian[:, columns.shaping] += by_shape.T
        return jacobian

    def adjoint(self, point: Array, weights: Array) -> Array:
        from pqpso.models.physics.slab.derivatives import adjoint

        inputs = self.setup.inputs(point)
        body, tables, drive, sensors, states = solution = self._solution(point)
        columns, by_shape = self._columns_at(inputs, solution)
        by_state = sensors.spread(weights, states.shape)
        gradient = adjoint(body, tables, drive, by_state, columns, states)
        gradient[columns.shaping] += by_shape @ weights
        return gradient

    def segments(self, point: Array, edges: Indices) -> Iterator[Segment]:
        from pqpso.models.physics.slab.segments import segments

        return segments(self.system, self.setup.inputs(point), self._linear_in_u, edges)

    def spans(self, point: Array) -> dict[str, tuple[float, float]]:
        # Stages may overshoot, and a steady start begins from a guess.
        states = self._solution(point).states[::STAGES][self.system.times >= 0]
        used = {
            name: states[:, self.system.nodes_of(name)]
            for name, parameter in self.unknown.items()
            if parameter.over == "temperature"
        }
        return {name: (float(u.min()), float(u.max())) for name, u in used.items()}

    @cached_property
    def system(self) -> System:
        times, shares = self._edges
        times = steps.with_moving_edges(self.setup, times, self._steps, self.refinement)
        return System(self.setup, times, shares)

    @cached_property
    def _edges(self) -> tuple[Array, list[Array]]:
        times = steps.step_edges(self.setup, self._steps, self.refinement)
        shares = mesh.element_edges(self.setup, self._elements, times, self.refinement)
        elements = sum(len(layer) - 1 for layer in shares)
        stored = STAGES * len(times) * 2 * (elements + 1)
        if stored > MOST_STORED_TEMPERATURES and not self.setup.is_long_record:
            raise InputError(
                f"The slab needs {len(times) - 1:,} time steps of {elements:,} elements, "
                f"and their product may be {MOST_STORED_TEMPERATURES // (2 * STAGES):,} at most. "
                "Lower model.steps, model.elements or the unknowns' points."
            )
        return times, shares

    @cached_property
    def _columns(self) -> Columns:
        """Of a body whose shape is known."""
        return self.system.columns(self.system.place(self.setup.known).elements)

    @cached_property
    def _reshaping(self) -> list[str]:
        return [name for name in self.unknown if name in self.system.shaping]

    @cached_property
    def _in_numpy(self) -> bool:
        """Whether one slow march that needs no compiler will serve the whole run."""
        if (
            not self.linear
            or self.setup.is_long_record
            or set(self.setup.links) - set(self.unknown)
        ):
            return False
        times, shares = self._edges
        return 2 * sum(map(len, shares)) <= MOST_NUMPY_NODES and len(times) <= MOST_NUMPY_STEPS

    def _march_in_numpy(
        self, inputs: Mapping[str, Any], start: Array, columns: Columns | None = None
    ) -> Array:
        _, body, sensors = self.system.place(inputs)
        tables, drive = self.system.tables(inputs), self.system.drive(inputs)
        return linear.march(body, tables, sensors, drive, start, columns)

    def _solution(self, point: Array) -> Solution:
        solution = self._latest.get(point.tobytes(), self._march, point)
        if solution.states.size > MOST_KEPT_TEMPERATURES:
            self._latest.clear()
        return solution

    def _march(self, point: Array) -> Solution:
        from pqpso.models.physics.slab.march import march

        inputs = self.setup.inputs(point)
        elements, body, sensors = self.system.place(inputs)
        tables, drive = self.system.tables(inputs), self.system.drive(inputs)
        start = self.system.start(inputs, elements)
        states, done = march(body, tables, drive, start, sensors.fields, self._linear_in_u)
        if done < len(body.rates):
            if (t := self.system.times[done]) < 0:
                raise EvaluationFailed("the slab found no steady state under its inputs at t = 0")
            raise EvaluationFailed(
                f"the slab's temperatures did not converge at t = {t:g}; "
                f"raise model.steps above {self._steps}"
            )
        return Solution(body, tables, drive, sensors, states)

    def _columns_at(self, inputs: Mapping[str, Any], solution: Solution) -> tuple[Columns, Array]:
        """The columns, and what each number of the shape (rows) does to the readings directly.

        The body's matrices are differenced at the temperatures already found, and the rest is
        left to the tangent or the adjoint: the semi-analytic method, which solves nothing twice.
        """
        from pqpso.models.physics.slab.march import gains, read

        _, tables, drive, _, states = solution
        by_shape = np.empty((len(self._reshaping), len(self.setup.data["t"])))
        if not self._reshaping:
            return self._columns, by_shape
        elements = self.system.place(inputs).elements
        columns = self.system.columns(elements)._replace(
            shaping=np.array([self.setup.entries[name][0] for name in self._reshaping]),
            forcing=np.empty((len(by_shape), len(states), len(elements.x))),
        )

        def effects(name: str, value: float) -> tuple[Array, Array, Array]:
            elements, body, sensors = self.system.placed_anew({**inputs, name: value})
            start = self.system.start(inputs, elements)
            return gains(body, tables, drive, states), start, read(sensors, states)

        for index, name in enumerate(self._reshaping):
            value, bounds = inputs[name], self.unknown[name]
            step = SHAPE_STEP * (value if bounds.lower > 0 else bounds.upper)
            above, below = min(value + step, bounds.upper), max(value - step, bounds.lower)
            pairs = zip(effects(name, above), effects(name, below), strict=True)
            forcing, start, direct = ((high - low) / (above - below) for high, low in pairs)
            columns.forcing[index], by_shape[index] = forcing, direct
            columns.initial[:, columns.shaping[index]] = start
        return columns, by_shape
