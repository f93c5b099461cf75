"""The penalties of all the unknown functions, and their choice from the linearised problem."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.adaptive import adapt
from pqpso.inverse.bounded import triangle
from pqpso.inverse.linearised import Linearised, Squares
from pqpso.inverse.penalties import KINDS, Operators, Smoothing
from pqpso.inverse.space import Space
from pqpso.inverse.spectrum import Spectrum

_REACH_FACTOR = 1.5
_LONGEST_REACH = 1.0
_SWEEPS = 4
_SAME_STRENGTH = 0.02


class Scored(NamedTuple):
    score: float
    smoothing: Smoothing


class Regulariser:
    """Smoothings come as a list, one for each function in the order of the unknowns."""

    def __init__(self, space: Space) -> None:
        self.space = space
        start = space.fractions(space.start)
        self._operators = [Operators(unknown, start[block]) for unknown, block in space.functions]

    def first_smoothings(self) -> list[Smoothing]:
        return [
            Smoothing(
                penalty=unknown.penalty or "smooth",
                strength=float(unknown.strength) if self.is_given else None,
            )
            for unknown, _ in self.space.functions
        ]

    @property
    def has_choices(self) -> bool:
        """Whether any penalty has more to it than λ."""
        kinds = [KINDS[unknown.penalty or "smooth"] for unknown, _ in self.space.functions]
        return any(kind.adaptive or kind.blended for kind in kinds)

    @property
    def is_given(self) -> bool:
        """Whether the job leaves nothing about the penalties to the data."""
        ruled = any(isinstance(unknown.strength, str) for unknown, _ in self.space.functions)
        return not (ruled or self.has_choices)

    def penalty(self, smoothings: Sequence[Smoothing]) -> Squares:
        """The sum of λ² times each penalty, as a function of the fractions."""
        total = Squares(np.empty((0, self.space.size)), np.empty(0))
        for index, smoothing in enumerate(smoothings):
            if smoothing.strength:
                operator = self._operators[index](smoothing)
                own = smoothing.strength * operator.weighted(smoothing.variances)
                matrix = np.zeros((len(own), self.space.size))
                matrix[:, self.space.functions[index][1]] = own
                total += Squares(matrix, -own @ operator.anchor)
        return total

    def tuned(
        self, problem: Linearised, smoothings: Sequence[Smoothing], *, final: bool
    ) -> list[Smoothing]:
        """The same penalties with new λ: by each function's own rule if `final`, else evidence."""
        tuned = list(smoothings)
        for _ in range(_SWEEPS if len(tuned) > 1 else 1):
            before = [smoothing.strength or np.inf for smoothing in tuned]
            for index, (unknown, _) in enumerate(self.space.functions):
                strength = unknown.strength if final else "evidence"
                if isinstance(strength, str):
                    strength = self.spectrum(problem, tuned, index).by_rule(strength)
                tuned[index] = replace(tuned[index], strength=float(strength))
            if np.allclose([each.strength or 0 for each in tuned], before, _SAME_STRENGTH, 0):
                break
        return tuned

    def chosen(self, problem: Linearised, smoothings: Sequence[Smoothing]) -> list[Smoothing]:
        """The penalties with the best evidence, among those that the job allows."""
        chosen = list(smoothings)
        for index in range(len(chosen)):
            chosen[index] = min(self._contenders(problem, chosen, index), key=_score).smoothing
        return chosen

    def score(self, problem: Linearised, smoothings: Sequence[Smoothing]) -> float:
        """−2 log evidence of the whole problem, with each adaptive penalty's weights as given."""
        spectrum = self.spectrum(problem, smoothings, 0)
        return float(spectrum.score(spectrum.by_evidence()))

    def spectrum(
        self, problem: Linearised, smoothings: Sequence[Smoothing], index: int
    ) -> Spectrum:
        """One function's problem, with the other unknowns eliminated under their own priors."""
        matrix = problem.misfit.matrix
        offset = problem.misfit.offset - matrix @ problem.fractions
        free = [matrix[:, block] for _, block in self.space.numbers]
        shocked = []
        for other, smoothing in enumerate(smoothings):
            operator = self._operators[other](smoothing)
            columns = matrix[:, self.space.functions[other][1]]
            offset = offset + columns @ operator.anchor
            free.append(columns @ operator.free)
            spread = 1.0 if smoothing.variances is None else np.sqrt(smoothing.variances)
            shocked.append(columns @ operator.response * spread)
        own = shocked.pop(index)
        # A free unknown is known to lie within about its bounds, and no better.
        vague = problem.noise.least
        priors = [np.full(sum(each.shape[1] for each in free), vague)]
        others = [each for other, each in enumerate(smoothings) if other != index]
        for columns, smoothing in zip(shocked, others, strict=True):
            priors.append(np.full(columns.shape[1], smoothing.strength or vague))
        return _eliminate(problem, np.hstack([*free, *shocked]), priors, own, offset)

    def _contenders(
        self, problem: Linearised, smoothings: list[Smoothing], index: int
    ) -> Iterator[Scored]:
        contest = _Contest(self, problem, smoothings, index)
        wanted = self.space.functions[index][0].penalty
        to_beat = np.inf
        for name, kind in KINDS.items():
            if wanted in (None, name):
                score, smoothing = contest.enter(name, to_beat - kind.handicap)
                to_beat = min(to_beat, score + kind.handicap)
                yield Scored(score + kind.handicap, smoothing)


