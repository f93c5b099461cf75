"""The penalties that a function's band allows for, beyond the one that gave the answer."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.priors.penalties import KINDS, Smoothing

# A penalty with less than this chance changes no band visibly.
_LEAST_CHANCE = 0.01
# A band that is this many times too narrow still holds nine points in ten.
_HARDLY_WIDER = 1.2
# These narrow a range of ten, the most that such a chance leaves, to a fifth of a per cent.
_BISECTIONS = 10
# How much of an innovation's variance its neighbours get, and how much any other. Set so that the
# bands of stepped and kinked fluxes hold, in the benchmarks of accuracy and of coverage.
_NEARBY, _ANYWHERE = (0.05, 0.2, 1, 0.2, 0.05), 0.1


def alternatives(chosen: list[Smoothing]) -> Iterator[tuple[float, list[Smoothing]]]:
    """The smoothings with one function's penalty changed for a runner-up, and its chance."""
    for index, smoothing in enumerate(chosen):
        left = smoothing.doubt
        while (other := smoothing.runner_up) is not None and left >= _LEAST_CHANCE:
            yield left * (1 - other.doubt), [*chosen[:index], other, *chosen[index + 1 :]]
            smoothing, left = other, left * other.doubt


def mixed_variance(own: Array, chances: list[float], others: list[Array], quantile: float) -> Array:
    """The variance under the chosen penalty or, by their chances, under others that are no surer.

    A mixture of narrow and wide has long tails. So it is raised to that of the normal distribution
    with the same `quantile`, where that is more.
    """
    from scipy.special import ndtr

    weights = np.array([max(1.0 - sum(chances), 0.0), *chances])
    weights /= weights.sum()
    stds = np.sqrt(np.maximum([own, *others], own + 1e-300))
    low, high = np.sqrt(weights @ stds**2), stds.max(axis=0)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        is_short = weights @ ndtr(-quantile * middle / stds) > ndtr(-quantile)
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return low**2


def fewest_that_widen(std_with: Callable[[list[int]], Array], count: int) -> list[int]:
    """Of so many other penalties, the few that give a band nearly all of its width."""
    whole, kept = std_with([*range(count)]), list[int]()

    def shortfall(indices: list[int]) -> float:
        return float(np.median(whole / std_with(indices)))

    while shortfall(kept) > _HARDLY_WIDER:
        rest = [index for index in range(count) if index not in kept]
        kept.append(min(rest, key=lambda index: shortfall([*kept, index])))
    return kept


def hedged(smoothing: Smoothing) -> Smoothing:
    """Jumps and kinks may lie a little to one side, and small ones may hide anywhere."""
    if smoothing.variances is None or KINDS[smoothing.penalty].memory:
        return smoothing
    spread = np.convolve(smoothing.variances, _NEARBY)[2:-2]
    return replace(smoothing, variances=spread + _ANYWHERE)
