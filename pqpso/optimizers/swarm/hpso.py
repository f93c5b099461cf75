"""PSO with a Nelder–Mead search from every particle and every personal best (Leontitsis 2004).

The weights are those of Vesselinov and Harp (2012).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array
from pqpso.optimizers.local import nelder_mead
from pqpso.optimizers.method import State
from pqpso.optimizers.objective import Landscape, Objective
from pqpso.optimizers.options import integer, number
from pqpso.optimizers.population import MOST_NUMBERS, Population
from pqpso.optimizers.swarm.pso import Pso, PsoState, Standard2006

_SIMPLEX_ITERATIONS_PER_VARIABLE = 20


@dataclass(kw_only=True)
class HpsoState(State):
    """A swarm whose particles each run a short Nelder–Mead search.

    `simplices` holds the searches from the positions, then those from the personal bests.
    """

    stage: str = "swarm"
    swarm: PsoState
    simplices: nelder_mead.Simplices | None = None


@dataclass(frozen=True, kw_only=True)
class Hpso(Population[HpsoState]):
    """An iteration is a flight and its simplex searches. A step is one move of either."""

    inertia: float = number(0.72, 0, 2)
    cognitive: float = number(1.2, 0, 10)
    social: float = number(1.2, 0, 10)
    simplex_iterations: int | None = integer(None, 1)

    default_iterations: ClassVar[int] = 10
    fixed_cost: ClassVar[bool] = False

    @classmethod
    def most_particles(cls, landscape: Landscape) -> int:
        return MOST_NUMBERS // (2 * landscape.dimension * (landscape.dimension + 1))

    @cached_property
    def _flight(self) -> Pso:
        return Standard2006(
            particles=self.particles,
            iterations=self.iterations,
            inertia_start=self.inertia,
            inertia_end=self.inertia,
            cognitive=self.cognitive,
            social=self.social,
        )

    def start(self, landscape: Landscape, rng: Generator) -> HpsoState:
        return HpsoState(swarm=self._flight.start(landscape, rng))

    def step(self, state: HpsoState, objective: Objective) -> None:
        if state.simplices is None:
            state.simplices = nelder_mead.surround(
                self._launch(state, objective.landscape), objective
            )
            return
        searches = nelder_mead.unfinished(state.simplices, objective)
        usual = _SIMPLEX_ITERATIONS_PER_VARIABLE * objective.landscape.dimension
        if len(searches) and state.simplices.iteration < (self.simplex_iterations or usual):
            nelder_mead.advance(state.simplices, searches, objective)
        else:
            self._land(state, state.simplices.vertices[:, 0], state.simplices.values[:, 0])

    def candidates(self, state: HpsoState) -> tuple[Array, Array]:
        return self._flight.candidates(state.swarm)

    def _launch(self, state: HpsoState, landscape: Landscape) -> Array:
        positions = self._flight.propose(state.swarm, landscape, np.arange(self.particles))
        return np.vstack([positions, state.swarm.best_points]) if state.iteration else positions

    def _land(self, state: HpsoState, points: Array, values: Array) -> None:
        count, swarm = self.particles, state.swarm
        if state.iteration:
            swarm.best_points, swarm.best_values = points[count:].copy(), values[count:].copy()
            swarm.leader = int(swarm.best_values.argmin())
        self._flight.accept(swarm, np.arange(count), points[:count], values[:count])
        state.simplices = None
        self.count_iteration(state)
