"""Adaptive penalties: a variance for each innovation, so that a function may jump or bend.

The logarithms of the variances are a normal random field. Newton's method finds the most probable
field, and Laplace's approximation charges the evidence for the freedom that this took.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.priors.penalties import Kind
from pqpso.inverse.priors.spectrum import Spectrum

_ITERATIONS = 25
_LONGEST_STEP = 2.0
_SETTLED = 0.1
# A fit is given up if this many more of its latest gains would not reach the score to beat.
_PATIENCE = 6
# No innovation gains so much variance that directions this far below λ come to matter.
_FAINT = 1e-3
# Keeps the weights within what double precision can solve for.
_LOG_RANGE = 25.0


@dataclass(frozen=True)
class Adapted:
    variances: Array
    lambda_: float
    score: float


def adapt(
    even: Spectrum, kind: Kind, to_beat: float = np.inf, precision: Array | None = None
) -> Adapted:
    """The variances with the best evidence, from the spectrum in which they are all one.

    `precision` is that of their logarithms, if the innovations do not lie along a line.
    """
    even = even.above(_FAINT * even.probable_lambda)
    matrix = even.rows
    is_line = precision is None
    precision = _free_level(_along_line(matrix.shape[1], kind) if precision is None else precision)
    field, previous = np.zeros(matrix.shape[1]), np.inf
    variances, trial = np.ones_like(field), _at_best_lambda(even)
    for iteration in range(_ITERATIONS):
        lambda_, score, seen, observed = trial
        score += float(field @ precision @ field)
        gain, previous = previous - score, score
        hopeless = score - _PATIENCE * gain > to_beat and iteration > 2
        if abs(gain) < _SETTLED or hopeless or iteration == _ITERATIONS - 1:
            break
        slope = seen - observed + 2 * precision @ field
        bend = np.diag((seen + observed) / 2 + 1e-9) + 2 * precision
        step = np.linalg.solve(bend, slope).clip(-_LONGEST_STEP, _LONGEST_STEP)
        growth = np.mean(variances * np.exp(-step))
        field = np.maximum(field - step - (field - step).max(), -_LOG_RANGE)
        variances = np.exp(field) / np.exp(field).mean()
        if is_line:
            trial = _at_best_lambda(even.with_matrix(matrix * np.sqrt(variances), lambda_))
        else:
            trial = _at_lambda(even, matrix * np.sqrt(variances), lambda_ / np.sqrt(growth))
    information = (seen**2 + np.maximum(observed - seen, 0)) / 2
    return Adapted(variances, lambda_, score + _occam(precision, information))


class _Trial(NamedTuple):
    """The fit under one set of variances for the innovations.

    `seen` is how much of each innovation the data fix, and `observed` its fitted square over its
    prior variance. The evidence is greatest where the two are equal (MacKay 1992).
    """

    lambda_: float
    score: float
    seen: Array
    observed: Array


def _at_best_lambda(spectrum: Spectrum) -> _Trial:
    lambda_ = spectrum.probable_lambda
    gains = 1 / (spectrum.singular**2 + lambda_**2)
    seen, innovations = gains @ np.square(spectrum.rows), (gains * spectrum.data) @ spectrum.rows
    observed = np.square(innovations * lambda_) / spectrum.variance(lambda_)
    return _Trial(lambda_, spectrum.best_score, seen, observed)


def _at_lambda(even: Spectrum, matrix: Array, lambda_: float) -> _Trial:
    """A sixth of the work of a new spectrum, for a λ that Newton's step carries along.

    The rows of the matrix differ greatly in size, but Cholesky's method is blind to that.
    """
    from scipy.linalg import solve_triangular

    scaled = matrix / lambda_
    factor = np.linalg.cholesky(scaled @ scaled.T + np.eye(len(scaled)))
    whitened = solve_triangular(factor, np.column_stack([scaled, even.data]), lower=True)
    columns, data = whitened[:, :-1], whitened[:, -1]
    misfit, variance = even.misfit_score(even.leftover + data @ data)
    score = float(misfit + 2 * np.log(factor.diagonal()).sum())
    return _Trial(lambda_, score, np.square(columns).sum(axis=0), (data @ columns) ** 2 / variance)


def _along_line(size: int, kind: Kind) -> Array:
    """The precision of a first-order autoregression."""
    link = np.exp(-1 / (kind.memory * size)) if kind.memory else 0.0
    innovations = np.eye(size) - link * np.eye(size, k=-1)
    innovations[1:] /= np.sqrt(1 - link**2)
    return innovations.T @ innovations / kind.scatter**2


def _free_level(precision: Array) -> Array:
    """λ takes care of the level."""
    level = precision.sum(axis=1)
    return precision - np.outer(level, level) / level.sum()


def _occam(precision: Array, information: Array) -> float:
    # Every penalty has a level to fit, so that direction is pinned and costs nothing here.
    pinned = precision + 1 / len(precision)
    return float(np.linalg.slogdet(pinned + np.diag(information))[1] - np.linalg.slogdet(pinned)[1])
