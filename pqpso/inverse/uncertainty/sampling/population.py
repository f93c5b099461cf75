"""All that the sampler remembers, and the weights that follow from it.

The way to the posterior π leads from a reference R through R^(1−β)·π^β. Where π falls as a power of
the misfit, as it does if the noise is unstated, π^β would pass from flat to sharp all at once. So
there β multiplies the misfit's excess over the best fit, as if the noise were larger.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array, Mask, nothing
from pqpso.inverse.uncertainty.sampling import weights
from pqpso.inverse.uncertainty.sampling.mixture import Mixture
from pqpso.inverse.uncertainty.sampling.moves import QUARTER_TURN


@dataclass(kw_only=True)
class Drawing:
    """The `mixtures` drawn from, and the `tries` of each, inside the bounds or not.

    `log_density` is that of their sum at each point. The first `settled` points date from before
    β last changed, and `reheats` counts the times that it went back to zero.
    """

    mixtures: list[Mixture] = field(default_factory=list)
    tries: list[int] = field(default_factory=list)
    log_density: Array = field(default_factory=nothing)
    settled: int = 0
    reheats: int = 0


@dataclass(kw_only=True)
class Moving:
    """The phase in which the points are moved by Metropolis's rule.

    `ancestors` are the points, and their log π, as last resampled, `sweeps` moves ago. Their
    `kinship` is what common descent then added to 1/n, the variance of a mean in units of the
    posterior's. `leaps` marks the asked points that are fresh draws; the others swung by up to
    `angle`. It is None if each took `journey` such steps on a surrogate. `odds` is the proposal's
    part in the log of Metropolis's ratio.
    """

    ancestors: Array = field(default_factory=nothing)
    sweeps: int = 0
    kinship: float = 0.0
    odds: Array = field(default_factory=nothing)
    leaps: Mask | None = None
    journey: float = 12.0
    leap_share: float = 0.5
    angle: float = QUARTER_TURN


@dataclass(kw_only=True)
class Population:
    """The points with log π and log R at each, and those `asked` for next.

    `power` is that of the misfit in π, or infinite. log π is zero at the best fit.
    """

    rng: Generator
    reference: Mixture
    power: float
    points: Array
    phase: Drawing | Moving = field(default_factory=Drawing)
    asked: Array = field(default_factory=nothing)
    beta: float = 0.0
    log_target: Array = field(default_factory=nothing)
    log_reference: Array = field(default_factory=nothing)

    def tempered(self, beta: float, log_target: Array, log_reference: Array) -> Array:
        """The log density on the way. It is −∞ wherever π is zero, even at β = 0."""
        possible = np.isfinite(log_target)
        own = np.where(possible, log_target, 0.0)
        if self.power == np.inf or beta in (0, 1):
            own = beta * own
        else:
            own = -self.power * np.logaddexp(np.log(beta) - own / self.power, np.log1p(-beta))
        return np.where(possible, own + (1 - beta) * log_reference, -np.inf)

    def log_weights(self, beta: float) -> Array:
        wanted = self.tempered(beta, self.log_target, self.log_reference)
        if isinstance(self.phase, Drawing):
            return wanted - self.phase.log_density
        return wanted - self.tempered(self.beta, self.log_target, self.log_reference)

    def weights_at(self, beta: float) -> Array:
        return weights.from_logs(self.log_weights(beta))

    def next_beta(self) -> float:
        if not (left := 1 - self.beta):
            return 1.0
        rise = weights.greatest_rise(lambda by: self.log_weights(min(self.beta + by, 1.0)), left)
        return 1.0 if rise == left else self.beta + rise

    def memory(self) -> float:
        """The greatest correlation between the points and their ancestors, beyond chance."""
        if not isinstance(self.phase, Moving):
            return 0.0
        then, now = _standard_ranks(self.phase.ancestors), _standard_ranks(self._traits())
        chance = np.sqrt(2 * np.log(then.shape[1]) / len(then))
        return float(np.clip(((then * now).mean(axis=0).max() - chance) / (1 - chance), 0, 1))

    def drift(self) -> float:
        """How far a marginal distribution has moved since the ancestors, in the units of kinship.

        It is zero if chance explains the Kolmogorov–Smirnov distances, 199 times in 200. An error
        D in a distribution function is what a sample of 1/4D² would make at the median.
        """
        assert isinstance(self.phase, Moving)
        count, traits = self.phase.ancestors.shape
        order = np.vstack([self.phase.ancestors, self._traits()]).argsort(axis=0, kind="stable")
        distance = abs(np.cumsum(np.where(order < count, 1, -1), axis=0)).max() / count
        return float(4 * distance**2 * (distance**2 > np.log(400 * traits) / count))

    def kinship(self) -> float:
        """What is left of it now. A population that is still on its way is as much in error."""
        if not isinstance(self.phase, Moving):
            return 0.0
        return self.phase.kinship * self.memory() ** 2 + (self.drift() if self.beta == 1 else 0.0)

    def effective(self, count: int) -> float:
        """How many independent samples so many would be worth, were they taken now.

        Short of β = 1 the weights cannot show what they have missed, and the answer is zero.
        """
        size = weights.resampled_size(self.weights_at(1), count) if self.beta == 1 else 0.0
        return 1 / (1 / size + self.kinship()) if size else 0.0

    def resample(self, beta: float, count: int) -> None:
        shares = self.weights_at(beta)
        kinship = self.kinship() + 1 / weights.resampled_size(shares, count) - 1 / count
        chosen = weights.resampled(shares, count, self.rng)
        self.points, self.log_target = self.points[chosen], self.log_target[chosen]
        self.beta, self.log_reference = beta, self.log_reference[chosen]
        if not isinstance(self.phase, Moving):
            self.phase = Moving()
        self.phase.ancestors, self.phase.kinship = self._traits(), kinship
        self.phase.sweeps = 0

    def samples(self, count: int) -> Array:
        """Equally weighted, and in random order."""
        chosen = weights.resampled(self.weights_at(1), count, self.rng)
        return self.points[self.rng.permutation(chosen)]

    def _traits(self) -> Array:
        return np.column_stack([self.points, self.log_target])


def _standard_ranks(columns: Array) -> Array:
    """Ranks, so that no far point decides a correlation, with mean 0 and variance 1."""
    ranks = columns.argsort(axis=0, kind="stable").argsort(axis=0)
    return (ranks - (len(ranks) - 1) / 2) / np.sqrt((len(ranks) ** 2 - 1) / 12)
