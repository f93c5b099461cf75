"""Adaptive penalties: a variance for each innovation, so that a function may jump or bend.

The logarithms of the variances are a normal random field. Newton's method finds the most probable
field, and Laplace's approximation charges the evidence for the freedom that this took.
"""

from dataclasses import dataclass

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
    matrix = even.singular[:, None] * even.directions
    precision = _free_level(_along_line(matrix.shape[1], kind) if precision is None else precision)
    field, spectrum, previous = np.zeros(matrix.shape[1]), even, np.inf
    variances = np.ones_like(field)
    for iteration in range(_ITERATIONS):
        lambda_ = spectrum.probable_lambda
        seen, observed = _innovation_statistics(spectrum, lambda_)
        score = spectrum.best_score + float(field @ precision @ field)
        gain, previous = previous - score, score
        hopeless = score - _PATIENCE * gain > to_beat and iteration > 2
        if abs(gain) < _SETTLED or hopeless or iteration == _ITERATIONS - 1:
            break
        slope = seen - observed + 2 * precision @ field
        bend = np.diag((seen + observed) / 2 + 1e-9) + 2 * precision
        field = field - np.linalg.solve(bend, slope).clip(-_LONGEST_STEP, _LONGEST_STEP)
        field = np.maximum(field - field.max(), -_LOG_RANGE)
        variances = np.exp(field) / np.exp(field).mean()
        spectrum = even.with_matrix(matrix * np.sqrt(variances))
    information = (seen**2 + np.maximum(observed - seen, 0)) / 2
    return Adapted(variances, lambda_, score + _occam(precision, information))


def _innovation_statistics(spectrum: Spectrum, lambda_: float) -> tuple[Array, Array]:
    """How much of each innovation the data fix, and its fitted square over its prior variance.

    The evidence is greatest where the two are equal (MacKay 1992).
    """
    seen = (1 - spectrum.damped(lambda_)) @ np.square(spectrum.directions)
    innovations = spectrum.innovations(lambda_) @ spectrum.directions
    return seen, np.square(innovations * lambda_) / spectrum.variance(lambda_)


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
