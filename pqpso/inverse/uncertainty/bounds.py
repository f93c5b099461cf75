"""What the bounds of numbers add to a normal posterior, by expectation propagation (Minka 2001).

Each number's bounds are replaced by a normal *site*, which gives that number the mean and the
variance that cutting it off at the bounds would. Its *cavity* is its posterior with every site but
its own. A number far inside its bounds gets no site, and one that only they fix gets the variance
of a uniform distribution, which the numbers that depend on it then share.
"""

from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array, Indices, every, row_norms
from pqpso.numerics.least_squares import covariance_root

# A bound this many deviations away changes the variance by a twentieth of a per cent.
_FAR = 4.0
# All sites move at once, which overshoots unless they move by half (van Gerven et al. 2009).
_DAMPING = 0.5
_SWEEPS, _SETTLED = 40, 1e-3
# The moments are sums over the part of the bounds where the density is within e⁻¹⁸ of its peak.
_WINDOW = 6.0
_NODES = (np.arange(64) + 0.5) / 64


@dataclass(frozen=True, kw_only=True)
class Sites:
    """For x = mean + root·z with standard normal z, the bounds make z `shift` + `narrowing`·z′."""

    precisions: Array
    shift: Array
    narrowing: Array
    cavity_means: Array
    cavity_stds: Array


def are_far(mean: Array | float, root: Array, lower: Array, upper: Array) -> bool:
    """Whether every bound is too far away to matter."""
    return every(np.minimum(mean - lower, upper - mean) > _FAR * row_norms(root))


def sites_of(mean: Array, root: Array, lower: Array, upper: Array) -> Sites | None:
    """None if the bounds `are_far`."""
    if are_far(mean, root, lower, upper):
        return None
    precisions, pulls, stds = np.zeros((3, len(mean)))
    narrowing = unit = np.eye(len(mean))
    for sweep in range(_SWEEPS):
        if sweep:
            narrowing = covariance_root(np.concatenate([unit, np.sqrt(precisions)[:, None] * root]))
        narrowed = root @ narrowing
        shift = narrowing @ ((pulls - precisions * mean) @ narrowed)
        before, stds, means = stds, row_norms(narrowed), mean + root @ shift
        # What is left of a precision after a far larger one is taken out may be only rounding.
        cavity = np.maximum(stds**-2 - precisions, 1e-12 * stds**-2)
        cavity_means = means + (precisions * means - pulls) / cavity
        sites = Sites(
            precisions=precisions,
            shift=shift,
            narrowing=narrowing,
            cavity_means=cavity_means,
            cavity_stds=cavity**-0.5,
        )
        if every(abs(stds - before) <= _SETTLED * before):
            break
        cut_means, cut_variances = _moments(cavity_means, cavity**-0.5, lower, upper)
        wanted = np.maximum(1 / cut_variances - cavity, 0)
        wanted_pulls = wanted * cut_means + cavity * (cut_means - cavity_means)
        precisions = precisions + _DAMPING * (wanted - precisions)
        pulls = pulls + _DAMPING * (wanted_pulls - pulls)
    return sites


def interval(
    means: Array, stds: Array, lower: Array, upper: Array, deviations: Array | float
) -> tuple[Array, Array]:
    """Where within the bounds a normal density is no more than so many deviations off its best."""
    best = np.minimum(np.maximum(means, lower), upper)
    beyond, half = abs(means - best), deviations * stds
    inwards = half**2 / (np.hypot(beyond, half) + beyond)
    return np.maximum(best - inwards, lower), np.minimum(best + inwards, upper)


def marginal(root: Array, columns: Indices) -> tuple[Array, Array]:
    """Q with orthonormal columns, and the square root L of these values' own, with rows L·Qᵀ."""
    basis, triangle = np.linalg.qr(root[columns].T)
    return basis, triangle.T


def rescaled(root: Array, basis: Array, factor: Array) -> Array:
    """The root in which that L becomes L·`factor`, and the other values follow as before."""
    along = root @ basis
    across = root - along @ basis.T if len(factor) < len(root) else 0.0
    return across + along @ factor @ basis.T


def _moments(means: Array, stds: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Of normal distributions cut off at the bounds. The formulas cancel far out in the tails."""
    first, last = interval(means, stds, lower, upper, _WINDOW)
    best = np.minimum(np.maximum(means, lower), upper)
    steps = first - best + _NODES[:, None] * (last - first)
    weights = np.exp(-steps * (steps + 2 * (best - means)) / (2 * stds**2))
    weights /= weights.sum(axis=0)
    shifts = (weights * steps).sum(axis=0)
    variances = (weights * (steps - shifts) ** 2).sum(axis=0)
    return best + shifts, np.maximum(variances, np.square(1e-6 * np.minimum(stds, 1)))
