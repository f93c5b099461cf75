"""The slab's keys, and what a setup says of its layers, surfaces and sensors."""

import math
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np

from pqpso.arrays import Array, Indices, Mask
from pqpso.models.curve import Curve
from pqpso.models.model import InputSpec, Setup
from pqpso.models.physics.given import extent, find_parameter, is_given
from pqpso.models.physics.radiation import TEMPERATURE_UNIT

SIDES = ("left", "right")
# The power of x by which the area grows.
GEOMETRIES = {"plane": 0, "cylinder": 1, "sphere": 2}
STEADY = "steady"


def _end_inputs(side: str) -> dict[str, InputSpec]:
    place, either = f"the {side} face", ("t", "temperature")
    return {
        f"{side}_flux": InputSpec(f"Heat flux into the body at {place}", over=("t",)),
        f"{side}_h": InputSpec(f"Heat transfer coefficient at {place}", over=either),
        f"{side}_ambient": InputSpec(f"Temperature of the fluid at {place}", over=("t",)),
        f"{side}_emissivity": InputSpec(f"Emissivity of {place}", over=either),
        f"{side}_surroundings": InputSpec(
            f"Temperature to which {place} radiates; by default the ambient", over=("t",)
        ),
        f"{side}_temperature": InputSpec(
            f"Temperature held at {place}, in place of any exchange of heat", over=("t",)
        ),
    }


_MATERIAL = {
    "conductivity": InputSpec(
        "Thermal conductivity", over=("temperature",), required=True, replaced_by="layers"
    ),
    "heat_capacity": InputSpec(
        "Heat capacity per volume: density times specific heat",
        over=("temperature",),
        required=True,
        replaced_by="layers",
    ),
}

INPUTS = {
    "geometry": InputSpec(
        "The shape; in a cylinder or a sphere, x is the radius",
        default="plane",
        setting=True,
        choices=tuple(GEOMETRIES),
    ),
    "length": InputSpec("Thickness, or radius", required=True, replaced_by="layers"),
    **_MATERIAL,
    "layers": InputSpec(
        "From left to right, in place of length, conductivity and heat_capacity",
        entries={
            "thickness": InputSpec("The layer's thickness", required=True),
            **_MATERIAL,
            "resistance": InputSpec("Contact resistance to the next layer, for a unit area"),
        },
    ),
    "inner_radius": InputSpec("Makes a cylinder or a sphere hollow; its bore is the left face"),
    "initial": InputSpec("Temperature at t = 0", over=("x",), required=True, choices=(STEADY,)),
    **_end_inputs("left"),
    **_end_inputs("right"),
    "temperature_unit": TEMPERATURE_UNIT,
    "side_h": InputSpec("Heat transfer coefficient on the sides of a rod", over=("t",)),
    "side_ambient": InputSpec("Temperature of the fluid round a rod", over=("t",)),
    "diameter": InputSpec("Of a rod: four times its cross-section over its perimeter"),
    "source": InputSpec("Heat released at source_position, per area and time", over=("t",)),
    "source_position": InputSpec("The x of the source"),
    "elements": InputSpec(
        "Elements across the body, before more are added near heated places", setting=True
    ),
    "steps": InputSpec(
        "Time steps over the record, before more are added at corners of the inputs", setting=True
    ),
}

SENSOR_KEYS = {
    "quantity": InputSpec(
        "What the sensor reads", default="temperature", choices=("temperature", "flux")
    ),
    "layer": InputSpec(
        "The layer that holds the sensor, and from whose left face x counts", default=0
    ),
}


class Layer(NamedTuple):
    """The keys that describe one layer. A body of one material is a single layer."""

    thickness: str = "length"
    conductivity: str = "conductivity"
    heat_capacity: str = "heat_capacity"
    resistance: str = "resistance"


def layers_of(setup: Setup) -> list[Layer]:
    listed = (Layer(*(f"layers.{number}.{key}" for key in Layer._fields)) for number in count(1))
    return list(takewhile(lambda layer: is_given(setup, layer.thickness), listed)) or [Layer()]


def placing_keys(setup: Setup) -> list[str]:
    """The numbers that say where the faces and the interfaces are."""
    return ["inner_radius", *(layer.thickness for layer in layers_of(setup))]


def face_extents(setup: Setup) -> Array:
    """The least and the greatest x (rows) of each face and interface."""
    return np.cumsum([extent(setup, name) for name in placing_keys(setup)], axis=0).T


def variable(setup: Setup, name: str) -> str | None:
    """What an input is a function of, or None if it is one number or absent."""
    value = find_parameter(setup, name) or setup.known.get(name)
    if isinstance(value, Curve):
        return value.over or INPUTS[name.rpartition(".")[2]].over[0]
    return getattr(value, "over", None)


def has_moving_nodes(setup: Setup, name: str) -> bool:
    return name in setup.links and len(setup.links[name].moving_nodes) > 0


def geometry_power(setup: Setup) -> int:
    return GEOMETRIES[setup.known.get("geometry", "plane")]


def starts_steady(setup: Setup) -> bool:
    return setup.known.get("initial") == STEADY


def end_keys(setup: Setup, side: str) -> list[str]:
    return [name for name in INPUTS if name.startswith(side) and is_given(setup, name)]


def radiates(setup: Setup) -> bool:
    return any(is_given(setup, f"{side}_emissivity") for side in SIDES)


def given_temperatures(setup: Setup) -> list[str]:
    """The keys of all temperatures that are imposed on the body."""
    kinds = ("initial", "_ambient", "_surroundings", "_temperature")
    names = [name for name in INPUTS if name.endswith(kinds) and is_given(setup, name)]
    return [name for name in names if name != "initial" or not starts_steady(setup)]


def typical(setup: Setup, name: str) -> float:
    """The middle, by ratio, of the values that a positive input can take."""
    return math.sqrt(math.prod(extent(setup, name)))


def reads_flux(setup: Setup) -> Mask:
    quantity: np.ndarray = setup.data.get("quantity", np.full(len(setup.data["t"]), ""))
    return quantity == "flux"


def stated_layers(setup: Setup) -> Indices:
    """The layer that each reading is placed in, counted from 0, or −1 if only its x is given."""
    return setup.data.get("layer", np.zeros(len(setup.data["t"]))).astype(np.intp) - 1


def sensor_places(setup: Setup, faces: Array) -> Array:
    """The x of each reading, in a body with these faces and interfaces."""
    layer = stated_layers(setup)
    return setup.data["x"] + np.where(layer < 0, 0, faces[layer])


def temperatures_read(setup: Setup) -> Array:
    return np.empty(0) if setup.readings is None else setup.readings[~reads_flux(setup)]
