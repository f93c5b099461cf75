"""Bounded BFGS, the local method for a plain objective.

The Hessian is kept as 2AᵀA, which stays positive definite. With 2Aᵀb equal to the gradient, the
quadratic model is ‖As + b‖² plus a constant, so the steps are those of Levenberg–Marquardt.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pqpso.arrays import Array
from pqpso.numerics.differences import derivatives
from pqpso.numerics.tasks import Answers, Task
from pqpso.optimizers.derivatives import value_rows
from pqpso.optimizers.local.descent import Descent, DescentState
from pqpso.optimizers.local.trust_region import LinearModel
from pqpso.optimizers.objective import Landscape, Objective


@dataclass(frozen=True, kw_only=True)
class Bfgs(Descent):
    tolerance: ClassVar[float] = 1e-14

    def ask(self, objective: Objective, points: Array) -> Answers:
        return value_rows(objective, points)

    def linearise(self, state: DescentState, objective: Objective) -> Task[None]:
        gradient = yield from _gradient(state, objective)
        if not state.matrix.size:
            state.matrix = _first_factor(state, objective.landscape, gradient)
        elif state.previous_point.size:
            moved = state.point - state.previous_point
            state.matrix = _updated(state.matrix, moved, gradient - state.previous_gradient)
        state.previous_point, state.previous_gradient = state.point, gradient
        try:
            state.offset = np.asarray(np.linalg.solve(state.matrix.T, gradient / 2), dtype=float)
        except np.linalg.LinAlgError:
            state.matrix = _first_factor(state, objective.landscape, gradient)
            state.offset = gradient / 2 / state.matrix.diagonal()

    def scales(self, state: DescentState, landscape: Landscape) -> Array:
        width = landscape.upper - landscape.lower
        one_sign = (landscape.lower > 0) | (landscape.upper < 0)
        return np.where(one_sign, np.minimum(width, 3 * abs(state.point)), width)

    def resolution(self, state: DescentState) -> float:
        return state.differences.error(state.point, state.answer)

    def outlook(self, state: DescentState, model: LinearModel) -> float:
        """The curvature is only a guess, so the last step must have gained little too."""
        return max(model.greatest_gain(), state.last_gain)

    def trial_steps(self, state: DescentState, model: LinearModel) -> list[Array]:
        """BFGS is slow to unlearn too much curvature, so the bold step is also tried longer."""
        bold, *careful = super().trial_steps(state, model)
        return [bold, np.clip(2.5 * bold, model.lower, model.upper), *careful]


def _gradient(state: DescentState, objective: Objective) -> Task[Array]:
    exact = objective.gradient(state.point)
    if exact is not None:
        return exact
    differences, central = state.differences, state.differences.central
    # The first differences are central, for the curvature along each parameter.
    differences.central = central or not state.matrix.size
    rows = yield from derivatives(differences, objective.landscape, state.point, state.answer)
    differences.central = central
    return rows[0]


def _first_factor(state: DescentState, landscape: Landscape, gradient: Array) -> Array:
    """A diagonal Hessian, with at least the curvature that keeps a step within the box."""
    width = landscape.upper - landscape.lower
    width = np.where(width > 0, width, 1.0)
    fall = float(abs(gradient * width).max()) or 1.0
    curvatures = fall / width**2
    if state.differences.curvatures is not None:
        least = np.maximum(abs(gradient) / width, 1e-8 * curvatures)
        curvatures = np.maximum(state.differences.curvatures, least)
    return np.diag(np.sqrt(curvatures / 2))


def _updated(factor: Array, moved: Array, gradient_change: Array) -> Array:
    """The BFGS update in factored form, damped where the curvature is negative (Powell 1978)."""
    image = factor @ moved
    assumed, found = image @ image, moved @ gradient_change / 2
    if not assumed > 0:
        return factor
    change = gradient_change / 2
    if found < 0.1 * assumed:
        weight = 0.9 * assumed / (assumed - found)
        change, found = weight * change + (1 - weight) * (image @ factor), 0.1 * assumed
    image *= np.sqrt(found / assumed)
    return factor + np.outer(image / found, change - image @ factor)
