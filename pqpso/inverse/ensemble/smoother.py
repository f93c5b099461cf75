"""The algebra of the smoother: Kalman updates whose sensitivities come from the members' spread.

The readings are assimilated several times, each time with a share of their weight, and the shares
add up to one (Emerick and Reynolds 2013). Each update is a symmetric square-root transform (Hunt
et al. 2007), which needs no random noise. On a linear model any such sequence gives the posterior
of the prior that the first members represent. On a nonlinear one, small first shares keep each
update within reach of the linearisation.

Every member stays a combination of the prior's draws, so only its *weights* on those are kept,
and no work here grows with the number of unknowns.
"""

import numpy as np

from pqpso.arrays import Array, Mask

# The first share brings the prior's mean squared residual down to this. On flow through log-normal
# fields in one and two dimensions, the final fit changed little from 1 to 10.
_FIRST_MISFIT = 5.0
# A member is wild if it lies this many times further out than nine in ten do.
_WILD = 10.0


def shares(updates: int, misfit: float) -> Array:
    """Each update's share of the readings' weight: a rising geometric series that sums to one.

    `misfit` is the mean squared residual of the prior's members.
    """
    from scipy.optimize import brentq

    first = _FIRST_MISFIT / min(max(misfit, 1.0), 1e100)
    if updates == 1 or first * updates >= 1 - 1e-9:
        return np.full(updates, 1 / updates)
    powers = np.arange(updates)
    steepest = -np.log(first) / (updates - 1)
    slope = brentq(lambda slope: first * np.exp(slope * powers).sum() - 1, 0, steepest + 1e-6)
    series = np.exp(slope * powers)
    return series / series.sum()


def update(weights: Array, residuals: Array, share: float) -> Array:
    """The next weights. The first row is the base's, which has no part in the spread.

    With the spread of the residuals S = UsVᵀ, a residual r moves a point by −rV s/(1 + s²) Uᵀ of
    the members' spread, and that spread shrinks by (I + SSᵀ)^−½.
    """
    members, mean_residuals = weights[1:], residuals[1:].mean(axis=0)
    scale = np.sqrt(share / (len(members) - 1))
    spread = scale * (residuals[1:] - mean_residuals)
    left, singular, right = np.linalg.svd(spread, full_matrices=False)
    informed = left.T @ (members - members.mean(axis=0))
    gain = right.T * (scale * singular / (1 + singular**2)) @ informed
    shrinkage = left * (1 / np.sqrt(1 + singular**2) - 1) @ informed
    return np.vstack(
        [weights[0] - residuals[0] @ gain, members - mean_residuals @ gain + shrinkage]
    )


def is_wild(residuals: Array) -> Mask:
    """Members whose outputs, such as the 1e30 of a dry cell, would swamp the others' spread."""
    distances = abs(residuals - np.median(residuals, axis=0)).max(axis=1)
    return distances > _WILD * max(np.quantile(distances, 0.9, method="lower"), 1.0)


def share_spent(weights: Array) -> float:
    """The share h of the ensemble's degrees of freedom that fitting the readings has used up."""
    kept = np.square(weights - weights.mean(axis=0)).sum() / (len(weights) - 1)
    return float(np.clip(1 - kept, 0, 1))


def widening(weights: Array, drawn: Array) -> Array:
    """The factor by which the spread of each quantity understates its error.

    `drawn` has a row of the quantities for each of the prior's draws. As in any regression, the
    members that set the gain are fitted too well, by 1 − h in variance, and the truth too badly,
    by the same. That concerns only the part of the spread that comes from the prior and not from
    the noise. No error is put above the prior's spread about the members' mean.
    """
    spread = weights - weights.mean(axis=0)
    spread *= np.sqrt((len(drawn) - 1) / (len(weights) - 1))
    drawn = drawn - drawn.mean(axis=0)
    now = spread @ drawn
    prior, posterior, from_prior = (
        np.maximum(np.square(each).sum(axis=0), 1e-300) for each in (drawn, now, spread.T @ now)
    )
    prior += (len(drawn) - 1) * np.square(weights.mean(axis=0) @ drawn)
    excess = max(1 - share_spent(weights), 1e-12) ** -2 - 1
    factor = 1 + excess * np.minimum(from_prior / posterior, 1)
    return np.sqrt(np.maximum(np.minimum(factor, prior / posterior), 1))
