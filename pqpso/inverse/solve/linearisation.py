"""The Jacobian at a fit's point, and all that needs it whole."""

from dataclasses import replace

import numpy as np

from pqpso.arrays import Array, Mask, rms
from pqpso.evaluation import Request
from pqpso.inverse.priors.evidence import Evidence
from pqpso.inverse.priors.linearised import Linearised, Noise, Squares, allowed_variance
from pqpso.inverse.priors.noise_evidence import NoiseEvidence, levels_handicap
from pqpso.inverse.problem.losses import Loss
from pqpso.inverse.problem.noise import Levels, NoiseShape
from pqpso.inverse.problem.series import Series
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.fit import Fit, OtherNoise, SolverError, residuals_of
from pqpso.inverse.solve.subspace import measure
from pqpso.numerics.least_squares import upper_factor
from pqpso.optimizers.local.descent import DescentState
from pqpso.optimizers.local.levenberg_marquardt import ROUNDING
from pqpso.optimizers.objective import Objective

# Columns of differences that cancel to this share, or to their own error, cancel exactly. It is
# twenty times the error of forward differences. NIST's worst set cancels to 2e-5.
_CANCELLING = 3e-7
# A reading that alone fixes a number leaves no residual to go by, so its leverage is capped.
_LEAST_SPARE = 0.05


def loose_after(context: Context, descent: DescentState, readings: int) -> Mask:
    """The numbers that a descent's own last model leaves loose. It takes no model run."""
    space = context.space
    if len(descent.matrix) < readings or not np.isfinite(descent.matrix).all():
        return np.zeros(space.size, dtype=bool)
    misfit = Squares(descent.matrix * space.width, descent.offset).reduced()
    floor = ROUNDING * rms(abs(descent.matrix) @ space.sizes(descent.point))
    problem = Linearised(
        fractions=space.fractions(descent.point),
        misfit=misfit.truncated(max(descent.differences.precision(descent.point), _CANCELLING)),
        readings=readings,
        noise=Noise(float(context.noise_known), floor),
    )
    return context.priors.loose(problem, context.regulariser.penalty([]))


