"""Linear least squares inside a box."""

import numpy as np

from pqpso.arrays import Array, Mask

_ROWS_AT_ONCE = 4096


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
