"""Where the time steps and the elements end, from the setup alone.

Both land on the corners of the inputs, and are short where a sudden change starts.
"""

import math
from collections.abc import Callable

import numpy as np

from pqpso.arrays import Array
from pqpso.models.curve import Curve
from pqpso.models.model import Setup
from pqpso.models.physics.physical import extent, find_parameter
from pqpso.models.physics.piecewise import corners
from pqpso.models.physics.slab.inputs import INPUTS, SIDES, end_keys, typical, variable

STEPS = 32
READINGS_A_STEP = 4
MOST_STEPS_FOR_READINGS = 200
# A surface can cross a peak of h(temperature) at any time, so every step must resolve that.
STEPS_A_SURFACE_RESPONSE = 25
MOST_DEFAULT_STEPS = 2000
ELEMENTS = 8
MOST_SENSORS_ON_EDGES = 12
# Steps and elements grow by these shares of their distance from a sudden change.
STEP_GROWTH = 0.5
ELEMENT_GROWTH = 0.3
# So many readings after a sudden change end a step, where the error is far less than inside one.
READINGS_ON_EDGES = 5
MOST_KINKS = 50
# A table is followed closely while that is cheap, and in outline at almost any price.
# Each pair is a share of its scale, and the most corners that may be spent to keep within that.
FIDELITIES = ((1e-3, 300), (7e-3, 3000), (5e-2, 20_000))


def default_steps(setup: Setup) -> float:
    for_readings = len(np.unique(setup.data["t"])) / READINGS_A_STEP
    steps = max(STEPS * _front_sharpness(setup) ** 2, min(for_readings, MOST_STEPS_FOR_READINGS))
    conductivity, capacity = typical(setup, "conductivity"), typical(setup, "heat_capacity")
    for side in SIDES:
        if variable(setup, f"{side}_h") == "temperature":
            h = extent(setup, f"{side}_h")[1]
            rate = h / capacity * max(h / conductivity, 1 / extent(setup, "length")[0])
            steps = max(steps, STEPS_A_SURFACE_RESPONSE * rate * setup.data["t"].max())
    return min(steps, MOST_DEFAULT_STEPS)


def default_elements(setup: Setup) -> float:
    return ELEMENTS * _front_sharpness(setup) * (1 if _fits_edges_to_places(setup) else 2)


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
    shortest = np.clip(wait, np.where(starts > 0, longest / 16, 0), longest) / 16

    def size(at: Array) -> Array:
        last = np.searchsorted(starts, at, side="right") - 1
        return np.minimum(shortest[last] + STEP_GROWTH * (at - starts[last]), longest)

    probes = starts[:, None] + np.geomspace(shortest / 4, longest / STEP_GROWTH, 64).T
    return _subdivide(np.concatenate(knots), size, probes.ravel(), refinement)


def element_edges(setup: Setup, elements: int, times: Array, refinement: float) -> Array:
    """The edges as shares of the length."""
    length = extent(setup, "length")[1]
    widest = length / elements
    spots = [x for side, x in zip(SIDES, (0, length), strict=True) if end_keys(setup, side)]
    knots = [0, length]
    if "length" in setup.known and "source_position" in setup.known:
        spots.append(setup.known["source_position"])
    if _fits_edges_to_places(setup):
        knots += list(np.clip(np.unique(setup.data["x"]), 0, length))

    waits = np.diff(np.union1d(0, setup.data["t"]))
    briefest = min(waits[0], np.median(waits), np.median(np.diff(times)) * refinement)
    diffusivity = extent(setup, "conductivity")[0] / extent(setup, "heat_capacity")[1]
    narrowest = np.clip(math.sqrt(diffusivity * briefest) / 2, 1e-7 * widest, widest)
    if variable(setup, "initial") == "x":
        bends = _knots(setup, "initial", length, refinement)
        spots += list(_jumps(setup, "initial", bends, widest))
        # A jump needs a node on either side, however sharp it is.
        knots += list(np.clip(bends[1:], bends[:-1] + 1e-5 * narrowest, length))
    places = np.array(spots, dtype=float)

    def size(at: Array) -> Array:
        distance = abs(at[:, None] - places).min(axis=1, initial=np.inf)
        return np.minimum(narrowest + ELEMENT_GROWTH * distance, widest)

    offsets = np.geomspace(narrowest / 4, widest / ELEMENT_GROWTH, 64)
    probes = places[:, None] + np.append(-offsets, offsets)
    return _subdivide(np.array(knots + spots), size, probes.ravel(), refinement) / length


def _fits_edges_to_places(setup: Setup) -> bool:
    """Whether edges can lie on the sensors and the source, where the error is then least."""
    moving = find_parameter(setup, "length") or find_parameter(setup, "source_position")
    return not moving and len(np.unique(setup.data["x"])) <= MOST_SENSORS_ON_EDGES


def _front_sharpness(setup: Setup) -> float:
    """Above one where known properties vary so much, as by latent heat, that fronts form."""
    contrast = 1.0
    for name in {"conductivity", "heat_capacity"} & set(setup.known):
        least, most = extent(setup, name)
        contrast = max(contrast, most / least)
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
    if name.endswith(("flux", "_h", "source")):
        return float(abs(curve.values).max())
    swing = 0 if setup.readings is None else np.ptp(setup.readings)
    return float(max(np.ptp(curve.values), swing, 1e-9 * abs(curve.values).max()))


def _subdivide(
    knots: Array, size: Callable[[Array], Array], probes: Array, refinement: float
) -> Array:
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
