"""The penalties that a function's band allows for, beyond the one that gave the answer."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pqpso.arrays import Array, row_norms
from pqpso.inverse.priors.penalties import KINDS, Smoothing
from pqpso.inverse.uncertainty.quantiles import NORMAL_QUANTILE

# A penalty with less than this chance changes no band visibly.
LEAST_CHANCE = 0.01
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
        while (other := smoothing.runner_up) is not None and left >= LEAST_CHANCE:
            yield left * (1 - other.doubt), [*chosen[:index], other, *chosen[index + 1 :]]
            smoothing, left = other, left * other.doubt


@dataclass(frozen=True)
class OtherPenalties:
    """For each of the `alternatives`, its chance, and the root of our mean square error under it.

    `own` is that root for the penalty that was chosen.
    """

    own: Array
    chances: list[float]
    roots: list[Array]

    def added_variance(self, variance: Callable[[Array], Array]) -> Array:
        """To that under the chosen penalty. `variance` gives those wanted, from a root."""
        own = variance(self.own)
        return mixed_variance(own, self.chances, [*map(variance, self.roots)]) - own

    def widest(self, root: Array) -> dict[int, float]:
        """By index, the chances of the few that give the band of this root nearly all its width."""
        plain, own, *others = (np.square(row_norms(each)) for each in (root, self.own, *self.roots))

        def std_with(indices: Sequence[int]) -> Array:
            chances, variances = [self.chances[i] for i in indices], [others[i] for i in indices]
            return np.sqrt(plain + (mixed_variance(own, chances, variances) - own))

        def shortfall(indices: Sequence[int]) -> float:
            return float(np.median(whole / std_with(indices)))

        whole, kept = std_with(range(len(others))), list[int]()
        while shortfall(kept) > _HARDLY_WIDER:
            rest = [index for index in range(len(others)) if index not in kept]
            kept.append(min(rest, key=lambda index: shortfall([*kept, index])))
        return {index: self.chances[index] / max(sum(self.chances), 1.0) for index in kept}


def mixed_variance(own: Array, chances: list[float], others: list[Array]) -> Array:
    """The variance under the chosen penalty or, by their chances, under others that are no surer.

    A mixture of narrow and wide has long tails. So it is raised to that of the normal distribution
    with the same 95 % limits, where that is more.
    """
    from scipy.special import ndtr

    weights = np.array([max(1.0 - sum(chances), 0.0), *chances])
    weights /= weights.sum()
    stds = np.sqrt(np.maximum([own, *others], own + 1e-300))
    low, high = np.sqrt(weights @ stds**2), stds.max(axis=0)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        is_short = weights @ ndtr(-NORMAL_QUANTILE * middle / stds) > ndtr(-NORMAL_QUANTILE)
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return low**2


def hedged(smoothing: Smoothing) -> Smoothing:
    """Jumps and kinks may lie a little to one side, and small ones may hide anywhere."""
    if smoothing.variances is None or KINDS[smoothing.penalty].memory:
        return smoothing
    spread = np.convolve(smoothing.variances, _NEARBY)[2:-2]
    return replace(smoothing, variances=spread + _ANYWHERE)
