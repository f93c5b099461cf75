"""Fits of two numbers whose posteriors are far from normal, and their marginals by quadrature."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from pqpso.inverse.problem.definition import InverseProblem
from tests.inverse.toys import noise, number, problem

TIMES = np.linspace(0.1, 2, 16)
NODES = 600


@dataclass(frozen=True)
class Posterior:
    """`formula` takes two arrays that broadcast, and adds an axis of readings."""

    formula: Callable
    truth: tuple
    bounds: tuple
    sigma: float
    stated: bool = True
    log: bool = False

    def readings(self, seed=0):
        return self.formula(*np.array(self.truth)[:, None]) + noise(self.sigma, len(TIMES), seed)

    def problem(self, units=(1.0, 1.0), scale=1.0, seed=0) -> InverseProblem:
        """With each number and the readings multiplied by a factor, as in other units."""
        unknowns = [
            number(name, *sorted(unit * np.array(ends)), log=self.log)
            for name, ends, unit in zip("ab", self.bounds, units, strict=True)
        ]
        return problem(
            lambda point: scale * self.formula(*(point / units)[:, None]),
            unknowns,
            scale * self.readings(seed),
            sigma=scale * self.sigma if self.stated else None,
        )

    def log_density(self, a, b, seed=0):
        misfit = np.square(self.formula(a[..., None], b[..., None]) - self.readings(seed)).sum(-1)
        return -misfit / (2 * self.sigma**2) if self.stated else -len(TIMES) / 2 * np.log(misfit)

    @cache  # noqa: B019
    def _quadrature(self, seed):
        """The cells' edges along each number, and the mass in each cell by the midpoint rule."""
        spaced = np.geomspace if self.log else np.linspace
        edges = [spaced(*ends, 2 * NODES + 1) for ends in self.bounds]
        logs = np.array([self.log_density(a, edges[1][1::2], seed) for a in edges[0][1::2]])
        return [each[::2] for each in edges], np.exp(logs - logs.max())

    def distances(self, samples, seed=0):
        """The greatest error in each marginal distribution function."""
        (edges, density), errors = self._quadrature(seed), []
        for axis, drawn in enumerate(np.sort(samples, axis=0).T):
            below = np.r_[0, np.cumsum(density.sum(axis=1 - axis))] / density.sum()
            exact = np.interp(drawn, edges[axis], below)
            errors.append(abs(exact - (np.arange(len(drawn)) + 0.5) / len(drawn)).max())
        return errors


POSTERIORS = {
    "ordinary decay": Posterior(
        lambda a, b: a * np.exp(-b * TIMES), (3, 0.7), ((2, 4), (0.2, 1.2)), 0.05
    ),
    "saturation ridge": Posterior(
        lambda a, b: a * (1 - np.exp(-b * TIMES)), (5, 0.2), ((0.5, 20), (0.02, 1)), 0.04, False
    ),
    "parabolic ridge": Posterior(
        lambda a, b: 20 * (b - a**2) + a * (TIMES - 1) / 2, (0.2, 0.04), ((-4, 4), (-1, 12)), 1.0
    ),
    "product ridge": Posterior(lambda a, b: a * b * TIMES, (2, 1), ((0.2, 8), (0.2, 8)), 0.15),
    "ridge in logarithms": Posterior(
        lambda a, b: (a + b) * TIMES, (1, 1), ((0.01, 10), (0.01, 10)), 0.2, log=True
    ),
    "two equal minima": Posterior(
        lambda a, b: a**2 * TIMES + b, (1.5, 0.5), ((-3, 3), (-1, 2)), 0.2, False
    ),
    "two unequal minima": Posterior(
        lambda a, b: (a - 1) * (a + 2) * (a + 4) / 5 * TIMES + b + 0.02 * a * TIMES**2,
        (1, 0.5),
        ((-3, 3), (-1, 2)),
        0.1,
    ),
    "swapped rates": Posterior(
        lambda a, b: np.exp(-a * TIMES) + np.exp(-b * TIMES), (0.5, 3), ((0, 6), (0, 6)), 0.02
    ),
    "at a bound": Posterior(lambda a, b: a + b * TIMES, (1, -0.03), ((0, 2), (0, 0.5)), 0.1, False),
    "far beyond a bound": Posterior(
        lambda a, b: a + b * TIMES, (1, -0.4), ((0, 2), (0, 0.1)), 0.1, False
    ),
}