class Linearisation:
    """The residuals and their Jacobian at a fit's point, whitened by the fit's noise."""

    residuals: Array
    matrix: Array
    _misfit: Squares
    _evidence: Evidence | None

    def __init__(self, context: Context, fit: Fit, objective: Objective) -> None:
        self._context, self._fit, self._objective = context, fit, objective
        self._plain_residuals = residuals_of(fit, objective)
        by_point = measure(context, fit, objective)
        self._plain_matrix = by_point * context.space.width
        sizes = np.maximum(
            context.space.sizes(fit.point), fit.differences.usual_sizes(context.plain)
        )
        fit.signal = rms(abs(by_point) @ sizes)
        self._rounding = ROUNDING * (fit.signal or rms(self._plain_residuals) or 1.0)
        self._rounding += (fit.differences.noise or 0.0) / np.sqrt(len(by_point))
        self._whiten()
        if context.layout.kinds is not None and not context.space.functions:
            self.assume(self.levelled(self.noise_evidence(), fit.noise))

    def assume(self, noise: NoiseShape) -> None:
        if noise is not self._fit.noise and not (noise.is_plain and self._fit.noise.is_plain):
            self._fit.noise = noise
            self._whiten()

    def evidence(self, least_floor: float = 0.0) -> Evidence:
        """Of the least-squares problem that stands in for the loss, which the fit then keeps."""
        fit, root = self._fit, float(np.sqrt(self._fit.loss.stiffness))
        noise = Noise(root * self._context.noise_known, root * max(self._floor, least_floor))
        error = None if fit.solver_error is None else fit.noise.whiten(fit.solver_error.change)
        fit.linearised = Linearised(
            fractions=self._context.space.fractions(fit.point),
            misfit=self._misfit,
            readings=len(self.residuals),
            noise=noise,
            solver_pull=None if error is None else fit.loss.stiffness * error @ self.matrix,
        )
        if self._evidence is None or self._evidence.problem.noise.least != noise.least:
            self._evidence = Evidence(self._context.regulariser, fit.linearised)
        return self._evidence

    def penalty(self, problem: Linearised) -> Squares:
        """The fit's penalties, and its numbers' priors as weighed for this problem."""
        fit, priors = self._fit, self._context.priors
        smoothness = self._context.regulariser.penalty(fit.smoothings)
        fit.weighing = priors.weighed(problem, smoothness, fit.point, fit.weighing)
        return smoothness + priors.penalty(fit.weighing)

    def noise_evidence(self, ratios: Array | float = 1.0) -> NoiseEvidence:
        """With each reading's sigma multiplied by its entry in `ratios`."""
        fit, weights = self._fit, np.sqrt(self._fit.loss.stiffness) / ratios
        matrix, residuals = (weights * self._plain_matrix.T).T, weights * self._without_outliers()
        problem, priors = self.evidence().problem, self._context.priors
        penalty = priors.penalty(fit.weighing)
        if fit.smoothings:
            # As in the evidence for the penalties, doubted numbers stay where they are.
            pins = priors.pins(problem, priors.doubted(fit.weighing), 0 * problem.fractions)
            penalty = self._context.regulariser.penalty(fit.smoothings) + pins
        return NoiseEvidence(matrix, residuals, problem, penalty, bool(fit.smoothings))

    def drifting_series(self) -> Series | None:
        """The series along which the fit may allow for drift: any with a pattern, or the main ones.

        Over two variables the evidence takes seconds, and only a pattern is worth them.
        """
        layout, functions = self._context.layout, self._context.space.functions
        correlation, patterned = layout.pattern(self._levelled_residuals())
        is_surface = any(len(unknown.axes) > 1 for unknown, _ in functions)
        series = patterned if correlation else None if is_surface else layout.main_series
        return None if series is None or layout.has_relative_sigma(series) else series

    def levelled(self, evidence: NoiseEvidence, noise: NoiseShape) -> NoiseShape:
        """With a level for each kind of reading, or for each sensor if the evidence is strong.

        Numbers alone keep the plain least squares of each kind, as other programs give it.
        """
        layout, error = self._context.layout, self._fit.solver_error
        floors = np.hypot(self._rounding, 0 * self.residuals if error is None else error.change)
        kinds, sensors = layout.kinds, layout.sensors if self._fit.smoothings else None
        if kinds is None and sensors is None:
            return noise
        best = evidence.fitted(replace(noise, levels=None))
        if kinds is not None:
            best = evidence.with_levels(noise, kinds, floors)
        if sensors is not None:
            own = evidence.with_levels(noise, sensors, floors)
            more = len(sensors.names) - (len(kinds.names) if kinds else 1)
            best = own if own.score + levels_handicap(more) < best.score else best
        if best.noise.levels is None or not self._context.noise_known:
            return best.noise
        return replace(
            best.noise, levels=self._no_less_than_stated(best.noise.levels, best.variance)
        )

    def measure_solver_error(self) -> None:
        fit = self._fit
        if not self._context.has_finer or not self._objective.remaining:
            return
        if fit.solver_error and np.array_equal(fit.solver_error.point, fit.point):
            return
        model_point = self._context.space.to_model(fit.point[None])
        finer = self._objective.evaluate(Request.FINE_RESIDUALS, model_point)[0]
        if np.isfinite(finer).all():
            change = finer - self._plain_residuals
            fit.solver_error = SolverError(change, fit.point, rms(self.residuals))

    def conclude(self) -> None:
        """Leave the fit with all that its limits need, should its noise be too simple."""
        self.measure_solver_error()
        fit, problem = self._fit, self.evidence().problem
        if not (self._context.space.functions or self._context.noise_known):
            fit.sandwich = self._sandwich(problem)
        correlation, series = self._context.layout.pattern(self._levelled_residuals())
        if correlation and fit.other_noise is None:
            ratios = self._context.layout.sigma_ratios(series, self._plain_residuals)
            evidence = self.noise_evidence(ratios)
            fits, chances, _ = evidence.drifts(fit.noise, series)
            fit.other_noise = OtherNoise(1.0, evidence.spread(fits, chances, evidence.step))

    def _whiten(self) -> None:
        context, fit = self._context, self._fit
        self.residuals = fit.noise.whiten(self._plain_residuals)
        self.matrix = fit.noise.whiten(self._plain_matrix)
        self._evidence = None
        fit.loss = self._loss(self.residuals)
        misfit = Squares(self.matrix, fit.loss.tamed(self.residuals)).reduced()
        if not context.space.functions and not context.model.has_jacobian:
            misfit = misfit.truncated(max(fit.differences.precision(fit.point), _CANCELLING))
        self._misfit = misfit.times(np.sqrt(fit.loss.stiffness))

    def _levelled_residuals(self) -> Array:
        residuals = self._plain_residuals / self._fit.noise.scales
        return self._loss(residuals).tamed(residuals)

    def _without_outliers(self) -> Array:
        return self._levelled_residuals() * self._fit.noise.scales

    def _no_less_than_stated(self, levels: Levels, variance: float) -> Levels:
        """In stated sigmas. Each stands unless its group's residuals are clearly larger."""
        groups = levels.groups
        factors = levels.factors * np.sqrt(variance / self._fit.loss.stiffness)
        guessed = groups.means(self._context.layout.guessed.astype(float))
        stands = factors**2 <= allowed_variance(groups.sums(np.ones_like(self.residuals)))
        return Levels(groups, np.where(stands & (guessed == 0), 1.0, factors))

    def _sandwich(self, problem: Linearised) -> Array:
        """Each reading's own residual stands for its noise (MacKinnon and White 1985, HC3)."""
        root = problem.inverse_root(self._fit.penalty(self._context))
        whitened = self.matrix @ root * np.sqrt(self._fit.loss.stiffness)
        leverage = np.square(whitened).sum(axis=1)
        errors = self._fit.loss.tamed(self.residuals) / np.maximum(1 - leverage, _LEAST_SPARE)
        errors *= np.sqrt(self._fit.loss.stiffness)
        return root @ upper_factor(whitened * errors[:, None]).T

    @property
    def _floor(self) -> float:
        fit = self._fit
        rounding = self._rounding / float(np.min(fit.noise.scales))
        if fit.solver_error is None:
            return rounding
        return max(rounding, rms(fit.noise.whiten(fit.solver_error.change)))

    def _loss(self, residuals: Array) -> Loss:
        name = self._context.problem.loss
        if name == "squares" or (name == "huber" and self._context.noise_known):
            return Loss(name)
        return Loss(name, max(Loss(name).robust_scale(residuals, self._fit.fitted), self._floor))
