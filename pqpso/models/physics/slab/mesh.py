"""Where the elements end: on the sensors, and close together where heat enters."""

import math

import numpy as np

from pqpso.arrays import Array
from pqpso.models.model import Setup
from pqpso.models.physics.given import extent, is_given, varies
from pqpso.models.physics.slab.inputs import (
    SIDES,
    Layer,
    end_keys,
    face_extents,
    geometry_power,
    has_moving_nodes,
    layers_of,
    placing_keys,
    reads_flux,
    sensor_places,
    typical,
    variable,
)
from pqpso.models.physics.slab.resolution import (
    Size,
    front_sharpness,
    jumps_of,
    knots_of,
    subdivide,
)

ELEMENTS = 8
# The slope that a flux sensor reads takes seven nodes.
FEWEST_ELEMENTS_A_LAYER = 3
MOST_SENSORS_ON_EDGES = 12
# Elements grow by this share of their distance from a heated place.
ELEMENT_GROWTH = 0.3
# At this share of the radius, the flux into a hollow sphere is read to better than 0.1 %.
WIDEST_BY_RADIUS = 0.12


def default_elements(setup: Setup) -> float:
    reads_nodes = _fits_edges_to_places(setup) and not reads_flux(setup).any()
    # No element can be made narrow for a jump that may be anywhere.
    factor = 6 if has_moving_nodes(setup, "initial") else 1 if reads_nodes else 2
    return ELEMENTS * front_sharpness(setup) * factor


def element_edges(setup: Setup, elements: int, times: Array, refinement: float) -> list[Array]:
    """The edges in each layer, as shares of its thickness."""
    layers, (least, most) = layers_of(setup), face_extents(setup)
    # The smallest bore and the thickest layers need the most elements.
    faces = most - most[0] + least[0]
    ends = zip(SIDES, faces[[0, -1]], strict=True)
    spots = [*(x for side, x in ends if end_keys(setup, side)), *faces[1:-1]]
    if is_given(setup, "source") and not _any_varies(setup, "source_position"):
        spots.append(setup.known["source_position"])
    sensors = np.unique(sensor_places(setup, faces)) if _fits_edges_to_places(setup) else faces
    waits = np.diff(np.union1d(0, setup.data["t"]))
    briefest = min(waits[0], np.median(waits), np.median(np.diff(times)) * refinement)

    # Each layer gets elements by the root of the time that heat takes to cross it.
    slowness = [typical(setup, e.heat_capacity) / typical(setup, e.conductivity) for e in layers]
    depths = np.diff(faces) * np.sqrt(slowness)
    fewest = FEWEST_ELEMENTS_A_LAYER if len(layers) > 1 or reads_flux(setup).any() else 1
    counts = np.maximum(elements * (depths / depths.sum()), fewest)
    shares = []
    for layer, count, start, end in zip(layers, counts, faces, faces[1:], strict=False):
        widest = (end - start) / count
        narrowest = np.clip(_thinnest_skin(setup, layer, briefest) / 2, 1e-7 * widest, widest)
        own_spots = [x for x in spots if start <= x <= end]
        knots = [start, end, *sensors]
        if variable(setup, "initial") == "x" and not has_moving_nodes(setup, "initial"):
            bends = knots_of(setup, "initial", faces[-1], refinement)
            own_spots += list(jumps_of(setup, "initial", bends, widest))
            # A jump needs a node on either side, however sharp it is.
            knots += list(np.maximum(bends[1:], bends[:-1] + 1e-5 * narrowest))
        size, probes = _grading(np.array(own_spots, dtype=float), narrowest, widest)
        if geometry_power(setup) and start > 0:
            size, probes = _graded_by_radius(size), np.append(probes, np.geomspace(start, end, 64))
        places = np.clip(knots + own_spots, start, end)
        edges = subdivide(places, size, probes, max(refinement, fewest / count))
        shares.append((edges - start) / (end - start))
    return shares


def _thinnest_skin(setup: Setup, layer: Layer, briefest: float) -> float:
    """The least depth over which the temperature can change near a heated place."""
    conductivity = extent(setup, layer.conductivity)[0]
    skin = math.sqrt(conductivity / extent(setup, layer.heat_capacity)[1] * briefest)
    if h := extent(setup, "side_h")[1]:
        skin = min(skin, math.sqrt(conductivity * extent(setup, "diameter")[0] / (4 * h)) / 2)
    return skin / 2 if reads_flux(setup).any() else skin


def _grading(spots: Array, narrowest: float, widest: float) -> tuple[Size, Array]:
    """The size of elements that grow away from some spots, and probes that follow it."""

    def size(at: Array) -> Array:
        distance = abs(at[:, None] - spots).min(axis=1, initial=np.inf)
        return np.minimum(narrowest + ELEMENT_GROWTH * distance, widest)

    offsets = np.geomspace(narrowest / 4, widest / ELEMENT_GROWTH, 64)
    return size, (spots[:, None] + np.append(-offsets, offsets)).ravel()


def _graded_by_radius(size: Size) -> Size:
    """Round a narrow bore, even a steady temperature bends over a length like the radius."""
    return lambda at: np.minimum(size(at), WIDEST_BY_RADIUS * at)


def _any_varies(setup: Setup, *names: str) -> bool:
    """Whether any of these changes from one point to the next, or the mesh moves."""
    return any(varies(setup, name) for name in (*names, *placing_keys(setup)))


def _fits_edges_to_places(setup: Setup) -> bool:
    """Whether edges can lie on the sensors and the source, where the error is then least."""
    few = len(np.unique(setup.data["x"])) <= MOST_SENSORS_ON_EDGES
    return few and not _any_varies(setup, "source_position", "x")
