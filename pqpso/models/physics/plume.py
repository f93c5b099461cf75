"""The `plume` model: a box-shaped source in an endless aquifer with uniform flow.

The concentration is an integral over the age τ of the solute (Wexler 1992). It is taken in
√(vτ) by Gauss's rule, on panels that follow the passing of the box's two faces, so that it stays
right however sharp they are.
"""

import cmath
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pqpso.arrays import Array, Indices
from pqpso.errors import InputError
from pqpso.models.curve import Curve
from pqpso.models.model import InputSpec, Setup
from pqpso.models.physics.checks import describe, require_positive, require_size, require_within
from pqpso.models.physics.given import extent, is_given
from pqpso.models.physics.physical import PhysicalModel
from pqpso.models.physics.piecewise import as_curve, gauss_rule, locate

GAUSS_POINTS = 12
# A face is not felt beyond this many of its own widths: erfc(5) is 1.5e-12.
REACH = 5.0
# Panels shrink by these shares towards age zero, for a well in or beside the source.
TOWARDS_ZERO = np.array([[1 / 3], [1 / 12], [1 / 60]])
# The decay's e-foldings at which a panel ends.
DECAYS = np.array([[4.0], [20.0]])
# About the panels of a reading under a steady flux. Each bend in the flux adds one.
FIXED_PANELS = 10
# These bound the memory: readings times the flux's nodes, and the panels in one pass.
MOST_PAIRS = 5_000_000
PANELS_AT_ONCE = 20_000
SIZES = ("source_dx", "source_dy", "source_dz")
DISPERSIVITIES = ("dispersivity_x", "dispersivity_y", "dispersivity_z")


class _Wells(NamedTuple):
    """Where and when readings are taken.

    `place` is x + iy. `ends` has a row of depths for each end of the screens, or one if they meet.
    """

    place: NDArray[np.complexfloating]
    ends: Array
    t: Array

    @classmethod
    def at(cls, x: Array, y: Array, z_top: Array, z_bottom: Array, t: Array) -> Self:
        ends = [z_top] if np.array_equal(z_top, z_bottom) else [z_top, z_bottom]
        return cls(x + 1j * y, np.array(ends), t)

    def part(self, rows: slice) -> "_Wells":
        return _Wells(self.place[rows], self.ends[:, rows], self.t[rows])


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
        return self._concentrations(self.setup.inputs(point), self._wells)

    def differentiate(self, point: Array) -> Array:
        inputs = self.setup.inputs(point)
        rows, released, weights = self._quadrature(inputs, self._wells)
        before, after, share = locate(as_curve(inputs["mass_flux"]).grid, released)
        jacobian = np.zeros((len(self._wells.t), len(point)))
        np.add.at(jacobian, (rows, before), weights * (1 - share))
        np.add.at(jacobian, (rows, after), weights * share)
        return jacobian

    def concentration(
        self, point: Array, x: ArrayLike, y: ArrayLike, z: ArrayLike, t: ArrayLike
    ) -> Array:
        """The concentration at places and times given by arrays that broadcast. z is depth."""
        arrays = np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in (x, y, z, z, t)))
        wells = _Wells.at(*(a.ravel() for a in arrays))
        return self._concentrations(self.setup.inputs(point), wells).reshape(arrays[0].shape)

    def _concentrations(self, inputs: Mapping[str, Any], wells: _Wells) -> Array:
        total, flux = np.zeros(len(wells.t)), inputs["mass_flux"]
        at_once = max(PANELS_AT_ONCE // (FIXED_PANELS + len(self._bends)), 1)
        for first in range(0, len(total), at_once):
            some = slice(first, first + at_once)
            rows, released, weights = self._quadrature(inputs, wells.part(some))
            weights *= flux(released) if isinstance(flux, Curve) else flux
            np.add.at(total[some], rows, weights.sum(axis=0))
        return total

    def _quadrature(self, inputs: Mapping[str, Any], wells: _Wells) -> tuple[Indices, Array, Array]:
        """For each panel (columns): its reading, times of release, and the flux's weights there."""
        source = complex(inputs["source_x"], inputs["source_y"])
        offset = (wells.place - source) * cmath.rect(1, -math.radians(inputs["flow_angle"]))
        along, across = offset.real, offset.imag

        edges = self._panel_edges(inputs, along, wells.t)
        widths = edges[:, 1:] - edges[:, :-1]
        rows, _ = panels = widths.nonzero()
        width, (shares, rule) = widths[panels], self._rule
        root = edges[panels] + width * shares
        travelled = root * root
        age = travelled / inputs["velocity"]

        dx, dy, dz = (inputs[name] for name in SIZES)
        ax, ay, az = (inputs[name] for name in DISPERSIVITIES)
        # The water table reflects, which an image of the source above it stands for. If the two
        # touch, they are one box.
        if top := inputs["source_z"]:
            centre = top + dz / 2
            depths, height = np.concatenate([wells.ends - centre, wells.ends + centre]), dz
        else:
            depths, height = wells.ends, 2 * dz
        weights = _window(along[rows] - travelled, dx, ax, root)
        weights *= _window(across[rows], dy, ay, root)
        weights *= _window(depths.take(rows, axis=1)[:, None], height, az, root).sum(axis=0)
        if inputs["decay"]:
            weights *= np.exp(-inputs["decay"] * age)
        # dτ is 2·root·d(root)/v, and each window is twice a share.
        scale = 4 * inputs["velocity"] * inputs["porosity"] * dx * dy * dz * len(wells.ends)
        weights *= root * rule * (width / scale)
        return rows, wells.t[rows] - age, weights

    def _panel_edges(self, inputs: Mapping[str, Any], along: Array, t: Array) -> Array:
        """Sorted values of √(vτ) for each reading (rows). Equal neighbours make no panel."""
        velocity, half = inputs["velocity"], inputs["source_dx"] / 2
        faces = np.maximum(np.array([along - half, along + half]), 0.0)
        reach = REACH * math.sqrt(inputs["dispersivity_x"])
        middle = np.sqrt(reach**2 + faces)
        arriving, gone = middle - reach, middle + reach
        times = np.concatenate([[inputs.get("end", np.inf), inputs["start"]], self._bends])
        released = np.sqrt(velocity * np.maximum(t - times[:, None], 0.0))
        first, last = np.maximum(released[0], arriving[0]), np.minimum(released[1], gone[1])
        edges = [released, arriving, np.sqrt(faces), gone, TOWARDS_ZERO * last]
        if inputs["decay"] > 0:
            edges.append(np.sqrt(first**2 + velocity * DECAYS / inputs["decay"]))
        return np.sort(np.minimum(np.maximum(np.concatenate(edges), first), last).T)

    def _find_bends(self) -> Array:
        """The times between which the mass flux is straight."""
        if "mass_flux" in self.unknown:
            grid = self.unknown["mass_flux"].grid
            return np.empty(0) if grid is None else grid
        curve = as_curve(self.setup.known["mass_flux"])
        return curve.grid if len(curve.grid) > 1 else np.empty(0)

    @cached_property
    def _wells(self) -> _Wells:
        return _Wells.at(*(self.setup.data[name] for name in self.coordinates))

    @cached_property
    def _rule(self) -> tuple[Array, Array]:
        points, weights = gauss_rule(self._points)
        return points[:, None], weights[:, None]


def _window(offset: Array, width: float, dispersivity: float, root: Array) -> Array:
    """Twice the share of a box of this width that has spread to this offset from its centre."""
    from scipy.special import erfc

    distance, spread = abs(offset), 2 * math.sqrt(dispersivity) * root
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
