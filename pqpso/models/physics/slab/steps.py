"""Where the time steps end: on the corners of the inputs, and soon after a sudden change."""

import math

import numpy as np

from pqpso.arrays import Array
from pqpso.models.model import Setup
from pqpso.models.physics.given import extent
from pqpso.models.physics.slab.inputs import (
    INPUTS,
    SIDES,
    has_moving_nodes,
    layers_of,
    typical,
    variable,
)
from pqpso.models.physics.slab.resolution import (
    front_sharpness,
    jumps_of,
    kinks_of,
    knots_of,
    subdivide,
)

STEPS = 32
READINGS_A_STEP = 4
MOST_STEPS_FOR_READINGS = 200
# A surface can cross a peak of h(temperature) at any time, so every step must resolve that.
STEPS_A_SURFACE_RESPONSE = 25
MOST_DEFAULT_STEPS = 2000
# Steps grow by this share of the time since a sudden change.
STEP_GROWTH = 0.5
# The first step after a sudden change is so many times shorter than the wait for a reading.
SHORTENING = 16
# So many readings after a sudden change end a step, where the error is far less than inside one.
READINGS_ON_EDGES = 5


def default_steps(setup: Setup) -> float:
    for_readings = len(np.unique(setup.data["t"])) / READINGS_A_STEP
    steps = max(STEPS * front_sharpness(setup) ** 2, min(for_readings, MOST_STEPS_FOR_READINGS))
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


def step_edges(setup: Setup, steps: int, refinement: float) -> Array:
    t = setup.data["t"]
    end = float(t.max())
    longest = end / steps
    knots, jumps = [np.array([0, end])], [np.zeros(1)]
    for name in INPUTS:
        if variable(setup, name) == "t":
            knots.append(knots_of(setup, name, end, refinement))
            jumps += [find(setup, name, knots[-1], longest) for find in (jumps_of, kinks_of)]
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
    return subdivide(np.concatenate(knots), size, probes.ravel(), refinement)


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
        if has_moving_nodes(setup, name) and variable(setup, name) == "t":
            grid = setup.known[name].grid
            # The next node may be the far side of a jump.
            added.append(grid.take(np.searchsorted(grid, link.moving_nodes) + 1, mode="clip"))
            added.append((link.moving_nodes[:, None] + offsets).ravel())
    if len(added) == 1:
        return times
    edges = np.unique(np.clip(np.concatenate(added), 0, end))
    apart = np.diff(edges) > 1e-9 * shortest + 1e-14 * edges[1:]
    return np.concatenate([edges[:1], edges[1:][apart][:-1], edges[-1:]])
