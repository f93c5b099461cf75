"""An inverse problem as an optimiser sees it: coefficients in, misfit plus penalty out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pqpso.arrays import Array, Mask
from pqpso.inverse.priors.linearised import Squares
from pqpso.inverse.problem.losses import Loss
from pqpso.inverse.problem.space import Space
from pqpso.inverse.solve.bases import Basis
from pqpso.optimizers.objective import Landscape


@dataclass(kw_only=True)
class InverseLandscape(Landscape):
    """A curve is clipped to its bounds before the model sees it.

    That would leave plateaus, so its mean squared overshoot, as a fraction of the bounds, is
    added to the value, times `overshoot_cost`.
    """

    space: Space
    basis: Basis
    loss: Loss
    penalty: Squares
    overshoot_cost: float = 0.0

    @cached_property
    def is_plain(self) -> bool:
        """Whether its points and residuals are the model's own."""
        return self.basis.shapes is None and not (self._extra_rows or self.loss.robust)

    def sizes(self, point: Array) -> Array:
        return self.space.sizes(point) if self.basis.shapes is None else abs(point)

    def model_points(self, points: Array) -> Array:
        return self.space.to_model(self.basis.points(points))

    def values(self, points: Array, model_values: Array) -> Array:
        if not self._extra_rows:
            return model_values
        return model_values + np.square(self._extras(points)).sum(axis=1)

    def residuals(self, points: Array, model_residuals: Array) -> Array:
        roots = self.loss.roots(model_residuals)
        return np.hstack([roots, self._extras(points)]) if self._extra_rows else roots

    def jacobian(self, point: Array, residuals: Array, model_jacobian: Array) -> Array:
        rows = model_jacobian * self._stretch(point)
        if self.loss.robust:
            rows *= self.loss.root_slopes(residuals[: len(rows)])[:, None]
        if self._extra_rows:
            rows = np.vstack([rows, self._extra_slopes(point)])
        return self.basis.chain(rows)

    def gradient(self, point: Array, model_gradient: Array) -> Array:
        slopes = model_gradient * self._stretch(point)
        if self._extra_rows:
            slopes += 2 * self._extras(point) @ self._extra_slopes(point)
        return self.basis.chain(slopes)

    @cached_property
    def _extra_rows(self) -> bool:
        return bool(len(self.penalty.offset) or self.overshoot_cost)

    def _extras(self, points: Array) -> Array:
        """The residuals of the penalties, and then those of the overshoot."""
        nodes = self.basis.points(points)
        wanted, allowed = self.space.fractions(nodes), self.space.fractions(self.space.clip(nodes))
        penalty = np.einsum("...n,rn->...r", allowed, self.penalty.matrix) + self.penalty.offset
        return np.concatenate([penalty, (wanted - allowed) * self._overshoot_weights], axis=-1)

    def _extra_slopes(self, point: Array) -> Array:
        inside = self._inside(point)
        overshoot = np.diag(self._overshoot_weights * ~inside)
        return np.vstack([self.penalty.matrix * inside, overshoot]) / self.space.width

    @property
    def _overshoot_weights(self) -> Array:
        return np.sqrt(self.overshoot_cost) * self.space.metric

    def _inside(self, point: Array) -> Mask:
        wanted = self.basis.points(point)
        return wanted == self.space.clip(wanted)

    def _stretch(self, point: Array) -> Array:
        return self.space.stretch(self.basis.points(point)) * self._inside(point)
