"""The default nodes of an unknown function, as the physical models share them."""

import numpy as np

from pqpso.arrays import Array

MOST_DEFAULT_NODES = 201
FEWEST_DEFAULT_NODES = 11
# The nth mode of a profile fades n² times as fast as the first, and is soon lost in the noise.
NODES_A_SENSOR = 4
# Nodes this share of the time of diffusion apart make a wave that reaches the sensor e⁻¹² as high.
BRIEFEST_SHARE = 0.01


def even_grid(start: float, end: float, places: Array) -> Array:
    """Even nodes from `start` to `end`, about as far apart as the distinct `places` are."""
    gaps = np.diff(np.unique(places))
    gaps = gaps[gaps > 1e-9 * (end - start)]
    nodes = round((end - start) / gaps.mean()) + 1 if len(gaps) else len(places)
    return np.linspace(start, end, min(max(nodes, FEWEST_DEFAULT_NODES), MOST_DEFAULT_NODES))


def profile_grid(start: float, end: float, places: Array) -> Array:
    """Even nodes for a profile that diffuses, of which a sensor's history can fix only a few."""
    supported = NODES_A_SENSOR * len(np.unique(places)) + 3
    return np.linspace(start, end, min(len(even_grid(start, end, places)), supported))
