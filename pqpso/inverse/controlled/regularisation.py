"""Regularisation mode: the weight factor μ at which Φm + μ²Φr is least where Φm meets its target.

Each iteration finds μ on the linearised problem. With the measurement rows and the regularisation
rows stacked as [Q₁; Q₂]R, and Q₁ᵀQ₁ = V c² Vᵀ, the step for any μ is diagonal in V, so that one
factorisation serves the whole search for μ.
"""

import numpy as np

from pqpso.arrays import Array, row_norms
from pqpso.inverse.controlled.controls import TargetMisfit

# Aiming this far under the target leaves the misfit below it once the steps are short.
_AIM = 0.999
_HALVINGS = 40
# Shares of the largest singular value, and of its square, that are rounding.
_RANK_TOLERANCE, _ROUNDING = 1e-12, 1e-14


def split(mode: TargetMisfit, residuals: Array) -> tuple[float, float]:
    """Φm and Φr, the sums of squares of the measurements and of the regularisation."""
    squares, measured = np.square(residuals), mode.rows < 0
    return float(squares[measured].sum()), float(squares[~measured].sum())


def group_weights(mode: TargetMisfit, jacobian: Array) -> Array:
    """A factor for each row. With IREGADJ the groups get equal sums of sensitivities."""
    weights, own = np.ones(len(mode.rows)), mode.rows >= 0
    if mode.balances_groups:
        totals = np.bincount(mode.rows[own], row_norms(jacobian[own]))
        weights[own] = (totals.mean() / np.where(totals > 0, totals, np.inf))[mode.rows[own]]
    return np.where(weights > 0, weights, 1.0)


def weight_factor(mode: TargetMisfit, jacobian: Array, residuals: Array) -> float:
    """The greatest μ whose full step would bring the misfit to this iteration's target."""
    measured = mode.rows < 0
    target = _AIM * max(mode.target, mode.least_share * split(mode, residuals)[0])
    norms = [float(np.linalg.norm(jacobian[rows])) for rows in (measured, ~measured)]
    if not all(norms):
        return mode.first_factor
    balance = norms[0] / norms[1]
    stacked = jacobian * np.where(measured, 1.0, balance)[:, None]
    basis, singular, _ = np.linalg.svd(stacked, full_matrices=False)
    basis = basis[:, singular > _RANK_TOLERANCE * singular[0]]
    seen, axes = np.linalg.eigh(basis[measured].T @ basis[measured])
    fitting, preferring = basis[measured] @ axes, basis[~measured] @ axes
    held = np.square(preferring).sum(axis=0)
    pulls = residuals[measured] @ fitting * (seen > _ROUNDING), residuals[~measured] @ preferring

    def misfit(factor: float) -> float:
        ratio = (factor / balance) ** 2
        step = (pulls[0] + ratio * balance * pulls[1]) / (
            np.maximum(seen, _ROUNDING) + ratio * held
        )
        return float(np.square(residuals[measured] - fitting @ step).sum())

    low, high = mode.factor_bounds
    for _ in range(_HALVINGS):
        middle = float(np.sqrt(low) * np.sqrt(high))
        low, high = (middle, high) if misfit(middle) <= target else (low, middle)
    return low
