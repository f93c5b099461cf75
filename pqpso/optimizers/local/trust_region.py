"""The step s that minimises ‖As + b‖² within a radius and a box.

With A = UΣVᵀ and damping μ the step is −V (Σ / (Σ² + μ)) Uᵀb. Its length falls as μ grows, and
Newton's method on the reciprocal of the length finds the μ that meets the radius (Moré 1978).
"""

import numpy as np

from pqpso.arrays import Array, Mask

_RANK_TOLERANCE = 1e-14


class LinearModel:
    """`lower` and `upper` bound the step. A variable that presses on its bound is held there."""

    def __init__(self, matrix: Array, offset: Array, lower: Array, upper: Array) -> None:
        self.matrix, self.offset, self.lower, self.upper = matrix, offset, lower, upper
        slope = offset @ matrix
        self._free = ((slope > 0) & (lower < 0)) | ((slope < 0) & (upper > 0))
        self._factors: dict[bytes, tuple[Array, Array, Array]] = {}

    def gain(self, step: Array) -> float:
        """How much the model falls over a step."""
        change = self.matrix @ step
        return float(-change @ (2 * self.offset + change))

    def greatest_gain(self) -> float:
        """How much the model would fall with no radius, and no bounds but those it presses on."""
        projected = self.offset @ self._factor(self._free)[0]
        return float(projected @ projected)

    def step(self, radius: float, offset: Array | None = None) -> Array:
        """The best step, for this `offset` in place of b if one is given."""
        offset = self.offset if offset is None else offset
        step, free = np.zeros(len(self._free)), self._free.copy()
        while True:
            left, singular, right = self._factor(free)
            target = step.copy()
            held = step * ~free
            room = max(radius**2 - float(held @ held), 0.01 * radius**2) ** 0.5
            target[free] = _damped((offset + self.matrix @ held) @ left, singular, room) @ right
            step = np.minimum(np.maximum(target, self.lower), self.upper)
            crossed = (target < self.lower) | (target > self.upper)
            if not crossed.any():
                return step
            # Hold those that cross soonest, and solve for the rest again.
            reached = np.divide(step, target, out=np.full(len(step), np.inf), where=crossed)
            free &= reached > 2 * reached.min()

    def _factor(self, free: Mask) -> tuple[Array, Array, Array]:
        key = free.tobytes()
        if key not in self._factors:
            left, singular, right = np.linalg.svd(self.matrix[:, free], full_matrices=False)
            rank = np.count_nonzero(singular > _RANK_TOLERANCE * singular.max(initial=0))
            self._factors[key] = left[:, :rank], singular[:rank], right[:rank]
        return self._factors[key]


def _damped(projected: Array, singular: Array, radius: float) -> Array:
    """The step along the right singular vectors, no more than a tenth longer than the radius."""
    if not projected.any():
        return projected
    # In these units nothing overflows, however flat or steep the model is.
    pull = singular / singular[0] * projected
    strength = abs(pull).max()
    unit = strength / singular[0]
    if unit > 1e30 * radius:
        return -radius * pull / strength / np.linalg.norm(pull / strength)
    pull, squares, damping = pull / strength, np.square(singular / singular[0]), 0.0
    for _ in range(30):
        step = pull / (squares + damping)
        length = np.sqrt(step @ step)
        if length * unit <= 1.1 * radius:
            break
        damping += (length * unit / radius - 1) * length**2 / (step @ (step / (squares + damping)))
    return -unit * step
