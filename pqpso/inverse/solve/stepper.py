"""One Levenberg–Marquardt step on misfit plus penalty, inside the bounds.

An ill-posed problem has long curved valleys, out of which a straight step soon climbs. What a
trial's residuals hold beyond the tangent is that curve, so solving again with it bends the step
back into the valley, for one more model run and no new Jacobian.
"""

from typing import NamedTuple

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.priors.linearised import Linearised, Squares
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.fit import Fit
from pqpso.inverse.solve.linearisation import Linearisation
from pqpso.optimizers.objective import Objective

_BENDS = 4
_RETREATS = 5
_REWEIGHTINGS = 30
_SHORTEST_STEP = 1e-14
# A trial is good if it gains this share of what the linearisation promised.
_GOOD = 0.6


class _Trial(NamedTuple):
    value: float
    step: Array
    residuals: Array


class Stepper:
    """Steps are in fractions, and a damping is a multiple of the objective."""

    def __init__(
        self, context: Context, fit: Fit, linearisation: Linearisation, problem: Linearised
    ) -> None:
        self._space, self._fit, self._linearisation, self._problem = (
            context.space,
            fit,
            linearisation,
            problem,
        )
        self._penalty = context.regulariser.penalty(fit.smoothings).about(problem.fractions)
        self._value = self._promised(np.zeros(context.space.size), linearisation.residuals)

    def advance(self, damping: float, tolerance: float, objective: Objective) -> float | None:
        """Move the fit and return the next damping, or None if no step gains `tolerance`."""
        step = self._step(0.0)
        if self._gain(step) <= tolerance * self._value or abs(step).max() < _SHORTEST_STEP:
            return None
        for _ in range(1 + _RETREATS):
            if damping:
                step = self._step(damping)
            promised = self._gain(step)
            if promised <= min(tolerance, 1e-6) * self._value / 100:
                break
            trial = self._bent(self._try(step, objective), damping, promised, objective)
            if trial.value < self._value:
                self._fit.move_to(self._space.moved(self._fit.point, trial.step), trial.residuals)
                return damping / 10 if self._value - trial.value > _GOOD * promised else damping
            length = float(np.square(step * self._space.metric).sum())
            damping = 3 * damping + 0.3 * promised / self._value / length
        return None

    def _bent(self, trial: _Trial, damping: float, promised: float, objective: Objective) -> _Trial:
        """The trial, bent for as long as it falls well short and bending helps."""
        for _ in range(_BENDS):
            enough = trial.value < self._value - _GOOD * promised
            if enough or trial.value == np.inf or not objective.remaining:
                break
            step = self._step(damping, trial.residuals - self._linearisation.matrix @ trial.step)
            bent = self._try(step, objective)
            if bent.value >= trial.value:
                break
            trial = bent
        return trial

    def _try(self, step: Array, objective: Objective) -> _Trial:
        rows, values = objective.residuals(self._space.moved(self._fit.point, step)[None])
        if values[0] == np.inf:
            return _Trial(np.inf, step, rows[0])
        return _Trial(self._fit.loss.total(rows[0]) + self._penalty(step), step, rows[0])

    def _gain(self, step: Array) -> float:
        return self._value - self._promised(step, self._linearisation.residuals)

    def _promised(self, step: Array, residuals: Array) -> float:
        return self._fit.loss.total(residuals + self._linearisation.matrix @ step) + self._penalty(
            step
        )

    def _step(self, damping: float, residuals: Array | None = None) -> Array:
        """The best step along the linearisation, from other residuals than the point's if given."""
        loss, matrix = self._fit.loss, self._linearisation.matrix
        if not loss.robust:
            misfit = self._problem.misfit if residuals is None else Squares(matrix, residuals)
            return self._least(misfit, damping)
        residuals = self._linearisation.residuals if residuals is None else residuals
        steps = np.zeros(self._space.size), self._least(self._problem.misfit, damping)
        step = min(steps, key=lambda each: self._promised(each, residuals))
        for _ in range(_REWEIGHTINGS):
            roots = np.sqrt(loss.weights(residuals + matrix @ step))
            before = self._promised(step, residuals)
            step = self._least(Squares(matrix * roots[:, None], residuals * roots), damping)
            if abs(before - self._promised(step, residuals)) < 1e-5 * self._value / len(roots):
                break
        return step

    def _least(self, misfit: Squares, damping: float) -> Array:
        both = misfit + self._penalty
        return both.least_step(self._space, self._fit.point, damping * self._value)
