"""Chooses the shape of the noise by evidence, together with λ, and with no model runs.

Under too simple a noise a function follows the noise, and the residuals then look innocent. So
each shape is scored with the λ that suits it. That is cheap in the few directions that the
readings see, where the problem is ‖W(B·u + e)‖² + t·penalty(u), for a whitening W and a multiple t
of every λ².
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pqpso.arrays import Array, every
from pqpso.inverse.priors.linearised import Linearised, Squares
from pqpso.inverse.problem.noise import Drift, Levels, NoiseShape
from pqpso.inverse.problem.series import Groups, Series
from pqpso.numerics.least_squares import triangle, upper_factor, upper_inverse

# The lead in −2 log evidence that more levels need: 2 for each of them, as in
# Akaike's criterion, and 6 more, which is strong evidence (Kass and Raftery 1995).
_A_PARAMETER, _STRONG = 2.0, 6.0
# A direction that the readings fix by less than this share stays unseen under any likely noise.
_FAINT = 1e-5
# The multiples of λ² that are tried. A step of them changes the score by under one.
_MULTIPLES = 10 ** np.arange(-3, 12.1, 0.125)
# Drifts lie on a lattice, all as likely at first: memories of 2^i readings up to a series' length,
# and these shares of the variance, which run from half to all of it by odds of about five.
_SHARES = 0.5, 0.85, 0.97, 0.995, 1.0
# The lattice is explored from this place, a correlation of 0.78, for as long as the places are no
# further than the last number behind the best in score. Those have a fiftieth of its chance.
_FIRST_DRIFT, _IN_PLAY = (2, 2), 8.0
# A stated sigma is taken to be right to about this share, unless it is one of the many that are
# far out. So it counts against a noise by no more than two deviations.
_SIGMA_DOUBT, _MOST_SURPRISE = 0.2, 4.0
# Levels settle within a few sweeps. A group needs some spare readings for its level to be updated.
_SWEEPS, _SAME_LEVEL, _LEAST_SPARE = 12, 0.01, 2.0
# They are also sought from a fit so smooth that it uses only this share of the smallest group.
_SMOOTH_START = 0.25


@dataclass(frozen=True, kw_only=True)
class Fitted:
    """The linear fit under one noise. `root` is that of the covariance of u over σ².

    `score` is −2 log evidence, of which `surprise` is for the distance from a stated sigma.
    """

    noise: NoiseShape
    score: float
    surprise: float
    variance: float
    multiple: float
    step: Array
    coefficients: Array
    root: Array


class Drifts(NamedTuple):
    """The best first. `occam` is how far the evidence for any drift falls short of the best's."""

    fits: list[Fitted]
    chances: Array
    occam: float


