"""Tempered sequential Monte Carlo (Del Moral, Doucet and Jasra 2006), with learnt proposals.

β rises from 0 to 1, in steps that keep half of the effective size, and so leads from a reference
that covers the posterior π to π itself. There are two ways to travel:

1. Drawing. Each batch comes from a mixture fitted to the points so far, and all points are kept,
   weighted against the sum of the mixtures used (Cornuet et al. 2012). No run is thrown away.
2. Moving, once drawing yields too little. A population is resampled at each β, and moved by
   Metropolis's rule until the copies have parted. This works in any number of dimensions.

The sampler never runs a model. It names the points that it needs, and is told log π there:

    state = sampler.start(reference, power, rng)
    while len(state.asked):
        sampler.tell(state, log_density(state.asked))
    points = state.samples(count)
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array
from pqpso.inverse.uncertainty.sampling import metropolis, moves, weights
from pqpso.inverse.uncertainty.sampling.adjustment import adjusted
from pqpso.inverse.uncertainty.sampling.clustering import fewest_points, fitted_mixture
from pqpso.inverse.uncertainty.sampling.mixture import Mixture, log_sum
from pqpso.inverse.uncertainty.sampling.population import Drawing, Moving, Population
from pqpso.numerics.least_squares import upper_factor

# Batches of draws are multiples of this, which gives eight runs each to the workers of 64 ranks.
BATCH = 504
# Sampling ends when the samples are worth this share of as many independent ones.
_ENOUGH = 0.9
# While drawing, β rises only from this effective size: enough to see a part that holds 1 %.
_SURE = 300
# Drawing goes on while a run yields this much of an independent sample. Below it, moves do better:
# the first number where they follow the Laplace approximation, and the second where it is learnt.
_LEAST_YIELD, _LEAST_LEARNT_YIELD = 0.5, 0.03
# Mixtures get this many batches at one β to reach that yield.
_BATCHES_TO_LEARN = 10
# The share of the first guess in every later mixture, so that no minimum is forgotten.
_DEFENCE = 0.1
# A mixture is fitted to an effective size of at least this share of the points.
_FITTED_SHARE = 0.2
# Before β rises again, copies may keep this correlation with their common ancestor.
_PARTED = 0.6
# A surrogate learns the tails only as points reach them. On a wall's shape, one sweep at β = 1
# leaves the widest standard deviations a tenth too small.
_FEWEST_SWEEPS = 4
# A posterior that is this many times as wide as its reference may have further parts that the way
# never passed. It starts again from one that is wider than it by as much, a few times at most.
_OUTGROWN, _MOST_REHEATS = 2.0, 4


@dataclass(frozen=True, kw_only=True)
class Sampler:
    """Draws `count` points between `lower` and `upper`, which hold the origin.

    `guess` is the best that is known of the posterior beforehand. Unless the sampler `learns`,
    that is its reference too, and its only mixture.
    """

    count: int
    lower: Array
    upper: Array
    guess: Mixture
    learns: bool

    @property
    def size(self) -> int:
        """Of the population."""
        return -(-max(self.count, BATCH) // (BATCH // 4)) * (BATCH // 4)

    @property
    def goal(self) -> int:
        """The samples to be ready for. Fewer than a batch could not show how far tails reach."""
        return self.size if self.learns else max(self.count, BATCH // 2)

    def start(self, reference: Mixture, power: float, rng: Generator) -> Population:
        points, drawing = np.empty((0, len(self.lower))), Drawing()
        state = Population(rng=rng, reference=reference, power=power, points=points, phase=drawing)
        self._draw(state, drawing)
        return state

    def tell(
        self,
        state: Population,
        log_target: Array,
        surrogate: Callable[[], metropolis.Density | None] = lambda: None,
    ) -> None:
        """Take log π at the asked points, and ask for more, or for none once it is done.

        `surrogate` is asked, if moves are due, for a cheap likeness of log π.
        """
        phase = state.phase
        if isinstance(phase, Drawing):
            self._pool(state, phase, log_target)
        else:
            metropolis.accept(state, log_target)
        state.asked = state.asked[:0]
        if self._is_done(state) or not np.isfinite(state.log_target).any():
            return
        if isinstance(phase, Drawing):
            if self._keeps_drawing(state, phase):
                self._draw(state, phase)
                return
            state.resample(state.beta or state.next_beta(), self.size)
        elif state.memory() < _PARTED and (state.beta < 1 or _is_drifting(state, phase)):
            state.resample(state.next_beta(), self.size)
        # Each half follows a mixture fitted to the other, since its own would favour it.
        guides = [self._guide(state, half) for half in np.split(state.points, 2)[::-1]]
        metropolis.propose(state, guides, (self.lower, self.upper), surrogate())

    def progress(self, state: Population) -> float:
        """From 0 to 1, which it reaches only when it is done."""
        if not len(state.asked):
            return 1.0
        worth = min(state.effective(self.goal) / (_ENOUGH * self.goal), 1.0)
        # β rises by about equal factors, from near 10⁻⁸ in a hard case.
        return (state.beta**0.125 + 2 * worth * self._looked(state)) / 3

    def _is_done(self, state: Population) -> bool:
        return self._looked(state) == 1 and state.effective(self.goal) >= _ENOUGH * self.goal

    def _looked(self, state: Population) -> float:
        """The share made of the runs at the posterior's tails, which show that none is missing."""
        if isinstance(state.phase, Moving):
            return min(state.phase.sweeps / _FEWEST_SWEEPS, 1.0)
        return 1.0 if not self.learns or _recent(state) > BATCH else 0.5

    def _draw(self, state: Population, drawing: Drawing) -> None:
        count, box, rng = BATCH, (self.lower, self.upper), state.rng
        if state.beta == 1:
            # Ranks wait at the end of each batch, so those that need to learn little are long.
            count *= max(self.size // (4 * BATCH), 1 + (self.size >= 2 * BATCH))
        if not self.learns:
            drawn = moves.drawn_inside(self.guess, *box, count, rng)
            state.asked = drawn[0] if drawn else moves.settled_inside(self.guess, *box, count, rng)
            return
        mixture = self._defended(state.reference)
        if state.beta:
            mixture = self._fitted(state, state.points, state.log_weights(state.beta))
        while not (drawn := moves.drawn_inside(mixture, *box, count, rng)):
            mixture = mixture.shrunk()
        state.asked, tries = drawn
        drawing.mixtures.append(mixture)
        drawing.tries.append(tries)
        own = np.log(tries) + mixture.log_density(state.points)
        drawing.log_density = np.logaddexp(drawing.log_density, own)

    def _pool(self, state: Population, drawing: Drawing, log_target: Array) -> None:
        log_reference = log_drawn = state.reference.log_density(state.asked)
        if self.learns:
            densities = np.array([each.log_density(state.asked) for each in drawing.mixtures])
            log_drawn = log_sum(np.log(drawing.tries)[:, None] + densities)
        state.points = np.vstack([state.points, state.asked])
        state.log_target = np.r_[state.log_target, log_target]
        state.log_reference = np.r_[state.log_reference, log_reference]
        drawing.log_density = np.r_[drawing.log_density, log_drawn]
        if not self.learns:
            # With nothing to learn on the way, only the end of it matters.
            state.beta = float(_size_at(state, 1) >= _LEAST_YIELD * len(state.points))
        elif _size_at(state, state.beta) >= _SURE:
            if state.beta < 1:
                state.beta, drawing.settled = state.next_beta(), len(state.points)
            elif drawing.reheats < _MOST_REHEATS and (wider := _outgrown(state)):
                state.reference, state.log_reference = wider, wider.log_density(state.points)
                state.beta, drawing.settled = 0.0, len(state.points)
                drawing.reheats += 1

    def _keeps_drawing(self, state: Population, drawing: Drawing) -> bool:
        if not self.learns:
            return state.beta == 1 or len(state.points) < self.size
        is_learning = _recent(state) < _BATCHES_TO_LEARN * BATCH
        return is_learning or _size_at(state, state.beta) >= _LEAST_LEARNT_YIELD * _recent(state)

    def _fitted(self, state: Population, points: Array, log_weights: Array) -> Mixture:
        """Where a few points hold all the weight, softer weights show the way to the rest."""
        least = max(_FITTED_SHARE * len(points), 2 * fewest_points(points.shape[1]))
        shares = weights.softened(weights.with_tails_raised(points, log_weights), least)
        fitted = fitted_mixture(points, shares, self.guess.freedom, state.rng)
        return self._defended(fitted or state.reference)

    def _defended(self, mixture: Mixture) -> Mixture:
        return Mixture.of([mixture, self.guess], [1 - _DEFENCE, _DEFENCE])

    def _guide(self, state: Population, points: Array) -> Mixture:
        """What moves follow, by these points of the population."""
        distinct, copies = np.unique(points, axis=0, return_counts=True)
        if self.learns:
            return self._fitted(state, distinct, np.log(copies))
        is_single = len(self.guess.weights) == 1
        return adjusted(self.guess, distinct, copies.astype(float)) if is_single else self.guess


def _is_drifting(state: Population, moving: Moving) -> bool:
    return moving.sweeps >= _FEWEST_SWEEPS and state.drift() > 0


def _size_at(state: Population, beta: float) -> float:
    return weights.effective_size(state.weights_at(beta))


def _recent(state: Population) -> int:
    """The points drawn since β last changed."""
    assert isinstance(state.phase, Drawing)
    return len(state.points) - state.phase.settled


def _outgrown(state: Population) -> Mixture | None:
    """A wider reference, if the posterior has proved far wider than this one in some direction."""
    reference, shares = state.reference, state.weights_at(1)
    nearest, roots = reference.distances(state.points).argmin(axis=0), reference.roots.copy()
    for index, (centre, root) in enumerate(zip(reference.centres, reference.roots, strict=True)):
        own = shares * (nearest == index)
        if own.sum() < _DEFENCE * shares.sum():
            continue
        deviations = np.sqrt(own / own.sum())[:, None] * (state.points - centre)
        if np.linalg.norm(np.linalg.solve(root, upper_factor(deviations).T), 2) > _OUTGROWN:
            roots[index] = upper_factor(np.vstack([root.T, _OUTGROWN * deviations])).T
    return None if np.array_equal(roots, reference.roots) else replace(reference, roots=roots)
