"""The Jacobian at a fit's point, and all that needs it whole."""

import numpy as np

from pqpso.arrays import Mask, rms
from pqpso.evaluation import Request
from pqpso.inverse.priors.evidence import Evidence
from pqpso.inverse.priors.linearised import Linearised, Noise, Squares
from pqpso.inverse.problem.losses import Loss
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.fit import Fit, SolverError, residuals_of
from pqpso.inverse.solve.subspace import measure
from pqpso.inverse.uncertainty.autocorrelation import clustering, serial_correlation
from pqpso.optimizers.local.descent import DescentState
from pqpso.optimizers.local.levenberg_marquardt import ROUNDING
from pqpso.optimizers.objective import Objective

# Columns of differences that cancel to this share, or to their own error, cancel exactly. It is
# twenty times the error of forward differences. NIST's worst set cancels to 2e-5.
_CANCELLING = 3e-7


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
    """The residuals and their Jacobian at a fit's point."""

    def __init__(self, context: Context, fit: Fit, objective: Objective) -> None:
        self._context, self._fit, self._objective = context, fit, objective
        self.residuals = residuals_of(fit, objective)
        by_point = measure(context, fit, objective)
        self.matrix = by_point * context.space.width
        sizes = np.maximum(
            context.space.sizes(fit.point), fit.differences.usual_sizes(context.plain)
        )
        fit.signal = rms(abs(by_point) @ sizes)
        self._rounding = ROUNDING * (fit.signal or rms(self.residuals) or 1.0)
        self._rounding += (fit.differences.noise or 0.0) / np.sqrt(len(self.matrix))
        self._evidence: Evidence | None = None
        fit.loss = self._loss()
        root = np.sqrt(fit.loss.stiffness)
        misfit = Squares(self.matrix, fit.loss.tamed(self.residuals)).reduced()
        if not context.space.functions and not context.model.has_jacobian:
            precision = fit.differences.precision(fit.point)
            misfit = misfit.truncated(max(precision, _CANCELLING))
        self._misfit = Squares(root * misfit.matrix, root * misfit.offset)

    def evidence(self, least_floor: float = 0.0) -> Evidence:
        """Of the least-squares problem that stands in for the loss, which the fit then keeps."""
        fit, root = self._fit, float(np.sqrt(self._fit.loss.stiffness))
        floor, clustered = max(self._floor, least_floor), fit.clustered_noise or 0.0
        noise = Noise(root * self._context.noise_known, root * floor, root * clustered)
        fit.linearised = Linearised(
            fractions=self._context.space.fractions(fit.point),
            misfit=self._misfit,
            readings=len(self.residuals),
            noise=noise,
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

    def measure_solver_error(self) -> None:
        fit = self._fit
        if not self._context.has_finer or not self._objective.remaining:
            return
        if fit.solver_error and np.array_equal(fit.solver_error.point, fit.point):
            return
        model_point = self._context.space.to_model(fit.point[None])
        change = self._objective.evaluate(Request.FINE_RESIDUALS, model_point)[0] - self.residuals
        if np.isfinite(change).all():
            pull = fit.loss.stiffness * change @ self.matrix
            fit.solver_error = SolverError(rms(change), pull, fit.point, rms(self.residuals))

    def measure_clustering(self) -> None:
        """A smooth error in the readings would otherwise be taken for detail in the answer.

        More noise means more smoothing, and so more pattern. Hence the figure may only fall.
        """
        penalty = self._fit.penalty(self._context)
        step = self.evidence().problem.unbounded_step(penalty)
        tamed = self._fit.loss.tamed(self.residuals) + self.matrix @ step
        correlation = serial_correlation(tamed, self._context.problem.measurements.columns)
        worth = clustering(correlation, len(tamed))
        found, before = rms(tamed) * worth**0.5 if worth > 1 else 0.0, self._fit.clustered_noise
        if before is None or found < before / 2:
            self._fit.clustered_noise = found

    def conclude(self) -> None:
        """Leave the fit with all that its limits need."""
        self.measure_solver_error()
        problem = self.evidence().problem
        if not (self._context.space.functions or self._context.noise_known):
            self._measure_sandwich(problem)

    def _measure_sandwich(self, problem: Linearised) -> None:
        """Each reading's own residual stands for its noise (MacKinnon and White 1985, HC3)."""
        root = problem.inverse_root(self._fit.penalty(self._context))
        whitened = self.matrix @ root * np.sqrt(self._fit.loss.stiffness)
        leverage = np.square(whitened).sum(axis=1)
        errors = self._fit.loss.tamed(self.residuals) / np.maximum(1 - leverage, 0.05)
        errors *= np.sqrt(self._fit.loss.stiffness)
        self._fit.sandwich = np.linalg.norm(whitened * errors[:, None] @ root.T, axis=0)

    @property
    def _floor(self) -> float:
        return max(self._rounding, self._fit.solver_error.size if self._fit.solver_error else 0.0)

    def _loss(self) -> Loss:
        name = self._context.problem.loss
        if name == "squares" or (name == "huber" and self._context.noise_known):
            return Loss(name)
        return Loss(
            name, max(Loss(name).robust_scale(self.residuals, self._fit.fitted), self._floor)
        )
