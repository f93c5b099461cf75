"""The `plume` model: a box-shaped source in an endless aquifer with uniform flow.

The concentration is an integral over the age τ of the solute (Wexler 1992). It is taken in
√(vτ) by Gauss's rule, on panels that follow the passing of the box's two faces, so that it stays
right however sharp they are.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from pqpso.arrays import Array, Indices
from pqpso.errors import InputError
from pqpso.models.model import Columns, InputSpec, Setup
from pqpso.models.physics.physical import (
    PhysicalModel,
    describe,
    extent,
    is_given,
    require_positive,
    require_size,
    require_within,
)
from pqpso.models.physics.piecewise import as_curve, locate

GAUSS_POINTS = 12
# A face is not felt beyond this many of its own widths: erfc(5) is 1.5e-12.
REACH = 5.0
# Panels shrink by these shares towards age zero, for a well in or beside the source.
TOWARDS_ZERO = np.array([1 / 3, 1 / 12, 1 / 60])
# The decay's e-foldings at which a panel ends.
DECAYS = np.array([4.0, 20.0])
MOST_PAIRS = 5_000_000
PANELS_AT_ONCE = 20_000
SIZES = ("source_dx", "source_dy", "source_dz")
DISPERSIVITIES = ("dispersivity_x", "dispersivity_y", "dispersivity_z")


class Plume(PhysicalModel):
    """A reading is the mean of the concentrations at the two ends of a well's screen."""

    coordinates = ("x", "y", "z_top", "z_bottom", "t")
    inputs: ClassVar[Mapping[str, InputSpec]] = {
        "source_x": InputSpec("The x of the source's centre", required=True),
        "source_y": InputSpec("The y of the source's centre", required=True),
        "source_z": InputSpec("Depth of the source's top below the water table", default=0.0),
        "source_dx": InputSpec("Length of the source along the flow", required=True),
        "source_dy": InputSpec("Width of the source across the flow", required=True),
        "source_dz": InputSpec("Thickness of the source", required=True),
        "mass_flux": InputSpec("Mass released in unit time", over=("t",), required=True),
        "start": InputSpec("Time at which the release starts", default=0.0),
        "end": InputSpec("Time at which the release ends; by default never"),
        "porosity": InputSpec("Porosity, as a fraction", required=True),
        "velocity": InputSpec("Pore velocity", required=True),
        "flow_angle": InputSpec("Direction of the flow, in degrees from x towards y", default=0.0),
        "dispersivity_x": InputSpec("Dispersivity along the flow", required=True),
        "dispersivity_y": InputSpec("Horizontal dispersivity across the flow", required=True),
        "dispersivity_z": InputSpec("Vertical dispersivity", required=True),
        "decay": InputSpec("First-order rate of decay", default=0.0),
        "gauss_points": InputSpec(
            f"Quadrature points on each panel of ages; by default {GAUSS_POINTS}", setting=True
        ),
    }

    def __init__(self, setup: Setup, refinement: float = 1.0) -> None:
        super().__init__(setup, refinement)
        _check(setup)
        self._points = max(round(refinement * self.count("gauss_points", GAUSS_POINTS, 2, 100)), 2)
        self._bends = self._find_bends()
        require_size(len(setup.data["t"]), "mass_flux", len(self._bends), MOST_PAIRS)
        self.linear = self.has_jacobian = self.has_gradient = self.only_unknown("mass_flux")

    @classmethod
    def default_grid(cls, over: str, setup: Setup) -> Array | None:
        """Wells record a release by where it has got to, so their times do not set the spacing."""
        first, last = extent(setup, "start")[0], setup.data["t"].max()
        if is_given(setup, "end"):
            last = min(last, extent(setup, "end")[1])
        nodes = np.clip(len(setup.data["t"]), 11, 101)
        return np.linspace(first, last, nodes) if first < last else None

    def prepare(self) -> None:
        import scipy.special  # noqa: F401

    def simulate(self, point: Array) -> Array:
        return self._concentrations(self.setup.inputs(point), self.setup.data)

    def differentiate(self, point: Array) -> Array:
        inputs = self.setup.inputs(point)
        rows, released, weights = self._quadrature(inputs, self.setup.data)
        before, after, share = locate(as_curve(inputs["mass_flux"]).grid, released)
        jacobian = np.zeros((len(self.setup.data["t"]), len(point)))
        np.add.at(jacobian, (rows[:, None], before), weights * (1 - share))
        np.add.at(jacobian, (rows[:, None], after), weights * share)
        return jacobian

    def concentration(
        self, point: Array, x: ArrayLike, y: ArrayLike, z: ArrayLike, t: ArrayLike
    ) -> Array:
        """The concentration at places and times given by arrays that broadcast. z is depth."""
        arrays = np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in (x, y, z, z, t)))
        places = {name: a.ravel() for name, a in zip(self.coordinates, arrays, strict=True)}
        return self._concentrations(self.setup.inputs(point), places).reshape(arrays[0].shape)

    def _concentrations(self, inputs: Mapping[str, Any], places: Columns) -> Array:
        total = np.zeros(len(places["t"]))
        at_once = max(PANELS_AT_ONCE // (10 + len(self._bends)), 1)
        for first in range(0, len(total), at_once):
            some = {name: places[name][first : first + at_once] for name in self.coordinates}
            rows, released, weights = self._quadrature(inputs, some)
            panels = (weights * as_curve(inputs["mass_flux"])(released)).sum(axis=1)
            np.add.at(total, first + rows, panels)
        return total

    def _quadrature(
        self, inputs: Mapping[str, Any], places: Columns
    ) -> tuple[Indices, Array, Array]:
        """For each panel: its reading, times of release, and the weight of the flux at each."""
        angle, velocity = np.radians(inputs["flow_angle"]), inputs["velocity"]
        east, north = places["x"] - inputs["source_x"], places["y"] - inputs["source_y"]
        along = east * np.cos(angle) + north * np.sin(angle)
        across = north * np.cos(angle) - east * np.sin(angle)

        edges = self._panel_edges(inputs, along, places["t"])
        rows, panels = np.nonzero(edges[:, 1:] > edges[:, :-1])
        low, high = edges[rows, panels, None], edges[rows, panels + 1, None]
        shares, rule = self._rule
        root = low + (high - low) * shares
        age = root**2 / velocity

        dx, dy, dz = (inputs[name] for name in SIZES)
        spread_x, spread_y, spread_z = (2 * inputs[name] ** 0.5 * root for name in DISPERSIVITIES)
        # The water table reflects, which an image of the source above it stands for.
        ends, centre = (places["z_top"], places["z_bottom"]), inputs["source_z"] + dz / 2
        depths = np.array([z + side * centre for z in ends for side in (-1, 1)])
        weights = _window(along[rows, None] - root**2, dx, spread_x)
        weights *= _window(across[rows, None], dy, spread_y)
        weights *= _window(depths[:, rows, None], dz, spread_z).sum(axis=0) / 2
        weights *= np.exp(-inputs["decay"] * age) * (high - low) * rule * 2 * root / velocity
        return (
            rows,
            places["t"][rows, None] - age,
            weights / (8 * inputs["porosity"] * dx * dy * dz),
        )

    def _panel_edges(self, inputs: Mapping[str, Any], along: Array, t: Array) -> Array:
        """Sorted values of √(vτ) for each reading. Equal neighbours make no panel."""
        velocity = inputs["velocity"]
        faces = np.maximum(along[:, None] + np.array([-0.5, 0.5]) * inputs["source_dx"], 0)
        reach = REACH * inputs["dispersivity_x"] ** 0.5
        middle = np.sqrt(reach**2 + faces)
        arriving, gone = middle - reach, middle + reach
        times = np.concatenate([[inputs.get("end", np.inf), inputs["start"]], self._bends])
        released = np.sqrt(velocity * np.maximum(t[:, None] - times, 0))
        first = np.maximum(released[:, :1], arriving[:, :1])
        last = np.minimum(released[:, 1:2], gone[:, 1:])
        edges = [released, arriving, np.sqrt(faces), gone, last * TOWARDS_ZERO]
        if inputs["decay"] > 0:
            edges.append(np.sqrt(first**2 + velocity * DECAYS / inputs["decay"]))
        return np.sort(np.minimum(np.maximum(np.hstack(edges), first), last), axis=1)

    def _find_bends(self) -> Array:
        """The times between which the mass flux is straight."""
        if "mass_flux" in self.unknown:
            grid = self.unknown["mass_flux"].grid
            return np.empty(0) if grid is None else grid
        curve = as_curve(self.setup.known["mass_flux"])
        return curve.grid if len(curve.grid) > 1 else np.empty(0)

    @cached_property
    def _rule(self) -> tuple[Array, Array]:
        points, weights = leggauss(self._points)
        return (points + 1) / 2, weights / 2


def _window(offset: Array, width: float, spread: Array) -> Array:
    """Twice the share of a box of this width that has spread to this offset from its centre."""
    from scipy.special import erfc

    distance = abs(offset)
    return erfc((distance - width / 2) / spread) - erfc((distance + width / 2) / spread)


def _check(setup: Setup) -> None:
    require_positive(setup, "porosity", "velocity", *SIZES, *DISPERSIVITIES)
    require_positive(setup, "source_z", "decay", or_zero=True)
    require_within(setup, "porosity", 0, 1)
    start = extent(setup, "start")[0]
    if is_given(setup, "end") and extent(setup, "end")[1] <= start:
        raise InputError(
            f"{describe(setup, 'end', extent(setup, 'end')[1])}, "
            f"but the release must end after it starts, at {start:g}."
        )
    if setup.data["t"].max() <= start:
        raise InputError(
            f"{describe(setup, 'start', start)}, after the last reading, at "
            f"t = {setup.data['t'].max():g}. Count both from the same zero."
        )
    for name in ("z_top", "z_bottom"):
        if setup.data[name].min() < 0:
            raise InputError(
                f"A screen has {name} = {setup.data[name].min():g}. "
                "It is a depth below the water table, and so cannot be negative."
            )
