"""Bounded Levenberg–Marquardt, for a value that is a sum of squared residuals.

method = LevenbergMarquardt(iterations=8)
state = method.start_at(point)
while state.status == "running":
    method.step(state, objective)     # then state.point and state.value
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pqpso.arrays import Array
from pqpso.numerics.differences import EPSILON, derivatives, row_norms
from pqpso.numerics.tasks import Answers, Task
from pqpso.optimizers.local.descent import Descent, DescentState
from pqpso.optimizers.local.trust_region import LinearModel
from pqpso.optimizers.objective import Landscape, Objective


@dataclass(frozen=True, kw_only=True)
class LevenbergMarquardt(Descent):
    tolerance: ClassVar[float] = 1e-10

    def ask(self, objective: Objective, points: Array) -> Answers:
        return objective.residuals(points)

    def linearise(self, state: DescentState, objective: Objective) -> Task[None]:
        matrix = objective.jacobian(state.point, state.answer)
        if matrix is None:
            matrix = yield from derivatives(
                state.differences, objective.landscape, state.point, state.answer
            )
        state.matrix, state.offset = matrix, state.answer

    def scales(self, state: DescentState, landscape: Landscape) -> Array:
        """The box, or less for a parameter that changes the residuals wholly over less."""
        slopes = np.maximum(row_norms(state.matrix.T), 1e-300)
        reach = np.maximum(np.sqrt(state.value) / slopes, abs(state.point))
        return np.minimum(landscape.upper - landscape.lower, reach)

    def resolution(self, state: DescentState) -> float:
        rounding = EPSILON * float(np.linalg.norm(abs(state.matrix) @ abs(state.point)))
        error = max(state.differences.noise or 0.0, rounding)
        return error * (2 * (state.value / len(state.answer)) ** 0.5 + error)

    def slowing(self, state: DescentState) -> bool:
        return state.last_gain < 0.03 * state.value

    def second_tries(self, model: LinearModel, steps: Array, answers: Answers) -> list[Array]:
        """Bend each step to follow a curved valley, as geodesic acceleration does.

        What a trial's residuals hold beyond the linear model is the curvature along its step.
        """
        retries = []
        for step, residuals, value in zip(steps, *answers, strict=True):
            length = np.linalg.norm(step)
            if value < np.inf and length > 0:
                bent = model.step(float(length), residuals - model.matrix @ step)
                expected = row_norms((residuals + model.matrix @ (bent - step))[None])[0]
                promising = expected < np.sqrt(min(0.9 * value, model.offset @ model.offset))
                if promising and np.linalg.norm(bent - step) < 0.75 * length:
                    retries.append(bent)
        return retries
