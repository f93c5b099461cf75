"""Chooses each function's penalty and λ from the linearised problem, with no model runs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.priors.adaptive import adapt
from pqpso.inverse.priors.linearised import Linearised, Noise
from pqpso.inverse.priors.penalties import KINDS, Smoothing
from pqpso.inverse.priors.regulariser import Regulariser
from pqpso.inverse.priors.spectrum import Spectrum
from pqpso.numerics.least_squares import triangle

# Lengths are tried in rungs of this factor, up to the whole range. The evidence is too flat to tell
# closer ones apart.
_LENGTH_FACTOR, _LONGEST_LENGTH = 1.5, 1.0
# Each rung away from the first length must gain this much in score, as one more parameter would.
_WORTH_A_RUNG = 1.0
# In its chance of being right, a penalty is charged for a fitted length as in Akaike's criterion.
_A_LENGTH = 2.0
# A floor this far below the noise's own leaves σ as good as free.
_UNBOUND = 1e-3
# Several functions' λ settle in two or three sweeps, and a tenth of λ does not show in an answer.
_SWEEPS, _SAME_LAMBDA = 4, 0.1


class Scored(NamedTuple):
    score: float
    smoothing: Smoothing


class Evidence:
    """Several functions are taken in turn, each with the others' penalties as they stand.

    Numbers, and the levels of the other functions, stay where they are. One that scales the
    function would otherwise seem to explain the readings alone, and λ would flatten it.
    """

    def __init__(self, regulariser: Regulariser, problem: Linearised) -> None:
        self.regulariser, self.problem = regulariser, problem
        self._spectra: dict[object, Spectrum] = {}

    def tuned(self, smoothings: Sequence[Smoothing], *, final: bool) -> list[Smoothing]:
        """The same penalties with new λ: by each function's own rule if `final`, else evidence."""
        tuned, count, unchanged = list(smoothings), len(smoothings), 0
        for turn in range(_SWEEPS * count):
            index = turn % count
            before, lambda_ = tuned[index].lambda_, self.regulariser.unknowns[index].lambda_
            if not final or isinstance(lambda_, str):
                lambda_ = self.spectrum(tuned, index).by_rule(str(lambda_) if final else "evidence")
            tuned[index] = replace(tuned[index], lambda_=float(lambda_))
            is_same = before is not None and abs(lambda_ - before) <= _SAME_LAMBDA * before
            unchanged = unchanged + 1 if is_same else 0
            # The next λ was tuned when all the others were as they are now.
            if turn >= count - 1 and unchanged >= count - 1:
                break
        return tuned

    def chosen(self, smoothings: Sequence[Smoothing]) -> tuple[list[Smoothing], float]:
        """The penalties with the best evidence among those that the job allows, and their score.

        The score takes σ as unknown. A sigma stated too large would favour any smoother noise.
        """
        chosen, score = list(smoothings), np.inf
        for index, unknown in enumerate(self.regulariser.unknowns):
            contest = _Contest(self, chosen, index)
            names = self.regulariser.operators[index].candidates
            score, chosen[index] = contest.winner(
                [unknown.penalty] if unknown.penalty else [*names]
            )
        spectrum = self.spectrum(chosen, len(chosen) - 1)
        if spectrum.variance(spectrum.probable_lambda) <= spectrum.noise.least**2:
            free = replace(spectrum, noise=Noise(0.0, _UNBOUND * spectrum.noise.least))
            score += free.best_score - spectrum.best_score
        return self.tuned(chosen, final=False), score

    def score(self, smoothings: Sequence[Smoothing]) -> float:
        """−2 log evidence of the whole problem, with each adaptive penalty's weights as given."""
        return self.spectrum(smoothings, 0).best_score

    def spectrum(self, smoothings: Sequence[Smoothing], index: int) -> Spectrum:
        """One function's problem, with the other functions eliminated under their own priors."""
        lambdas = [each.lambda_ for other, each in enumerate(smoothings) if other != index]
        key = index, *(each.shape for each in smoothings), *lambdas
        if key not in self._spectra:
            self._spectra[key] = self._decompose(smoothings, index, lambdas)
        return self._spectra[key]

    def _decompose(
        self, smoothings: Sequence[Smoothing], index: int, lambdas: list[float | None]
    ) -> Spectrum:
        # With fewer readings than unknowns, the rest of the rows are zeros.
        misfit, used = self.problem.misfit, slice(self.problem.readings)
        matrix, offset = misfit.matrix[used], misfit.offset[used]
        space, penalised = self.regulariser.space, []
        for other, smoothing in enumerate(smoothings):
            operator, block = (
                self.regulariser.operators[other](smoothing),
                space.functions[other][1],
            )
            values, columns = self.problem.fractions[block] - operator.anchor, matrix[:, block]
            # The response of the readings to innovations, each in its own standard deviations.
            response = columns @ operator.response
            if smoothing.variances is not None:
                response *= np.sqrt(smoothing.variances)
            if other == index:
                free, own = columns @ operator.free, response
                offset = offset - columns @ values
            else:
                penalised.append(response)
                offset = offset - columns @ (operator.response @ (operator.matrix @ values))
        # A free unknown is known to lie within about its bounds, and no better.
        vague = self.problem.noise.least
        priors = [np.full(free.shape[1], vague)]
        for columns, lambda_ in zip(penalised, lambdas, strict=True):
            priors.append(np.full(columns.shape[1], lambda_ or vague))
        return self._eliminate(np.hstack([free, *penalised]), priors, own, offset)

    def _eliminate(self, others: Array, priors: list[Array], own: Array, offset: Array) -> Spectrum:
        """`priors` hold λ for each column of `others`. The first is for the free unknowns."""
        count, readings = others.shape[1], len(offset)
        matrix = np.zeros((readings + count, count + own.shape[1]))
        matrix[:readings, :count], matrix[:readings, count:] = others, own
        np.fill_diagonal(matrix[readings:], np.concatenate(priors))
        rows = triangle(matrix, np.concatenate([offset, np.zeros(count)]))
        reduced = rows[count:-1][:readings]
        volume = np.log(abs(rows.diagonal()[:count])).sum()
        return Spectrum.of(
            reduced[:, count:-1],
            -reduced[:, -1],
            # Innovations about as large as the bounds.
            likely_lambda=self.problem.least_noise,
            leftover=float(rows[-1, -1] ** 2),
            spare=max(self.problem.readings - len(priors[0]), 1),
            occam=2 * float(volume - sum(np.log(each).sum() for each in priors[1:])),
            noise=self.problem.noise,
        )


