"""A flat strip with a prescribed flux through its bottom, by boundary elements.

The temperature is the sum of two fields. The first carries the bottom flux into an endless strip:
−q̄y/K plus a cosine series. The second, of sources on the top, brings the top to its temperature.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pqpso.arrays import Array, nothing
from pqpso.models.latest import Latest
from pqpso.models.model import Columns, Setup
from pqpso.models.physics.given import extent
from pqpso.models.physics.piecewise import as_curve
from pqpso.models.physics.wall.boundary_elements.layer import Layer, bottom_places
from pqpso.models.physics.wall.boundary_elements.mesh import Mesh

# A part of the top this many lengths above its lowest point cannot be felt at the bottom.
FELT_LENGTHS = 40
# The weight of a known input's one column.
_WHOLE = np.ones(1)


@dataclass(frozen=True)
class Operators:
    """All that does not change from one point to the next.

    A matrix has a column for each node of an unknown input, or one column for a known input.
    """

    mesh: Mesh
    sensors: Array
    top: Array
    top_temperature: Array
    flux_mean: Array
    flux_amplitudes: Array
    flux_at_sensors: Array


class Solution(NamedTuple):
    operators: Operators
    layer: Layer
    # Of the elements, before they were kept above zero and below the ceiling.
    heights: Array
    conductivity: float
    # The bottom flux over the conductivity, as weights of the operators' columns.
    steepness: Array
    strengths: Array
    constant: float


class BoundaryElements:
    """Keeps its latest solution for the derivatives at that point. `simulate` always solves."""

    def __init__(self, setup: Setup, elements: int) -> None:
        self.setup, self.elements = setup, elements
        self.unknown = [parameter.name for parameter in setup.parameters]
        self._lowest, _ = extent(setup, "top")
        self._sensors, self._sensor_of_row = np.unique(setup.data["x"], return_inverse=True)
        self._operators: Latest[Operators] = Latest()
        self._latest: Latest[Solution] = Latest()

    def simulate(self, point: Array) -> Array:
        self._latest.clear()
        solution = self._solution(point)
        operators = solution.operators
        bottom = solution.layer.bottom_field(operators.sensors).dot(2 * solution.strengths)
        bottom += solution.constant
        bottom += operators.flux_at_sensors.dot(solution.steepness)
        return bottom[self._sensor_of_row]

    def differentiate(self, point: Array) -> Array:
        return self._sensitivity(point, None)[self._sensor_of_row]

    def adjoint(self, point: Array, weights: Array) -> Array:
        by_sensor = np.bincount(self._sensor_of_row, weights).astype(float)
        return self._sensitivity(point, by_sensor)[0]

    def temperatures(self, point: Array, places: Columns) -> Array:
        x, y, inputs = places["x"], places["y"], self.setup.inputs(point)
        top = as_curve(inputs["top"])(x)
        solution = self._solution(point)
        mesh, flux = solution.operators.mesh, as_curve(inputs["bottom_flux"])
        # Point sources look like a layer only from an element away, so interpolate within that.
        skin = np.interp(x, mesh.x, mesh.width / solution.layer.tilt_cosines**2)
        below = np.minimum(y, np.maximum(top - skin, top / 2))
        steepness = flux.values[:, None] / solution.conductivity
        values = solution.layer.field(x, below) @ solution.strengths + solution.constant
        values += mesh.ripple(flux.grid, steepness, x, below)[:, 0]
        values -= mesh.mean(flux.grid, steepness) * below
        values += (y - below) / (top - below) * (as_curve(inputs["top_temperature"])(x) - values)
        return values

    def _solution(self, point: Array) -> Solution:
        return self._latest.get(point.tobytes(), self._solve, point)

    def _solve(self, point: Array) -> Solution:
        inputs = self.setup.inputs(point)
        operators = self._operators.get(inputs["length"], self._build_operators, inputs)
        heights = operators.top.dot(self._weights(inputs, "top"))
        ceiling = heights.item(heights.argmin()) + FELT_LENGTHS * inputs["length"]
        y = np.minimum(np.maximum(heights, self._lowest / 2), ceiling)
        steepness = self._weights(inputs, "bottom_flux") / inputs["conductivity"]
        wanted = operators.top_temperature.dot(self._weights(inputs, "top_temperature"))
        wanted += operators.flux_mean.dot(steepness) * y
        if len(operators.flux_amplitudes):
            wanted -= _modes(operators.mesh, y) @ (operators.flux_amplitudes @ steepness)
        layer = Layer(operators.mesh, y)
        found = layer.strengths(wanted)
        return Solution(
            operators, layer, heights, inputs["conductivity"], steepness, found[:-1], found[-1]
        )

    def _sensitivity(self, point: Array, weights: Array | None) -> Array:
        """The derivative of each sensor, or of their weighted sum, through the adjoint system."""

        def combined(rows: Array) -> Array:
            return rows if weights is None else weights[None] @ rows

        solution = self._solution(point)
        operators, layer = solution.operators, solution.layer
        reading = 2 * layer.bottom_field(operators.sensors)
        reading = combined(np.column_stack([reading, np.ones(len(reading))]))
        by_temperature = np.linalg.solve(layer.matrix, reading.T)[:-1].T

        flux_on_top = -np.outer(layer.y, operators.flux_mean)
        flux_rise = np.full(len(layer.y), -operators.flux_mean @ solution.steepness)
        if len(operators.flux_amplitudes):
            modes = _modes(operators.mesh, layer.y)
            flux_on_top += modes @ operators.flux_amplitudes
            amplitudes = operators.flux_amplitudes @ solution.steepness
            flux_rise -= modes @ (operators.mesh.mode_numbers * amplitudes)
        by_flux = combined(operators.flux_at_sensors) - by_temperature @ flux_on_top
        by_flux /= solution.conductivity

        blocks = {"bottom_flux": by_flux, "conductivity": -by_flux @ solution.steepness[:, None]}
        if "top_temperature" in self.unknown:
            blocks["top_temperature"] = by_temperature @ operators.top_temperature
        if "top" in self.unknown:
            by_height = combined(layer.bottom_slopes(operators.sensors)) * solution.strengths
            by_height -= by_temperature @ layer.top_slopes(solution.strengths)
            by_height -= by_temperature * flux_rise
            blocks["top"] = (by_height * (layer.y == solution.heights)) @ operators.top
        return np.hstack([blocks[name] for name in self.unknown])

    def _build_operators(self, inputs: Mapping[str, Any]) -> Operators:
        mesh = Mesh(inputs["length"], self.elements)
        grid, flux = self._columns(inputs, "bottom_flux")
        # An even flux has no series.
        amplitudes = mesh.amplitudes(grid, flux, mesh.mode_numbers) if len(grid) > 1 else nothing()
        return Operators(
            mesh=mesh,
            sensors=bottom_places(mesh, self._sensors),
            top=mesh.sample(*self._columns(inputs, "top")),
            top_temperature=mesh.sample(*self._columns(inputs, "top_temperature")),
            flux_mean=mesh.mean(grid, flux),
            flux_amplitudes=amplitudes,
            flux_at_sensors=mesh.ripple(grid, flux, self._sensors, np.zeros_like(self._sensors)),
        )

    def _columns(self, inputs: Mapping[str, Any], name: str) -> tuple[Array, Array]:
        """An input's grid, and curves on it that `_weights` combines into the input."""
        curve = as_curve(inputs[name])
        columns = np.eye(len(curve.grid)) if name in self.unknown else curve.values[:, None]
        return curve.grid, columns

    def _weights(self, inputs: Mapping[str, Any], name: str) -> Array:
        return as_curve(inputs[name]).values if name in self.unknown else _WHOLE


def _modes(mesh: Mesh, y: Array) -> Array:
    """Each field exp(−κy)·cos(κx) of the flux's series (columns) on the top."""
    return mesh.mode_shapes * np.exp(-np.outer(y, mesh.mode_numbers))
