"""Where the time steps and the elements end, from the setup alone.

Both land on the corners of the inputs, and are short where a sudden change starts.
"""

import math
from collections.abc import Callable

import numpy as np

from pqpso.arrays import Array
from pqpso.models.curve import Curve
from pqpso.models.model import Setup
from pqpso.models.physics.physical import extent, find_parameter, is_given
from pqpso.models.physics.piecewise import as_curve, corners
from pqpso.models.physics.slab.inputs import (
    INPUTS,
    SIDES,
    Layer,
    end_keys,
    face_extents,
    geometry_power,
    layers_of,
    placing_keys,
    reads_flux,
    sensor_places,
    temperatures_read,
    typical,
    variable,
    varies,
)

STEPS = 32
READINGS_A_STEP = 4
MOST_STEPS_FOR_READINGS = 200
# A surface can cross a peak of h(temperature) at any time, so every step must resolve that.
STEPS_A_SURFACE_RESPONSE = 25
MOST_DEFAULT_STEPS = 2000
ELEMENTS = 8
# The slope that a flux sensor reads takes seven nodes.
FEWEST_ELEMENTS_A_LAYER = 3
MOST_SENSORS_ON_EDGES = 12
# Steps and elements grow by these shares of their distance from a sudden change.
STEP_GROWTH = 0.5
ELEMENT_GROWTH = 0.3
# At this share of the radius, the flux into a hollow sphere is read to better than 0.1 %.
WIDEST_BY_RADIUS = 0.12
# The first step after a sudden change is so many times shorter than the wait for a reading.
SHORTENING = 16
# So many readings after a sudden change end a step, where the error is far less than inside one.
READINGS_ON_EDGES = 5
MOST_KINKS = 50
# A table is followed closely while that is cheap, and in outline at almost any price.
# Each pair is a share of its scale, and the most corners that may be spent to keep within that.
FIDELITIES = ((1e-3, 300), (7e-3, 3000), (5e-2, 20_000))

Size = Callable[[Array], Array]


def default_steps(setup: Setup) -> float:
    for_readings = len(np.unique(setup.data["t"])) / READINGS_A_STEP
    steps = max(STEPS * _front_sharpness(setup) ** 2, min(for_readings, MOST_STEPS_FOR_READINGS))
    layers = layers_of(setup)
    for side, layer in zip(SIDES, (layers[0], layers[-1]), strict=True):
        if variable(setup, f"{side}_h") == "temperature":
            h = extent(setup, f"{side}_h")[1]
            conduction = min(
                typical(setup, layer.conductivity), h * extent(setup, layer.thickness)[0]
            )
            rate = h**2 / (typical(setup, layer.heat_capacity) * conduction) if h else 0
            steps = max(steps, STEPS_A_SURFACE_RESPONSE * rate * setup.data["t"].max())
    return min(steps, MOST_DEFAULT_STEPS)


def default_elements(setup: Setup) -> float:
    reads_nodes = _fits_edges_to_places(setup) and not reads_flux(setup).any()
    return ELEMENTS * _front_sharpness(setup) * (1 if reads_nodes else 2)


def step_edges(setup: Setup, steps: int, refinement: float) -> Array:
    t = setup.data["t"]
    end = float(t.max())
    longest = end / steps
    knots, jumps = [np.array([0, end])], [np.zeros(1)]
    for name in INPUTS:
        if variable(setup, name) == "t":
            knots.append(_knots(setup, name, end, refinement))
            jumps += [find(setup, name, knots[-1], longest) for find in (_jumps, _kinks)]
    starts = np.unique(np.concatenate(jumps))
    times = np.unique(t)
    following = np.searchsorted(times, starts + 1e-9 * starts, side="right")
    next_readings = times.take(following[:, None] + np.arange(READINGS_ON_EDGES), mode="clip")
    knots.append(next_readings.ravel())
    wait = next_readings[:, 0] - starts
    shortest = np.clip(wait, np.where(starts > 0, longest / SHORTENING, 0), longest) / SHORTENING

    def size(at: Array) -> Array:
        last = np.searchsorted(starts, at, side="right") - 1
        return np.minimum(shortest[last] + STEP_GROWTH * (at - starts[last]), longest)

    probes = starts[:, None] + np.geomspace(shortest / 4, longest / STEP_GROWTH, 64).T
    return _subdivide(np.concatenate(knots), size, probes.ravel(), refinement)


