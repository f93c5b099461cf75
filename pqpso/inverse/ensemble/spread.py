"""95 % limits from the members of an ensemble."""

from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.problem.space import Space

_TAIL = 0.025


@dataclass(frozen=True, kw_only=True)
class Spread:
    """The limits and the standard deviation of each quantity, in the user's units."""

    lower: Array
    upper: Array
    std: Array


def normal_spread(space: Space, base: Array, members: Array, widening: Array) -> Spread:
    """For unknowns, which are sums of normal draws. The limits always hold the base."""
    mean, std = members.mean(axis=0), widening * members.std(axis=0, ddof=1)
    half = _student(len(members)) * std
    return Spread(
        lower=space.to_model(np.minimum(mean - half, base)),
        upper=space.to_model(np.maximum(mean + half, base)),
        std=widening * space.to_model(members).std(axis=0, ddof=1),
    )


def _student(count: int) -> float:
    """How many of a sample's deviations hold a further draw, 95 times in 100."""
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, 1 - _TAIL) * np.sqrt(1 + 1 / count))
