"""Chooses λ and the penalty by evidence, in few sweeps.

The rules are those of `priors.evidence`. But there a λ costs a few sums, and here a whole sweep,
so every search starts from the best guess that there is, and follows parabolas.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pqpso.inverse.priors.penalties import FIRST_LENGTH, KINDS, Smoothing
from pqpso.inverse.records.layout import Layout
from pqpso.inverse.records.parabolas import line_minimum
from pqpso.inverse.records.penalty import LONG_PENALTIES, LONGEST_IN_NODES
from pqpso.inverse.records.tangent import Evidence, Tangent

# The lengths of a blended penalty are rungs this factor apart, and a rung must gain one in score.
_RUNG = 1.5
_FIRST_LENGTH_IN_NODES = 30
# The first search tries λ at these powers of ten times the one that smooths over a few nodes.
_SCAN = np.arange(-4.0, 7.0, 2.0)
_WIDEST_DECADES = 12.0
# The handicaps were set on about so many nodes. What chance can gain grows with their number.
_HANDICAP_NODES = 200
# An adaptive penalty's iteration: as in `priors.adaptive`.
_ADAPTIVE_ITERATIONS, _LONGEST_STEP, _LOG_RANGE, _PATIENCE = 25, 2.0, 25.0, 6


class Scored(NamedTuple):
    """A penalty and its λ, with their evidence.

    `cutoff` is the frequency, in radians a node, above which the penalty outweighs the data.
    """

    score: float
    smoothing: Smoothing
    cutoff: float = 1.0


def first_smoothings(layout: Layout) -> list[Smoothing]:
    """Even penalties to begin with, on the rung nearest to a few dozen nodes."""
    smoothings = []
    for unknown, _ in layout.space.functions:
        rungs = np.log(FIRST_LENGTH * unknown.size / _FIRST_LENGTH_IN_NODES) / np.log(_RUNG)
        length = FIRST_LENGTH / _RUNG ** max(round(rungs), 0)
        lambda_ = None if isinstance(unknown.lambda_, str) else unknown.lambda_
        name = unknown.penalty or "smooth"
        smoothings.append(Smoothing(penalty=name, correlation_length=length, lambda_=lambda_))
    return smoothings


def tuned(tangent: Tangent, smoothings: Sequence[Smoothing]) -> tuple[list[Smoothing], float]:
    """The same penalties, each with the λ that the job gives or else the best; and their score."""
    found = [
        each if each.lambda_ is not None else replace(each, lambda_=_natural(tangent, index, each))
        for index, each in enumerate(smoothings)
    ]
    score = None
    for index, (unknown, _) in enumerate(tangent.layout.space.functions):
        if isinstance(unknown.lambda_, str):
            cold = smoothings[index].lambda_ is None
            score, found[index], _ = _Contest(tangent, found, index).even(found[index], cold)
        else:
            found[index] = replace(found[index], lambda_=unknown.lambda_)
    return found, tangent.evidence(found).score if score is None else score


def chosen(tangent: Tangent, smoothings: Sequence[Smoothing]) -> list[Smoothing]:
    """Each long function's penalty with the best evidence, among those that the job allows."""
    found = list(smoothings)
    for index in tangent.layout.long:
        given = tangent.layout.space.functions[index][0].penalty
        found[index] = _Contest(tangent, found, index).winner([given] if given else LONG_PENALTIES)
    return found


