"""Five problems of transient conduction (Tian 2011, sections 5.2, 5.3, 5.5, 5.6 and 5.8)."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from pqpso.arrays import Array
from pqpso.job.problems.case import Case, Problem
from pqpso.job.problems.parts import sensor_log, steps, table
from pqpso.models.curve import Curve
from pqpso.models.model import Columns, Setup
from pqpso.models.registry import model_class

Function = Callable[[Array], Array]

UNIT_SLAB = {"length": 1.0, "conductivity": 1.0, "heat_capacity": 1.0, "initial": 0.0}
# Beyond the temperatures that either problem with unknown properties reaches.
TEMPERATURES = (-10.0, 20.0)


def triangle_flux(t: Array) -> Array:
    return np.interp(t, [0, 0.6, 1.2], [0, 0.6, 0])


def ramp_source(t: Array) -> Array:
    return np.interp(t, [0, 0.5, 0.8], [0, 0.9, 0.3])


def square_h(t: Array, end: float = 2.0) -> Array:
    t = np.round(t, 12)
    return np.where((t > 1) & (t <= end), 2.0, 1.0)


def sawtooth_h(t: Array) -> Array:
    t = np.round(t, 12)
    return t + 1 - (t > 1) - (t > 2)


def polynomial_conductivity(u: Array) -> Array:
    return np.sum([(u / 50) ** power for power in range(7)], axis=0)


def wavy_conductivity(u: Array) -> Array:
    return 1 + 4.5 * np.exp(u / 80) + 2.5 * np.sin(u / 3)


def quadratic_capacity(u: Array) -> Array:
    return 1.2 + 0.02 * u + 1e-5 * u**2


def heat_flux(sensor: float) -> Case:
    return _history("left_flux", triangle_flux, 1.0, {}, steps(1.56, 0.03), [sensor])


def heat_source(position: float) -> Case:
    known = {"source_position": position}
    return _history("source", ramp_source, 1.5, known, steps(1, 0.02), [0, 1])


def heat_transfer(h: Function) -> Case:
    known = {"right_ambient": 100.0, "source": 10.0, "source_position": 0.5}
    return _history("right_h", h, 3.0, known, steps(3, 0.05), [0.9])


def conductivity() -> Case:
    known = {"heat_capacity": 1.0, "left_flux": 20.0, "right_flux": -14.0}
    truth = {"conductivity": polynomial_conductivity}
    return _properties(known, truth, {"conductivity": [0.3, 3.0]}, steps(0.8, 0.05))


def thermal_properties(*unknown: str) -> Case:
    known = {"left_flux": 17.0, "right_flux": -6.0}
    truth = {"conductivity": wavy_conductivity, "heat_capacity": quadratic_capacity}
    bounds = {"conductivity": [3.0, 10.0], "heat_capacity": [1.0, 1.6]}
    return _properties(known, truth, {name: bounds[name] for name in unknown}, steps(1.2, 0.02))


def _history(
    name: str,
    truth: Function,
    upper: float,
    known: Mapping[str, float],
    times: Array,
    sensors: list[float],
) -> Case:
    """A case whose unknown is a function of time."""
    return Case(
        job={
            "model": {"kind": "slab", **UNIT_SLAB, **known},
            "unknown": {name: {"over": "t", "bounds": [0.0, upper]}},
        },
        places=sensor_log(times, sensors),
        truth={name: truth},
        error_places={name: lambda: times[1:]},
    )


def _properties(
    known: Mapping[str, float],
    truth: Mapping[str, Function],
    bounds: Mapping[str, list[float]],
    times: Array,
) -> Case:
    """A case whose unknowns, those with `bounds`, are functions of the temperature."""
    known = {"length": 1.0, "initial": 1.0, **known}
    given: dict[str, Any] = {
        name: table(function, np.linspace(*TEMPERATURES, 601))
        for name, function in truth.items()
        if name not in bounds
    }
    places = sensor_log(times, [0, 1])
    true_field = partial(_true_temperatures, known, truth)
    return Case(
        job={
            "model": {"kind": "slab", **known, **given},
            "unknown": {name: {"over": "temperature", "bounds": bounds[name]} for name in bounds},
        },
        places=places,
        truth={name: truth[name] for name in bounds},
        exact=partial(true_field, places),
        error_places=dict.fromkeys(
            bounds, partial(true_field, sensor_log(times[1:], steps(1, 0.05)))
        ),
    )


def _true_temperatures(
    known: Mapping[str, float], truth: Mapping[str, Function], places: Columns
) -> Array:
    """From a fine model, with tables that do not depend on the range that the readings span."""
    grid = np.linspace(*TEMPERATURES, 6001)
    curves = {name: Curve(grid, function(grid), "temperature") for name, function in truth.items()}
    model = model_class("slab")(Setup(known={**known, **curves}, parameters=(), data=places))
    return (model.refined(4) or model).predict(np.empty(0))


HEAT_FLUX = Problem(
    "The heat flux into a slab, from one buried sensor",
    {"middle": partial(heat_flux, 0.5), "back": partial(heat_flux, 1.0)},
)
HEAT_SOURCE = Problem(
    "The strength of a source inside a slab, from sensors on both faces",
    {
        "middle": partial(heat_source, 0.5),
        "left": partial(heat_source, 0.1),
        "right": partial(heat_source, 0.8),
    },
)
HEAT_TRANSFER = Problem(
    "A heat transfer coefficient that jumps, from one sensor near the surface",
    {
        "square": partial(heat_transfer, square_h),
        "spike": partial(heat_transfer, partial(square_h, end=1.1)),
        "sawtooth": partial(heat_transfer, sawtooth_h),
    },
)
CONDUCTIVITY = Problem(
    "Conductivity over temperature, from sensors on both faces", {"polynomial": conductivity}
)
THERMAL_PROPERTIES = Problem(
    "Conductivity and heat capacity over temperature, from sensors on both faces",
    {
        "both": partial(thermal_properties, "conductivity", "heat_capacity"),
        "k_only": partial(thermal_properties, "conductivity"),
        "c_only": partial(thermal_properties, "heat_capacity"),
    },
)
