"""One function's problem in its singular vectors, where each λ costs only a few sums.

With the other unknowns eliminated, the data b and the innovations w meet in ‖K·w − b‖² + λ²‖w‖².
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pqpso.arrays import Array, norm
from pqpso.inverse.estimate import LCurve
from pqpso.inverse.priors.linearised import Noise
from pqpso.numerics.least_squares import singular_system, upper_factor

# λ is sought between these powers of ten times the largest singular value.
_DECADES = (-14.0, 3.0)
# The classical rules can run away, so they keep within this many decades of the evidence.
_LEASH = 2.0
_GRIDS = np.linspace(0, 1, 41), np.linspace(0, 1, 31)
_LCURVE_DECADES = 3.0
_LCURVE_POINTS = 49
# The eigenvalues of KKᵀ take under half the time of an SVD, but lose the singular values below 1e-8
# of the largest. That shows nowhere on the L-curve of a λ above this share of it.
_LEAST_FOR_SQUARES = 1e-4


@dataclass(frozen=True, kw_only=True)
class Spectrum:
    """One function's problem, ready to be solved and scored for any λ.

    `singular` and `left` are from K, the `matrix`, and `data` is b in those left singular vectors.
    `leftover` is the squared part of b that no innovations explain, `spare` counts the readings
    less the unpenalised unknowns, and `occam` is what the eliminated unknowns add to the score.
    """

    matrix: Array
    singular: Array
    left: Array
    data: Array
    leftover: float
    spare: int
    occam: float
    noise: Noise

    @classmethod
    def of(cls, matrix: Array, data: Array, likely_lambda: float, **fields: Any) -> "Spectrum":
        """For a K with no more rows than columns. `likely_lambda` only picks the quickest way."""
        if likely_lambda > _LEAST_FOR_SQUARES * norm(matrix.ravel()) > 1e-100:
            squares, left = np.linalg.eigh(matrix @ matrix.T)
            singular, left = np.sqrt(np.maximum(squares[::-1], 0.0)), left[:, ::-1]
            spectrum = cls(matrix=matrix, singular=singular, left=left, data=data @ left, **fields)
            if spectrum.probable_lambda > _LEAST_FOR_SQUARES * singular[0]:
                return spectrum
        # The right vectors are not needed, and are most of the work where K is wide.
        is_wide = matrix.shape[1] > 1.5 * len(matrix)
        left, singular, _ = singular_system(upper_factor(matrix.T).T if is_wide else matrix)
        return cls(matrix=matrix, singular=singular, left=left, data=data @ left, **fields)

    @cached_property
    def rows(self) -> Array:
        """K in its left singular vectors: each right one times its singular value."""
        return self.left.T @ self.matrix

    def with_matrix(self, matrix: Array, likely_lambda: float) -> "Spectrum":
        """The spectrum of another K, whose rows are those of `data`."""
        same = {name: getattr(self, name) for name in ("leftover", "spare", "occam", "noise")}
        return Spectrum.of(matrix, self.data, likely_lambda, **same)

    def above(self, least: float) -> "Spectrum":
        """Without the directions that are too faint to matter."""
        kept = max(np.count_nonzero(self.singular > least), 1)
        return replace(
            self,
            singular=self.singular[:kept],
            left=self.left[:, :kept],
            data=self.data[:kept],
            leftover=self.leftover + float(np.square(self.data[kept:]).sum()),
        )

    def damped(self, lambdas: Array | float) -> Array:
        """The share of each datum that stays in the residual, a row for each λ."""
        return 1 / (1 + np.square(self.singular / np.asarray(lambdas)[..., None]))

    def variance(self, lambdas: Array | float) -> Array:
        """The most probable σ²."""
        return self._score_and_variance(lambdas)[1]

    def score(self, lambdas: Array | float) -> Array:
        """−2 log evidence: the lower, the better this prior foretells the data."""
        return self._score_and_variance(lambdas)[0]

    def innovations(self, lambdas: Array | float) -> Array:
        """The solution along each right singular vector."""
        return self.data * self.singular / (self.singular**2 + np.asarray(lambdas)[..., None] ** 2)

    def residual_squares(self, lambdas: Array | float) -> Array:
        return self.leftover + np.square(self.data * self.damped(lambdas)).sum(axis=-1)

    def lcurve(self, lambda_: float) -> LCurve:
        centre = lambda_ or self.probable_lambda
        lambdas = centre * np.logspace(-_LCURVE_DECADES, _LCURVE_DECADES, _LCURVE_POINTS)
        return LCurve(
            lambdas=lambdas,
            residual_norms=np.sqrt(self.residual_squares(lambdas)),
            penalty_norms=np.linalg.norm(self.innovations(lambdas), axis=1),
        )

    @cached_property
    def best_score(self) -> float:
        return float(self.score(self.probable_lambda))

    @cached_property
    def probable_lambda(self) -> float:
        """The most probable λ, if every size σ/λ of the innovations is as likely beforehand.

        Without that prior, data that show no detail would send λ to infinity, and the band would
        claim that there is none.
        """

        def cost(lambdas: Array) -> Array:
            score, variance = self._score_and_variance(lambdas)
            return score + np.log(lambdas**2 / variance)

        seen = max(float(self.singular[0]), self.noise.least)
        # Innovations far beyond the bounds mean nothing.
        least = max(seen * 10 ** _DECADES[0], 1e-6 * self.noise.least)
        return _least(cost, least, seen * 10 ** _DECADES[1])

    def by_rule(self, rule: str) -> float:
        probable = self.probable_lambda
        if rule == "evidence":
            return probable
        variance = float(self.variance(probable))
        costs: dict[str, Callable[[Array], Array]] = {
            "gcv": self._cross_validation,
            "lcurve": lambda lambdas: -self._corner(lambdas),
            "discrepancy": lambda at: (
                (self.residual_squares(at) / (self.spare * variance) - 1) ** 2
            ),
        }
        # Residuals below the model's own error are no guide.
        below = 0.0 if variance <= self.noise.floor**2 else _LEASH
        return _least(costs[rule], probable / 10**below, probable * 10**_LEASH)

    def misfit_score(self, objective: Array) -> tuple[Array, Array]:
        """The score of this least objective but for the prior's volume, and its σ²."""
        variance = np.maximum(objective / self.spare, self.noise.least**2)
        fit = self.spare * np.log(2 * np.pi * variance) + objective / variance
        return fit + self.occam, variance

    def _score_and_variance(self, lambdas: Array | float) -> tuple[Array, Array]:
        damped = self.damped(lambdas)
        score, variance = self.misfit_score(self.leftover + damped.dot(self.data * self.data))
        return score - np.add.reduce(np.log(damped), axis=-1), variance

    def _cross_validation(self, lambdas: Array) -> Array:
        unused = self.spare - (1 - self.damped(lambdas)).sum(axis=-1)
        return self.residual_squares(lambdas) / np.maximum(unused, 1e-3) ** 2

    def _corner(self, lambdas: Array) -> Array:
        """The curvature of the L-curve in logarithms (Hansen 2001)."""
        squares = np.square(self.innovations(lambdas))
        size = np.maximum(squares.sum(axis=-1), 1e-300)
        # The penalty over the misfit, and how fast the solution shrinks with log λ².
        ratio = lambdas**2 * size / np.maximum(self.residual_squares(lambdas), 1e-300)
        rate = np.maximum(2 * (squares * self.damped(lambdas)).sum(axis=-1) / size, 1e-100)
        return ratio * (1 / rate - 1 - ratio) / (1 + ratio**2) ** 1.5


def _least(cost: Callable[[Array], Array], low: float, high: float) -> float:
    """The λ of least cost: the best of a grid, then of a finer one, then of a parabola."""
    for grid in _GRIDS:
        lambdas = low * (high / low) ** grid
        costs = cost(lambdas)
        best = int(costs.argmin())
        low, high = lambdas[max(best - 1, 0)], lambdas[min(best + 1, len(grid) - 1)]
    if best in (0, len(grid) - 1):
        return float(lambdas[best])
    before, after = costs[best - 1] - costs[best], costs[best + 1] - costs[best]
    return float(lambdas[best] * (high / low) ** ((before - after) / (before + after) / 4))