def with_moving_edges(setup: Setup, times: Array, steps: int, refinement: float) -> Array:
    """The edges, and more that travel with each unknown node of a table over time.

    Where one passes a fixed edge, a step shrinks to nothing, and so the solution stays continuous.
    """
    end = times[-1]
    longest = end / steps
    shortest = longest / SHORTENING**2
    count = math.ceil(math.log(longest / shortest) / STEP_GROWTH * refinement)
    offsets = shortest / STEP_GROWTH * np.expm1(STEP_GROWTH * np.arange(count + 1) / refinement)
    added = [times]
    for name, link in setup.links.items():
        if len(link.moving_nodes) and variable(setup, name) == "t":
            grid = setup.known[name].grid
            # The next node may be the far side of a jump.
            added.append(grid.take(np.searchsorted(grid, link.moving_nodes) + 1, mode="clip"))
            added.append((link.moving_nodes[:, None] + offsets).ravel())
    if len(added) == 1:
        return times
    edges = np.unique(np.clip(np.concatenate(added), 0, end))
    apart = np.diff(edges) > 1e-9 * shortest + 1e-14 * edges[1:]
    return np.concatenate([edges[:1], edges[1:][apart][:-1], edges[-1:]])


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
        if variable(setup, "initial") == "x":
            bends = _knots(setup, "initial", faces[-1], refinement)
            own_spots += list(_jumps(setup, "initial", bends, widest))
            # A jump needs a node on either side, however sharp it is.
            knots += list(np.maximum(bends[1:], bends[:-1] + 1e-5 * narrowest))
        size, probes = _grading(np.array(own_spots, dtype=float), narrowest, widest)
        if geometry_power(setup) and start > 0:
            size, probes = _graded_by_radius(size), np.append(probes, np.geomspace(start, end, 64))
        places = np.clip(knots + own_spots, start, end)
        edges = _subdivide(places, size, probes, max(refinement, fewest / count))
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


def _front_sharpness(setup: Setup) -> float:
    """Above one where known properties vary so much, as by latent heat, that fronts form."""
    contrast = 1.0
    for layer in layers_of(setup):
        for name in {layer.conductivity, layer.heat_capacity} & set(setup.known):
            values = as_curve(setup.known[name]).values
            contrast = max(contrast, values.max() / values.min())
    return min(max(contrast / 1.5, 1) ** 0.75, 6)


def _knots(setup: Setup, name: str, end: float, refinement: float) -> Array:
    parameter = find_parameter(setup, name)
    if parameter and parameter.grid is not None:
        return np.clip(parameter.grid, 0, end)
    curve = setup.known[name]
    scale = _scale(setup, name, curve) / refinement**2
    found = [
        corners(curve, end, tolerance * scale, round(most * refinement))
        for tolerance, most in FIDELITIES
    ]
    return np.unique(np.concatenate(found))


def _jumps(setup: Setup, name: str, knots: Array, longest: float) -> Array:
    """The ends of the stretches over which a known table changes much in little room."""
    if name not in setup.known:
        return np.empty(0)
    curve = setup.known[name]
    large = abs(np.diff(curve(knots))) > 0.1 * _scale(setup, name, curve)
    gaps = np.diff(knots)
    sudden = gaps[:-1] < np.minimum(gaps[1:], longest) / 4
    return knots[1:-1][large[:-1] & sudden]


def _kinks(setup: Setup, name: str, knots: Array, longest: float) -> Array:
    """Where a known table turns enough to matter within one step, unless it does so everywhere."""
    if name not in setup.known:
        return np.empty(0)
    curve, gaps = setup.known[name], np.diff(knots)
    turn = abs(np.diff(np.diff(curve(knots)) / gaps)) * np.minimum(gaps[1:], longest)
    kinks = knots[1:-1][turn > 0.05 * _scale(setup, name, curve)]
    return kinks if len(kinks) <= MOST_KINKS else np.empty(0)


def _scale(setup: Setup, name: str, curve: Curve) -> float:
    """What a change of this input is large or small against."""
    if name.endswith(("flux", "_h", "emissivity", "source")):
        return float(abs(curve.values).max())
    readings = temperatures_read(setup)
    swing = np.ptp(readings) if len(readings) else 0
    return float(max(np.ptp(curve.values), swing, 1e-9 * abs(curve.values).max()))


def _subdivide(knots: Array, size: Size, probes: Array, refinement: float) -> Array:
    """Edges that include the knots and lie about `size` apart, over the refinement.

    `probes` are further places, close enough together to follow the changes of `size`.
    """
    knots = np.unique(knots)
    apart = np.diff(knots) > 1e-6 * size(knots[1:])
    knots = np.concatenate([knots[:1], knots[1:][apart][:-1], knots[-1:]])
    probes = np.union1d(knots, probes[(probes > knots[0]) & (probes < knots[-1])])
    count = np.append(0, np.cumsum(np.diff(probes) / size((probes[1:] + probes[:-1]) / 2)))
    at_knots = np.interp(knots, probes, count)
    pieces = np.maximum(np.ceil(np.diff(at_knots) - 0.1), 1)
    first = np.append(0, np.cumsum(np.ceil(pieces * refinement))).astype(np.intp)
    edges = np.interp(np.interp(np.arange(first[-1] + 1), first, at_knots), count, probes)
    edges[first] = knots
    return edges
