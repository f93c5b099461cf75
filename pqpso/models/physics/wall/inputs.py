"""The keys of the `wall` model, and the checks of what they hold."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pqpso.errors import InputError
from pqpso.models.model import InputSpec, Setup
from pqpso.models.physics.checks import (
    describe,
    require_positive,
    require_sensors_inside,
    require_within,
)
from pqpso.models.physics.given import extent, find_parameter, is_given
from pqpso.models.physics.radiation import TEMPERATURE_UNIT, require_absolute_temperatures

_FACE = ("x", "z", "x, z")
INPUTS = {
    "geometry": InputSpec(
        "A plate, or a closed ring", default="plate", setting=True, choices=("plate", "pipe")
    ),
    "length": InputSpec("Distance between a plate's two insulated sides"),
    "radius": InputSpec("Outer radius of a pipe"),
    "breadth": InputSpec("Distance along z between two insulated edges"),
    "conductivity": InputSpec("Thermal conductivity", required=True),
    "top": InputSpec(
        "Thickness: the height of the top above the bottom", _FACE, required=True, is_thickness=True
    ),
    "top_temperature": InputSpec(
        "Temperature of the top, or with top_h of the fluid beyond it", _FACE, required=True
    ),
    "top_h": InputSpec("Heat transfer coefficient of the film on the top", _FACE),
    "bottom_flux": InputSpec("Heat flux into the wall through the bottom", _FACE),
    "bottom_h": InputSpec("Heat transfer coefficient between the bottom and the air", _FACE),
    "bottom_ambient": InputSpec("Temperature of the air", _FACE),
    "bottom_emissivity": InputSpec("Emissivity of the bottom, for its loss by radiation", _FACE),
    "bottom_surroundings": InputSpec("Temperature of what it radiates to, if not the air's", _FACE),
    "temperature_unit": TEMPERATURE_UNIT,
    "elements": InputSpec(
        "Elements along x; by default chosen from the least thickness", setting=True
    ),
    "degree": InputSpec("Of the finite elements through the thickness", setting=True),
}
FIELDS = ("conductivity", *(name for name, spec in INPUTS.items() if spec.over))


def span(inputs: Mapping[str, Any]) -> float:
    """The length of a plate, or the distance round a pipe."""
    return 2 * np.pi * inputs["radius"] if "radius" in inputs else inputs["length"]


def greatest_span(setup: Setup, over: str) -> float:
    if over == "z":
        return extent(setup, "breadth")[1]
    return 2 * np.pi * extent(setup, "radius")[1] or extent(setup, "length")[1]


def check_wall(setup: Setup) -> None:
    check_shape(setup)
    require_positive(setup, "conductivity", "top_h")
    require_positive(setup, "bottom_h", or_zero=True)
    _check_bottom(setup)
    _check_sensors(setup)


def check_shape(setup: Setup) -> None:
    """All that the default grids depend on."""
    is_pipe = setup.known.get("geometry") == "pipe"
    if is_pipe and is_given(setup, "length"):
        raise InputError(
            "A pipe has no model.length: x goes round it, which model.radius sets. "
            "The distance along the pipe is model.breadth."
        )
    if not is_pipe and is_given(setup, "radius"):
        raise InputError('model.radius is for a pipe. Add geometry = "pipe", or remove it.')
    _require(setup, "radius" if is_pipe else "length")
    require_positive(setup, "length", "radius", "breadth", "top")
    if is_pipe and (thickest := extent(setup, "top")[1]) >= (radius := extent(setup, "radius")[0]):
        raise InputError(
            f"{describe(setup, 'top', thickest)}, but a pipe's wall must be thinner than its "
            f"outer radius, {radius:g}. Are the two in the same unit?"
        )
    for name in FIELDS:
        over = getattr(find_parameter(setup, name) or setup.known.get(name), "over", None)
        if "z" in (over or ()) and not is_given(setup, "breadth"):
            raise InputError(f"{name} varies with z, which needs the wall's model.breadth.")


def _require(setup: Setup, name: str, because: str = "") -> None:
    if not is_given(setup, name):
        raise InputError(
            f"model.{name} is missing: {because or INPUTS[name].meaning}. "
            f"Give it, or add a table [unknown.{name}]."
        )


def _check_bottom(setup: Setup) -> None:
    convects, radiates = is_given(setup, "bottom_h"), is_given(setup, "bottom_emissivity")
    if not (convects or radiates or is_given(setup, "bottom_flux")):
        raise InputError(
            "The model does not say how heat crosses the bottom. Give model.bottom_h with "
            "bottom_ambient, or bottom_emissivity, or bottom_flux."
        )
    needs_air = convects or (radiates and not is_given(setup, "bottom_surroundings"))
    if needs_air:
        _require(setup, "bottom_ambient", "the temperature that the bottom loses heat to")
    elif is_given(setup, "bottom_ambient"):
        raise InputError(
            "bottom_ambient has no effect without model.bottom_h. Give both, or neither."
        )
    if not radiates:
        if is_given(setup, "bottom_surroundings"):
            raise InputError("bottom_surroundings has no effect without model.bottom_emissivity.")
        return
    require_within(setup, "bottom_emissivity", 0, 1)
    require_absolute_temperatures(
        setup, ("top_temperature", "bottom_ambient", "bottom_surroundings")
    )


def _check_sensors(setup: Setup) -> None:
    data = setup.data
    if is_given(setup, "radius"):
        round_it = greatest_span(setup, "x")
        _require_between(
            data, "x", -round_it, round_it, "x is the distance round the outside, not an angle."
        )
    else:
        require_sensors_inside(setup, "wall")
    if is_given(setup, "breadth"):
        if "z" not in data:
            raise InputError(
                "With model.breadth each reading needs a z. Add that column, or give data.image."
            )
        hint = "Are it and model.breadth in the same unit?"
        _require_between(data, "z", 0, extent(setup, "breadth")[0], hint)
    if "y" in data:
        hint = "y is the depth below the face that can be seen, in the unit of the thickness."
        _require_between(data, "y", 0, extent(setup, "top")[1], hint)


def _require_between(
    data: Mapping[str, Any], name: str, low: float, high: float, hint: str
) -> None:
    beyond = np.maximum(low - data[name], data[name] - high)
    # A circumference is mostly typed with a few digits.
    if beyond.max() > 1e-3 * high:
        raise InputError(
            f"A reading is at {name} = {data[name][beyond.argmax()]:g}, outside the wall "
            f"({low:g} to {high:g}). {hint}"
        )
