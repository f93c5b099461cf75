"""How well the data fix each unknown, from the problem linearised at the answer.

The posterior is normal, with covariance σ²(JᵀJ + PᵀP)⁻¹, where P holds the functions' penalties and
the numbers' priors. It is narrowed by the numbers' bounds, and averaged over the penalties that the
evidence leaves in play. Its limits are then widened by what it leaves out: noise that the fit took
for simpler than it is, the solver's error, the grid's, and any distance that the search still had
to go. Everything here is in fractions.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pqpso.arrays import Array, Indices, some
from pqpso.inverse.priors.linearised import Squares
from pqpso.inverse.priors.numbers import WEAK
from pqpso.inverse.priors.penalties import Smoothing
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.fit import Fit, OtherMinimum
from pqpso.inverse.uncertainty.bounds import Sites, are_far, interval, marginal, rescaled, sites_of
from pqpso.inverse.uncertainty.other_penalties import OtherPenalties, alternatives, hedged
from pqpso.inverse.uncertainty.quantiles import NORMAL_QUANTILE, student_quantile

# A minimum this many σ² worse is still a twentieth as likely.
AS_GOOD = 6.0
# A finer model shows three quarters of the error of a second-order solver, and half of a first's.
SOLVER_MARGIN = 2.0
# The sandwich is itself noisy. On even noise it is seldom this many times the plain estimate.
_UNEVEN = 1.5


class Laplace:
    """The posterior at a fit. `root` is S with covariance S·Sᵀ.

    `lag` is the step to the least objective, and `spare` the readings that were not used up.
    `prior` is all that stands beside the misfit but the bounds, with density exp(−prior / 2σ²).
    `loose` marks the numbers that only their bounds can fix.
    """

    def __init__(self, context: Context, fit: Fit) -> None:
        assert fit.linearised is not None and fit.residuals is not None
        self.context, self.fit, self.problem = context, fit, fit.linearised
        self.residuals = fit.residuals
        self._magnitudes: dict[int, float] = {}
        self.smoothness = context.regulariser.penalty(fit.smoothings)
        self.penalty = self.smoothness + context.priors.penalty(fit.weighing)
        self.objective = self.problem.misfit + self.penalty.about(self.problem.fractions)
        # Where the Jacobian is nearly singular, it promises gains that a descent did not find.
        self.lag = np.zeros(context.space.size) if fit.at_minimum else self._step(self.penalty)
        self.fitted = self.problem.freedom(self.penalty)
        self.spare = max(self.problem.readings - self.fitted, 0.0)
        misfit = self.problem.misfit(self.lag)
        self.scatter = np.sqrt(misfit / max(self.spare, 1.0))
        self.sigma, self.sigma_estimated = self.problem.sigma(misfit, self.spare)
        self.stated_priors = context.priors.penalty(context.priors.first_weighing(self.sigma))
        self.prior = self.prior_of(fit.smoothings)
        self.loose = context.priors.loose(self.problem, self.smoothness)
        self.root, self.bounds_shift, self.sites = self._within_bounds(self.unbounded_root)

    def root_with(self, penalty: Squares) -> Array:
        """S with covariance S·Sᵀ, were this the whole prior."""
        return self.sigma * self.problem.inverse_root(penalty)

    def magnitude(self, block: slice) -> float:
        """What a change in an unknown is compared with: its own size."""
        if block.start not in self._magnitudes:
            self._magnitudes[block.start] = self.context.space.magnitude(self.fit.point, block)
        return self._magnitudes[block.start]

    def whiten(self, residuals: Array) -> Array:
        """Residuals, with the readings on the last axis, as the misfit counts them."""
        rows = np.reshape(residuals, (-1, residuals.shape[-1]))
        return self.fit.noise.whiten(rows.T).T.reshape(residuals.shape)

    def response(self, pulls: Array) -> Array:
        """The step of the answer if half the misfit's gradient rises by this, or by each row.

        As in the fit, a doubted number moves only by what no function could explain.
        """
        priors, root = self.context.priors, self.root
        steps = -pulls @ root @ root.T / self.sigma**2
        doubted = priors.columns[priors.doubted(self.fit.weighing)]
        if not (self.fit.smoothings and len(doubted)):
            return steps
        weak = self.root_with(self.smoothness.times(WEAK) + priors.penalty(self.fit.weighing))
        wanted = -pulls @ weak @ weak[doubted].T / self.sigma**2
        # The other values follow by their regression on those numbers.
        basis, own = marginal(root, doubted)
        return steps + np.linalg.solve(own, (wanted - steps[..., doubted]).T).T @ (root @ basis).T

    def allows(self, other: OtherMinimum) -> bool:
        """Whether the noise could make up the amount by which another minimum fits worse."""
        priors = self.context.priors
        loss = replace(self.context.search_loss, scale=self.fit.loss.scale)
        excess = (other.misfit - loss.total(self.residuals)) / loss.stiffness
        here, there = (np.square(priors.deviations(x)).sum() for x in (self.fit.point, other.point))
        freedom = self.fitted if self.context.space.functions else 0.0
        return excess * self.fit.loss.stiffness / self.sigma**2 + there - here <= AS_GOOD + freedom

    @cached_property
    def unbounded_root(self) -> Array:
        """Here a number that has a prior, or is loose, learns nothing from a function's penalty."""
        root, doubted = self.root_with(self.prior), self.doubted_columns
        if not (self.fit.smoothings and len(doubted)):
            return root
        basis, own = marginal(root, doubted)
        weak = marginal(self.weak_root, doubted)[1]
        return rescaled(root, basis, np.asarray(np.linalg.solve(own, weak)))

    @cached_property
    def weak_root(self) -> Array:
        """Were the functions free to take any shape that the readings could show."""
        return self.root_with(self.smoothness.times(WEAK) + self.stated_priors)

    @property
    def doubted_columns(self) -> Indices:
        """Of the numbers that have a prior, or are loose."""
        return self.context.priors.columns[self.context.priors.stated | self.loose]

    @cached_property
    def converged(self) -> bool:
        """Whether the rest of the way to the least objective is lost in the noise."""
        if self.fit.at_minimum:
            return True
        gain = self.objective(np.zeros_like(self.lag)) - self.objective(self.lag)
        return gain <= self.sigma**2 * (4 + self.fitted)

    @cached_property
    def std(self) -> Array:
        return self._std_of(None)

    @cached_property
    def solver_shift(self) -> Array:
        """How the answer would move on a finer model."""
        if self.problem.solver_pull is None:
            return np.zeros_like(self.lag)
        return self.response(self.problem.solver_pull)

    @cached_property
    def quantile(self) -> float:
        """The standard deviations in half of a 95 % interval."""
        return student_quantile(self.spare) if self.sigma_estimated else NORMAL_QUANTILE

    @cached_property
    def from_priors(self) -> tuple[Indices, Array]:
        """The numbers whose priors or bounds add to the covariance, and a root with a column each.

        The covariance is C·H·C, and the precision H has a term for each of them.
        """
        priors = self.context.priors
        precisions = priors.stated / priors.stds**2
        if self.sites is not None:
            precisions = precisions + self.sites.precisions * (priors.stated | self.loose)
        causes = np.flatnonzero(precisions)
        return causes, self.root @ self.root[priors.columns[causes]].T * precisions[causes] ** 0.5

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """The steps from the answer down and up to its 95 % limits, before any clipping."""
        space, shift = self.context.space, self.bounds_shift.copy()
        quantiles = self._quantiles(self.std, self.from_priors[1])
        half = np.hypot(quantiles * self.std, SOLVER_MARGIN * self.solver_shift)
        for unknown, block in space.functions:
            grid_error = space.grid_error(unknown, self.problem.fractions[block])
            half[block] = np.maximum(half[block], grid_error)
        if self.sites is not None:
            # A number's own bounds cut its limits off, and do not draw them in.
            columns, sites = self.context.priors.columns, self.sites
            beyond = (half / quantiles)[columns] ** 2 - np.square(self.root[columns]).sum(axis=1)
            stds = np.sqrt(sites.cavity_stds**2 + np.maximum(beyond, 0))
            down, up = (end[columns] - self.lag[columns] for end in space.room(self.fit.point))
            low, high = interval(sites.cavity_means, stds, down, up, quantiles[columns])
            # Past the bound, so that rounding leaves the limit on it.
            low, high = low - 1e-9 * (low == down), high + 1e-9 * (high == up)
            shift[columns], half[columns] = (low + high) / 2, (high - low) / 2
        return _around(self.lag, shift, half)

    def limits_of(self, combinations: Array) -> tuple[Array, Array]:
        """The same for linear combinations of the fractions, a row for each."""
        std = self._std_of(combinations)
        half = std * self._quantiles(std, combinations @ self.from_priors[1])
        half = np.hypot(half, SOLVER_MARGIN * combinations @ self.solver_shift)
        return _around(combinations @ self.lag, combinations @ self.bounds_shift, half)

    def _quantiles(self, std: Array, from_priors: Array) -> Array:
        """Doubt about σ does not touch the priors' share of a variance."""
        if not from_priors.size:
            return np.full(len(std), self.quantile)
        share = (np.square(from_priors).sum(axis=1) / np.maximum(std**2, 1e-300)).clip(max=1)
        return np.sqrt(share * NORMAL_QUANTILE**2 + (1 - share) * self.quantile**2)

    def _std_of(self, combinations: Array | None) -> Array:
        def variance(root: Array) -> Array:
            return np.square(root if combinations is None else combinations @ root).sum(axis=1)

        fit, total = self.fit, variance(self.root)
        if self.other_penalties is not None:
            total = total + self.other_penalties.added_variance(variance)
        if fit.other_noise is not None and self.converged:
            other, own = variance(fit.other_noise.spread), variance(self._pinned_root)
            total = total + np.maximum(other - fit.other_noise.chance * own, 0)
        if fit.loss.extra_variance > 1:
            from_noise = self.root @ (self.problem.misfit.matrix @ self.root).T / self.sigma
            total = total + (fit.loss.extra_variance - 1) * variance(from_noise)
        if fit.sandwich is not None and self.sigma_estimated:
            uneven = variance(fit.sandwich)
            total = np.where(uneven > _UNEVEN**2 * total, uneven, total)
        return np.sqrt(total)

    @cached_property
    def pins(self) -> Squares:
        """Other penalties and other noise are tried with the doubted numbers where they are."""
        priors = self.context.priors
        pinned = priors.doubted(self.fit.weighing) & bool(self.fit.smoothings)
        return priors.pins(self.problem, pinned, self.lag)

    @cached_property
    def _pinned_root(self) -> Array:
        return self.root_with(self.prior + self.pins) if len(self.pins.offset) else self.root

    @cached_property
    def other_penalties(self) -> OtherPenalties | None:
        chances, roots = [], []
        for chance, smoothings in alternatives(self.fit.smoothings):
            step = self._step(self.context.regulariser.penalty(smoothings) + self.pins)
            root = self.root_with(self.prior_of(smoothings) + self.pins)
            chances.append(chance)
            roots.append(np.column_stack([root, step - self.lag]))
        return OtherPenalties(self._pinned_root, chances, roots) if chances else None

    def prior_of(self, smoothings: list[Smoothing]) -> Squares:
        return self.context.regulariser.penalty([*map(hedged, smoothings)]) + self.stated_priors

    def _step(self, penalty: Squares) -> Array:
        objective = self.problem.misfit + penalty.about(self.problem.fractions)
        damped = objective.damped(self.problem.least_noise / 10)
        return damped.least_step(self.context.space, self.fit.point)

    def _within_bounds(self, root: Array) -> tuple[Array, Array, Sites | None]:
        """The root once the numbers' bounds are allowed for, and how they move the mean."""
        priors, weighing, unmoved = self.context.priors, self.fit.weighing, np.zeros(len(root))
        columns = priors.columns
        if not len(columns):
            return root, unmoved, None
        down, up = (
            end[columns] - self.lag[columns] for end in self.context.space.room(self.fit.point)
        )
        # The mean lies where the answer would go without the bounds, and if no number were held.
        slopes = self.objective.slopes(self.lag)[columns] / self.sigma**2
        slopes *= ((down == 0) & (slopes > 0)) | ((up == 0) & (slopes < 0))
        if weighing is not None:
            away = (self.problem.fractions + self.lag)[columns] - priors.centres
            slopes -= weighing.held * away * (weighing.sigma / self.sigma / priors.stds) ** 2
        if not some(slopes != 0) and are_far(0.0, root[columns], down, up):
            return root, unmoved, None
        basis, own = marginal(root, columns)
        released = -slopes @ own
        sites = sites_of(own @ released, own, down, up)
        if sites is None:
            return root, unmoved, None
        shift = root @ (basis @ (released + sites.shift))
        return rescaled(root, basis, sites.narrowing), shift, sites


def _around(lag: Array, shift: Array, half: Array) -> tuple[Array, Array]:
    """Limits that hold the answer, and reach as far beyond the least objective."""
    down, up = np.minimum(lag, 0) + shift - half, np.maximum(lag, 0) + shift + half
    return np.minimum(down, 0), np.maximum(up, 0)
