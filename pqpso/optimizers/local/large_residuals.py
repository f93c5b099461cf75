"""The curvature that Gauss–Newton leaves out, learnt from successive Jacobians.

Half the Hessian of ‖r‖² is JᵀJ + S, with S = Σ rᵢ∇²rᵢ. Where a fit leaves large residuals, S
matters, and LM crawls. A secant estimate of S costs no evaluations, and is used while it predicts
better than none (Dennis, Gay and Welsch 1981).
"""

import numpy as np

from pqpso.arrays import Array
from pqpso.optimizers.local.descent import DescentState

# LM does well alone while a step gains more than this share of the value (Fletcher and Xu 1987).
_BRISK = 0.2


def add_curvature(state: DescentState, jacobian: Array, widths: Array) -> None:
    """Make this Jacobian the state's model, with the positive part of S as extra rows."""
    count = len(state.answer)
    old_jacobian, old_residuals = state.matrix[:count], state.offset[:count]
    state.matrix, state.offset = jacobian, state.answer
    if not state.origin.size or state.last_gain > _BRISK * state.value:
        state.curvature = np.zeros((len(state.point), len(state.point)))
        return
    moved = state.point - state.origin
    unexplained = state.value - np.square(old_residuals + old_jacobian @ moved).sum()
    helped = abs(unexplained - moved @ state.curvature @ moved) < abs(unexplained)
    gradient = state.answer @ jacobian
    state.curvature = _updated(
        state.curvature,
        moved,
        wanted=gradient - state.answer @ old_jacobian,
        gradient_change=gradient - old_residuals @ old_jacobian,
    )
    if helped and unexplained > 0:
        visible = np.sqrt(state.value / np.square(jacobian).sum(axis=0))
        rows = _root(state.curvature, np.fmin(widths, np.fmax(visible, abs(state.point))))
        state.matrix = np.vstack([jacobian, rows])
        state.offset = np.append(state.answer, np.zeros(len(rows)))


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
