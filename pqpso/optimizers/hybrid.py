"""The default method: a swarm finds basins, and descents finish from its best particles."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array
from pqpso.optimizers.descent import Descent, DescentState
from pqpso.optimizers.differences import typical_lengths
from pqpso.optimizers.lm import LevenbergMarquardt
from pqpso.optimizers.method import Method, Settings, State
from pqpso.optimizers.minima import SAME_PLACE, Minima, Minimum
from pqpso.optimizers.objective import Landscape, Objective
from pqpso.optimizers.qpso import Qpso
from pqpso.optimizers.quasi_newton import QuasiNewton


@dataclass(kw_only=True)
class HybridState(State):
    stage: str = "swarm"
    rng: Generator
    exploring: State | None = None
    descents: list[DescentState] = field(default_factory=list)
    minima: Minima = field(default_factory=Minima)
    fruitless: int = 0


@dataclass(frozen=True, kw_only=True)
class Hybrid(Method[HybridState]):
    swarm: Method[Any]
    descent: Descent

    @classmethod
    def build(cls, landscape: Landscape, settings: Settings) -> Method[Any]:
        swarm = settings.spread(Qpso(particles=settings.particles or 20, iterations=4))
        return cls(
            swarm=swarm, descent=LevenbergMarquardt() if landscape.has_residuals else QuasiNewton()
        )

    def start(self, landscape: Landscape, rng: Generator) -> HybridState:
        return HybridState(rng=rng)

    def step(self, state: HybridState, objective: Objective) -> None:
        if state.descents:
            self._descend(state, objective)
        else:
            self._explore(state, objective)
        state.iteration += 1

    def candidates(self, state: HybridState) -> tuple[Array, Array]:
        return state.minima.arrays()

    def _explore(self, state: HybridState, objective: Objective) -> None:
        state.stage = "swarm"
        if state.exploring is None:
            state.exploring = self.swarm.start(
                objective.landscape, np.random.default_rng(state.rng.integers(2**63))
            )
        self.swarm.step(state.exploring, objective)
        if state.exploring.status != "running":
            points, values = self.swarm.candidates(state.exploring)
            state.descents = [self.descent.start_at(points[i]) for i in values.argsort()[:3]]
            state.exploring = None

    def _descend(self, state: HybridState, objective: Objective) -> None:
        state.stage = "descent"
        for each in state.descents:
            each.rival = state.minima.least
        self.descent.step_together(state.descents, objective)
        for each in state.descents:
            if each.status != "running" and each.value < np.inf:
                reach = SAME_PLACE * typical_lengths(objective.landscape, each.point)
                margin = 1e3 * self.descent.precision(each)
                new = Minimum(point=each.point, value=each.value, margin=margin, reach=reach)
                state.fruitless = 0 if state.minima.add(new) else state.fruitless + 1
        state.descents = [each for each in state.descents if each.status == "running"]
        if not state.descents and state.fruitless >= min(5 * state.minima.levels, 30):
            state.status = "converged"
