"""95 % limits from the members of an ensemble."""

from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.problem.space import Space
from pqpso.inverse.uncertainty.quantiles import LIMIT_SHARES, student_quantile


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


def sampled_spread(base: Array, members: Array, widening: Array) -> Spread:
    """For predictions, which may be skewed. Too few members cannot show their own tails."""
    middle, std = np.median(members, axis=0), members.std(axis=0, ddof=1)
    if (len(members) + 1) * LIMIT_SHARES[0] >= 1:
        # By this rule a further draw falls beyond each limit with just the chance of the tail.
        down, up = np.quantile(members - middle, LIMIT_SHARES, axis=0, method="weibull")
    else:
        down, up = np.outer([-1, 1], _student(len(members)) * std)
    return Spread(
        lower=np.minimum(middle + widening * down, base),
        upper=np.maximum(middle + widening * up, base),
        std=widening * std,
    )


def _student(count: int) -> float:
    """How many of a sample's deviations hold a further draw, 95 times in 100."""
    return student_quantile(count - 1) * float(np.sqrt(1 + 1 / count))