class _Contest:
    """Scores penalties for one function, and shares the decompositions between them."""

    def __init__(
        self, regulariser: Regulariser, problem: Linearised, smoothings: list[Smoothing], index: int
    ) -> None:
        self._regulariser, self._problem = regulariser, problem
        self._smoothings, self._index = list(smoothings), index
        self._shortest_reach = 0.5 / regulariser.space.functions[index][0].size
        self._spectra: dict[tuple[int, float | None], Spectrum] = {}

    def enter(self, name: str, to_beat: float) -> Scored:
        kind = KINDS[name]
        even = self._best_reach(name) if kind.blended else self._even(Smoothing(penalty=name))
        if not kind.adaptive:
            return even
        best = self._adapted(even.smoothing, to_beat)
        if kind.blended:
            # The even reach is a compromise between a peak and the calm around it.
            shorter = replace(even.smoothing, reach=even.smoothing.reach / _REACH_FACTOR**2)
            best = min(best, self._adapted(shorter, min(to_beat, best.score)), key=_score)
        return best

    def _best_reach(self, name: str) -> Scored:
        best = first = self._even(Smoothing(penalty=name))
        for factor in (1 / _REACH_FACTOR, _REACH_FACTOR):
            while self._shortest_reach <= best.smoothing.reach * factor <= _LONGEST_REACH:
                trial = self._even(Smoothing(penalty=name, reach=best.smoothing.reach * factor))
                if trial.score > best.score - 1:
                    break
                best = trial
            if best is not first:
                break
        return best

    def _even(self, smoothing: Smoothing) -> Scored:
        spectrum = self._spectrum(smoothing)
        strength = spectrum.by_evidence()
        return Scored(float(spectrum.score(strength)), replace(smoothing, strength=strength))

    def _adapted(self, smoothing: Smoothing, to_beat: float) -> Scored:
        found = adapt(self._spectrum(smoothing), KINDS[smoothing.penalty], to_beat)
        adapted = replace(smoothing, variances=found.variances, strength=found.strength)
        return Scored(found.score, adapted)

    def _spectrum(self, smoothing: Smoothing) -> Spectrum:
        kind = KINDS[smoothing.penalty]
        key = kind.order, smoothing.reach if kind.blended else None
        if key not in self._spectra:
            self._smoothings[self._index] = smoothing
            self._spectra[key] = self._regulariser.spectrum(
                self._problem, self._smoothings, self._index
            )
        return self._spectra[key]


def _score(scored: Scored) -> float:
    return scored.score


def _eliminate(
    problem: Linearised, others: Array, priors: list[Array], own: Array, offset: Array
) -> Spectrum:
    """`priors` hold λ for each column of `others`. The first of them is for the free unknowns."""
    count = others.shape[1]
    prior = np.eye(count, count + own.shape[1]) * np.concatenate(priors)[:, None]
    rows = triangle(np.vstack([np.hstack([others, own]), prior]), np.pad(offset, (0, count)))
    left, singular, directions = np.linalg.svd(rows[count:-1, count:-1])
    occam = np.log(abs(rows.diagonal()[:count])).sum() - sum(np.log(p).sum() for p in priors[1:])
    return Spectrum(
        singular=singular,
        directions=directions,
        data=-left.T @ rows[count:-1, -1],
        leftover=float(rows[-1, -1] ** 2),
        spare=max(problem.readings - len(priors[0]), 1),
        occam=2 * float(occam),
        noise=problem.noise,
    )
