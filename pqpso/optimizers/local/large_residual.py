"""Levenberg–Marquardt that learns the curvature it would leave out, for the hybrid's descents.

Half the Hessian of ‖r‖² is JᵀJ + S, with S = Σ rᵢ∇²rᵢ. Where a fit leaves large residuals, S
matters, and LM crawls. Successive Jacobians give a secant estimate of S at no cost in evaluations,
which is used while it predicts better than none (Dennis, Gay and Welsch 1981).
"""

from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array
from pqpso.numerics.tasks import Answers, Task
from pqpso.optimizers.local.descent import DescentState
from pqpso.optimizers.local.levenberg_marquardt import LevenbergMarquardt
from pqpso.optimizers.local.trust_region import LinearModel
from pqpso.optimizers.objective import Objective

# LM does well alone while a step gains more than this share of the value.
_BRISK = 0.2


@dataclass(frozen=True, kw_only=True)
class LargeResidualLm(LevenbergMarquardt):
    """The positive part of S joins the model as extra rows, whose residuals are zero."""

    def linearise(self, state: DescentState, objective: Objective) -> Task[None]:
        count = len(state.answer)
        old_jacobian, old_residuals = state.matrix[:count], state.offset[:count]
        yield from super().linearise(state, objective)
        origin, state.previous_point = state.previous_point, state.point
        if not origin.size or state.last_gain > _BRISK * state.value:
            state.curvature = np.zeros((len(state.point), len(state.point)))
            return
        moved = state.point - origin
        unexplained = state.value - np.square(old_residuals + old_jacobian @ moved).sum()
        helped = abs(unexplained - moved @ state.curvature @ moved) < abs(unexplained)
        gradient = state.answer @ state.matrix
        state.curvature = _updated(
            state.curvature,
            moved,
            wanted=gradient - state.answer @ old_jacobian,
            gradient_change=gradient - old_residuals @ old_jacobian,
        )
        if helped and unexplained > 0:
            rows = _root(state.curvature, self.scales(state, objective.landscape))
            state.matrix = np.vstack([state.matrix, rows])
            state.offset = np.append(state.offset, np.zeros(len(rows)))

    def second_tries(self, model: LinearModel, steps: Array, answers: Answers) -> list[Array]:
        """None where the model holds the curvature already."""
        augmented = len(model.offset) > answers[0].shape[1]
        return [] if augmented else super().second_tries(model, steps, answers)


def _updated(curvature: Array, moved: Array, wanted: Array, gradient_change: Array) -> Array:
    """The least change that takes `moved` to `wanted`, after shrinking as the residuals have."""
    assumed, stiffness = moved @ curvature @ moved, moved @ gradient_change
    if abs(moved @ wanted) < abs(assumed):
        curvature = curvature * abs(moved @ wanted / assumed)
    if not stiffness > 0:
        return curvature
    miss, direction = wanted - curvature @ moved, gradient_change / stiffness
    half = np.outer(miss - (miss @ moved) / 2 * direction, direction)
    return curvature + half + half.T


def _root(curvature: Array, scales: Array) -> Array:
    """Rows R such that RᵀR is the positive part of the curvature."""
    scaled = curvature * np.outer(scales, scales)
    if not np.isfinite(scaled).all():
        return np.empty((0, len(scales)))
    sizes, axes = np.linalg.eigh(scaled)
    return (axes[:, sizes > 0] * np.sqrt(sizes[sizes > 0])).T / np.where(scales > 0, scales, np.inf)
