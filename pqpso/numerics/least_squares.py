"""Linear least squares inside a box, and the decompositions behind it."""

from collections.abc import Sequence

import numpy as np

from pqpso.arrays import Array, Mask, every, norm, row_norms, some

# Keeps the copies of a tall matrix small. Larger blocks are no quicker.
_ROWS_AT_ONCE = 4096
# As a share of each column: a few hundred times the rounding of a QR decomposition.
_RIDGE = 1e-13
# Guesses at the bounds that hold an answer. Nine in ten on NIST's sets are right by the second.
_GUESSES = 4
# With fewer columns NumPy's general routines are as quick, and spare the import of SciPy.
_MANY_COLUMNS = 32
# The normal equations gain from this many columns. They square the condition number, and keep six
# digits while that square is under the second figure.
_COLUMNS_FOR_CHOLESKY, _WORST_CONDITION = 128, 1e10
# What is left of a column below this share of its length is the rounding of the model.
_DEPENDENT = 1e-12
# A blocked decomposition works on this many columns at once.
_PANEL = 48


def upper_factor(matrix: Array) -> Array:
    """R of the QR decomposition."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def banded_factor(matrices: Sequence[Array], band: int) -> Array:
    """R of these matrices stacked. Row i of each has entries in columns i to i + `band` alone."""
    size = matrices[0].shape[1]
    factor = np.zeros((size, size))
    for first in range(0, size, _PANEL):
        rows, columns = slice(first, first + _PANEL), slice(first, first + _PANEL + band)
        unfinished = factor[first : first + band * (first > 0), columns]
        own = upper_factor(np.concatenate([unfinished, *(m[rows, columns] for m in matrices)]))
        factor[first : first + len(own), columns] = own
    return factor


def singular_system(matrix: Array) -> tuple[Array, Array, Array]:
    """The thin SVD. LAPACK's quick driver now and then fails on values that span many decades."""
    try:
        left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        from scipy.linalg import svd

        left, singular, right = svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return left, singular, right


