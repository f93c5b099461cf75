"""Bounded Levenberg–Marquardt, for a value that is a sum of squared residuals.

method = LevenbergMarquardt(iterations=8)
state = method.start_at(point)
while state.status == "running":
    method.step(state, objective)     # then state.point and state.value
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pqpso.arrays import Array, norm, row_norms
from pqpso.evaluation import Guess, Request
from pqpso.numerics.box import Answers
from pqpso.numerics.differences import EPSILON, noise_probes, probes
from pqpso.numerics.trust_region import SUCCESS, LinearModel, Trial, retreats, try_step
from pqpso.optimizers.derivatives import jacobian
from pqpso.optimizers.local.descent import Descent, DescentState
from pqpso.optimizers.local.large_residuals import add_curvature
from pqpso.optimizers.local.region import Region
from pqpso.optimizers.local.search import Minimum
from pqpso.optimizers.objective import Landscape, Objective
from pqpso.optimizers.options import number

# This reaches NIST's certified sums of squares to eight digits.
TOLERANCE = 1e-4
# Limits are good to a per cent if the Jacobian is, in its weakest direction.
PRECISION_FOR_LIMITS = 1e-2
# No model is trusted beyond this share of the size of its answers.
ROUNDING = 1e-10
# However weak its effect, a parameter moves no more than this many sizes in a step of length one.
# On NIST's sets any figure from 1 to 10 does as well.
_FARTHEST = 10.0
# With one more iteration for each parameter, most descents on NIST's sets have ended by then.
_STRETCH = 6
# Gauss–Newton foretells a minimum if it gives the residuals there to this many σ², by a step that
# leaves less than this share of the way. At 5σ², three descents in sixty on NIST's ENSO, which has
# some seventy minima, were ended wrongly.
_FORETOLD, _FORETOLD_SHARE, _AIM = 2.0, 0.03, 0.9


@dataclass(frozen=True, kw_only=True)
class LevenbergMarquardt(Descent):
    """Bounded least squares in a trust region.

    `tolerance` ends the descent once its step is that share of a standard deviation.
    """

    tolerance: float = number(TOLERANCE, 0, 10)

    def ask(self, objective: Objective, points: Array) -> Answers:
        return objective.residuals(points)

    def linearise(self, state: DescentState, objective: Objective) -> None:
        matrix = jacobian(objective, state.point, state.answer, state.differences)
        add_curvature(state, matrix, objective.landscape.width)

    def scales(self, state: DescentState, landscape: Landscape) -> Array:
        """A parameter's own size, or more if it must move further to change the residuals."""
        slopes = np.maximum(row_norms(state.matrix.T), 1e-300)
        sizes = landscape.sizes(state.point)
        farthest = _FARTHEST * np.maximum(sizes, state.differences.usual_sizes(landscape))
        farthest[sizes == 0.0] = np.inf
        scales = np.maximum(np.minimum(state.value**0.5 / slopes, farthest), sizes)
        return np.minimum(landscape.width, scales)

    def resolution(self, state: DescentState) -> float:
        error = max(state.differences.noise or 0.0, EPSILON * _magnitude(state))
        return error * (2 * (state.value / len(state.answer)) ** 0.5 + error)

    def least_gain(self, state: DescentState, landscape: Landscape) -> float:
        """A step of t standard deviations gains t²σ²."""
        stated = (landscape.noise_floor or 0.0) / len(state.answer)
        return self.tolerance**2 * max(_variance(state), stated)

    def value_tolerance(self, state: DescentState) -> float:
        return max(10 * self.tolerance**2 * _variance(state), 1e-7 * state.value)

    def try_steps(
        self, state: DescentState, objective: Objective, region: Region, step: Array, last: bool
    ) -> tuple[Trial, float]:
        def after(point: Array, chance: float) -> Iterator[Guess]:
            if not last:
                yield self.after_trial(state, objective, point, chance)
            elif state.differences.slopes is not None and state.value < state.record:
                line = noise_probes(state.differences, objective.landscape, point)
                yield objective.guess(chance, Request.RESIDUALS, line)

        def guesses(point: Array, is_first: bool) -> Iterator[Guess]:
            yield from after(point, SUCCESS)
            for chance, shorter in retreats(region.model, step) if is_first and not last else ():
                point = region.points(shorter)
                yield objective.guess(chance, Request.RESIDUALS, point[None])
                yield from after(point, chance * SUCCESS)

        def attempt(tried: Array) -> Trial:
            point = region.points(tried)
            objective.expect(partial(guesses, point, tried is step))
            rows, values = objective.residuals(point[None])
            return Trial(tried, point, rows[0], float(values[0]))

        return try_step(region.model, step, state.value, attempt)

    def after_trial(
        self, state: DescentState, objective: Objective, point: Array, chance: float
    ) -> Guess:
        if objective.landscape.has_jacobian:
            return objective.guess(chance, Request.JACOBIAN, point[None])
        points = probes(state.differences, objective.landscape, point)
        return objective.guess(chance, Request.RESIDUALS, points)

    def joins(self, state: DescentState, minimum: Minimum, landscape: Landscape) -> bool:
        """Also from far up a valley, if Gauss–Newton aims at the best minimum's residuals."""
        if super().joins(state, minimum, landscape):
            return True
        best = minimum.descent
        if not isinstance(best, DescentState) or not state.origin.size or state.value < best.value:
            return False
        # With few spare readings, σ² is most of the misfit and says nothing of the noise.
        allowed = min(_FORETOLD * _variance(best), _FORETOLD_SHARE * best.value)
        if minimum.on_plateau or not allowed:
            return False
        if abs(float(state.offset.dot(state.offset)) - state.outlook - best.value) > 5 * allowed:
            return False
        region = self.region(replace(state, point=state.origin), landscape)
        step = region.model.step(1 / EPSILON)
        miss = (state.offset + region.model.matrix.dot(step))[: len(best.answer)] - best.answer
        if not miss.dot(miss) <= allowed:
            return False
        lengths = np.maximum(state.differences.lengths(landscape, best.point), 1e-300)
        way, rest = (best.point - [state.origin, region.points(step)]) / lengths
        return norm(rest) < _AIM * norm(way)

    def stretch(self, landscape: Landscape) -> int:
        return _STRETCH + landscape.dimension

    def precision_needed(self, state: DescentState, model: LinearModel) -> float:
        """An error δ in J moves the minimum by δ·κ·‖r‖/σ deviations, for J's condition number κ."""
        allowed = min(self.tolerance / len(state.answer) ** 0.5, PRECISION_FOR_LIMITS)
        return allowed / condition_number(model.matrix)

    def has_stalled(self, state: DescentState, region: Region) -> bool:
        """It has if the residuals respond to nothing, or one parameter alone promises a σ²."""
        model, curvatures = region.model, state.differences.curvatures
        floor = max(10 * self.resolution(state), (ROUNDING * _magnitude(state)) ** 2)
        if not model.matrix.any():
            return state.value > floor
        stiffness = np.square(model.matrix).sum(axis=0)
        if curvatures is not None:
            stiffness = stiffness + np.sqrt(state.value) * curvatures * region.scales**2
        steps = np.clip(-model.slope / stiffness, model.lower, model.upper)
        gains = -steps * (2 * model.slope + stiffness * steps)
        return bool((gains > max(floor, max(self.tolerance, 1) ** 2 * _variance(state))).any())


def condition_number(matrix: Array) -> float:
    """With the columns scaled to one length, and those of zeros left out."""
    lengths = row_norms(matrix.T)
    singular = np.linalg.svd(matrix[:, lengths > 0] / lengths[lengths > 0], compute_uv=False)
    return float(singular[0] / max(singular[-1], EPSILON * singular[0])) if singular.size else 1.0


def _variance(state: DescentState) -> float:
    return state.value / max(len(state.answer) - len(state.point), 1)


def _magnitude(state: DescentState) -> float:
    """The size of the terms that the residuals are made of."""
    return norm(abs(state.matrix).dot(abs(state.point)))
