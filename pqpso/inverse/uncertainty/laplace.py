"""How well the data fix each unknown, from the problem linearised at the answer.

The posterior is normal, with covariance σ²(JᵀJ + λ²PᵀP)⁻¹. Its limits are then widened by what
that leaves out: residuals that are not independent, the solver's error, the grid's, and any
distance that the search still had to go. Everything here is in fractions of the bounds.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.priors.linearised import Squares
from pqpso.inverse.priors.penalties import KINDS, Smoothing
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.fit import Fit, OtherMinimum
from pqpso.inverse.uncertainty.autocorrelation import clustering, serial_correlation

# A stated sigma stands until the misfit exceeds its mean by this many standard deviations.
_SIGMA_DOUBTED = 3.0
# A finer model shows most of the error of a coarse one, but not all.
_SOLVER_MARGIN = 2.0
# Noise counts as uneven where allowing for that widens a limit this many times.
_UNEVEN = 1.5
# A minimum this many σ² worse is still a twentieth as likely.
AS_GOOD = 6.0
_LEAST_DOUBT = 0.01
_NEARBY = (0.05, 0.2, 1, 0.2, 0.05)
_ANYWHERE = 0.1
NORMAL_QUANTILE = 1.959964


class Laplace:
    """`lag` is the step to the least objective, and `spare` the readings that were not used up."""

    def __init__(self, context: Context, fit: Fit) -> None:
        assert fit.linearised is not None and fit.residuals is not None
        self.context, self.fit, self.problem = context, fit, fit.linearised
        self.residuals = fit.residuals
        self.penalty = context.regulariser.penalty(fit.smoothings)
        self.objective = self.problem.misfit + self.penalty.about(self.problem.fractions)
        self.lag = self.objective.damped(self.problem.least_noise / 10).least_step(
            context.space, fit.point
        )
        if fit.at_minimum:
            # Where the Jacobian is nearly singular, it promises gains that a descent did not find.
            self.lag = np.zeros_like(self.lag)
        self.fitted = self.problem.freedom(self.penalty)
        self.spare = max(self.problem.readings - self.fitted, 0.0)
        self.scatter = np.sqrt(self.problem.misfit(self.lag) / max(self.spare, 1.0))
        self.sigma, self.sigma_estimated = self._sigma()
        self.root = self.root_with(context.regulariser.penalty([*map(_hedged, fit.smoothings)]))

    def root_with(self, penalty: Squares) -> Array:
        """S with covariance S·Sᵀ, were this the penalty and the residuals independent."""
        return self.sigma * self.problem.inverse_root(penalty)

    def magnitude(self, block: slice) -> float:
        return self.context.space.magnitude(self.fit.point, block)

    def allows(self, other: OtherMinimum) -> bool:
        """Whether the noise could make up the amount by which another minimum fits worse."""
        loss = replace(self.context.search_loss, scale=self.fit.loss.scale)
        excess = (other.misfit - loss.total(self.residuals)) / loss.stiffness
        freedom = self.fitted if self.context.space.functions else 0.0
        return excess * self.fit.loss.stiffness <= self.sigma**2 * (AS_GOOD + freedom)

    @cached_property
    def serial_correlation(self) -> float:
        tamed = self.fit.loss.tamed(self.residuals)
        return serial_correlation(tamed, self.context.problem.measurements.columns)

    @cached_property
    def converged(self) -> bool:
        """Whether the rest of the way to the least objective is lost in the noise."""
        gain = self.objective(np.zeros_like(self.lag)) - self.objective(self.lag)
        return gain <= self.sigma**2 * (4 + self.fitted)

    @cached_property
    def covariance(self) -> Array:
        covariance = self.root @ self.root.T
        from_noise = covariance @ self.problem.misfit.matrix.T / self.sigma
        worth = clustering(self.serial_correlation, self.spare) if self.converged else 1.0
        inflation = max(worth * (self.scatter / self.sigma) ** 2 - 1, 0.0) if worth > 1 else 0.0
        inflation += self.fit.loss.extra_variance - 1
        return covariance + inflation * from_noise @ from_noise.T

    @cached_property
    def std(self) -> Array:
        return np.sqrt(self.covariance.diagonal())

    @cached_property
    def solver_shift(self) -> Array:
        """How the answer would move on a finer model."""
        if self.fit.solver_error is None:
            return np.zeros_like(self.lag)
        return -self.root @ (self.fit.solver_error.pull @ self.root) / self.sigma**2

    @cached_property
    def noise_half_widths(self) -> Array:
        if not self.sigma_estimated:
            return NORMAL_QUANTILE * self.std
        from scipy.special import stdtrit

        std, sandwich = self.std, self.fit.sandwich
        if sandwich is not None:
            std = np.where(sandwich > _UNEVEN * std, sandwich, std)
        return stdtrit(max(self.spare, 1.0), 0.975) * std

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """The steps from the answer down and up to its 95 % limits, before any clipping."""
        parts = [
            self.noise_half_widths,
            _SOLVER_MARGIN * self.solver_shift,
            *map(self._doubt, range(len(self.fit.smoothings))),
        ]
        half = np.maximum(np.linalg.norm(parts, axis=0), self._grid_error())
        return np.minimum(self.lag, 0) - half, np.maximum(self.lag, 0) + half

    def _doubt(self, index: int) -> Array:
        """What a function's second-best penalty would change, as far as it may be the right one."""
        smoothings = list(self.fit.smoothings)
        chosen = smoothings[index]
        if chosen.runner_up is None or chosen.doubt < _LEAST_DOUBT:
            return np.zeros_like(self.lag)
        smoothings[index] = chosen.runner_up
        penalty = self.context.regulariser.penalty(smoothings).about(self.problem.fractions)
        step = (self.problem.misfit + penalty).least_step(self.context.space, self.fit.point)
        return NORMAL_QUANTILE * np.sqrt(chosen.doubt) * (step - self.lag)

    def _sigma(self) -> tuple[float, bool]:
        noise = self.problem.noise
        allowed = noise.stated**2 * (1 + _SIGMA_DOUBTED * np.sqrt(2 / max(self.spare, 1.0)))
        if self.scatter <= noise.least or self.scatter**2 <= allowed:
            return noise.least, False
        return float(self.scatter), True

    def _grid_error(self) -> Array:
        """Straight pieces miss a bend by a tenth of its second difference, and ring at jumps."""
        error = np.zeros_like(self.lag)
        for _, block in self.context.space.functions:
            values = np.pad(self.problem.fractions[block], 4, mode="reflect", reflect_type="odd")
            bend, ringing = np.diff(values, 2)[3:-3] / 10, np.diff(values, 8) / 128
            error[block] = np.maximum(abs(bend), abs(ringing))
        return error


def _hedged(smoothing: Smoothing) -> Smoothing:
    """Jumps and kinks may lie a little to one side, and small ones may hide anywhere."""
    if smoothing.variances is None or KINDS[smoothing.penalty].memory:
        return smoothing
    spread = np.convolve(smoothing.variances, _NEARBY)[2:-2]
    return replace(smoothing, variances=spread + _ANYWHERE)