def triangle(matrix: Array, offset: Array) -> Array:
    """The square triangular T with ‖T·(x, 1)‖ = ‖matrix·x + offset‖ for every x."""
    size = matrix.shape[1] + 1
    if _COLUMNS_FOR_CHOLESKY < size <= 2 * len(matrix) // 3:
        factor = _normal_factor(matrix, offset)
        if factor is not None:
            return factor
    reduced = np.empty((0, size))
    for first in range(0, len(matrix), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        block = np.concatenate([matrix[rows], offset[rows, None]], axis=1)
        reduced = upper_factor(np.concatenate([reduced, block]) if first else block)
    missing = size - len(reduced)
    return np.concatenate([reduced, np.zeros((missing, size))]) if missing else reduced


def to_rank(reduced: Array) -> Array:
    """A `triangle` with as few rows as its rank allows, and no longer triangular.

    An ill-posed problem on a fine grid has far fewer independent rows than columns, and every later
    decomposition gains by that. The last row stays as it is.
    """
    matrix, offset = reduced[:-1, :-1], reduced[:-1, -1]
    if len(matrix) < _MANY_COLUMNS:
        return reduced
    lengths = row_norms(matrix.T)
    if every(abs(matrix.diagonal()) > _DEPENDENT**0.5 * lengths) or not every(lengths < np.inf):
        return reduced
    from scipy.linalg.lapack import dgeqp3, dormqr

    units, room = np.where(lengths > 0, lengths, 1.0), _PANEL * len(reduced)
    packed, pivots, reflectors, *_ = dgeqp3(matrix / units, room, overwrite_a=True)
    offset, order = dormqr("L", "T", packed, reflectors, offset[:, None], 1)[0][:, 0], pivots - 1
    rank = np.count_nonzero(abs(packed.diagonal()) > _DEPENDENT)
    rows = np.zeros((rank + 2, len(reduced)))
    rows[:rank, order] = np.triu(packed[:rank]) * units[order]
    rows[:rank, -1], rows[rank:, -1] = offset[:rank], (norm(offset[rank:]), reduced[-1, -1])
    return rows if len(rows) < len(reduced) else reduced


def with_ridge(matrix: Array, offset: Array, weights: Array | float = 0.0) -> tuple[Array, Array]:
    """The problem with ‖weights·x‖² added, and never short of full rank."""
    lengths = row_norms(matrix.T)
    if not every(lengths > 0):
        lengths = np.where(lengths > 0, lengths, np.linalg.norm(offset) or 1.0)
    rows = np.diag(np.hypot(weights, _RIDGE * lengths))
    return np.concatenate([matrix, rows]), np.concatenate([offset, np.zeros(len(rows))])


def covariance_root(matrix: Array) -> Array:
    """S with S·Sᵀ = (AᵀA)⁻¹, the covariance of x where the residuals have unit variance."""
    factor = _normal_factor(matrix) if matrix.shape[1] >= _COLUMNS_FOR_CHOLESKY else None
    return upper_inverse(upper_factor(matrix) if factor is None else factor)


def upper_inverse(factor: Array) -> Array:
    if len(factor) < _MANY_COLUMNS or not every(factor.diagonal() != 0):
        return np.asarray(np.linalg.inv(factor))
    from scipy.linalg.lapack import dtrtri

    return np.asarray(dtrtri(factor.T, lower=True)[0].T)


def least_squares(matrix: Array, offset: Array) -> Array:
    """The x with the least ‖matrix·x + offset‖. The matrix has full rank."""
    return _back_substitute(triangle(matrix, offset))


def bounded_least_squares(
    matrix: Array, offset: Array, lower: Array, upper: Array, unbounded: Array | None = None
) -> Array:
    """The x between the bounds with the least ‖matrix·x + offset‖.

    The bounds that the `unbounded` answer breaks are mostly those that hold this one. That guess is
    corrected a few times (Júdice and Pires 1994), before a slower method that cannot cycle.
    """
    if unbounded is None:
        reduced = triangle(matrix, offset)
        matrix, offset, unbounded = reduced[:-1, :-1], reduced[:-1, -1], _back_substitute(reduced)
    at_lower, at_upper = unbounded < lower, unbounded > upper
    if not some(at_lower | at_upper):
        return unbounded
    for _ in range(_GUESSES):
        answer = _held(matrix, offset, np.where(at_lower, lower, upper), at_lower | at_upper)
        slopes = (matrix.dot(answer) + offset).dot(matrix)
        low = (answer < lower) | (at_lower & (slopes >= 0))
        high = (answer > upper) | (at_upper & (slopes <= 0))
        if every(low == at_lower) and every(high == at_upper):
            return answer
        at_lower, at_upper = low, high
    reduced = triangle(matrix, offset)
    at_lower, at_upper = _binding(reduced[:-1, :-1], _back_substitute(reduced), lower, upper)
    answer = _held(matrix, offset, np.where(at_lower, lower, upper), at_lower | at_upper)
    return answer.clip(lower, upper)


def _held(matrix: Array, offset: Array, values: Array, held: Mask) -> Array:
    """The least squares with the `held` variables at their `values`."""
    answer, free = np.where(held, values, 0.0), ~held
    if some(free):
        answer[free] = least_squares(matrix[:, free], offset + matrix.dot(answer))
    return answer


def _back_substitute(reduced: Array) -> Array:
    factor, offset = reduced[:-1, :-1], reduced[:-1, -1]
    if len(factor) < _MANY_COLUMNS:
        return np.asarray(-np.linalg.solve(factor, offset))
    from scipy.linalg import solve_triangular

    return np.asarray(-solve_triangular(factor, offset, check_finite=False))


def _normal_factor(matrix: Array, offset: Array | None = None) -> Array | None:
    """R by Cholesky's method, in a third of QR's time. None where that would lose too much."""
    from scipy.linalg.lapack import dpocon, dpotrf

    with np.errstate(all="ignore"):
        gram = matrix.T @ matrix
        if offset is not None:
            border = np.append(offset @ matrix, offset @ offset)
            gram = np.concatenate([np.concatenate([gram, border[:-1, None]], axis=1), border[None]])
    lengths = np.sqrt(gram.diagonal())
    if not every((lengths > 1e-100) & (lengths < 1e100)):
        return None
    gram /= np.multiply.outer(lengths, lengths)
    size = abs(gram).sum(axis=0).max()
    lower, failed = dpotrf(gram.T, lower=True, overwrite_a=True)
    if failed or dpocon(lower, size, uplo="L")[0] * _WORST_CONDITION < 1:
        return None
    return np.asarray(lower.T * lengths)


def _binding(matrix: Array, unbounded: Array, lower: Array, upper: Array) -> tuple[Mask, Mask]:
    """The bounds that hold the answer, from the dual of a least-distance problem.

    See Lawson and Hanson, Solving Least Squares Problems, chapter 23.
    """
    from scipy.optimize import nnls

    inverse = upper_inverse(matrix)
    lengths = np.tile(np.linalg.norm(inverse, axis=1), 2)
    normals = np.vstack([inverse, -inverse]) / lengths[:, None]
    breaches = np.concatenate([lower - unbounded, unbounded - upper]) / lengths
    if not breaches.max() > 0:
        return np.zeros(len(lower), dtype=bool), np.zeros(len(lower), dtype=bool)
    dual = np.vstack([normals.T, breaches / breaches.max()])
    target = np.zeros(len(dual))
    target[-1] = 1
    forces = nnls(dual, target, maxiter=100 * len(dual))[0]
    return forces[: len(lower)] > 0, forces[len(lower) :] > 0
