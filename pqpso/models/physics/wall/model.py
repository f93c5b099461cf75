"""The `wall` model: its setup, and the choice between its two solvers."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pqpso.arrays import Array
from pqpso.models.curve import Surface, nodes_of
from pqpso.models.model import InputSpec, Setup
from pqpso.models.physics.given import is_given
from pqpso.models.physics.grids import MOST_DEFAULT_NODES, even_grid
from pqpso.models.physics.physical import PhysicalModel
from pqpso.models.physics.piecewise import as_curve
from pqpso.models.physics.wall.boundary_elements.solver import BoundaryElements
from pqpso.models.physics.wall.inputs import INPUTS, check_shape, check_wall, greatest_span, span
from pqpso.models.physics.wall.resolution import (
    choose_resolution,
    finest_detail,
    strip_elements,
    unknown_cells,
)

if TYPE_CHECKING:
    from pqpso.models.physics.wall.finite_elements.solver import FiniteElements

# So many substitutions cost about as much as the factorisation that each rank must repeat.
_COLUMNS_A_BLOCK = 150
_BEYOND_THE_STRIP = ("radius", "breadth", "top_h", "bottom_h", "bottom_emissivity", "degree")


class Wall(PhysicalModel):
    """∇²u = 0 in a plate or a pipe, between a bottom that can be seen and a hidden top."""

    coordinates = ("x",)
    optional_coordinates = ("y", "z")
    inputs: ClassVar[Mapping[str, InputSpec]] = INPUTS

    def __init__(self, setup: Setup, refinement: float = 1.0) -> None:
        super().__init__(setup, refinement)
        check_wall(setup)
        self.resolution = None if _is_strip(setup) else choose_resolution(self)
        self.elements = self.resolution.x if self.resolution else strip_elements(self)
        sources = self.only_unknown("bottom_flux", "top_temperature", "bottom_ambient")
        self.linear = sources and not is_given(setup, "bottom_emissivity")
        sizes = {"length", "radius", "breadth"}
        self.has_jacobian = self.has_gradient = sizes.isdisjoint(self.unknown)
        if self.resolution and self.resolution.z and not self.linear:
            self.jacobian_blocks = max(setup.size // _COLUMNS_A_BLOCK, 1)

    @classmethod
    def default_grid(cls, over: str, setup: Setup) -> Array:
        check_shape(setup)
        if over == "x, z":
            cells = zip("xz", unknown_cells(setup), strict=True)
            return nodes_of([np.linspace(0, greatest_span(setup, v), n + 1) for v, n in cells])
        end = greatest_span(setup, over)
        grid = even_grid(0, end, setup.data.get(over, np.empty(0)))
        if _is_strip(setup):
            return grid
        detailed = min(round(end / finest_detail(setup)) + 1, MOST_DEFAULT_NODES)
        return np.linspace(0, end, max(len(grid), detailed))

    @classmethod
    def period(cls, over: str, setup: Setup) -> float | None:
        return span(setup.known) if over == "x" and "radius" in setup.known else None

    def simulate(self, point: Array) -> Array:
        return self._solver.simulate(point)

    def differentiate(self, point: Array) -> Array:
        return self._solver.differentiate(point)

    def adjoint(self, point: Array, weights: Array) -> Array:
        return self._solver.adjoint(point, weights)

    def jacobian_block(self, point: Array, columns: slice) -> Array:
        solver = self._solver
        assert not isinstance(solver, BoundaryElements)
        return solver.differentiate(point, columns)

    def driving_difference(self, point: Array) -> float:
        """Between the top's temperature and the surroundings', or zero if there are none."""
        inputs = self.setup.inputs(point)
        outside = inputs.get("bottom_ambient", inputs.get("bottom_surroundings"))
        if outside is None:
            return 0.0
        hot, cold = (np.mean(getattr(u, "values", u)) for u in (inputs["top_temperature"], outside))
        return float(abs(hot - cold))

    def temperature_field(
        self, point: Array, x: ArrayLike, y: ArrayLike, z: ArrayLike = 0
    ) -> Array:
        """The temperature at places given by arrays that broadcast. NaN outside the wall."""
        x, y, z = np.broadcast_arrays(*(np.asarray(each, dtype=float) for each in (x, y, z)))
        inputs = self.setup.inputs(point)
        inside = (x >= 0) & (x <= span(inputs)) & (y >= 0) & (y <= on_face(inputs["top"], x, z))
        field = np.full(inside.shape, np.nan)
        places = {"x": x[inside], "y": y[inside], "z": z[inside]}
        field[inside] = self._solver.temperatures(point, places)
        return field

    @cached_property
    def _solver(self) -> "BoundaryElements | FiniteElements":
        if self.resolution is None:
            return BoundaryElements(self.setup, self.elements)
        from pqpso.models.physics.wall.finite_elements.solver import FiniteElements

        return FiniteElements(self.setup, self.resolution)


def on_face(value: Any, x: ArrayLike, z: ArrayLike) -> Array:
    """An input at places on the face, whether it is a number or varies with x, z or both."""
    x, z = np.broadcast_arrays(np.asarray(x), np.asarray(z))
    if isinstance(value, Surface):
        return value(x, z)
    return as_curve(value)(z if getattr(value, "over", None) == "z" else x)


def _is_strip(setup: Setup) -> bool:
    """Whether boundary elements serve: flat, with a prescribed flux, and read on the bottom."""
    is_buried = np.any(setup.data.get("y", 0))
    return not is_buried and not any(is_given(setup, name) for name in _BEYOND_THE_STRIP)
