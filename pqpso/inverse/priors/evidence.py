"""Chooses each function's penalty and λ from the linearised problem, with no model runs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.priors.adaptive import adapt
from pqpso.inverse.priors.linearised import Linearised, Noise, Squares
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
        self._alone: dict[object, tuple[Squares, float]] = {}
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
        others = [each for other, each in enumerate(smoothings) if other != index]
        key = index, *((each.shape, each.lambda_) for each in others)
        if key not in self._alone:
            self._alone[key] = self._without_others(smoothings, index)
        if (own := (key, smoothings[index].shape)) not in self._spectra:
            self._spectra[own] = self._decompose(*self._alone[key], smoothings[index], index)
        return self._spectra[own]

    def _without_others(self, smoothings: Sequence[Smoothing], index: int) -> tuple[Squares, float]:
        """The least objective for any step of one function, and what that adds to the score."""
        # With fewer readings than unknowns, the rest of the rows are zeros.
        used, blocks = (
            slice(self.problem.readings),
            [b for _, b in self.regulariser.space.functions],
        )
        misfit = Squares(self.problem.misfit.matrix[used], self.problem.misfit.offset[used])
        alone = Squares(misfit.matrix[:, blocks[index]], misfit.offset)
        responses, lambdas = [], []
        for other, (smoothing, block) in enumerate(zip(smoothings, blocks, strict=True)):
            if other != index:
                operator = self.regulariser.operators[other](smoothing)
                response = misfit.matrix[:, block] @ operator.response
                innovations = operator.matrix @ (self.problem.fractions[block] - operator.anchor)
                alone = Squares(alone.matrix, alone.offset - response @ innovations)
                responses.append(_standardised(response, smoothing))
                lambdas += [smoothing.lambda_ or self.problem.noise.least] * response.shape[1]
        if not responses:
            return alone, 0.0
        alone, volume = _eliminated(np.hstack(responses), np.array(lambdas), alone)
        return alone, volume - 2 * float(np.log(lambdas).sum())

    def _decompose(
        self, alone: Squares, occam: float, smoothing: Smoothing, index: int
    ) -> Spectrum:
        problem, operator = self.problem, self.regulariser.operators[index](smoothing)
        values = problem.fractions[self.regulariser.space.functions[index][1]] - operator.anchor
        response = _standardised(alone.matrix @ operator.response, smoothing)
        free = alone.matrix @ operator.free
        # A free unknown is known to lie within about its bounds, and no better.
        vague = np.full(free.shape[1], problem.noise.least)
        own, volume = _eliminated(
            free, vague, Squares(response, alone.offset - alone.matrix @ values)
        )
        used = slice(response.shape[1])
        return Spectrum.of(
            own.matrix[used],
            -own.offset[used],
            # For innovations about as large as the bounds.
            likely_lambda=problem.least_noise,
            leftover=float(np.square(own.offset[used.stop :]).sum()),
            spare=max(problem.readings - len(vague), 1),
            occam=occam + volume,
            noise=problem.noise,
        )


def _standardised(response: Array, smoothing: Smoothing) -> Array:
    """The response to innovations, each in its own standard deviations."""
    return response if smoothing.variances is None else response * np.sqrt(smoothing.variances)


def _eliminated(columns: Array, lambdas: Array, squares: Squares) -> tuple[Squares, float]:
    """The least of these squares over further unknowns, which have these columns and these λ.

    With it comes the logarithm of the determinant of their normal equations.
    """
    rows, count = columns.shape
    matrix = np.zeros((rows + count, count + squares.matrix.shape[1]))
    matrix[:rows, :count], matrix[:rows, count:] = columns, squares.matrix
    np.fill_diagonal(matrix[rows:, :count], lambdas)
    factor = triangle(matrix, np.concatenate([squares.offset, np.zeros(count)]))
    volume = 2 * float(np.log(abs(factor.diagonal()[:count])).sum())
    rest = factor[count : count + rows]
    return Squares(rest[:, count:-1], rest[:, -1]), volume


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
