"""Fits a mixture to weighted points, with as many components as their shape calls for.

A cluster is cut in two for as long as the halves fill clearly less room than those of a normal
cloud would. So separate minima come apart, and a curved ridge falls into straight pieces. A few
steps of expectation-maximisation then smooth the joints (Peel and McLachlan 2000).
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array
from pqpso.inverse.uncertainty.sampling.mixture import Mixture, log_sum
from pqpso.inverse.uncertainty.sampling.weights import effective_size, resampled
from pqpso.numerics.least_squares import upper_factor

# With these a fit takes under a second, and follows a ridge ten thousand times as long as wide.
_MOST_COMPONENTS, _MOST_POINTS = 128, 8000
_CUTS_TRIED = 8
_SMOOTHING_STEPS = 3
# The log determinant of a normal cloud's covariance falls by −log(1 − 2/π) in each half. A cut
# must gain more than that by the margin, which is about what the tails of Student's t absorb.
_NORMAL_GAIN, _MARGIN = 1.01, 0.1
# Keeps a cluster of points that lie in a plane from having no volume.
_THINNEST = 1e-10
_NEGLIGIBLE = 1e-4


class _Cluster(NamedTuple):
    points: Array
    weights: Array
    centre: Array
    root: Array


def fewest_points(dimension: int) -> int:
    """With this many, a covariance is right to a factor of two or so along every axis."""
    return 6 * (dimension + 1)


def fitted_mixture(points: Array, weights: Array, freedom: float, rng: Generator) -> Mixture | None:
    """None if the weights leave too few points to tell a shape."""
    if len(points) > _MOST_POINTS:
        chosen = resampled(weights, _MOST_POINTS, rng)
        weights = np.bincount(chosen, minlength=len(points)).astype(float)
    kept = weights > _NEGLIGIBLE * weights.max()
    points, weights = points[kept], weights[kept]
    if effective_size(weights) < fewest_points(points.shape[1]):
        return None
    waiting = [_cluster(points, weights)]
    clusters: list[_Cluster] = []
    while waiting:
        cluster = waiting.pop(0)
        is_full = len(waiting) + len(clusters) + 1 >= _MOST_COMPONENTS
        if is_full or (halves := _halves(cluster, rng)) is None:
            clusters.append(cluster)
        else:
            waiting += halves
    for _ in range(_SMOOTHING_STEPS * (len(clusters) > 1)):
        mixture = _mixture(clusters, freedom)
        terms = mixture.log_terms(mixture.distances(points))
        shares = np.exp(terms - log_sum(terms))
        clusters = [
            _smoothed(cluster, points, weights, share)
            for cluster, share in zip(clusters, shares, strict=True)
        ]
    return _mixture(clusters, freedom)


def _cluster(points: Array, weights: Array) -> _Cluster:
    """The root comes from a QR decomposition, since squares would lose a thin ridge's width."""
    shares = weights / weights.sum()
    centre = shares @ points
    deviations = np.sqrt(shares)[:, None] * (points - centre)
    floor = np.diag(_THINNEST * np.linalg.norm(deviations, axis=0) + 1e-150)
    return _Cluster(points, weights, centre, upper_factor(np.vstack([deviations, floor])).T)


def _halves(cluster: _Cluster, rng: Generator) -> list[_Cluster] | None:
    """The best of a few cuts through the centre, if it is worth making."""
    points, weights, size = cluster.points, cluster.weights, len(cluster.centre)
    whitened = np.linalg.solve(cluster.root, (points - cluster.centre).T).T
    # Each unknown itself, as the ends of a ridge differ in those, and then any direction.
    normals = np.vstack([cluster.root, rng.standard_normal((_CUTS_TRIED, size))])
    # Two sample covariances shrink by chance, as Akaike's criterion counts.
    chance = size * (size + 3) / effective_size(weights)
    best, least = None, -(_NORMAL_GAIN + _MARGIN + chance)
    for side in (normals @ whitened.T) > 0:
        if min(effective_size(weights[side]), effective_size(weights[~side])) < fewest_points(size):
            continue
        volume = sum(_weighted_volume(whitened[half], weights[half]) for half in (side, ~side))
        if volume / weights.sum() < least:
            best, least = side, volume / weights.sum()
    if best is None:
        return None
    return [_cluster(points[half], weights[half]) for half in (best, ~best)]


def _weighted_volume(points: Array, weights: Array) -> float:
    total = weights.sum()
    deviations = points - weights @ points / total
    return float(total * np.linalg.slogdet(deviations.T * (weights / total) @ deviations)[1])


def _smoothed(cluster: _Cluster, points: Array, weights: Array, share: Array) -> _Cluster:
    # The heavy tails would give every cluster a little of each distant point, and so fatten it.
    near = share > 0.1
    if effective_size((weights * share)[near]) < fewest_points(points.shape[1]):
        return cluster
    return _cluster(points[near], (weights * share)[near])


def _mixture(clusters: list[_Cluster], freedom: float) -> Mixture:
    weights = np.array([cluster.weights.sum() for cluster in clusters])
    return Mixture(
        weights=weights / weights.sum(),
        centres=np.array([cluster.centre for cluster in clusters]),
        roots=np.array([cluster.root for cluster in clusters]),
        freedom=freedom,
    )
