"""Covariance matrix adaptation: the hybrid's stage for creased, stepped and rippled landscapes.

It needs no derivatives, and a large population averages the ripples away. This is the active
(μ/μ_w, λ) strategy with the constants of Hansen's tutorial (2016), its population doubled at each
turn. It works in the unit cube, mirrored at the faces.
"""

from dataclasses import dataclass, field
from functools import cache
from math import exp, log, sqrt
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array
from pqpso.optimizers.hybrid.explorers import Explorer
from pqpso.optimizers.hybrid.minima import Minima
from pqpso.optimizers.method import State
from pqpso.optimizers.objective import Best, Landscape, Objective

# The covariance takes memory as the square of the dimension, and time as its cube.
LARGEST_DIMENSION = 100
_FIRST_SPREAD = 0.2
_MOST_DOUBLINGS = 5


class Rates(NamedTuple):
    """How fast CMA-ES learns, for one population size.

    `weights` go by rank: those of the better half sum to one, and the rest are negative.
    """

    weights: Array
    parents: float
    path: float
    spread_path: float
    damping: float
    rank_one: float
    rank_many: float


@cache
def _rates(dimension: int, population: int) -> Rates:
    weights = log((population + 1) / 2) - np.log(np.arange(1, population + 1))
    good, bad = weights[weights > 0], weights[weights < 0]
    parents, rejects = good.sum() ** 2 / (good @ good), bad.sum() ** 2 / (bad @ bad)
    rank_one = 2 / ((dimension + 1.3) ** 2 + parents)
    rank_many = 2 * (parents - 1.75 + 1 / parents) / ((dimension + 2) ** 2 + parents)
    rank_many = min(rank_many, 1 - rank_one)
    repulsion = min(
        1 + rank_one / rank_many,
        1 + 2 * rejects / (parents + 2),
        (1 - rank_one - rank_many) / (dimension * rank_many),
    )
    spread_path = (parents + 2) / (dimension + parents + 3)
    return Rates(
        weights=weights
        / np.where(weights > 0, good.sum(), -bad.sum())
        * np.where(weights > 0, 1, repulsion),
        parents=parents,
        path=(4 + parents / dimension) / (dimension + 4 + 2 * parents / dimension),
        spread_path=spread_path,
        damping=1 + spread_path + 2 * max(sqrt((parents - 1) / (dimension + 1)) - 1, 0),
        rank_one=rank_one,
        rank_many=rank_many,
    )


@dataclass(kw_only=True)
class CmaState(State):
    """The normal distribution that CMA-ES draws from, and its paths.

    `record` holds the least value of each recent generation, `elsewhere` the best minimum's.
    """

    rng: Generator
    population: int
    mean: Array
    covariance: Array
    path: Array
    spread_path: Array
    spread: float = _FIRST_SPREAD
    elsewhere: float
    record: list[float] = field(default_factory=list)
    best: Best = field(default_factory=Best)


class CmaEs(Explorer[CmaState]):
    name: ClassVar[str] = "cmaes"
    most_starts: ClassVar[int | None] = 1

    def share(self, landscape: Landscape) -> float:
        """Where there are residuals, a descent does for little what this does for much."""
        return 0.3 if landscape.has_residuals else 2.0

    def price(self, landscape: Landscape) -> int:
        return 300 * landscape.dimension

    def begin(self, landscape: Landscape, rng: Generator, minima: Minima, turn: int) -> CmaState:
        dimension = landscape.dimension
        return CmaState(
            stage=self.name,
            rng=rng,
            population=(4 + int(3 * log(dimension))) * 2 ** min(turn + 1, _MOST_DOUBLINGS),
            mean=landscape.shares(minima.found[0].point),
            covariance=np.eye(dimension),
            path=np.zeros(dimension),
            spread_path=np.zeros(dimension),
            elsewhere=minima.least,
        )

    def step(self, state: CmaState, objective: Objective) -> None:
        variances, axes = np.linalg.eigh(state.covariance)
        deviations = np.sqrt(np.maximum(variances, 1e-18 * variances[-1]))
        draws = state.rng.standard_normal((state.population, len(state.mean)))
        moves = draws * deviations @ axes.T
        points = _mirrored(state.mean + state.spread * moves, objective.landscape)
        values = objective.values(points)
        order = values.argsort(kind="stable")
        if values[order[0]] < state.best.value:
            state.best = Best(points[order[0]], float(values[order[0]]))
        _adapt(state, moves[order], draws[order] @ axes.T)
        state.iteration += 1
        collapsed = state.spread * deviations[-1] < 1e-14 or deviations[0] < 1e-8 * deviations[-1]
        if _stagnant(state, values[order]) or collapsed:
            state.status = "converged"

    def candidates(self, state: CmaState) -> tuple[Array, Array]:
        return state.best.point[None], np.array([state.best.value])


def _mirrored(units: Array, landscape: Landscape) -> Array:
    shares = abs(units - 2 * np.round(units / 2))
    points = landscape.lower + shares * (landscape.upper - landscape.lower)
    return np.minimum(points, landscape.upper)


def _adapt(state: CmaState, moves: Array, whitened: Array) -> None:
    """Shift the mean, the covariance and the spread towards the moves that ranked first."""
    dimension = len(state.mean)
    rates = _rates(dimension, state.population)
    pull = np.maximum(rates.weights, 0)
    shift = pull @ moves
    state.mean = state.mean + state.spread * shift

    def extended(path: Array, rate: float, move: Array) -> Array:
        return (1 - rate) * path + sqrt(rate * (2 - rate) * rates.parents) * move

    state.spread_path = extended(state.spread_path, rates.spread_path, pull @ whitened)
    expected = sqrt(dimension) * (1 - 1 / (4 * dimension) + 1 / (21 * dimension**2))
    stride = sqrt(state.spread_path @ state.spread_path) / expected
    state.path = extended(state.path, rates.path, shift * (stride < 1.4 + 2 / (dimension + 1)))

    tempered = np.where(rates.weights < 0, dimension / np.square(whitened).sum(axis=1), 1)
    state.covariance = (
        (1 - rates.rank_one - rates.rank_many * rates.weights.sum()) * state.covariance
        + rates.rank_one * np.outer(state.path, state.path)
        + rates.rank_many * (moves.T * (rates.weights * tempered)) @ moves
    )
    state.spread *= exp(min(rates.spread_path / rates.damping * (stride - 1), 1))
    # The mirrored landscape repeats, so a spread beyond the box would find nothing new.
    state.spread = min(state.spread, 0.5 / sqrt(state.covariance.diagonal().max()))


def _stagnant(state: CmaState, ranked: Array) -> bool:
    """Whether the values have levelled out, or have stopped falling."""
    least, middle = float(ranked[0]), float(ranked[len(ranked) // 2])
    window = 10 + 30 * len(state.mean) // state.population
    state.record = [*state.record[1 - 6 * window :], least]
    if len(state.record) < window:
        return False
    recent = state.record[-window:]
    variation = max(*recent, middle) - min(recent)
    if not variation > max(1e-13 * abs(least), 1e-2 * (least - state.elsewhere)):
        return True
    earlier, later = state.record[: 2 * window], state.record[4 * window :]
    return len(later) == len(earlier) and bool(np.median(later) >= np.median(earlier))
