"""The wall by finite elements: from its inputs to the readings, and to their derivatives."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pqpso.arrays import Array, Indices
from pqpso.models.curve import Curve, Surface
from pqpso.models.latest import Latest
from pqpso.models.model import Columns, Parameter, Setup
from pqpso.models.physics.given import extent
from pqpso.models.physics.radiation import kelvin_at_zero
from pqpso.models.physics.wall.finite_elements.balance import Balance, Field
from pqpso.models.physics.wall.finite_elements.laws import Laws
from pqpso.models.physics.wall.finite_elements.readings import Readings
from pqpso.models.physics.wall.finite_elements.splines import Splines
from pqpso.models.physics.wall.finite_elements.tensor import TensorSpace
from pqpso.models.physics.wall.inputs import FIELDS, span
from pqpso.models.physics.wall.resolution import SPLINE_DEGREE, Resolution

_ONE_NODE = np.zeros(1)
# Bounds the memory of a Jacobian's right-hand sides.
_COLUMNS_AT_ONCE = 256


class FiniteElements:
    """Keeps its latest solution for the derivatives at that point. `simulate` always solves."""

    def __init__(self, setup: Setup, resolution: Resolution) -> None:
        self._setup, self._resolution = setup, resolution
        self._frame: Latest[_Frame] = Latest()
        self._latest: Latest[_Solution] = Latest()

    def simulate(self, point: Array) -> Array:
        self._latest.clear()
        solution = self._solution(point)
        return solution.frame.readings.values(solution.top, solution.balance.coefficients)

    def differentiate(self, point: Array, columns: slice = slice(None)) -> Array:
        solution, blocks = self._solution(point), []
        first, last, _ = columns.indices(len(point))
        for parameter in self._setup.parameters:
            end = min(last, parameter.size)
            for start in range(max(first, 0), end, _COLUMNS_AT_ONCE):
                nodes = np.arange(start, min(start + _COLUMNS_AT_ONCE, end))
                blocks.append(solution.columns(parameter, nodes))
            first, last = first - parameter.size, last - parameter.size
        return np.hstack(blocks)

    def adjoint(self, point: Array, weights: Array) -> Array:
        solution = self._solution(point)
        return np.concatenate([solution.adjoint(each, weights) for each in self._setup.parameters])

    def temperatures(self, point: Array, places: Columns) -> Array:
        solution = self._solution(point)
        readings = Readings(solution.frame.space, self._resolution.degree, places)
        return readings.values(solution.top, solution.balance.coefficients)

    def _solution(self, point: Array) -> "_Solution":
        inputs = self._setup.inputs(point)
        frame = self._frame.get(_sizes(inputs), _Frame, inputs, self._resolution, self._setup.data)
        return self._latest.get(point.tobytes(), _Solution, frame, self._setup, inputs)


def _sizes(inputs: Mapping[str, Any]) -> tuple[float, float | None]:
    return span(inputs), inputs.get("breadth")


class _Frame:
    """The elements of a wall of one length and breadth, and the tables' places in them."""

    def __init__(self, inputs: Mapping[str, Any], resolution: Resolution, places: Columns) -> None:
        length, breadth = _sizes(inputs)
        x = Splines(length, resolution.x, SPLINE_DEGREE, ring="radius" in inputs)
        z = Splines(breadth, resolution.z, SPLINE_DEGREE) if breadth else Splines(1.0, 1, 0)
        self.space = TensorSpace(x, z, resolution.degree + ("top_h" in inputs))
        self.readings = Readings(self.space, resolution.degree, places)
        self._projections: dict[tuple[str, bytes], Array] = {}

    def field(self, table: float | Curve | Surface) -> Field:
        if isinstance(table, Curve):
            along_x, along_z = self.projections((table.over or "x",), (table.grid,))
        elif isinstance(table, Surface):
            along_x, along_z = self.projections(table.over, table.grid)
        else:
            return table
        return along_x @ table.values.reshape(along_x.shape[1], -1) @ along_z.T

    def projections(self, over: tuple[str, ...], axes: tuple[Array, ...]) -> list[Array]:
        """The matrices that take a table's values to spline coefficients, along x and along z."""
        grids, matrices = dict(zip(over, axes, strict=True)), []
        for name, splines in ("x", self.space.x), ("z", self.space.z):
            grid = grids.get(name, _ONE_NODE)
            if (key := (name, grid.tobytes())) not in self._projections:
                self._projections[key] = splines.projection(grid)
            matrices.append(self._projections[key])
        return matrices


class _Solution:
    """The temperature at one point, and the derivatives of the readings there."""

    def __init__(self, frame: _Frame, setup: Setup, inputs: Mapping[str, Any]) -> None:
        self.frame = frame
        self.fields = {name: frame.field(inputs[name]) for name in FIELDS if name in inputs}
        for name in ("bottom_flux", "bottom_h", "bottom_ambient"):
            self.fields.setdefault(name, 0.0)
        # The spline nearest to a jagged top overshoots, and must not pass the bottom or the axis.
        lowest, highest = extent(setup, "top")
        radius = inputs.get("radius", np.inf)
        free = np.broadcast_to(self.fields["top"], frame.space.index.shape[:2])
        self.top = self.fields["top"] = free.clip(lowest / 2, (highest + radius) / 2)
        self._top_is_free = (self.top == free).ravel()
        zero = kelvin_at_zero(setup) if "bottom_emissivity" in inputs else None
        laws = Laws(1 / radius, zero, "breadth" in inputs)
        self.balance = Balance(frame.space, laws, self.fields)
        self._by_input: dict[str, tuple[csr_array, csr_array | None]] = {}

    @cached_property
    def _by_solved(self) -> csr_array:
        return self.frame.readings.by_solved(self.top)

    def columns(self, parameter: Parameter, nodes: Indices) -> Array:
        """Each costs one substitution with the factor that gave the temperature."""
        along_x, along_z = self._projections(parameter)
        i, j = np.divmod(nodes, along_z.shape[1])
        moves = (along_x[:, None, i] * along_z[:, j]).reshape(-1, len(nodes))
        if parameter.name == "top":
            moves *= self._top_is_free[:, None]
        of_balance, of_readings = self._rates(parameter.name)
        columns = -(self._by_solved @ self.balance.factor.solve_many(of_balance @ moves))
        return columns if of_readings is None else columns + of_readings @ moves

    def adjoint(self, parameter: Parameter, weights: Array) -> Array:
        of_balance, of_readings = self._rates(parameter.name)
        slopes = -(self.balance.factor.solve(weights @ self._by_solved) @ of_balance)
        if of_readings is not None:
            slopes += weights @ of_readings
        if parameter.name == "top":
            slopes *= self._top_is_free
        along_x, along_z = self._projections(parameter)
        return (along_x.T @ slopes.reshape(len(along_x), -1) @ along_z).ravel()

    def _projections(self, parameter: Parameter) -> list[Array]:
        return self.frame.projections(parameter.variables, parameter.axes)

    def _rates(self, name: str) -> tuple[csr_array, csr_array | None]:
        """How an input's coefficients move the balance, and the readings other than through it."""
        if name not in self._by_input:
            direct = None
            if name == "top":
                direct = self.frame.readings.by_top(self.top, self.balance.coefficients)
            elif name == "top_temperature" and "top_h" not in self.fields:
                direct = self.frame.readings.face
            self._by_input[name] = self.balance.by_input(name), direct
        return self._by_input[name]
