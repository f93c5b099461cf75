"""What the choice of the time steps and of the elements share. Both follow from the setup alone."""

from collections.abc import Callable

import numpy as np

from pqpso.arrays import Array
from pqpso.models.curve import Curve
from pqpso.models.model import Setup
from pqpso.models.physics.given import find_parameter
from pqpso.models.physics.piecewise import as_curve, corners
from pqpso.models.physics.slab.inputs import layers_of, temperatures_read

# A table with more sharp bends than this is rough throughout, and gets no short steps at them.
MOST_KINKS = 50
# A table is followed closely while that is cheap, and in outline at almost any price.
# Each pair is a share of its scale, and the most corners that may be spent to keep within that.
FIDELITIES = ((1e-3, 300), (7e-3, 3000), (5e-2, 20_000))

Size = Callable[[Array], Array]


def front_sharpness(setup: Setup) -> float:
    """Above one where known properties vary so much, as by latent heat, that fronts form."""
    contrast = 1.0
    for layer in layers_of(setup):
        for name in {layer.conductivity, layer.heat_capacity} & set(setup.known):
            values = as_curve(setup.known[name]).values
            contrast = max(contrast, values.max() / values.min())
    return min(max(contrast / 1.5, 1) ** 0.75, 6)


def knots_of(setup: Setup, name: str, end: float, refinement: float) -> Array:
    """Places from 0 to `end` between which an input is as good as straight."""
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


def jumps_of(setup: Setup, name: str, knots: Array, longest: float) -> Array:
    """The ends of the stretches over which a known table changes much in little room."""
    if name not in setup.known:
        return np.empty(0)
    curve = setup.known[name]
    large = abs(np.diff(curve(knots))) > 0.1 * _scale(setup, name, curve)
    gaps = np.diff(knots)
    sudden = gaps[:-1] < np.minimum(gaps[1:], longest) / 4
    return knots[1:-1][large[:-1] & sudden]


def kinks_of(setup: Setup, name: str, knots: Array, longest: float) -> Array:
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


def subdivide(knots: Array, size: Size, probes: Array, refinement: float) -> Array:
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
