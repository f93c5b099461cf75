"""The penalties that a function's band allows for, beyond the one that gave the answer."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pqpso.inverse.priors.penalties import KINDS, Smoothing

# A penalty with less than this chance changes no band visibly.
_LEAST_CHANCE = 0.01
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


def hedged(smoothing: Smoothing) -> Smoothing:
    """Jumps and kinks may lie a little to one side, and small ones may hide anywhere."""
    if smoothing.variances is None or KINDS[smoothing.penalty].memory:
        return smoothing
    spread = np.convolve(smoothing.variances, _NEARBY)[2:-2]
    return replace(smoothing, variances=spread + _ANYWHERE)