class NoiseEvidence:
    """Scores shapes of the noise on one linearised problem.

    `matrix` and `residuals` are plain, and `problem` is whitened by the noise taken so far.

    Without `functions` the penalty is that of the numbers' priors, whose weight stays as it is.
    `step` leads to the least objective under the noise taken so far.
    """

    def __init__(
        self,
        matrix: Array,
        residuals: Array,
        problem: Linearised,
        penalty: Squares,
        functions: bool,
    ) -> None:
        step, root = problem.unbounded_step(penalty), problem.inverse_root(penalty)
        whitened = problem.misfit.matrix @ root
        shares, axes = np.linalg.eigh(whitened.T @ whitened)
        seen, directions = shares > _FAINT, root @ axes
        self._seen, self._unseen = directions[:, seen], directions[:, ~seen]
        self._rows = np.column_stack([matrix @ self._seen, residuals + matrix @ step])
        penalised = penalty.matrix @ directions
        offset = penalty.about(problem.fractions + step).offset
        self.step, self._penalty = step, triangle(penalised[:, seen], offset)
        self._penalty_squares = self._penalty.T @ self._penalty
        self._penalised = len(offset) - round(float(np.square(penalised[:, ~seen]).sum()))
        self._spare = max(len(residuals) - (np.count_nonzero(seen) - self._penalised), 1)
        self._multiples = _MULTIPLES if functions else np.ones(1)
        self._stated = problem.noise.stated
        self._least_variance = 1e-20 * float(np.mean(np.square(residuals))) + 1e-300

    def fitted(self, noise: NoiseShape, most_freedom: float = np.inf) -> Fitted:
        """The fit with the best λ, among those that use no more than these degrees of freedom."""
        is_even = noise.levels is None or every(noise.levels.factors == 1)
        if is_even and noise.drift is None and most_freedom == np.inf:
            return replace(self._under_plain_noise, noise=noise)
        return self._fit(noise, most_freedom)

    @cached_property
    def _under_plain_noise(self) -> Fitted:
        """Every other noise is set against it."""
        return self._fit(NoiseShape(), np.inf)

    def _fit(self, noise: NoiseShape, most_freedom: float) -> Fitted:
        rows = noise.whiten(self._rows)
        misfit, penalty = rows.T @ rows, self._penalty_squares
        axes, volume = _inverse_root(misfit[:-1, :-1] + penalty[:-1, :-1])
        # In these axes the misfit and the penalty are both diagonal, and add up to one.
        shares, turn = np.linalg.eigh(axes.T @ penalty[:-1, :-1] @ axes)
        shares, axes, multiples = shares.clip(0, 1), axes @ turn, self._multiples[:, None]
        curvatures = 1 - shares + multiples * shares
        slopes = misfit[-1, :-1] @ axes + multiples * (penalty[-1, :-1] @ axes)
        ends = np.column_stack([-(slopes / curvatures) @ axes.T, np.ones_like(multiples)])
        least = (ends @ misfit * ends).sum(axis=1)
        least += self._multiples * np.square(ends @ self._penalty.T).sum(axis=1)
        variances = np.maximum(least / self._spare, self._least_variance)
        scores = self._spare * np.log(variances) + np.log(curvatures).sum(axis=1)
        scores -= self._penalised * np.log(self._multiples)
        excess = ((1 - shares) / curvatures).sum(axis=1) - most_freedom
        best = int(np.where(excess <= max(excess.min(), 0), scores, np.inf).argmin())
        surprise = self._surprise(float(variances[best]), noise)
        return Fitted(
            noise=noise,
            score=float(scores[best]) + volume + noise.log_determinant + surprise,
            surprise=surprise,
            variance=float(variances[best]),
            multiple=float(self._multiples[best]),
            step=self.step + self._seen @ ends[best, :-1],
            coefficients=ends[best, :-1],
            root=axes / np.sqrt(curvatures[best]),
        )

    def drifts(
        self,
        noise: NoiseShape,
        series: Series,
        in_play: float = _IN_PLAY,
        also: Drift | None = None,
    ) -> Drifts:
        """The fits under drifts along these series, as far as the evidence leaves them in play.

        The drift `also` is tried beside the first, so that the search may begin nearer its end.
        """
        memories = 2.0 ** np.arange(max(int(np.log2(series.mean_length)), _FIRST_DRIFT[0]) + 1)
        tried: dict[tuple[int, int], Fitted] = {}
        wanted, explored = [_FIRST_DRIFT], set()
        if also is not None:
            wanted.append((int(np.log2(also.memory)), _SHARES.index(also.share)))
        while wanted:
            for i, j in wanted:
                if (i, j) not in tried and 0 <= i < len(memories) and 0 <= j < len(_SHARES):
                    drift = Drift(series, float(memories[i]), _SHARES[j])
                    tried[i, j] = self.fitted(replace(noise, drift=drift))
            least = min(each.score for each in tried.values())
            edge = [p for p in tried if p not in explored and tried[p].score <= least + in_play]
            wanted = []
            if edge:
                explored.add(place := min(edge, key=lambda each: tried[each].score))
                wanted = [
                    (place[0] + i, place[1] + j) for i, j in ((1, 0), (-1, 0), (0, 1), (0, -1))
                ]
        fits = sorted(tried.values(), key=lambda each: each.score)
        odds = np.exp([(fits[0].score - each.score) / 2 for each in fits])
        occam = -2 * float(np.log(odds.sum() / (len(memories) * len(_SHARES))))
        return Drifts(fits, odds / odds.sum(), occam)

    def with_levels(self, noise: NoiseShape, groups: Groups, floors: Array) -> Fitted:
        """The most probable level of each group, none below the model's own error in `floors`."""
        start = replace(
            noise, levels=Levels(groups, groups.means(np.ones(len(floors)) * noise.scales))
        )
        freedoms = [np.inf]
        if len(self._multiples) > 1:
            freedoms.append(_SMOOTH_START * np.bincount(groups.index).min())
        least = np.sqrt(groups.means(floors**2))
        found = (self._levelled(self.fitted(start, freedom), least) for freedom in freedoms)
        return min(found, key=lambda each: each.score)

    def spread(self, fits: Sequence[Fitted], chances: Array, answer: Array) -> Array:
        """The root of the mean square error of the step `answer`, if one of these fits is right."""
        pairs = list(zip(fits, chances, strict=True))
        seen = np.hstack([each.root * (chance * each.variance) ** 0.5 for each, chance in pairs])
        unseen = sum(chance * each.variance / each.multiple for each, chance in pairs) ** 0.5
        errors = [chance**0.5 * (each.step - answer) for each, chance in pairs]
        return np.column_stack(
            [self._seen @ upper_factor(seen.T).T, unseen * self._unseen, *errors]
        )

    def _surprise(self, variance: float, noise: NoiseShape) -> float:
        if not self._stated:
            return 0.0
        ratio = np.log(variance / self._stated**2) / 2 + np.mean(np.log(noise.scales))
        return min(float(ratio / _SIGMA_DOUBT) ** 2, _MOST_SURPRISE)

    def _levelled(self, fitted: Fitted, least: Array) -> Fitted:
        """Each group's squares over its spare readings, until that settles (MacKay 1992)."""
        for _ in range(_SWEEPS):
            before, rows = fitted.noise.levels, fitted.noise.whiten(self._rows)
            assert before is not None
            groups = before.groups
            squares = groups.sums(np.square(rows @ np.append(fitted.coefficients, 1)))
            spare = groups.sums(1 - np.square(rows[:, :-1] @ fitted.root).sum(axis=1))
            own = np.where(spare > _LEAST_SPARE, squares / spare.clip(min=1), fitted.variance)
            factors = np.maximum(before.factors * np.sqrt(own), least)
            factors /= np.exp(np.log(factors)[groups.index].mean())
            if every(abs(factors - before.factors) <= _SAME_LEVEL * before.factors):
                break
            fitted = self.fitted(replace(fitted.noise, levels=Levels(groups, factors)))
        return fitted


def _inverse_root(matrix: Array) -> tuple[Array, float]:
    """S with Sᵀ·matrix·S = I, and the logarithm of the matrix's determinant."""
    try:
        factor = np.asarray(np.linalg.cholesky(matrix), dtype=float)
    except np.linalg.LinAlgError:
        sizes, axes = np.linalg.eigh(matrix)
        sizes = np.maximum(sizes, 1e-15 * sizes.max(initial=0))
        return axes / np.sqrt(sizes), float(np.log(sizes).sum())
    return upper_inverse(factor.T), 2 * float(np.log(factor.diagonal()).sum())


def levels_handicap(count: int) -> float:
    """The lead that this many more levels need."""
    return _A_PARAMETER * count + _STRONG
