"""A polynomial that stands in for the model between its runs.

Residuals are far smoother than the density that they make: a quadratic in them already bends a
ridge. So a point can take many short steps on the polynomial for nothing, and one run of the model
then accepts or refuses the whole journey (Christen and Fox 2005). The samples stay exact.
"""

from dataclasses import dataclass, field
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from pqpso.arrays import Array, nothing

# The latest runs that are kept, and how many of them a fit wants for each term.
_KEPT_RUNS, _RUNS_A_TERM = 3072, 3
_HIGHEST_DEGREE = 5
# Beyond these, a fit or a step on it would cost as much as many models do.
_MOST_TERMS, _MOST_VALUES = 800, 400
# A combination of residuals that varies by less than this share of the noise is left out.
_UNSEEN = 0.003
_RIDGE = 1e-12


@dataclass(kw_only=True)
class Runs:
    """The latest `steps`, and the change in the whitened residuals along the rows of `basis`."""

    basis: Array = field(default_factory=nothing)
    steps: Array = field(default_factory=nothing)
    changes: Array = field(default_factory=nothing)

    def note(self, steps: Array, changes: Array, sigma: float) -> None:
        if steps.shape[1] > _MOST_VALUES or not len(steps):
            return
        if not self.basis.size:
            _, sizes, basis = np.linalg.svd(changes, full_matrices=False)
            seen = np.count_nonzero(sizes > _UNSEEN * sigma * np.sqrt(len(steps)))
            self.basis = basis[: min(max(seen, 1), _MOST_VALUES)].copy()
            self.steps, self.changes = steps[:0], np.empty((0, len(self.basis)))
        self.steps = np.vstack([self.steps, steps])[-_KEPT_RUNS:]
        self.changes = np.vstack([self.changes, changes @ self.basis.T])[-_KEPT_RUNS:]

    def can_fit(self) -> bool:
        """Whether there is room for the terms of a plane, and for as many again."""
        return bool(self.steps.size) and len(self.steps) > 2 * _RUNS_A_TERM * self.steps.shape[1]


class Surrogate:
    """It is linear in all directions, and of a higher degree in those where the steps are longest.

    `residuals` are the whitened ones at the best fit.
    """

    def __init__(self, runs: Runs, residuals: Array) -> None:
        count, size = runs.steps.shape
        self._centre = runs.steps.mean(axis=0)
        _, lengths, axes = np.linalg.svd(runs.steps - self._centre, full_matrices=False)
        self._whitening = axes.T * (np.sqrt(count) / np.maximum(lengths, 1e-14 * lengths[0]))
        self._products = _products(size, min(count // _RUNS_A_TERM, _MOST_TERMS) - size)
        terms = self._terms(runs.steps)
        gram = terms @ terms.T
        gram[np.diag_indices_from(gram)] *= 1 + _RIDGE
        self._coefficients = np.linalg.solve(gram, terms @ runs.changes).T
        self._at_fit, self._best = runs.basis @ residuals, float(residuals @ residuals)

    def misfits(self, steps: Array) -> Array:
        changes = self._coefficients @ self._terms(steps)
        return self._best + 2 * self._at_fit @ changes + np.einsum("rn,rn->n", changes, changes)

    def _terms(self, steps: Array) -> Array:
        """A row for each term."""
        plain = ((steps - self._centre) @ self._whitening).T
        terms = [np.ones((1, len(steps))), plain]
        for earlier, factor in self._products:
            terms.append(terms[-1][earlier] * plain[factor])
        return np.vstack(terms)


def _products(size: int, most: int) -> list[tuple[list[int], list[int]]]:
    """For each degree from two, its terms as one of the degree before times a coordinate."""
    used = max(k for k in range(1, size + 1) if k == 1 or comb(k + 1, 2) <= most)
    earlier: dict[tuple[int, ...], int] = {(index,): index for index in range(used)}
    products = []
    for degree in range(2, _HIGHEST_DEGREE + 1):
        if degree > 2 and comb(used + degree, degree) - used > most:
            break
        terms = [*combinations_with_replacement(range(used), degree)]
        products.append(([earlier[term[:-1]] for term in terms], [term[-1] for term in terms]))
        earlier = {term: index for index, term in enumerate(terms)}
    return products