class _Contest:
    """The penalties of one function, with those of the others as they stand."""

    def __init__(self, tangent: Tangent, smoothings: Sequence[Smoothing], index: int) -> None:
        self._tangent, self._smoothings, self._index = tangent, list(smoothings), index
        self._nodes = tangent.layout.space.functions[index][0].size
        self._enough = tangent.layout.negligible_gain(0.05)

    def even(self, smoothing: Smoothing, cold: bool = False) -> Scored:
        """The best λ near the smoothing's own, or anywhere if that is only a `cold` guess."""
        seen: dict[float, Evidence] = {}

        def cost(log_lambda: float) -> float:
            if log_lambda not in seen:
                trial = replace(smoothing, lambda_=float(np.exp(log_lambda)))
                seen[log_lambda] = self._tangent.evidence(self._with(trial))
            # Every size σ/λ of the innovations is as likely beforehand.
            return seen[log_lambda].score + 2 * log_lambda - np.log(seen[log_lambda].variance)

        natural = np.log(_natural(self._tangent, self._index, smoothing))
        limits = natural + np.log(10) * _WIDEST_DECADES * np.array([-1, 1])
        start = float(np.clip(np.log(smoothing.lambda_) if smoothing.lambda_ else natural, *limits))
        if cold:
            start = min(natural + np.log(10) * _SCAN, key=cost)
        best = line_minimum(cost, start, 1.5 if cold else 0.3, tuple(limits), self._enough)
        other = min(seen.keys() - {best}, key=lambda at: abs(at - best))
        freedom = (seen[best].volume - seen[other].volume) / (other - best) / 2
        cutoff = float(np.pi * np.clip(freedom, 1, self._nodes) / self._nodes)
        return Scored(seen[best].score, replace(smoothing, lambda_=float(np.exp(best))), cutoff)

    def winner(self, names: Sequence[str]) -> Smoothing:
        """The best after handicaps. It remembers the best of the rest, and that one's chance."""
        held = self._smoothings[self._index]
        first = self.even(
            Smoothing(
                penalty=held.penalty,
                correlation_length=held.correlation_length,
                lambda_=held.lambda_,
            )
        )
        entries: list[Scored] = []
        by_orders: dict[tuple[int, int], Scored] = {}
        for name in names:
            kind = KINDS[name]
            if kind.orders not in by_orders:
                even = self._near(first, replace(first.smoothing, penalty=name))
                by_orders[kind.orders] = self._best_length(even) if kind.blended else even
            entry = by_orders[kind.orders]
            if kind.adaptive:
                to_beat = min(map(self._handicapped, entries), default=np.inf)
                entry = self._adapted(replace(entry.smoothing, penalty=name), to_beat)
            entries.append(entry)
        best = min(entries, key=self._handicapped)
        if len(entries) == 1:
            return best.smoothing
        second = min((each for each in entries if each is not best), key=lambda each: each.score)
        doubt = (1 + np.tanh((best.score - second.score) / 4)) / 2
        return replace(best.smoothing, runner_up=second.smoothing, doubt=float(doubt))

    def _handicapped(self, entry: Scored) -> float:
        kind = KINDS[entry.smoothing.penalty]
        scale = max(self._nodes / _HANDICAP_NODES, 1) ** 0.5 if kind.adaptive else 1
        return entry.score + scale * kind.handicap

    def _near(self, known: Scored, smoothing: Smoothing) -> Scored:
        """Another penalty, from the λ at which it has the known one's cutoff."""
        if smoothing.shape == known.smoothing.shape:
            return known._replace(smoothing=replace(smoothing, lambda_=known.smoothing.lambda_))
        old, new = (self._tangent.penalty(self._index, s) for s in (known.smoothing, smoothing))
        lambda_ = (known.smoothing.lambda_ or 0.0) * old.gain(known.cutoff) / new.gain(known.cutoff)
        return self.even(replace(smoothing, lambda_=lambda_))

    def _best_length(self, best: Scored) -> Scored:
        shortest, longest = 0.5 / self._nodes, min(LONGEST_IN_NODES / self._nodes, 1.0)
        tried, at = {0}, 0
        for stride in (3, 1):
            for rungs in (-stride, stride):
                while at + rungs not in tried:
                    tried.add(at + rungs)
                    length = best.smoothing.correlation_length * _RUNG**rungs
                    if not shortest <= length <= longest:
                        break
                    trial = self._near(best, replace(best.smoothing, correlation_length=length))
                    if trial.score < best.score - stride * max(self._enough, 1):
                        best, at = trial, at + rungs
        return best

    def _adapted(self, smoothing: Smoothing, to_beat: float) -> Scored:
        """A variance for each innovation, by Newton's method on their logarithms, level and all."""
        tangent, index, spread = self._tangent, self._index, KINDS[smoothing.penalty].scatter
        field = np.full(self._nodes - tangent.penalty(index, smoothing).free, 0.0)
        field -= 2 * np.log(smoothing.lambda_ or 1.0)
        best, previous = Scored(np.inf, smoothing), np.inf
        for iteration in range(_ADAPTIVE_ITERATIONS):
            mean = np.exp(field).mean()
            smoothing = replace(smoothing, variances=np.exp(field) / mean, lambda_=mean**-0.5)
            evidence, (step, sweep) = tangent.assess(self._with(smoothing), keep=True)
            penalty, _, values = tangent.terms(self._with(smoothing), tangent.point)[index]
            left = sweep.innovation_variances(tangent.layout.long.index(index), penalty)
            seen = np.clip(1 - left / mean, 0, 1)
            fitted = penalty.innovations(values + step[tangent.layout.space.functions[index][1]])
            observed = fitted**2 / mean / evidence.variance
            information = (seen**2 + np.maximum(observed - seen, 0)) / 2
            deviations = (field - field.mean()) / spread
            score = evidence.score + deviations @ deviations
            gain, previous = previous - score, score
            best = Scored(score + np.log1p(information * spread**2).sum(), smoothing)
            hopeless = self._handicapped(best) - _PATIENCE * gain > to_beat and iteration > 1
            if abs(gain) < 2 * self._enough or hopeless:
                break
            slope, bend = seen - observed + 2 * deviations / spread, (seen + observed) / 2
            own, shared = bend + 2 / spread**2, 2 / spread**2
            # The prior leaves the level free, which couples the steps through their mean.
            level = np.mean(slope / own) / max(np.mean(bend / own), 1e-12)
            field -= ((slope + shared * level) / own).clip(-_LONGEST_STEP, _LONGEST_STEP)
            field = np.maximum(field, field.max() - _LOG_RANGE)
        return best

    def _with(self, smoothing: Smoothing) -> list[Smoothing]:
        self._smoothings[self._index] = smoothing
        return self._smoothings


def _natural(tangent: Tangent, index: int, smoothing: Smoothing) -> float:
    """The λ at which the penalty on a wave a few nodes long weighs as much as the readings."""
    layout = tangent.layout
    if index in layout.long:
        sample = slice(None, None, max(len(tangent.chain.spans) // 64, 1))
        pairs = zip(tangent.chain.spans[sample], tangent.chain.segments[sample], strict=True)
        own = layout.long.index(index)
        squares = [
            np.square(segment.readings[:, own * (b - a) : (own + 1) * (b - a)]).sum() / (b - a)
            for (a, b), segment in pairs
        ]
    else:
        unknown, block = layout.space.functions[index]
        first = np.searchsorted(layout.sides, block.start)
        squares = np.square(tangent.sides[:, first : first + unknown.size]).sum(axis=0).tolist()
    size = max(float(np.mean(squares)) ** 0.5, tangent.least_noise)
    return size / tangent.penalty(index, smoothing).gain(0.5)
