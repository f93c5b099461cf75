"""The `column` model: a sum of exact responses to the pieces of the inlet and the initial state."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.errors import InputError
from pqpso.models.latest import Latest
from pqpso.models.model import InputSpec, Setup
from pqpso.models.physics.checks import require_positive, require_readings_after_start, require_size
from pqpso.models.physics.given import extent
from pqpso.models.physics.grids import BRIEFEST_SHARE, even_grid
from pqpso.models.physics.physical import PhysicalModel
from pqpso.models.physics.piecewise import as_curve, corners, interpolation_matrix
from pqpso.models.segments import Segment

if TYPE_CHECKING:
    from pqpso.models.physics.column.convolution import Convolution
    from pqpso.models.physics.column.kernels import Transport

CARRIED = ("inlet", "initial")
MOST_PAIRS = 20_000_000
PAIRS_AT_ONCE = 50_000
# A piece narrower than this share of its distance is a jump: two ramps would cancel to rounding.
NARROW = 1e-5


class Column(PhysicalModel):
    """R·∂c/∂t = D·∂²c/∂x² − v·∂c/∂x − decay·c on x > 0."""

    coordinates = ("t", "x")
    inputs: ClassVar[Mapping[str, InputSpec]] = {
        "velocity": InputSpec("Pore velocity, away from the inlet", required=True),
        "dispersion": InputSpec("Dispersion coefficient", required=True),
        "retardation": InputSpec("Retardation factor", default=1.0),
        "decay": InputSpec("First-order rate of decay", default=0.0),
        "inlet": InputSpec("Concentration at the inlet, x = 0", over=("t",), required=True),
        "initial": InputSpec("Concentration at t = 0", over=("x",), default=0.0),
        "inlet_type": InputSpec(
            "Whether `inlet` is the concentration at x = 0, or that of the water flowing in",
            default="concentration",
            setting=True,
            choices=("concentration", "flux"),
        ),
    }

    def __init__(self, setup: Setup, refinement: float = 1.0) -> None:
        super().__init__(setup, refinement)
        self._flux_inlet = setup.known.get("inlet_type") == "flux"
        require_positive(setup, "dispersion", "retardation")
        require_positive(setup, "decay", or_zero=True)
        require_positive(setup, "velocity", or_zero=not self._flux_inlet)
        require_readings_after_start(setup)
        if setup.data["x"].min() < 0:
            raise InputError(
                f"A sensor is at x = {setup.data['x'].min():g}, upstream of the inlet. "
                "Positions are measured from the inlet, along the flow."
            )
        if setup.is_long_record and setup.data["t"].max() > self.unknown["inlet"].axes[0][-1]:
            raise InputError(
                f"t reaches {setup.data['t'].max():g}, beyond the last node of a long record's "
                "inlet. Give unknown.inlet a range that reaches it."
            )
        self._convolved: Latest[Convolution] = Latest()
        summed = ("initial",) if setup.is_long_record else CARRIED
        self._knots = {name: self._find_knots(name) for name in summed}
        for name, knots in self._knots.items():
            require_size(len(setup.data["t"]), name, len(knots), MOST_PAIRS)
        self.linear = self.has_gradient = self.only_unknown(*CARRIED)
        # With numbers alone, plain differences cost no more.
        self.has_jacobian = self.linear or any(p.grid is not None for p in setup.parameters)

    @classmethod
    def default_grid(cls, over: str, setup: Setup) -> Array | None:
        require_readings_after_start(setup)
        places = setup.data[over]
        return even_grid(0, places.max(), places) if places.max() > 0 else None

    @classmethod
    def briefest_detail(cls, setup: Setup) -> float:
        """Dispersion alone damps a wave as heat is damped; a fast flow damps it less."""
        x, dispersion = setup.data["x"].min(), extent(setup, "dispersion")
        by_dispersion = BRIEFEST_SHARE * x**2 / dispersion[1]
        velocity = extent(setup, "velocity")[1]
        # Half of the standard deviation of a pulse's time of arrival.
        by_flow = np.sqrt(dispersion[0] * x / (2 * velocity**3)) if velocity else np.inf
        return float(extent(setup, "retardation")[0] * min(by_dispersion, by_flow))

    def refined(self, factor: float) -> None:
        """The solution is exact."""

    def prepare(self) -> None:
        import pqpso.models.physics.column.kernels  # noqa: F401

    def simulate(self, point: Array) -> Array:
        inputs = self.setup.inputs(point)
        total = np.zeros(len(self.setup.data["t"]))
        if self.setup.is_long_record:
            total += self._convolution(inputs)(inputs["inlet"].values)
        for name, knots in self._knots.items():
            values = as_curve(inputs.get(name, 0.0))(knots)
            if values.any():
                total += self._responses(name, inputs) @ values
        return total

    def differentiate(self, point: Array) -> Array:
        """Exact for what the water carries, and by central differences for the coefficients."""
        inputs = self.setup.inputs(point)
        blocks: list[Array] = []
        for name in self.unknown:
            if name in CARRIED:
                at_knots = interpolation_matrix(as_curve(inputs[name]).grid, self._knots[name])
                blocks.append(self._responses(name, inputs) @ at_knots)
            else:
                blocks.append(self.difference(point, name)[:, None])
        return np.hstack(blocks)

    def segments(self, point: Array, edges: Indices) -> Iterator[Segment]:
        return self._convolution(self.setup.inputs(point)).segments(edges)

    def _convolution(self, inputs: Mapping[str, Any]) -> "Convolution":
        """Kept for as long as the coefficients stay."""
        from pqpso.models.physics.column.convolution import Convolution

        transport, data = self._transport(inputs), self.setup.data
        places = inputs["inlet"].grid, data["t"], data["x"]
        return self._convolved.get(transport, Convolution, transport, *places)

    def _transport(self, inputs: Mapping[str, Any]) -> "Transport":
        from pqpso.models.physics.column.kernels import Transport

        coefficients = np.array([inputs["velocity"], inputs["dispersion"], inputs["decay"]])
        velocity, dispersion, decay = coefficients / inputs["retardation"]
        return Transport(velocity, dispersion, decay, self._flux_inlet)

    def _find_knots(self, name: str) -> Array:
        """Places from zero up, between which the input is straight."""
        if name in self.unknown:
            grid = self.unknown[name].grid
            return np.zeros(1) if grid is None else np.union1d(0, grid[grid > 0])
        curve = as_curve(self.setup.known.get(name, 0.0))
        end = (
            curve.grid[-1] if name == "initial" else min(curve.grid[-1], self.setup.data["t"].max())
        )
        if end <= 0:
            return np.zeros(1)
        return corners(curve, end, 1e-9 * np.ptp(curve.values), len(curve.grid) + 2)

    def _responses(self, name: str, inputs: Mapping[str, Any]) -> Array:
        """Each reading's response (rows) to the input's value at each knot."""
        transport = self._transport(inputs)
        knots, t = self._knots[name], self.setup.data["t"]
        if name == "inlet":
            steps, ramps = self._from_inlet(transport)
            distances = t[:, None] - knots[1:]
        else:
            steps, ramps = self._from_initial(transport)
            travelled = transport.velocity * t + np.sqrt(transport.dispersion * t)
            distances = knots[1:] + travelled[:, None]
        widths = np.diff(knots)
        mean_steps = np.where(
            widths < NARROW * distances,
            (steps[:, 1:] + steps[:, :-1]) / 2,
            -np.diff(ramps) / widths,
        )
        responses = -np.diff(np.hstack([steps[:, :1], mean_steps]), append=0)
        if name == "initial":
            responses[t == 0] = interpolation_matrix(knots, self.setup.data["x"][t == 0])
        return responses

    def _from_inlet(self, transport: "Transport") -> Array:
        x, lags, pair_of_entry = self._inlet_pairs
        responses = np.zeros((2, len(lags) + 1))
        for first in range(0, len(lags), PAIRS_AT_ONCE):
            some = slice(first, min(first + PAIRS_AT_ONCE, len(lags)))
            responses[:, some] = transport.from_inlet(x[some], lags[some])
        return responses[:, pair_of_entry]

    def _from_initial(self, transport: "Transport") -> Array:
        t, x, knots = self.setup.data["t"], self.setup.data["x"], self._knots["initial"]
        responses = np.zeros((2, len(t), len(knots)))
        later = np.flatnonzero(t > 0)
        for rows in np.array_split(later, 1 + len(later) * len(knots) // PAIRS_AT_ONCE):
            responses[:, rows] = transport.from_initial(x[rows, None], t[rows, None], knots)
        return responses

    @cached_property
    def _inlet_pairs(self) -> tuple[Array, Array, Indices]:
        """The distinct pairs of a place and a lag, which are few where the times are even.

        Last comes the pair of each reading (rows) and knot, or −1 for a knot after the reading.
        """
        t, x = self.setup.data["t"], self.setup.data["x"]
        lags = t[:, None] - self._knots["inlet"]
        felt = lags > 0
        pairs, inverse = np.unique((x[:, None] + 1j * lags)[felt], return_inverse=True)
        pair_of_entry = np.full(lags.shape, -1)
        pair_of_entry[felt] = inverse
        return pairs.real.copy(), pairs.imag.copy(), pair_of_entry
