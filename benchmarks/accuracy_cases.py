"""What the accuracy benchmark solves, with the published errors and our targets."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pqpso.arrays import Array
from pqpso.models.curve import Curve
from pqpso.models.model import Parameter, Setup
from pqpso.models.registry import model_class

NOISE_SEEDS = 10
SWARM_SEEDS = 5


@dataclass(frozen=True)
class Figure:
    """`measure` is "average" (‖e‖₂ / N on the paper's grid), "rms" or "relative"."""

    unknown: str
    published: float | None
    target: float | None
    measure: str = "average"


@dataclass(frozen=True)
class Row:
    problem: str
    case: str | None
    figures: Sequence[Figure]
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def seeds(self) -> int:
        if self.options.get("noise") or self.options.get("noise_sigma"):
            return NOISE_SEEDS
        return SWARM_SEEDS if "method" in self.options else 1

    @property
    def setting(self) -> str:
        words = [
            key.replace("_", " ") + ("" if value is True else f" {value}")
            for key, value in self.options.items()
            if value
        ]
        return ", ".join([self.case, *words] if self.case else words)


def _series(
    problem: str,
    case: str | None,
    unknown: str,
    *levels: tuple[float, float | None, float | None],
    key: str = "noise",
    measure: str = "average",
    **options: Any,
) -> Iterator[Row]:
    """A row for each level of noise, given with its published error and its target."""
    for noise, published, target in levels:
        figures = [Figure(unknown, published, target, measure)]
        yield Row(problem, case, figures, {key: noise, **options})


def _bump_by_qpso(published: float, target: float, **options: Any) -> Row:
    figures = [Figure("top", published, target)]
    return Row("boundary_shape", "bump", figures, {"method": "qpso", **options})


def _properties(noise: float, k: tuple[float, float], c: tuple[float, float]) -> Row:
    figures = [Figure("conductivity", *k), Figure("heat_capacity", *c)]
    return Row("thermal_properties", None, figures, {"noise": noise})


ROWS = [
    *_series("boundary_shape", "sine", "top", (0, 3.1e-3, None)),
    *_series(
        "boundary_shape",
        "sine",
        "top",
        (0, None, 4e-3),
        (0.01, None, 0.06),
        (0.05, None, 0.17),
        measure="rms",
    ),
    *_series("boundary_shape", "bump", "top", (0, 3.7e-4, 2e-5)),
    _bump_by_qpso(3.7e-4, 4e-4),
    _bump_by_qpso(3.7e-4, 4e-4, strategy="async"),
    _bump_by_qpso(6.8e-4, 7e-4, strategy="islands", islands=2),
    *_series("heat_flux", None, "left_flux", (0, 6.49e-4, 1.5e-4), (0.01, 2.2e-3, 1.8e-3)),
    *_series("heat_flux", "back", "left_flux", (0, 3.0e-3, 3e-4), (0.01, 8.4e-3, 2.5e-3)),
    *_series(
        "heat_source",
        None,
        "source",
        (0, 7.48e-4, 2.5e-4),
        (0.03, 2.33e-3, 6e-3),
        (0.05, 2.85e-3, 8e-3),
    ),
    *_series(
        "heat_transfer",
        None,
        "right_h",
        (0, 2.52e-4, 2.5e-4),
        (0.01, 3.74e-3, 1.5e-3),
        (0.05, 6.26e-3, 5e-3),
        key="noise_sigma",
        same_model=True,
    ),
    *_series(
        "conductivity",
        None,
        "conductivity",
        (0, 1.73e-4, 1.7e-4),
        (0.01, 2.43e-3, 8e-4),
        (0.02, 4.22e-3, 1.5e-3),
    ),
    _properties(0, k=(1.53e-3, 3e-4), c=(7.05e-4, 1.5e-4)),
    _properties(0.001, k=(1.60e-3, 8e-4), c=(7.09e-4, 1.5e-4)),
    _properties(0.005, k=(2.90e-3, 2.2e-3), c=(8.13e-4, 3e-4)),
    *_series("thermal_properties", "k_only", "conductivity", (0, 8.84e-4, 8.84e-4)),
    *_series("thermal_properties", "c_only", "heat_capacity", (0, 4.05e-5, 4.05e-5)),
    *_series(
        "contaminant_source",
        "wells",
        "inlet",
        (0, 1.59e-3, 6e-4),
        (0.05, 2.94e-3, 1.9e-3),
        (0.1, 3.64e-3, 2.3e-3),
        (0.2, 2.07e-3, 4.2e-3),
    ),
    *_series("contaminant_source", "snapshot", "inlet", (0, 7.96e-3, 2.8e-3)),
    *_series("contaminant_source", "one_well", "inlet", (0, 2.12e-2, 1e-2)),
    Row(
        "fractional_order",
        None,
        [Figure("alpha", 5.2e-4, 5.2e-4, "relative"), Figure("beta", 1.2e-5, 1.2e-5, "relative")],
    ),
    Row(
        "fractional_source",
        None,
        [Figure(name, 7e-4, 7e-4, "relative") for name in ("source_1", "source_2")],
    ),
]

COVERAGE_PROBLEMS = [
    *((problem, 0.01) for problem in ("boundary_shape", "heat_flux", "contaminant_source")),
    *((f"fractional_{what}", noise) for what in ("order", "source") for noise in (0.05, 0.1, 0.15)),
]


# The source states no tolerances. These are what a handbook steel, a drilled hole, a sheathed
# thermocouple and natural convection would be given without a look at the recorded flux.
HEATED_WALL_TOLERANCES = {
    "model.conductivity": "k",
    "model.heat_capacity": "c",
    "model.length": "thickness",
    "model.right_h": "h",
    "data.sensors.Temperature": {"x": "depth", "lag": "lag"},
    "unknown.k": {"prior": {"mean": 13.5, "std": 1.35}},
    "unknown.c": {"prior": {"mean": 3846500.0, "std": 0.05 * 3846500}},
    "unknown.thickness": {"prior": {"mean": 0.01, "std": 1e-4}},
    "unknown.h": {"prior": {"median": 13.5, "factor": 1.3}},
    "unknown.depth": {"prior": {"mean": 0.00445, "std": 3e-4}},
    "unknown.lag": {"prior": {"median": 1.0, "factor": 2.0}},
}


@dataclass(frozen=True)
class Quench:
    """A steel cylinder from 850 °C into oil at 30 °C, with a thermocouple at its centre."""

    h: Callable[[Array], Array]
    radius: float = 0.00625
    rate: int = 10
    seconds: int = 60

    def job(self, readings: Path) -> dict[str, Any]:
        return {
            "model": {"kind": "slab", **self._known},
            "unknown": {"right_h": {"over": "t", "bounds": [0, 2e4]}},
            "data": {"file": str(readings)},
        }

    def readings(self) -> tuple[Array, Array]:
        """Times and temperatures, from a finer model with h on a finer grid."""
        slab, times = model_class("slab"), np.arange(1, self.seconds * self.rate + 1) / self.rate
        grid = np.linspace(0, self.seconds, 1501)
        known = {
            name: spec.default for name, spec in slab.inputs.items() if spec.default is not None
        }
        known |= {name: _as_input(value) for name, value in self._known.items()}
        h = Parameter(name="right_h", lower=0, upper=2e4, over="t", grid=grid)
        model = slab(Setup(known=known, parameters=(h,), data={"t": times, "x": 0 * times}))
        return times, (model.refined(3) or model).predict(self.h(grid))

    @property
    def _known(self) -> dict[str, Any]:
        return {
            "geometry": "cylinder",
            "length": self.radius,
            "initial": 850.0,
            "right_ambient": 30.0,
            "conductivity": {"at": [0, 900], "values": [15, 28]},
            "heat_capacity": {"at": [0, 900], "values": [3.7e6, 5e6]},
        }


def _as_input(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return Curve(np.array(value["at"], float), np.array(value["values"], float), "temperature")


def _bell(centre: float, width: float) -> Callable[[Array], Array]:
    return lambda t: 400 + 4600 * np.exp(-(((t - centre) / width) ** 2))


QUENCHES = {
    "bell, 5 s wide": Quench(_bell(12, 3)),
    "the same, read slowly": Quench(_bell(12, 3), rate=2),
    "bell, 2.5 s wide": Quench(_bell(12, 1.5)),
    "straight pieces": Quench(
        lambda t: np.interp(t, [0, 8, 11, 16, 30, 60], [300, 400, 5000, 1200, 600, 500]), rate=5
    ),
    "cusp": Quench(lambda t: 300 + 4700 * np.exp(-abs(t - 10) / 3), rate=20, seconds=40),
    "bell, 13 s wide": Quench(_bell(30, 8), radius=0.0125, rate=2, seconds=120),
}
