"""Importance weights: what they are worth, how to soften them, and how to be rid of them."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array, Indices
from pqpso.inverse.uncertainty.sampling.mixture import log_sum

# A weight is divided by this power of the chance of lying farther out, down to the second number.
# On thin parabolas in 2 to 10 dimensions, less misses the ends and more only costs runs.
_TAIL_POWER, _FARTHEST_TAIL = 0.75, 1e-3
# These fix a power to a per cent, over the whole range of floating point.
_LEAST_POWER, _BISECTIONS = 1e-300, 16


def effective_size(weights: Array) -> float:
    """The count of equally weighted points that would tell as much (Kish 1965)."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


def from_logs(log_weights: Array) -> Array:
    """The weights, with a largest of one."""
    largest = log_weights.max(initial=-np.inf)
    return np.exp(log_weights - largest) if largest > -np.inf else np.zeros_like(log_weights)


def softened(log_weights: Array, size: float) -> Array:
    """The weights to the greatest power, up to one, that leaves them this effective size."""
    power = _greatest(lambda at: effective_size(from_logs(at * log_weights)) >= size, 1.0)
    return from_logs(power * log_weights)


def with_tails_raised(points: Array, log_weights: Array) -> Array:
    """Log weights that favour the points far out in any coordinate.

    The limits lie there. A mixture fitted to the plain weights would spend its components on the
    bulk, and never follow a curved ridge to its ends.
    """
    shares, order = from_logs(log_weights), points.argsort(axis=0, kind="stable")
    in_order, below = shares[order] / shares.sum(), np.empty_like(points)
    np.put_along_axis(below, order, np.cumsum(in_order, axis=0) - in_order / 2, axis=0)
    beyond = np.minimum(below, 1 - below).min(axis=1).clip(0)
    return log_weights - _TAIL_POWER * np.log(beyond + _FARTHEST_TAIL)


def greatest_rise(log_weights: Callable[[float], Array], most: float) -> float:
    """The greatest argument, up to `most`, whose weights keep half of what those at zero tell.

    This is the conditional effective size of Zhou, Johansen and Aston (2016).
    """
    alive = np.isfinite(before := log_weights(0.0))
    before = before[alive]

    def keeps_half(rise: float) -> bool:
        after = log_weights(rise)[alive]
        kept = 2 * log_sum(after) - log_sum(before) - log_sum(2 * after - before)
        return bool(kept >= np.log(0.5))

    return _greatest(keeps_half, most)


def _greatest(holds: Callable[[float], bool], most: float) -> float:
    if holds(most):
        return most
    low, high = _LEAST_POWER * most, most
    for _ in range(_BISECTIONS):
        middle = float(np.sqrt(low) * np.sqrt(high))
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def resampled(weights: Array, count: int, rng: Generator) -> Indices:
    """Systematic resampling: each point is copied its due number of times, to within one."""
    ends = np.cumsum(weights)
    marks = (rng.random() + np.arange(count)) * (ends[-1] / count)
    return np.minimum(np.searchsorted(ends, marks, side="right"), np.flatnonzero(weights)[-1])


def resampled_size(weights: Array, count: int) -> float:
    """The effective size to expect of `count` points resampled from independent ones."""
    if not weights.any():
        return 0.0
    due = count * weights / weights.sum()
    part = due % 1
    return float(count**2 / (due @ due + part @ (1 - part)))
