"""The default nodes of a slab's unknown functions."""

import math

import numpy as np

from pqpso.arrays import Array
from pqpso.models.model import Setup
from pqpso.models.physics.given import extent, is_given
from pqpso.models.physics.grids import BRIEFEST_SHARE, even_grid, profile_grid
from pqpso.models.physics.slab.inputs import (
    SIDES,
    face_extents,
    geometry_power,
    given_temperatures,
    layers_of,
    reads_flux,
    sensor_places,
    starts_steady,
    temperatures_read,
    typical,
)

TEMPERATURE_NODES = 41
# A grid in time with up to so many nodes gets one more in each interval.
MOST_NODES_HALVED = 150
# A range that may be this much too wide wastes few nodes, and is not worth a fit to find.
MOST_WIDENING = 1.25


def default_grid(over: str, setup: Setup) -> Array | None:
    if over == "t":
        # With one node a reading, a jump between two readings overshoots by a quarter.
        grid = even_grid(0, setup.data["t"].max(), setup.data["t"])
        return (
            np.linspace(0, grid[-1], 2 * len(grid) - 1) if len(grid) <= MOST_NODES_HALVED else grid
        )
    if over == "x":
        least, most = face_extents(setup)
        return profile_grid(least[0], most[-1], sensor_places(setup, most))
    low, high = temperatures_expected(setup)
    return np.linspace(low, high, TEMPERATURE_NODES) if low < high else None


def briefest_detail(setup: Setup) -> float:
    """From the time that heat takes to the nearest sensor from where an unknown of time acts."""
    acting = {p.name.partition("_")[0] for p in setup.parameters if p.over == "t"}
    if "side" in acting or any(key in setup.links for key in ("x", "source_position")):
        return 0.0
    faces = face_extents(setup)[0]
    places = {"left": faces[0], "right": faces[-1], "source": extent(setup, "source_position")[0]}
    sensors = sensor_places(setup, faces)
    depth = min((abs(sensors - places[name]).min() for name in acting & set(places)), default=0)
    slowness = min(
        extent(setup, layer.heat_capacity)[0] / extent(setup, layer.conductivity)[1]
        for layer in layers_of(setup)
    )
    return float(BRIEFEST_SHARE * slowness * depth**2)


def is_guess(setup: Setup) -> bool:
    """Whether a function of temperature may need a range far from that of the readings.

    The body is hottest and coldest at the start, or at a place where heat enters or leaves.
    """
    readings, faces = temperatures_read(setup), face_extents(setup)[1]
    if len(layers_of(setup)) > 1 or not len(readings):
        return setup.readings is not None
    sensors = sensor_places(setup, faces)[~reads_flux(setup)]
    places = {"left": faces[0], "right": faces[-1], "source": extent(setup, "source_position")[1]}
    unseen = [name for name, x in places.items() if abs(sensors - x).min() > 1e-9 * faces[-1]]
    fluxes = [f"{place}{kind}" for place in unseen for kind in ("", "_flux", "_emissivity")]
    if any(any(extent(setup, name)) for name in fluxes):
        return True
    # Fluids alone keep the body between their temperatures.
    fluids = [f"{place}_ambient" for place in unseen if is_given(setup, f"{place}_ambient")]
    limits = np.concatenate([readings, *(extent(setup, name) for name in fluids)])
    return bool(np.ptp(limits) > MOST_WIDENING * np.ptp(readings))


def temperatures_expected(setup: Setup) -> tuple[float, float]:
    """The range of the readings, widened by an estimate for heated places that have no sensor."""
    readings = temperatures_read(setup)
    seen = [readings.min(), readings.max()] if len(readings) else []
    for name in given_temperatures(setup):
        is_reached = name == "initial" or name.endswith("_temperature")
        if len(readings):
            # Bounds are generous, so the readings stand in for an unknown.
            counts = is_reached and name in setup.known
        else:
            counts = is_reached or starts_steady(setup)
        if counts:
            seen += extent(setup, name)
    low, high = min(seen), max(seen)
    reached = [low, high]
    for side, place in zip(SIDES, face_extents(setup)[1, [0, -1]], strict=True):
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
    if name not in setup.known and len(temperatures_read(setup)):
        # Bounds are generous, so trust the readings more.
        push = np.clip(push, low - high, high - low)
    return [low + min(push[0], 0), high + max(push[1], 0)]


def _resistance_to_sensor(setup: Setup, place: float) -> float:
    """By how much a unit flux at `place` can raise it above the nearest sensor, or the start."""
    faces = face_extents(setup)[1]
    layer = layers_of(setup)[np.searchsorted(faces[1:-1], place)]
    conductivity, capacity = typical(setup, layer.conductivity), typical(setup, layer.heat_capacity)
    duration, length = setup.data["t"].max(), faces[-1] - faces[0]
    depth = math.sqrt(conductivity / capacity * duration)
    if not len(temperatures_read(setup)):
        stored = (geometry_power(setup) + 1) * duration / (capacity * length)
        return stored + min(depth, length) / conductivity
    sensors = sensor_places(setup, faces)[~reads_flux(setup)]
    return min(depth, abs(sensors - place).min()) / conductivity
