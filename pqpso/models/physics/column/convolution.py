"""The column over a long record, where the readings are a convolution of the inlet's nodes.

The nodes are even, so the response to one depends only on the sensor, on how many nodes ago it
was, and on the reading's *phase*: where it falls between two nodes. Each sensor and phase has a
*kernel*. Where the times are uneven, a reading mixes the kernels of four neighbouring phases.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import erfc

from pqpso import interrupts
from pqpso.arrays import Array, Indices
from pqpso.evaluation import EvaluationFailed
from pqpso.models.physics.column.kernels import Transport
from pqpso.models.physics.piecewise import cubic_weights
from pqpso.models.segments import Segment

# Cubics between so many phases miss a front that is one node wide by about 1e-5.
PHASES = 17
# A kernel ends where the response to a step is this near to its last value.
FORGOTTEN = 1e-11
# So many nodes ago, the difference of two ramps has lost more digits than a rule on steps has.
FAR_LAG = 1000
# The state leaves out patterns of the past this much fainter than the strongest.
FAINTEST = 1e-8
FIRST_PROBES, MOST_PROBES = 48, 768
# With their spectra they take 600 MB.
MOST_KERNEL_ENTRIES = 20_000_000
# The fading of a kernel begins and ends within erfc(5)/2 = 1e-12 of one and of zero.
_FADING = 10.0


class Convolution:
    """The response of the readings at the times t and places x to an inlet on an even grid."""

    def __init__(self, transport: Transport, grid: Array, t: Array, x: Array) -> None:
        self._transport, self._spacing = transport, (grid[-1] - grid[0]) / (len(grid) - 1)
        position = np.round(t / self._spacing, 7)
        self._newest = np.ceil(position).astype(np.intp)
        places, place = np.unique(x, return_inverse=True)
        phases, phase, weights = _mixtures(np.round(position - self._newest + 1, 7))
        self._kernel_of_row = place[:, None] * len(phases) + phase
        self._weights = weights * (position > 0)[:, None]
        length = self._memory(places, len(grid))
        if (size := len(places) * len(phases) * length) > MOST_KERNEL_ENTRIES:
            raise EvaluationFailed(
                f"the column's responses at {len(places):,} places take {size:,} numbers, and a "
                f"long record may have {MOST_KERNEL_ENTRIES:,}; give the inlet fewer points"
            )
        self._kernels = np.array([self._kernel(at, f, length) for at in places for f in phases])
        if length > len(grid):
            self._kernels *= erfc(_FADING * (np.arange(length) / len(grid) - 1.5)) / 2
        # The first node has a step before it, where every other has a ramp.
        self._by_first = np.zeros(len(t))
        early = (position > 0) & (self._newest < length)
        step, ramp = transport.from_inlet(x[early], t[early])
        later = transport.from_inlet(x[early], t[early] + self._spacing)[1]
        self._by_first[early] = step - (later - ramp) / self._spacing

    def __call__(self, inlet: Array) -> Array:
        size = next_fast_len(len(inlet) + self._kernels.shape[1], real=True)
        spectrum, total = rfft(inlet, size), self._by_first * inlet[0]
        for index, kernel in enumerate(self._kernels):
            rows, corner = np.nonzero(self._kernel_of_row == index)
            if len(rows):
                response = irfft(spectrum * rfft(kernel, size), size)
                total[rows] += self._weights[rows, corner] * response[self._newest[rows]]
        return total

    def segments(self, edges: Indices) -> Iterator[Segment]:
        """The state is the first node, and the weights of patterns in the past (Kung 1978)."""
        longest, patterns = np.diff(edges).max(), self._patterns()
        length, count = patterns.shape
        kernels = np.pad(self._kernels, ((0, 0), (0, longest + 1)))
        patterns = np.pad(patterns, ((0, longest), (0, 0)))
        lags = np.arange(longest)[:, None] - np.arange(longest)
        by_node = kernels[:, lags.clip(0)] * (lags >= 0)
        by_pattern = np.stack(
            [kernels[:, lag + 1 :][:, :length] @ patterns[:length] for lag in range(longest)], 1
        )
        shifts = {n: patterns[n : n + length].T @ patterns[:length] for n in {*np.diff(edges)}}
        order = np.argsort(self._newest, kind="stable")
        groups = np.split(order, np.searchsorted(self._newest[order], edges[1:-1]))
        for (first, last), rows in zip(pairwise(edges), groups, strict=True):
            nodes, at = last - first, (self._kernel_of_row[rows], self._newest[rows, None] - first)
            both = np.concatenate([by_node[at][:, :, :nodes], by_pattern[at]], axis=2)
            mixed = np.einsum("rk,rkc->rc", self._weights[rows], both)
            readings = np.column_stack([mixed, self._by_first[rows]])
            advance = np.zeros((count + 1, nodes + count + 1))
            advance[:-1, :-1] = np.hstack([patterns[:nodes][::-1].T, shifts[nodes]])
            advance[-1, -1] = 1
            if first == 0:
                readings[:, 0] += readings[:, -1]
                advance[-1, 0] = 1
                readings, advance = readings[:, :nodes], advance[:, :nodes]
            yield Segment(rows, readings, advance)

    def _memory(self, places: Array, nodes: int) -> int:
        """For how many nodes the inlet is felt.

        Cutting a kernel short would leave a jump, which no few patterns can follow. So one that
        outlasts the record is twice as long, and is faded out in its second half.
        """
        lags = np.geomspace(1, nodes, 100)
        times, x = np.meshgrid(lags * self._spacing, places)
        steps = self._transport.from_inlet(x.ravel(), times.ravel())[0].reshape(x.shape)
        changing = (abs(steps - steps[:, -1:]) > FORGOTTEN * steps.max()).any(axis=0)
        settled = np.flatnonzero(changing).max(initial=-1) + 1
        return int(lags[settled]) + 3 if lags[settled] < nodes / 2 else 2 * nodes

    def _kernel(self, x: float, phase: float, length: int) -> Array:
        interrupts.check()
        times = (np.arange(-2, length + 1) + phase) * self._spacing
        steps, ramps = responses = np.zeros((2, len(times)))
        felt = times > 0
        responses[:, felt] = self._transport.from_inlet(np.full(felt.sum(), x), times[felt])
        # The mean response to a step between two times, the far ones by the cubic through four.
        means = np.diff(ramps)[:-1] / self._spacing
        if length > FAR_LAG:
            means[FAR_LAG:] = np.convolve(steps[FAR_LAG - 1 :], [-1, 13, 13, -1], "valid") / 24
        return np.diff(means)

    def _patterns(self) -> Array:
        """Orthonormal columns that span every shifted kernel, from random sums of those."""
        length, probes = self._kernels.shape[1], FIRST_PROBES
        if length <= probes:
            return np.eye(length)
        size, rng = next_fast_len(2 * length, real=True), np.random.default_rng(0)
        spectra = rfft(self._kernels[:, 1:], size)
        while probes <= MOST_PROBES:
            sums = np.empty((length, probes))
            for probe in range(probes):
                mixed = rng.normal(size=len(spectra)) @ spectra
                shifts = rfft(rng.normal(size=length), size).conj()
                sums[:, probe] = irfft(mixed * shifts, size)[:length]
            left, sizes, _ = np.linalg.svd(sums, full_matrices=False)
            kept = sizes > FAINTEST * sizes[0]
            # A few probes to spare make it all but certain that no pattern was missed.
            if kept.sum() <= probes - 8:
                return left[:, kept]
            probes *= 2
        raise EvaluationFailed(
            f"the column holds more than {MOST_PROBES} distinct pulses at once, which is the limit "
            "for a long record; give the inlet fewer points"
        )


def _mixtures(phases: Array) -> tuple[Array, Indices, Array]:
    """The phases that need kernels, and for each reading (rows) which it mixes and how."""
    distinct, index = np.unique(phases, return_inverse=True)
    if len(distinct) <= PHASES:
        return distinct, index[:, None], np.ones((len(phases), 1))
    return np.linspace(0, 1, PHASES), *cubic_weights(phases * (PHASES - 1), PHASES - 1)
