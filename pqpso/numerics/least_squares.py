"""Linear least squares inside a box."""

import numpy as np

from pqpso.arrays import Array, Mask

# Keeps the copies of a tall matrix small. Larger blocks are no quicker.
_ROWS_AT_ONCE = 4096
# As a share of each column: a few hundred times the rounding of a QR decomposition.
_RIDGE = 1e-13


def upper_factor(matrix: Array) -> Array:
    """R of the QR decomposition."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def triangle(matrix: Array, offset: Array) -> Array:
    """The square triangular T with ‖T·(x, 1)‖ = ‖matrix·x + offset‖ for every x."""
    size = matrix.shape[1] + 1
    reduced = np.empty((0, size))
    for first in range(0, len(matrix), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        block = np.column_stack([matrix[rows], offset[rows]])
        reduced = upper_factor(np.vstack([reduced, block]))
    return np.vstack([reduced, np.zeros((size - len(reduced), size))])


def with_ridge(matrix: Array, offset: Array, weights: Array | float = 0.0) -> tuple[Array, Array]:
    """The problem with ‖weights·x‖² added, and never short of full rank."""
    lengths = np.linalg.norm(matrix, axis=0)
    ridge = _RIDGE * np.where(lengths > 0, lengths, np.linalg.norm(offset) or 1.0)
    rows = np.diag(np.hypot(weights, ridge))
    return np.vstack([matrix, rows]), np.concatenate([offset, np.zeros_like(ridge)])


def covariance_root(matrix: Array) -> Array:
    """S with S·Sᵀ = (AᵀA)⁻¹, the covariance of x where the residuals have unit variance."""
    return np.asarray(np.linalg.inv(upper_factor(matrix)))


def least_squares(matrix: Array, offset: Array) -> Array:
    """The x with the least ‖matrix·x + offset‖. The matrix has full rank."""
    return _back_substitute(triangle(matrix, offset))


def bounded_least_squares(matrix: Array, offset: Array, lower: Array, upper: Array) -> Array:
    """The x between the bounds with the least ‖matrix·x + offset‖."""
    reduced = triangle(matrix, offset)
    unbounded = _back_substitute(reduced)
    if (unbounded >= lower).all() and (unbounded <= upper).all():
        return unbounded
    matrix, offset = reduced[:-1, :-1], reduced[:-1, -1]
    at_lower, at_upper = _binding(matrix, unbounded, lower, upper)
    answer, free = np.where(at_lower, lower, upper * at_upper), ~(at_lower | at_upper)
    answer[free] = least_squares(matrix[:, free], offset + matrix @ answer)
    return answer.clip(lower, upper)


def _back_substitute(reduced: Array) -> Array:
    return np.asarray(-np.linalg.solve(reduced[:-1, :-1], reduced[:-1, -1]))


def _binding(matrix: Array, unbounded: Array, lower: Array, upper: Array) -> tuple[Mask, Mask]:
    """The bounds that hold the answer, from the dual of a least-distance problem.

    See Lawson and Hanson, Solving Least Squares Problems, chapter 23.
    """
    from scipy.optimize import nnls

    inverse = np.linalg.inv(matrix)
    lengths = np.tile(np.linalg.norm(inverse, axis=1), 2)
    normals = np.vstack([inverse, -inverse]) / lengths[:, None]
    breaches = np.concatenate([lower - unbounded, unbounded - upper]) / lengths
    dual = np.vstack([normals.T, breaches / breaches.max()])
    target = np.zeros(len(dual))
    target[-1] = 1
    forces = nnls(dual, target, maxiter=100 * len(dual))[0]
    return forces[: len(lower)] > 0, forces[len(lower) :] > 0
