"""Corrects a normal distribution of many dimensions by a population too small to fit it anew.

Only what stands out from chance is taken over: a shift of the centre, shrunk as by James and Stein
(1961), and the directions that are wider than a sample's covariance can be by chance (Marchenko
and Pastur 1967). Too narrow a proposal leaves points stuck in the tails, and too wide a one only
costs a few moves, so no direction is narrowed.
"""

from dataclasses import replace

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.uncertainty.sampling.mixture import Mixture
from pqpso.inverse.uncertainty.sampling.weights import effective_size


def adjusted(normal: Mixture, points: Array, weights: Array) -> Mixture:
    """`normal` has one component."""
    (centre,), (root,) = normal.centres, normal.roots
    shares, ratio = weights / weights.sum(), normal.dimension / effective_size(weights)
    whitened = normal.whitened(points, 0).T
    mean = shares @ whitened
    shift = mean * max(1 - ratio / max(mean @ mean, 1e-300), 0.0)
    _, stds, directions = np.linalg.svd(np.sqrt(shares)[:, None] * (whitened - mean), False)
    wide = stds > 1 + np.sqrt(ratio)
    # The variance along each direction found, as other points would show it (Paul 2007).
    middle = (stds[wide] ** 2 + 1 - ratio) / 2
    true = middle + np.sqrt(np.maximum(middle**2 - stds[wide] ** 2, 0))
    aligned = np.maximum(1 - ratio / (true - 1) ** 2, 0) / (1 + ratio / (true - 1))
    gains = np.sqrt(1 + (true - 1) * aligned) - 1
    widened = root + root @ directions[wide].T * gains @ directions[wide]
    return replace(normal, centres=(centre + root @ shift)[None], roots=widened[None])
