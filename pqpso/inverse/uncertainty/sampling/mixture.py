"""A mixture of Student's t distributions: what the sampler draws from, and moves along."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import lgamma, log, pi

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array, Indices, Mask

# Student's t with this many degrees of freedom is normal, even in thousands of dimensions.
NORMAL = 1e7


@dataclass(frozen=True, kw_only=True)
class Mixture:
    """Component k has the share `weights[k]`, and the scale matrix `roots[k] @ roots[k].T`."""

    weights: Array
    centres: Array
    roots: Array
    freedom: float

    @staticmethod
    def of(parts: Sequence["Mixture"], shares: Sequence[float] | Array) -> "Mixture":
        """Mixtures of one `freedom` together. The shares need not add up to one."""
        pairs = zip(parts, shares, strict=True)
        weights = np.concatenate([share * part.weights for part, share in pairs])
        return Mixture(
            weights=weights / weights.sum(),
            centres=np.concatenate([part.centres for part in parts]),
            roots=np.concatenate([part.roots for part in parts]),
            freedom=parts[0].freedom,
        )

    @property
    def dimension(self) -> int:
        return self.centres.shape[1]

    def shrunk(self) -> "Mixture":
        """Half as wide, so that more of it lies within the bounds."""
        return replace(self, roots=self.roots / 2)

    def whitened(self, points: Array, component: int) -> Array:
        """A column for each point, in coordinates where the component has a scale of one."""
        return self._inverse_roots[component] @ (points - self.centres[component]).T

    def distances(self, points: Array) -> Array:
        """The squared Mahalanobis distance of each point (columns) from each component."""
        whitened = (self.whitened(points, component) for component in range(len(self.weights)))
        return np.array([np.einsum("dn,dn->n", each, each) for each in whitened])

    def log_terms(self, distances: Array) -> Array:
        """The logarithm of each component's part in the density."""
        power = (self.freedom + self.dimension) / 2
        return self._log_heights[:, None] - power * np.log1p(distances / self.freedom)

    def log_density(self, points: Array) -> Array:
        return log_sum(self.log_terms(self.distances(points)))

    def draw(self, count: int, rng: Generator) -> Array:
        components = rng.choice(len(self.weights), count, p=self.weights)
        scales = np.sqrt(self.freedom / rng.chisquare(self.freedom, count))
        return self.centres[components] + scales[:, None] * self.deviates(components, rng)

    def deviates(self, components: Indices, rng: Generator) -> Array:
        """A normal deviate with the scale matrix of each of these components."""
        deviates = rng.standard_normal((len(components), self.dimension))
        for component in np.unique(components):
            own = components == component
            deviates[own] = deviates[own] @ self.roots[component].T
        return deviates

    @cached_property
    def _inverse_roots(self) -> Array:
        return np.asarray(np.linalg.inv(self.roots))

    @cached_property
    def _log_heights(self) -> Array:
        size, freedom = self.dimension, self.freedom
        height = lgamma((freedom + size) / 2) - lgamma(freedom / 2) - size / 2 * log(pi * freedom)
        return np.log(self.weights) + height - np.linalg.slogdet(self.roots)[1]


def log_sum(terms: Array) -> Array:
    """log Σ exp over the first axis."""
    largest = terms.max(axis=0)
    return largest + np.log(np.exp(terms - largest).sum(axis=0))


def is_inside(points: Array, lower: Array, upper: Array) -> Mask:
    return np.asarray(((lower <= points) & (points <= upper)).all(axis=1))
