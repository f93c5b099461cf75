"""Loss plus penalty on the linearised problem, as the model that a step of LM is taken on."""

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.priors.linearised import Linearised, Squares
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.fit import Fit
from pqpso.inverse.solve.linearisation import Linearisation
from pqpso.numerics.trust_region import Trial
from pqpso.optimizers.objective import Objective

# A robust loss is minimised by reweighted least squares, until a pass gains this share of one
# reading's part. The absolute loss converges linearly, and seldom needs more passes than these.
_SETTLED, _REWEIGHTINGS = 1e-5, 30


class PenalisedModel:
    """A `StepModel` whose steps are fractions times the space's metric."""

    def __init__(
        self, context: Context, fit: Fit, linearisation: Linearisation, problem: Linearised
    ) -> None:
        self._space, self._point, self._loss = context.space, fit.point, fit.loss
        self._matrix, self._residuals = linearisation.matrix, linearisation.residuals
        self._misfit, self._whiten = problem.misfit, fit.noise.whiten
        self._penalty = linearisation.penalty(problem).about(problem.fractions)
        self._radius = np.inf
        self.value = self._foretold(np.zeros(context.space.size), self._residuals)

    def step(self, radius: float) -> Array:
        self._radius = radius
        return self._best(None) * self._space.metric

    def gain(self, step: Array) -> float:
        return self.value - self._foretold(step / self._space.metric, self._residuals)

    def bent(self, step: Array, residuals: Array) -> tuple[Array, float]:
        beyond = self._whiten(residuals) - self._matrix @ (step / self._space.metric)
        bent = self._best(beyond)
        return bent * self._space.metric, self._foretold(bent, beyond)

    def attempt(self, objective: Objective, step: Array) -> Trial:
        point = self.point_after(step)
        rows, values = objective.residuals(point[None])
        if values[0] == np.inf:
            return Trial(step, point, rows[0], np.inf)
        value = self._loss.total(self._whiten(rows[0])) + self._penalty(step / self._space.metric)
        return Trial(step, point, rows[0], value)

    def point_after(self, step: Array) -> Array:
        return self._space.moved(self._point, step, self._space.metric)

    def _foretold(self, step: Array, residuals: Array) -> float:
        return self._loss.total(residuals + self._matrix @ step) + self._penalty(step)

    def _best(self, residuals: Array | None) -> Array:
        """The best step in fractions, from other residuals than the point's if they are given."""
        loss, matrix = self._loss, self._matrix
        if not loss.robust:
            return self._least(self._misfit if residuals is None else Squares(matrix, residuals))
        residuals = self._residuals if residuals is None else residuals
        steps = np.zeros(self._space.size), self._least(self._misfit)
        step = min(steps, key=lambda each: self._foretold(each, residuals))
        for _ in range(_REWEIGHTINGS):
            roots = np.sqrt(loss.weights(residuals + matrix @ step))
            before = self._foretold(step, residuals)
            step = self._least(Squares(matrix * roots[:, None], residuals * roots))
            if abs(before - self._foretold(step, residuals)) < _SETTLED * self.value / len(roots):
                break
        return step

    def _least(self, misfit: Squares) -> Array:
        return (misfit + self._penalty).least_step(self._space, self._point, self._radius)
