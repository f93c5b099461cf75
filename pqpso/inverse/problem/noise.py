"""The shape of the noise: a level for each group of readings, and a drift that neighbours share.

Along a series the noise is white noise plus a first-order autoregression. Subtracting ρ times the
reading before leaves a tridiagonal covariance, whose Cholesky factor whitens it in linear time.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.problem.series import Groups, Series


@dataclass(frozen=True)
class Drift:
    """It is `share` of the noise's variance, and is forgotten over `memory` readings."""

    series: Series
    memory: float
    share: float

    @property
    def correlation(self) -> float:
        """Of the noise in neighbouring readings."""
        return self.share * float(np.exp(-1 / self.memory))

    def whiten(self, rows: Array) -> Array:
        from scipy.linalg.lapack import dtbtrs

        ordered = rows[self.series.order].reshape(len(rows), -1)
        ordered[1:] -= self._links[1:, None] * ordered[:-1]
        white = np.empty_like(ordered)
        white[self.series.order] = dtbtrs(self.factor, ordered, uplo="L")[0]
        return white.reshape(rows.shape)

    @cached_property
    def factor(self) -> Array:
        """The Cholesky factor, as LAPACK stores a lower band."""
        from scipy.linalg.lapack import dpbtrf

        links, white = self._links, 1 - self.share
        band = np.zeros((2, len(links)), order="F")
        band[0], band[1, :-1] = 1 + (white - self.share) * links**2, -white * links[1:]
        return np.asarray(dpbtrf(band, lower=True)[0])

    @cached_property
    def _links(self) -> Array:
        return np.where(self.series.follows, np.exp(-1 / self.memory), 0.0)


@dataclass(frozen=True)
class Levels:
    """The noise of each of the `groups`, as a multiple of σ."""

    groups: Groups
    factors: Array


@dataclass(frozen=True)
class NoiseShape:
    """The covariance of the residuals over σ². By default they are independent and alike."""

    levels: Levels | None = None
    drift: Drift | None = None

    @property
    def is_plain(self) -> bool:
        return self.levels is None and self.drift is None

    @property
    def scales(self) -> Array | float:
        """Each reading's level."""
        return 1.0 if self.levels is None else self.levels.factors[self.levels.groups.index]

    def whiten(self, rows: Array) -> Array:
        """Residuals, or their derivatives with a row for each, made independent and alike."""
        if self.levels is not None:
            rows = (rows.T / self.scales).T
        return rows if self.drift is None else self.drift.whiten(rows)

    @property
    def log_determinant(self) -> float:
        drift = 0.0 if self.drift is None else np.log(self.drift.factor[0]).sum()
        return 2 * float(np.log(self.scales).sum() + drift)
