"""Priors on numbers, as rows beside the residuals, and what holds a number that has none.

The objective is in the units of the residuals, so each row is a deviation from the prior times σ.
A number without a prior is uniform within its bounds. That moves no answer that the readings fix.
Where they leave it *loose*, a normal prior of the same variance holds it near its start.
"""

from dataclasses import dataclass, replace

import numpy as np

from pqpso.arrays import Array, Mask
from pqpso.inverse.priors.linearised import Linearised, Squares
from pqpso.inverse.problem.space import Space

UNIFORM_STD = 12**-0.5
# A number is loose if one standard deviation to each side of it spans all of its bounds.
_LOOSE = 0.5
# Once held, it is let go only when it is this sure. Else it would swing on and off a plateau.
_SURE = 0.02
# Under this share of its penalty, a function can take any shape that the readings could show.
WEAK = 1e-3
# σ and the priors' weight depend on each other. A per cent is well within σ's own uncertainty.
_SWEEPS, _SAME_SIGMA = 20, 0.01
# A row this many times as long as its column holds a number in place to eight digits.
_PINNED = 1e4


@dataclass(frozen=True, kw_only=True)
class Weighing:
    """How the priors enter the objective at present. Arrays have an entry for each number.

    `held` marks the loose numbers, and `shifts` move the priors' centres, in fractions.
    """

    sigma: float
    held: Mask
    shifts: Array


class NumberPriors:
    """The numbers' `columns` in a point, and in fractions the `centres` and `stds` of their priors.

    `stated` marks those that the job gives. The others are what would hold a loose number.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self.columns = np.array([block.start for _, block in space.numbers], dtype=np.intp)
        self.stated = np.array([u.prior is not None for u, _ in space.numbers], dtype=bool)
        self.centres = space.fractions(space.start)[self.columns]
        self.stds = np.full(len(self.columns), UNIFORM_STD)
        for index, (unknown, block) in enumerate(space.numbers):
            if unknown.prior is not None:
                low, width = space.low[block.start], space.width[block.start]
                self.centres[index] = (unknown.prior.mean - low) / width
                self.stds[index] = unknown.prior.std / width

    def deviations(self, points: Array) -> Array:
        """How many standard deviations each number lies from the prior that the job gives it."""
        fractions = self._space.fractions(points)[..., self.columns]
        return ((fractions - self.centres) / self.stds)[..., self.stated]

    def first_weighing(self, sigma: float = 1.0) -> Weighing:
        return Weighing(sigma=sigma, held=np.zeros_like(self.stated), shifts=0 * self.stds)

    def penalty(self, weighing: Weighing | None) -> Squares:
        """A function of the fractions."""
        weighing = weighing or self.first_weighing()
        weights = weighing.sigma / self.stds * self.doubted(weighing)
        return self.rows(weights, self.centres + weighing.shifts)

    def doubted(self, weighing: Weighing | None) -> Mask:
        """The numbers that have a prior, or are held."""
        return self.stated if weighing is None else self.stated | weighing.held

    def rows(self, weights: Array, centres: Array) -> Squares:
        """Σ (weight · (number − centre))², without the rows of no weight."""
        used = np.flatnonzero(weights)
        matrix = np.zeros((len(used), self._space.size))
        matrix[np.arange(len(used)), self.columns[used]] = weights[used]
        return Squares(matrix, -(weights * centres)[used])

    def pins(self, problem: Linearised, pinned: Mask, step: Array) -> Squares:
        """Rows that keep these numbers where `step` takes them, as a function of the fractions."""
        lengths = np.linalg.norm(problem.misfit.matrix[:, self.columns], axis=0)
        weights = _PINNED * np.hypot(lengths, problem.least_noise / self.stds) * pinned
        return self.rows(weights, (problem.fractions + step)[self.columns])

    def loose(self, problem: Linearised, smoothness: Squares, held: Mask | None = None) -> Mask:
        """The numbers that neither the readings nor the stated priors fix within their bounds."""
        if self.stated.all():
            return ~self.stated
        sigma = problem.least_noise
        penalty = smoothness.times(WEAK) + self.penalty(self.first_weighing(sigma))
        stds = sigma * np.linalg.norm(problem.inverse_root(penalty)[self.columns], axis=1)
        return ~self.stated & (stds > (_LOOSE if held is None else np.where(held, _SURE, _LOOSE)))

    def weighed(
        self, problem: Linearised, smoothness: Squares, point: Array, before: Weighing | None
    ) -> Weighing:
        """The weighing that suits this linearisation. `smoothness` is the functions' penalty."""
        held = self.loose(problem, smoothness, before.held if before else None)
        if not (self.stated | held).any():
            return self.first_weighing()
        # From above, since a σ of zero would be a fixed point wherever the fit can be exact.
        scatter = float(np.linalg.norm(problem.misfit.offset)) / problem.readings**0.5
        weighing = replace(self.first_weighing(max(scatter, problem.noise.least)), held=held)
        for _ in range(_SWEEPS):
            penalty = smoothness + self.penalty(weighing)
            spare = problem.readings - problem.freedom(penalty)
            sigma, _ = problem.sigma(problem.misfit(problem.unbounded_step(penalty)), spare)
            settled = abs(sigma - weighing.sigma) < _SAME_SIGMA * sigma
            weighing = replace(weighing, sigma=sigma)
            if settled:
                break
        if not len(smoothness.offset):
            return weighing
        return replace(weighing, shifts=self._shifts(problem, smoothness, point, weighing))

    def _shifts(
        self, problem: Linearised, smoothness: Squares, point: Array, weighing: Weighing
    ) -> Array:
        """Shifts of the priors that cancel the pull of the functions' penalties on the numbers.

        A shallower sensor needs a smoother flux, so the least objective would move every sensor
        towards the surface, by several deviations of its prior. The numbers are to go where they
        would under weak penalties, moved only by what no function could explain.
        """
        space, active = self._space, self.doubted(weighing)
        rest = problem.misfit + self.penalty(weighing).about(problem.fractions)
        weak = rest + smoothness.times(WEAK).about(problem.fractions)
        wanted = weak.damped(problem.least_noise / 10).least_step(space, point)
        whole = rest + smoothness.about(problem.fractions)
        pins = self.pins(problem, active, wanted).about(problem.fractions)
        step = (whole + pins).least_step(space, point)
        return active * whole.slopes(step)[self.columns] * (self.stds / weighing.sigma) ** 2
