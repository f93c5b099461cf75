"""The slab's keys, the checks of their physics, and the temperatures that they lead to."""

import math

import numpy as np

from pqpso.errors import InputError
from pqpso.models.curve import Curve
from pqpso.models.model import InputSpec, Setup
from pqpso.models.physics.physical import (
    describe,
    extent,
    find_parameter,
    is_given,
    require_positive,
    require_readings_after_start,
    require_sensors_inside,
    require_within,
)

SIDES = ("left", "right")
# The power of x by which the area grows.
GEOMETRIES = {"plane": 0, "cylinder": 1, "sphere": 2}


def _end_inputs(side: str, place: str) -> dict[str, InputSpec]:
    return {
        f"{side}_flux": InputSpec(f"Heat flux into the body at {place}", over=("t",)),
        f"{side}_h": InputSpec(
            f"Heat transfer coefficient at {place}",
            over=("t", "temperature"),
        ),
        f"{side}_ambient": InputSpec(f"Temperature of the fluid at {place}", over=("t",)),
        f"{side}_temperature": InputSpec(
            f"Temperature held at {place}, in place of a flux and h", over=("t",)
        ),
    }


INPUTS = {
    "geometry": InputSpec(
        "The shape; in a cylinder or a sphere, x = 0 is the centre",
        default="plane",
        setting=True,
        choices=tuple(GEOMETRIES),
    ),
    "length": InputSpec("Thickness, or radius", required=True),
    "conductivity": InputSpec("Thermal conductivity", over=("temperature",), required=True),
    "heat_capacity": InputSpec(
        "Heat capacity per volume: density times specific heat",
        over=("temperature",),
        required=True,
    ),
    "initial": InputSpec("Temperature at t = 0", over=("x",), required=True),
    **_end_inputs("left", "x = 0"),
    **_end_inputs("right", "x = length"),
    "source": InputSpec("Heat released at source_position, per area and time", over=("t",)),
    "source_position": InputSpec("The x of the source"),
    "elements": InputSpec(
        "Elements across the body, before more are added near heated places", setting=True
    ),
    "steps": InputSpec(
        "Time steps over the record, before more are added at corners of the inputs", setting=True
    ),
}


def variable(setup: Setup, name: str) -> str | None:
    """What an input is a function of, or None if it is one number or absent."""
    value = find_parameter(setup, name) or setup.known.get(name)
    if isinstance(value, Curve):
        return value.over or INPUTS[name].over[0]
    return getattr(value, "over", None)


def geometry_power(setup: Setup) -> int:
    return GEOMETRIES[setup.known.get("geometry", "plane")]


def end_keys(setup: Setup, side: str) -> list[str]:
    return [name for name in INPUTS if name.startswith(side) and is_given(setup, name)]


def typical(setup: Setup, name: str) -> float:
    """The middle, by ratio, of the values that a positive input can take."""
    return math.sqrt(math.prod(extent(setup, name)))


def check(setup: Setup) -> None:
    require_positive(setup, "length", "conductivity", "heat_capacity")
    require_positive(setup, "left_h", "right_h", or_zero=True)
    require_sensors_inside(setup, "slab")
    require_readings_after_start(setup)
    if geometry_power(setup) and (keys := end_keys(setup, "left")):
        raise InputError(
            f"{keys[0]} is given, but x = 0 is the centre of the {setup.known['geometry']}. "
            "Its surface is the right end: use the right_ keys."
        )
    for side in SIDES:
        keys = end_keys(setup, side)
        if f"{side}_temperature" in keys and len(keys) > 1:
            raise InputError(
                f"{side}_temperature and {keys[0]} are both given, but an end either holds a "
                "temperature or takes in heat. Remove one."
            )
        _require_together(setup, f"{side}_h", f"{side}_ambient")
    _require_together(setup, "source", "source_position")
    if is_given(setup, "source"):
        require_within(setup, "source_position", 0, extent(setup, "length")[0])
        if geometry_power(setup) and extent(setup, "source_position")[1] == 0:
            raise InputError(
                f"{describe(setup, 'source_position', 0)}, but a source is per area, and the "
                f"centre of a {setup.known['geometry']} has none. Give it a small radius."
            )


def _require_together(setup: Setup, first: str, second: str) -> None:
    for given, other in ((first, second), (second, first)):
        if is_given(setup, given) and not is_given(setup, other):
            raise InputError(f"{given} is given without {other}. Add model.{other}.")


def temperatures_reached(setup: Setup) -> tuple[float, float]:
    """The range of the readings, widened by an estimate for heated places that have no sensor."""
    seen = [] if setup.readings is None else [setup.readings.min(), setup.readings.max()]
    for name in ("initial", "left_temperature", "right_temperature"):
        if name in setup.known or (is_given(setup, name) and setup.readings is None):
            seen += extent(setup, name)
    low, high = min(seen), max(seen)
    length = extent(setup, "length")[1]
    reached = [low, high]
    for side, place in zip(SIDES, (0, length), strict=True):
        resistance = _resistance_to_sensor(setup, place)
        reached += _pushed_by(setup, f"{side}_flux", resistance, low, high)
        if is_given(setup, f"{side}_h"):
            biot = extent(setup, f"{side}_h")[1] * resistance
            coldest, hottest = extent(setup, f"{side}_ambient")
            share = biot / (1 + biot)
            reached += [low + share * min(coldest - low, 0), high + share * max(hottest - high, 0)]
    resistance = _resistance_to_sensor(setup, extent(setup, "source_position")[1])
    reached += _pushed_by(setup, "source", resistance / 2, low, high)
    return float(min(reached)), float(max(reached))


def _pushed_by(setup: Setup, name: str, resistance: float, low: float, high: float) -> list[float]:
    """How far a flux can take its place beyond the range from `low` to `high`."""
    push = resistance * np.array(extent(setup, name))
    if name not in setup.known and setup.readings is not None:
        # Bounds are generous, so trust the readings more.
        push = np.clip(push, low - high, high - low)
    return [low + min(push[0], 0), high + max(push[1], 0)]


def _resistance_to_sensor(setup: Setup, place: float) -> float:
    """By how much a unit flux at `place` can raise it above the nearest sensor, or the start."""
    conductivity, capacity = typical(setup, "conductivity"), typical(setup, "heat_capacity")
    duration, length = setup.data["t"].max(), extent(setup, "length")[1]
    depth = math.sqrt(conductivity / capacity * duration)
    if setup.readings is None:
        stored = (geometry_power(setup) + 1) * duration / (capacity * length)
        return stored + min(depth, length) / conductivity
    return min(depth, abs(setup.data["x"] - place).min()) / conductivity
