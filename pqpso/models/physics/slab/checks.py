"""Refuses a slab whose physics is incomplete or impossible."""

import numpy as np

from pqpso.errors import InputError
from pqpso.models.model import Setup
from pqpso.models.physics.checks import (
    describe,
    require_between,
    require_positive,
    require_readings_after_start,
    require_within,
)
from pqpso.models.physics.given import extent, is_given, unknown_behind, varies
from pqpso.models.physics.piecewise import as_curve
from pqpso.models.physics.radiation import require_absolute_temperatures
from pqpso.models.physics.slab.inputs import (
    SIDES,
    Layer,
    end_keys,
    face_extents,
    geometry_power,
    given_temperatures,
    layers_of,
    placing_keys,
    radiates,
    starts_steady,
    stated_layers,
    variable,
)

_LOSSES = ("left_h", "right_h", "side_h", "left_emissivity", "right_emissivity")


def check(setup: Setup) -> None:
    _check_body(setup)
    _check_sensors(setup)
    require_readings_after_start(setup)
    require_positive(setup, *_LOSSES, or_zero=True)
    for side in SIDES:
        _check_end(setup, side)
    if radiates(setup):
        require_absolute_temperatures(setup, given_temperatures(setup))
    _require_together(setup, "side_h", "side_ambient", "diameter")
    if geometry_power(setup) and is_given(setup, "side_h"):
        raise InputError(
            f"side_h is given, but heat flows along the radius of a {setup.known['geometry']}. "
            'For a rod that conducts along its length, use geometry = "plane".'
        )
    _check_source(setup)
    if starts_steady(setup) and not _can_settle(setup):
        raise InputError(
            'model.initial is "steady", but at t = 0 nothing fixes the level of the temperatures. '
            "Give a face a temperature, an h or an emissivity, or give model.initial as a number."
        )


def _check_body(setup: Setup) -> None:
    layers = layers_of(setup)
    for layer in layers:
        require_positive(setup, layer.thickness, layer.conductivity, layer.heat_capacity)
        require_positive(setup, layer.resistance, or_zero=True)
    require_positive(setup, "inner_radius", "diameter")
    for name in Layer():
        if layers != [Layer()] and is_given(setup, name):
            way_out = "Remove it." if name in setup.known else "Give the unknown another name."
            raise InputError(
                f"{name} is for a body of one material, and this has layers. {way_out}"
            )
    if is_given(setup, layers[-1].resistance):
        raise InputError(
            f"model.{layers[-1].resistance} is given, but no layer follows. A resistance goes with "
            "the layer on its left; at the right face, use right_h."
        )
    if not geometry_power(setup) and is_given(setup, "inner_radius"):
        raise InputError(
            'inner_radius is given for a plane. Set geometry = "cylinder" or "sphere".'
        )
    if _is_solid(setup) and (keys := end_keys(setup, "left")):
        raise InputError(
            f"{keys[0]} is given, but x = 0 is the centre of the {setup.known['geometry']}. "
            "Its surface is the right end: use the right_ keys, or give an inner_radius."
        )


def _check_sensors(setup: Setup) -> None:
    x, layers, stated = setup.data["x"], layers_of(setup), stated_layers(setup)
    for number in np.setdiff1d(setup.data.get("layer", []), np.arange(len(layers) + 1)):
        raise InputError(
            f"A sensor has layer = {number:g}, but the layers count from 1 to {len(layers)}."
        )
    # A sensor whose place is unknown may follow a face, and reads that face if it passes it.
    moving = varies(setup, "x")
    least, most = face_extents(setup)
    start, end = (least[0], most[-1]) if moving else (most[0], least[-1])
    unknown = next(filter(None, (unknown_behind(setup, key) for key in placing_keys(setup))), None)
    try:
        require_between(x[stated < 0], start, end, "slab", unknown)
    except InputError as error:
        hint = " A sensor that moves with a face is written { layer = 1, x = 0 }."
        raise InputError(f"{error}{hint if unknown else ''}") from None
    for index, layer in enumerate(layers):
        thickness, unknown = extent(setup, layer.thickness), unknown_behind(setup, layer.thickness)
        require_between(x[stated == index], 0, thickness[moving], f"layer {index + 1}", unknown)


def _check_end(setup: Setup, side: str) -> None:
    keys = end_keys(setup, side)
    if f"{side}_temperature" in keys and len(keys) > 1:
        raise InputError(
            f"{side}_temperature and {keys[0]} are both given, but an end either holds a "
            "temperature or takes in heat. Remove one."
        )
    require_within(setup, f"{side}_emissivity", 0, 1)
    radiates_to_ambient = f"{side}_emissivity" in keys and f"{side}_surroundings" not in keys
    if radiates_to_ambient and f"{side}_ambient" not in keys:
        raise InputError(
            f"{side}_emissivity is given, but nothing to radiate to. Add model.{side}_surroundings."
        )
    if not radiates_to_ambient:
        _require_together(setup, f"{side}_h", f"{side}_ambient")
        _require_together(setup, f"{side}_emissivity", f"{side}_surroundings")


def _check_source(setup: Setup) -> None:
    _require_together(setup, "source", "source_position")
    if not is_given(setup, "source"):
        return
    least, most = face_extents(setup)
    require_within(setup, "source_position", most[0], least[-1])
    if _is_solid(setup) and extent(setup, "source_position")[1] == 0:
        raise InputError(
            f"{describe(setup, 'source_position', 0)}, but a source is per area, and the "
            f"centre of a {setup.known['geometry']} has none. Give it a small radius."
        )


def _is_solid(setup: Setup) -> bool:
    return geometry_power(setup) > 0 and not is_given(setup, "inner_radius")


def _can_settle(setup: Setup) -> bool:
    def acts_at_start(name: str) -> bool:
        if variable(setup, name) == "t" and not varies(setup, name):
            return bool(as_curve(setup.known[name])(0) > 0)
        return extent(setup, name)[1] > 0

    held = any(is_given(setup, f"{side}_temperature") for side in SIDES)
    return held or any(map(acts_at_start, _LOSSES))


def _require_together(setup: Setup, *names: str) -> None:
    given = [name for name in names if is_given(setup, name)]
    for other in names:
        if given and other not in given:
            raise InputError(f"{given[0]} is given without {other}. Add model.{other}.")
