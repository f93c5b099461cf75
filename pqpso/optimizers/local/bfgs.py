"""Bounded BFGS, the local method for a plain objective.

The Hessian is kept as 2AᵀA, which stays positive definite. With 2Aᵀb equal to the gradient, the
quadratic model is ‖As + b‖² plus a constant, so the steps are those of Levenberg–Marquardt.
"""

from dataclasses import dataclass, replace

import numpy as np

from pqpso.arrays import Array, norm
from pqpso.evaluation import Guess, Request
from pqpso.numerics.box import Answers
from pqpso.numerics.differences import probes
from pqpso.numerics.trust_region import LinearModel, Trial, next_radius
from pqpso.optimizers.derivatives import gradient
from pqpso.optimizers.local.descent import Descent, DescentState
from pqpso.optimizers.local.region import Region
from pqpso.optimizers.objective import Landscape, Objective

# Gains below this share of the value end the descent: some fifty roundings.
_TOLERANCE = 1e-14
# About how often the step, the longer one and the shorter one are the best, on the bbob functions.
_CHANCES = 0.55, 0.25, 0.15


@dataclass(frozen=True, kw_only=True)
class Bfgs(Descent):
    def ask(self, objective: Objective, points: Array) -> Answers:
        return objective.value_rows(points)

    def linearise(self, state: DescentState, objective: Objective) -> None:
        differences, central = state.differences, state.differences.central
        # The first differences are central, for the curvature along each parameter.
        differences.central = central or not state.matrix.size
        slopes = gradient(objective, state.point, state.value, differences)
        differences.central, differences.outdated = central, differences.outdated and central
        if not state.matrix.size:
            state.matrix = _first_factor(state, objective.landscape, slopes)
        elif state.origin.size:
            moved = state.point - state.origin
            state.matrix = _updated(state.matrix, moved, slopes - state.gradient)
        state.gradient = slopes
        try:
            state.offset = np.asarray(np.linalg.solve(state.matrix.T, slopes / 2), dtype=float)
        except np.linalg.LinAlgError:
            state.matrix = _first_factor(state, objective.landscape, slopes)
            state.offset = slopes / 2 / state.matrix.diagonal()

    def scales(self, state: DescentState, landscape: Landscape) -> Array:
        """A value alone does not tell how far a parameter that may be zero has to go."""
        lower, upper = landscape.plausible_range(state.starts[0])
        width, sizes = landscape.width, 3 * abs(state.point)
        return np.minimum(width, np.maximum(sizes, (upper - lower) * landscape.holds_zero))

    def resolution(self, state: DescentState) -> float:
        return max(state.differences.error(state.point), 2e-16 * abs(state.value))

    def least_gain(self, state: DescentState, landscape: Landscape) -> float:
        return _TOLERANCE * abs(state.value)

    def value_tolerance(self, state: DescentState) -> float:
        return 1e3 * _TOLERANCE * abs(state.value)

    def outlook(self, state: DescentState, model: LinearModel) -> float:
        """The curvature is only a guess, so the last step must have gained little too."""
        return max(model.greatest_gain(), state.last_gain)

    def try_steps(
        self, state: DescentState, objective: Objective, region: Region, step: Array, last: bool
    ) -> tuple[Trial, float]:
        """BFGS is slow to unlearn a wrong curvature, so a longer and a shorter step go along."""
        model = region.model
        shorter = [model.step(state.radius / 4)] if norm(step) > state.radius / 3 else []
        steps = np.array([step, np.clip(2.5 * step, model.lower, model.upper), *shorter])
        points = region.points(steps)
        chances = zip(points, _CHANCES, strict=False)
        objective.expect(lambda: (self.after_trial(state, objective, *each) for each in chances))
        rows, values = objective.value_rows(points)
        best = int(values.argmin())
        gain = state.value - float(values[best])
        taken = steps[best] if gain > 0 else steps[-1 if shorter else 0]
        radius = next_radius(norm(taken), gain, model.gain(step if best == 1 else taken))
        trial = Trial(taken, points[best], rows[best], float(values[best]))
        return trial, 2 * radius if gain > 0 else radius

    def after_trial(
        self, state: DescentState, objective: Objective, point: Array, chance: float
    ) -> Guess:
        if objective.landscape.has_gradient:
            return objective.guess(chance, Request.GRADIENT, point[None])
        central = state.differences.central or not state.matrix.size
        points = probes(replace(state.differences, central=central), objective.landscape, point)
        return objective.guess(chance, objective.landscape.value_request, points)


def _first_factor(state: DescentState, landscape: Landscape, slopes: Array) -> Array:
    """A diagonal Hessian, with at least the curvature that keeps a step within the box."""
    lower, upper = landscape.plausible_range(state.point)
    width = np.where(upper > lower, upper - lower, 1.0)
    fall = float(abs(slopes * width).max()) or 1.0
    curvatures = fall / width**2
    if state.differences.curvatures is not None:
        least = np.maximum(abs(slopes) / width, 1e-8 * curvatures)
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
