"""A long record's problem near one point: its evidence, and its steps."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.inverse.priors.linearised import VAGUE_WIDTHS
from pqpso.inverse.priors.numbers import WEAK
from pqpso.inverse.priors.penalties import Smoothing
from pqpso.inverse.records.layout import Layout
from pqpso.inverse.records.penalty import REACH, Penalty
from pqpso.inverse.records.smoother import Chain, Springs, Sweep, Term
from pqpso.numerics.least_squares import bounded_least_squares, triangle

# Each holds a determinant that took a pass over the nodes, and λ is tried many times on each.
_PENALTIES_KEPT = 8


class Evidence(NamedTuple):
    """How probable the readings are under one choice of penalties.

    `score` is −2 log evidence, at the most probable `variance` of the noise. `volume` is its part
    from the determinants: it falls by twice the degrees of freedom of a function as log λ rises by
    one.
    """

    score: float
    variance: float
    volume: float


class Solution(NamedTuple):
    step: Array
    sweep: Sweep


@dataclass(frozen=True, kw_only=True)
class Tangent:
    """The linearised problem, which can be solved and scored under any penalties.

    `sides` are the columns of the other unknowns and last the residuals, whitened like `chain`. The
    noise is at least `least_noise`. `weights` multiply the rows.
    """

    layout: Layout
    point: Array
    chain: Chain
    sides: Array
    least_noise: float
    correlation: float = 0.0
    weights: Array | None = None
    _penalties: dict[object, Penalty] = field(default_factory=dict)

    def correlated(self, correlation: float) -> "Tangent":
        """This problem, of independent noise, under noise with this correlation."""
        series = self.layout.series
        return replace(
            self,
            chain=series.whitened_chain(self.chain, correlation),
            sides=series.whitened(self.sides, correlation),
            correlation=correlation,
        )

    def penalty(self, index: int, smoothing: Smoothing) -> Penalty:
        nodes = self.layout.space.functions[index][0].size
        if (key := (nodes, smoothing.shape)) not in self._penalties:
            if len(self._penalties) > _PENALTIES_KEPT:
                self._penalties.clear()
            self._penalties[key] = Penalty(smoothing, nodes)
        return self._penalties[key]

    def terms(self, smoothings: Sequence[Smoothing], point: Array) -> list[Term]:
        space, terms = self.layout.space, []
        fractions = space.fractions(point)
        for index, smoothing in enumerate(smoothings):
            penalty, values = self.penalty(index, smoothing), fractions[space.functions[index][1]]
            values = values if penalty.free else values - self.layout.anchor(index)
            terms.append(Term(penalty, smoothing.lambda_ or 0.0, values))
        return terms

    def cost(self, smoothings: Sequence[Smoothing], point: Array, sigma: float) -> float:
        """All that the objective has beside the misfit."""
        terms = self.terms(smoothings, point)
        parts = [term.lambda_ * term.penalty.innovations(term.values) for term in terms]
        return float(np.square(np.concatenate([*parts, self._priors(point, sigma)[:, -1]])).sum())

    def evidence(self, smoothings: Sequence[Smoothing]) -> Evidence:
        return self.assess(smoothings, keep=False)[0]

    def assess(self, smoothings: Sequence[Smoothing], keep: bool) -> tuple[Evidence, Solution]:
        """The evidence, and the step without bounds if told to `keep` the sweep.

        The numbers stay where they are. One that scales a function would otherwise seem to explain
        the readings alone, and λ would flatten it.
        """
        layout, terms = self.layout, self.terms(smoothings, self.point)
        numbers = [block.start for _, block in layout.space.numbers]
        used = np.append(np.flatnonzero(~np.isin(layout.sides, numbers)), -1)
        long = [terms[index] for index in layout.long]
        sweep = self.chain.sweep(self.sides[:, used], long, self.springs(0.0), self.weights, keep)
        rows = self._with_priors(sweep.triangle, used, self._side_rows(terms, 0.0, 0.0))
        volume = sweep.log_determinant + 2 * np.log(abs(rows.diagonal()[:-1])).sum()
        volume -= sum(term.penalty.log_determinant(term.lambda_) for term in terms if term.lambda_)
        spare = max(layout.readings - sum(term.penalty.free for term in terms), 1)
        objective = float(rows[-1, -1] ** 2)
        variance = max(objective / spare, self.least_noise**2)
        score = spare * np.log(2 * np.pi * variance) + objective / variance + volume
        score += layout.series.pairs * np.log1p(-(self.correlation**2))
        step = np.zeros(layout.space.size)
        if keep:
            step[layout.sides[used[:-1]]] = own = -np.linalg.solve(rows[:-1, :-1], rows[:-1, -1])
            step[layout.nodes] = sweep.steps(np.append(own, 1)[:, None])[:, :, 0]
        return Evidence(float(score), variance, float(volume)), Solution(step, sweep)

    def springs(self, damping: float) -> Springs:
        """`damping` is the cost of a step that takes an unknown across its bounds."""
        stiffness = self._stiffness(damping)[self.layout.nodes]
        return Springs(stiffness, np.zeros_like(stiffness))

    def sides_alone(self, terms: Sequence[Term], sigma: float, damping: float) -> Array:
        """The sum of squares in the step of the sides, as a triangle, with the nodes eliminated.

        A lower conductivity needs a smaller flux, so the least objective would pull it down, by
        more deviations the longer the record. Where an unknown can so scale a long function, the
        sides are fitted as if that had next to no penalty: by what no function could explain.
        """
        layout, count = self.layout, len(self.layout.sides)
        if not count:
            return np.zeros((1, 1))
        priors, share = self._side_rows(terms, sigma, damping), 1.0 if layout.linear else WEAK
        if not layout.linear:
            # What nothing else holds then stays near its start, to within its bounds' width.
            away = ((self.point - layout.space.start) / layout.space.width)[layout.sides]
            tether = (
                np.column_stack([np.eye(count), away]) * layout.space.metric[layout.sides, None]
            )
            priors = np.vstack([priors, sigma * tether])
        long = [terms[i]._replace(lambda_=share * terms[i].lambda_) for i in layout.long]
        sweep = self.chain.sweep(self.sides, long, self.springs(0.0), self.weights)
        return self._with_priors(sweep.triangle, np.arange(count + 1), priors)

    def side_step(self, terms: Sequence[Term], sigma: float, damping: float = 0.0) -> Array:
        """Within the bounds."""
        rows, sides = self.sides_alone(terms, sigma, damping), self.layout.sides
        down, up = (room[sides] for room in self.layout.space.room(self.point))
        return bounded_least_squares(rows[:, :-1], rows[:, -1], down, up) if len(sides) else down

    def solve(self, terms: Sequence[Term], side_step: Array, springs: Springs) -> Solution:
        """The best step of the nodes to go with that of the sides. They may leave their bounds."""
        layout, step = self.layout, np.zeros(self.layout.space.size)
        long = [terms[index] for index in layout.long]
        sweep = self.chain.sweep(self.sides, long, springs, self.weights, keep=True)
        step[layout.sides] = side_step
        step[layout.nodes] = sweep.steps(np.append(side_step, 1)[:, None])[:, :, 0]
        return Solution(step, sweep)

    def pull(self, terms: Sequence[Term], sigma: float, solution: Solution) -> Array:
        """The objective's slope by the sides, at the end of a step that ignored it."""
        rows = np.vstack([solution.sweep.triangle, self._side_rows(terms, sigma, 0.0)])
        return 2 * rows[:, :-1].T @ (rows @ np.append(solution.step[self.layout.sides], 1))

    def _stiffness(self, damping: float) -> Array:
        return np.sqrt(damping + (self.least_noise / VAGUE_WIDTHS) ** 2) * self.layout.space.metric

    def _side_rows(self, terms: Sequence[Term], sigma: float, damping: float) -> Array:
        """The penalties of the short functions, the priors of the numbers, and the damping."""
        layout, count = self.layout, len(self.layout.sides)
        damped = np.eye(count, count + 1) * self._stiffness(damping)[layout.sides, None]
        parts = [damped, self._priors(self.point, sigma)]
        for index in layout.short:
            penalty, lambda_, values = terms[index]
            own = lambda_ * penalty.block(0, len(values))[:, REACH:]
            rows = np.zeros((len(own), count + 1))
            first = np.searchsorted(layout.sides, layout.space.functions[index][1].start)
            rows[:, first : first + len(values)], rows[:, -1] = own, own @ values
            parts.append(rows)
        return np.vstack(parts)

    def _priors(self, point: Array, sigma: float) -> Array:
        layout = self.layout
        rows = np.zeros((len(layout.space.numbers), len(layout.sides) + 1))
        for row, (unknown, block) in zip(rows, layout.space.numbers, strict=True):
            if (prior := unknown.prior) is not None:
                entry = block.start
                row[np.searchsorted(layout.sides, entry)] = layout.space.width[entry] / prior.std
                row[-1] = (point[entry] - prior.mean) / prior.std
        return sigma * rows

    @staticmethod
    def _with_priors(swept: Array, used: Indices, priors: Array) -> Array:
        both = np.vstack([swept, priors[:, used]])
        return triangle(both[:, :-1], both[:, -1])
