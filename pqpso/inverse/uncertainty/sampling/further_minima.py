"""Looks for the minima that the search had no need to find.

A search ends once its best minimum is confirmed, and so misses a twin with a smaller basin about
one time in ten. That twin may hold half of the posterior. Here a few dozen Levenberg–Marquardt
descents go side by side from all over the bounds, with one batch for each step of them all.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array
from pqpso.inverse.priors.linearised import Squares
from pqpso.inverse.uncertainty.sampling.target import Target
from pqpso.numerics.differences import probes
from pqpso.numerics.least_squares import bounded_least_squares, with_ridge
from pqpso.optimizers.objective import Objective

# The runs of the first batch, and the fewest descents, which seldom miss a fifth of the box.
_BATCH, _FEWEST_DESCENTS = 126, 16
_STEPS = 8
# Marquardt's damping at first, and its factors after a step that gains and one that does not.
_FIRST_DAMPING, _LESS, _MORE = 0.03, 0.2, 8.0
# A descent ends when a step gains less than this share of its objective.
_SETTLED = 1e-2
# As descents end, those left try these multiples of their damping at once.
_TRIED = (1.0, 0.05, 8.0)


@dataclass(frozen=True)
class Linear:
    """The residuals at a step, and their derivatives by the fractions."""

    step: Array
    residuals: Array
    slopes: Array


def linearised_at(
    target: Target, steps: list[Array], objective: Objective, *, analytic: bool = False
) -> list[Linear | None]:
    """None where the model fails. By differences it is all one batch."""
    if not steps:
        return []
    points, differences = target.points(np.array(steps)), target.fit.differences
    differences = replace(differences, central=False, noise=differences.noise or 0.0)
    around = [
        points[:0] if analytic else probes(differences, target.context.plain, p) for p in points
    ]
    rows, values = objective.residuals(np.vstack([points, *around]))
    nearby = np.split(rows[len(points) :], np.cumsum([len(each) for each in around])[:-1])
    found: list[Linear | None] = []
    for index, (step, point) in enumerate(zip(steps, points, strict=True)):
        if values[index] == np.inf:
            found.append(None)
            continue
        slopes = objective.jacobian(point, rows[index]) if analytic else None
        if slopes is None:
            slopes = _secants(around[index] - point, nearby[index] - rows[index])
        found.append(Linear(step, rows[index], slopes * target.space.width))
    return found


def descend_from_everywhere(
    target: Target, is_known: Callable[[Array], bool], objective: Objective, rng: Generator
) -> list[Linear]:
    """Where those descents ended that came to no step which `is_known`."""
    count = max(_BATCH // (target.space.size + 1), _FEWEST_DESCENTS)
    starts = linearised_at(target, [*_scattered(target, count, rng)], objective)
    going, ended = [(each, _FIRST_DAMPING) for each in starts if each is not None], []
    for _ in range(_STEPS):
        factors = _TRIED[: count // max(len(going), 1)]
        plans = [[_next_step(target, at, damping * f) for f in factors] for at, damping in going]
        kept = [
            (each, plan) for each, plan in zip(going, plans, strict=True) if not is_known(plan[0])
        ]
        trials = iter(linearised_at(target, [step for _, plan in kept for step in plan], objective))
        going = []
        for (here, damping), _ in kept:
            tried = [(_value(target, trial := next(trials)), factor, trial) for factor in factors]
            reached, factor, best = min(tried, key=lambda each: each[0])
            value = _value(target, here)
            if best is None or not reached <= value:
                going.append((here, damping * max(factors) * _MORE))
            elif value - reached < _SETTLED * value and damping * factor <= _FIRST_DAMPING:
                ended.append(best)
            else:
                going.append((best, damping * factor * _LESS))
    return ended + [each for each, _ in going]


def _room(target: Target) -> tuple[Array, Array]:
    """The steps to the bounds, or to a plausible range where those only say "anywhere"."""
    point, width = target.fit.point, target.space.width
    low, high = target.context.plain.plausible_range(point)
    return (low - point) / width, (high - point) / width


def _scattered(target: Target, count: int, rng: Generator) -> Array:
    """A Latin hypercube of steps."""
    low, high = _room(target)
    cells = rng.permuted(np.tile(np.arange(count), (len(low), 1)), axis=1).T
    return low + (cells + rng.random(cells.shape)) / count * (high - low)


@np.errstate(over="ignore", invalid="ignore")
def _value(target: Target, at: Linear | None) -> float:
    if at is None:
        return np.inf
    return target.fit.loss.total(target.posterior.whiten(at.residuals)) + target.prior(at.step)


@np.errstate(over="ignore", invalid="ignore")
def _next_step(target: Target, at: Linear, damping: float) -> Array:
    """Marquardt's step within the bounds. A robust loss is met by reweighting."""
    whiten = target.posterior.whiten
    residuals = whiten(at.residuals)
    root = np.sqrt(target.fit.loss.weights(residuals))
    both = Squares((root * whiten(at.slopes.T)).T, root * residuals) + target.prior.about(at.step)
    lengths = np.linalg.norm(both.matrix, axis=0)
    if not np.isfinite(lengths.sum() + both.offset @ both.offset):
        return at.step
    damped, (low, high) = (
        with_ridge(both.matrix, both.offset, damping**0.5 * lengths),
        _room(target),
    )
    move = bounded_least_squares(*damped, low - at.step, high - at.step)
    return (at.step + move).clip(low, high) if np.isfinite(move).all() else at.step


@np.errstate(over="ignore", invalid="ignore")
def _secants(moves: Array, changes: Array) -> Array:
    """The Jacobian from moves along one axis each. A column whose runs all failed is zero."""
    ran = np.isfinite(changes).all(axis=1)
    lengths = np.square(moves[ran]).sum(axis=0)
    return changes[ran].T @ moves[ran] / np.where(lengths > 0, lengths, 1.0)
