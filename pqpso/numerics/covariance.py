"""Error bars of a least-squares fit, from its Jacobian."""

import numpy as np

from pqpso.arrays import Array
from pqpso.numerics.differences import row_norms

# Directions this much weaker than the strongest are lost in the error of the differences.
_RANK_TOLERANCE = 1e-8


def fit_covariance(jacobian: Array, residuals: Array, relative_error: float = 0.0) -> Array | None:
    """s²(JᵀJ)⁻¹, with s² the residual variance, or None if no residuals are left to estimate s².

    A parameter that the data do not fix has infinite variance, and no covariance with the others.
    `relative_error` is that of the Jacobian's columns, where it is more than rounding.
    """
    if not (jacobian.size and np.isfinite(jacobian).all()):
        return None
    norms = row_norms(jacobian.T)
    norms[norms == 0] = 1.0
    _, singular, right = np.linalg.svd(jacobian / norms, full_matrices=False)
    rank = np.count_nonzero(singular > max(_RANK_TOLERANCE, relative_error) * singular[0])
    freedom = len(residuals) - rank
    if freedom <= 0:
        return None
    spread = np.sqrt(residuals @ residuals / freedom)
    with np.errstate(over="ignore", invalid="ignore"):
        root = right[:rank] / singular[:rank, None] * (spread / norms)
        covariance = root.T @ root
    unseen = 1 - np.square(right[:rank]).sum(axis=0)
    loose = (unseen > max(1e-8, relative_error)) | ~np.isfinite(covariance.diagonal())
    covariance[loose] = covariance[:, loose] = 0.0
    covariance[loose, loose] = np.inf
    return covariance
