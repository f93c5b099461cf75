"""Genetic algorithms, with real or binary genes (Tian 2011, section 4.1)."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array, Indices, Mask
from pqpso.optimizers.method import State
from pqpso.optimizers.objective import Landscape, Objective
from pqpso.optimizers.options import choice, integer, number
from pqpso.optimizers.population import Population, succeeded
from pqpso.optimizers.swarm.particles import scatter


def _one_point(pairs: int, length: int, rng: Generator) -> Array:
    cuts = rng.integers(1, max(length, 2), (pairs, 1))
    return (np.arange(length) >= cuts).astype(float)


def _two_point(pairs: int, length: int, rng: Generator) -> Array:
    return abs(_one_point(pairs, length, rng) - _one_point(pairs, length + 1, rng)[:, :length])


def _arithmetic(pairs: int, length: int, rng: Generator) -> Array:
    return rng.random((pairs, 1))


# The share of each gene that a child takes from the other parent.
CROSSOVERS: dict[str, Callable[[int, int, Generator], Array]] = {
    "one-point": _one_point,
    "two-point": _two_point,
    "arithmetic": _arithmetic,
}


def roulette(values: Array, count: int, rng: Generator) -> Indices:
    """Parents, drawn in proportion to how far each lies below the worst. Failures get no share."""
    alive = np.isfinite(values)
    if not alive.any():
        return rng.integers(len(values), size=count)
    fitness = np.where(alive, values[alive].max() / 2 - values / 2, 0.0)
    fitness = fitness / fitness.max() if fitness.any() else alive.astype(float)
    return rng.choice(len(values), count, p=fitness / fitness.sum())


@dataclass(kw_only=True)
class GeneticState(State):
    """A generation of a genetic algorithm. `points` are the decoded `genes`."""

    stage: str = "evolution"
    rng: Generator
    genes: Array
    points: Array
    values: Array


@dataclass(frozen=True, kw_only=True)
class Genetic(Population[GeneticState]):
    """Selection, crossover and survival of the best. A subclass adds the coding."""

    crossover: str
    crossover_rate: float

    @abstractmethod
    def encode(self, shares: Array) -> Array:
        """Genes from coordinates that run from 0 to 1 across the box."""

    @abstractmethod
    def decode(self, genes: Array) -> Array:
        """The inverse of `encode`."""

    @abstractmethod
    def mutated(self, genes: Array, state: GeneticState) -> Array: ...

    def start(self, landscape: Landscape, rng: Generator) -> GeneticState:
        points = scatter(landscape, self.particles, rng)
        genes = self.encode(landscape.shares(points))
        return GeneticState(
            rng=rng, genes=genes, points=points, values=np.full(len(points), np.inf)
        )

    def step(self, state: GeneticState, objective: Objective) -> None:
        genes = self._offspring(state) if state.iteration else state.genes
        lower, upper = objective.landscape.lower, objective.landscape.upper
        points = np.clip(lower + self.decode(genes) * (upper - lower), lower, upper)
        values = objective.values(points)
        elite, worst = state.values.argmin(), values.argmax()
        if state.values[elite] < values.min():
            genes[worst], points[worst] = state.genes[elite], state.points[elite]
            values[worst] = state.values[elite]
        state.genes, state.points, state.values = genes, points, values
        self.count_iteration(state)

    def candidates(self, state: GeneticState) -> tuple[Array, Array]:
        return succeeded(state.points, state.values)

    def _offspring(self, state: GeneticState) -> Array:
        pairs = -(-self.particles // 2)
        mothers, fathers = np.split(state.genes[roulette(state.values, 2 * pairs, state.rng)], 2)
        shares = CROSSOVERS[self.crossover](pairs, mothers.shape[1], state.rng)
        crossing: Mask = state.rng.random((pairs, 1)) < self.crossover_rate
        exchanged = crossing * shares * (fathers - mothers)
        children = np.vstack([mothers + exchanged, fathers - exchanged])
        return self.mutated(children[: self.particles], state)


@dataclass(frozen=True, kw_only=True)
class RealGenetic(Genetic):
    """A gene mutates by a normal step of `mutation_scale` times the width of the box (4.4)."""

    crossover: str = choice("arithmetic", "one-point", "two-point")
    crossover_rate: float = number(0.6, 0, 1)
    mutation_rate: float = number(0.05, 0, 1)
    mutation_scale: float = number(0.1, 0, 1)

    default_iterations: ClassVar[int] = 2000

    @classmethod
    def default_particles(cls, landscape: Landscape) -> int:
        return 20

    def encode(self, shares: Array) -> Array:
        return shares

    def decode(self, genes: Array) -> Array:
        return genes

    def mutated(self, genes: Array, state: GeneticState) -> Array:
        struck = state.rng.random(genes.shape) < self.mutation_rate
        steps = self.mutation_scale * state.rng.standard_normal(genes.shape)
        return np.clip(genes + struck * steps, 0, 1)


@dataclass(frozen=True, kw_only=True)
class BinaryGenetic(Genetic):
    """The standard algorithm with the rates of Zhang and Yuan (2017).

    The mutation rate is the expected number of bits flipped in a chromosome. As a chance for each
    bit, their final 0.6 would make every child random.
    """

    crossover: str = choice("one-point", "two-point")
    crossover_rate: float = number(0.8, 0, 1)
    mutation_start: float = number(0.001, 0)
    mutation_end: float = number(0.6, 0)
    bits: int = integer(20, 2, 52)

    @classmethod
    def default_particles(cls, landscape: Landscape) -> int:
        return 100

    @classmethod
    def most_particles(cls, landscape: Landscape) -> int:
        return super().most_particles(landscape) // cls.bits

    def encode(self, shares: Array) -> Array:
        levels = np.rint(shares * (2**self.bits - 1))
        return (levels[:, :, None] // self._place_values % 2).reshape(len(shares), -1)

    def decode(self, genes: Array) -> Array:
        # Sums of distinct powers of two are exact in any order.
        return genes.reshape(len(genes), -1, self.bits) @ self._place_values / (2**self.bits - 1)

    def mutated(self, genes: Array, state: GeneticState) -> Array:
        rise = self.mutation_end - self.mutation_start
        flips = self.mutation_start + rise * self.progress(state)
        return abs(genes - (state.rng.random(genes.shape) < flips / genes.shape[1]))

    @property
    def _place_values(self) -> Array:
        return np.ldexp(1.0, np.arange(self.bits - 1, -1, -1))
