"""The posterior of a fit as a density, for the sampler.

A point is given as a step from the best fit, in fractions. Each penalty's λ, and the noise's
correlation and its ratios between sensors, stay as the evidence chose them.
"""

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.uncertainty.laplace import Laplace
from pqpso.inverse.uncertainty.other_penalties import alternatives

# The power of the residuals in each loss that has no scale of its own.
_POWERS = {"squares": 2, "absolute": 1}
# Sums of log densities beyond this would overflow.
_IMPOSSIBLE = -1e200


class Target:
    """The density that the samples are drawn from.

    `prior` is the sum of squares of a step that, over −2σ², is the log of the prior. It has the
    penalties that were chosen, unless `other_penalty` is the index of one of their `alternatives`.
    `residuals` are the whitened ones at the best fit.

    With 1/σ as its prior, an unstated σ integrates out, and leaves misfit^(−`power`) as the
    likelihood. For squares the power is half the readings. Where σ is known it is infinite.
    """

    def __init__(self, posterior: Laplace, other_penalty: int | None = None) -> None:
        self.posterior, self.context, self.fit = posterior, posterior.context, posterior.fit
        self.space = self.context.space
        self.lower, self.upper = self.space.room(self.fit.point)
        prior = posterior.prior
        if other_penalty is not None:
            prior = posterior.prior_of([*alternatives(self.fit.smoothings)][other_penalty][1])
        self.prior = prior.about(posterior.problem.fractions)
        self.power, loss = np.inf, self.fit.loss.name
        if posterior.sigma_estimated and not self.context.noise_known and loss in _POWERS:
            self.power = len(posterior.residuals) / _POWERS[loss]
        self.residuals = posterior.whiten(posterior.residuals)
        origin, misfit = np.zeros((1, self.space.size)), self.fit.loss.total(self.residuals)
        self._at_fit = self._unscaled(origin, np.array([misfit]))

    def points(self, steps: Array) -> Array:
        return self.space.clip(self.fit.point + steps * self.space.width)

    def log_density(self, steps: Array, residuals: Array) -> Array:
        """Zero at the best fit, and −∞ where the model failed."""
        ran, misfits = ~np.isnan(residuals[:, 0]), np.full(len(steps), np.nan)
        if ran.any():
            with np.errstate(over="ignore", invalid="ignore"):
                whitened = self.posterior.whiten(residuals[ran])
                misfits[ran] = self.fit.loss.terms(whitened).sum(axis=1)
        return self.of_misfits(steps, misfits)

    def of_misfits(self, steps: Array, misfits: Array) -> Array:
        density = self._unscaled(steps, misfits) - self._at_fit
        return np.where(density > _IMPOSSIBLE, density, -np.inf)

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def _unscaled(self, steps: Array, misfit: Array) -> Array:
        posterior = self.posterior
        prior = np.square(steps @ self.prior.matrix.T + self.prior.offset).sum(axis=1)
        if self.power == np.inf:
            return -(misfit + prior) / (2 * posterior.sigma**2)
        # The noise is no less than the model's own error.
        variance = np.maximum(misfit / (2 * self.power), posterior.problem.noise.floor**2)
        log_likelihood = -misfit / (2 * variance) - self.power * np.log(variance)
        return log_likelihood - prior / (2 * posterior.sigma**2)
