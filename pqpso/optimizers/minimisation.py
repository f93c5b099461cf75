"""The plan behind `minimize`: one method, until it ends or reaches a target."""

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from pqpso.evaluation import BudgetSpent, Evaluator
from pqpso.optimizers.method import Settings, State
from pqpso.optimizers.objective import Best, Landscape, Objective
from pqpso.optimizers.plan import PlanState, Restart
from pqpso.optimizers.registry import build_method


@dataclass(kw_only=True)
class MinimisationState(PlanState):
    """The method's state, in `search`, and the best point that it has evaluated."""

    search: State
    best: Best = field(default_factory=Best)
    budget_share: float = 0.0


class Minimisation:
    def __init__(
        self,
        landscape: Landscape,
        method_name: str,
        settings: Settings,
        target: float | None = None,
    ) -> None:
        self.landscape = landscape
        self.target = -np.inf if target is None else target
        self.method = build_method(method_name, landscape, settings)

    def start(self, rng: Generator) -> MinimisationState:
        search = self.method.start(self.landscape, rng)
        return MinimisationState(stage=search.stage, search=search)

    def restart(self, rng: Generator, restart: Restart) -> MinimisationState:
        search = self.method.restart(self.landscape, rng, restart.points)
        best = Best(restart.points[0], restart.objective)
        return MinimisationState(stage=search.stage, search=search, best=best, objective=best.value)

    def step(self, state: MinimisationState, evaluate: Evaluator) -> None:
        iteration = state.search.iteration
        try:
            self.method.step(state.search, Objective(self.landscape, evaluate, state.best))
            state.status = state.search.status
        except BudgetSpent:
            state.status = "budget"
        if state.best.value <= self.target:
            state.status = "converged"
        state.iteration += state.search.iteration - iteration
        state.stage = state.search.stage
        state.objective, state.budget_share = state.best.value, evaluate.used / evaluate.limit

    def useful_width(self) -> int:
        return self.method.useful_width(self.landscape)

    def progress(self, state: MinimisationState) -> float:
        if state.status != "running":
            return 1.0
        return max(self.method.progress(state.search), state.budget_share)