class _Contest:
    """The penalties of one function, scored against each other."""

    def __init__(self, evidence: Evidence, smoothings: Sequence[Smoothing], index: int) -> None:
        self._evidence, self._smoothings, self._index = evidence, list(smoothings), index
        self._operators = evidence.regulariser.operators[index]

    def winner(self, names: list[str]) -> Scored:
        """The best after handicaps. Each penalty remembers the next, and the chance of the rest."""
        entries: list[Scored] = []
        for name in names:
            to_beat = min(map(_handicapped, entries), default=np.inf)
            entries.append(self._enter(name, to_beat - KINDS[name].handicap))
        best = min(entries, key=_handicapped)
        ranked = [best, *sorted((each for each in entries if each is not best), key=_score)]
        chain, rest = None, -np.inf
        for score, smoothing in reversed(ranked):
            charge = _A_LENGTH * KINDS[smoothing.penalty].blended
            both = np.logaddexp(rest, -(score + charge) / 2)
            chain = replace(smoothing, runner_up=chain, doubt=float(np.exp(rest - both)))
            rest = both
        assert chain is not None
        return Scored(best.score, chain)

    def _enter(self, name: str, to_beat: float) -> Scored:
        kind = KINDS[name]
        even = self._best_length(name) if kind.blended else self._even(Smoothing(penalty=name))
        if not kind.adaptive:
            return even
        best = self._adapted(even.smoothing, to_beat)
        if kind.blended and best.score < even.score:
            # The even length is a compromise between a peak and the calm around it.
            shorter = replace(
                even.smoothing,
                correlation_length=even.smoothing.correlation_length / _LENGTH_FACTOR,
            )
            best = min(best, self._adapted(shorter, min(to_beat, best.score)), key=_score)
        return best

    def _best_length(self, name: str) -> Scored:
        best = first = self._even(Smoothing(penalty=name))
        for factor in (1 / _LENGTH_FACTOR, _LENGTH_FACTOR):
            while (
                self._operators.shortest_length
                <= best.smoothing.correlation_length * factor
                <= _LONGEST_LENGTH
            ):
                trial = self._even(
                    Smoothing(
                        penalty=name, correlation_length=best.smoothing.correlation_length * factor
                    )
                )
                if trial.score > best.score - _WORTH_A_RUNG:
                    break
                best = trial
            if best is not first:
                break
        return best

    def _even(self, smoothing: Smoothing) -> Scored:
        spectrum = self._spectrum(smoothing)
        return Scored(spectrum.best_score, replace(smoothing, lambda_=spectrum.probable_lambda))

    def _adapted(self, smoothing: Smoothing, to_beat: float) -> Scored:
        kind = KINDS[smoothing.penalty]
        found = adapt(
            self._spectrum(smoothing), kind, to_beat, self._operators.field_precision(kind)
        )
        adapted = replace(smoothing, variances=found.variances, lambda_=found.lambda_)
        return Scored(found.score, adapted)

    def _spectrum(self, smoothing: Smoothing) -> Spectrum:
        self._smoothings[self._index] = smoothing
        return self._evidence.spectrum(self._smoothings, self._index)


def _score(entry: Scored) -> float:
    return entry.score


def _handicapped(entry: Scored) -> float:
    return entry.score + KINDS[entry.smoothing.penalty].handicap
