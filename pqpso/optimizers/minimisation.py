"""The plan behind `minimize` and `least_squares`: one method, and then the error bars."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array
from pqpso.evaluation import BudgetSpent, Evaluator
from pqpso.numerics.covariance import fit_covariance
from pqpso.numerics.noise import NOISE_POINTS
from pqpso.optimizers.derivatives import careful_jacobian
from pqpso.optimizers.method import Settings, State
from pqpso.optimizers.objective import Best, Landscape, Objective
from pqpso.optimizers.plan import PlanState
from pqpso.optimizers.registry import build_method


@dataclass(kw_only=True)
class MinimisationState(PlanState):
    """`search` is the method's state, and `outcome` the status that the search ended with."""

    search: State
    best: Best = field(default_factory=Best)
    outcome: str = "running"
    budget_share: float = 0.0
    residuals: Array | None = None
    covariance: Array | None = None
    std: Array | None = None


class Minimisation:
    def __init__(
        self,
        landscape: Landscape,
        method_name: str,
        settings: Settings,
        target: float | None = None,
        *,
        error_bars: bool = True,
    ) -> None:
        self.landscape = landscape
        self.target = -np.inf if target is None else target
        self.error_bars = error_bars and landscape.has_residuals
        self.reserve = _reserve(landscape, settings.evaluations) if self.error_bars else 0
        if settings.evaluations is not None:
            settings = replace(settings, evaluations=settings.evaluations - self.reserve)
        self.method = build_method(method_name, landscape, settings)

    def start(self, rng: Generator) -> MinimisationState:
        search = self.method.start(self.landscape, rng)
        return MinimisationState(stage=search.stage, search=search)

    def step(self, state: MinimisationState, evaluate: Evaluator) -> None:
        if state.closing:
            self._close(state, evaluate)
        else:
            self._search(state, evaluate)

    def progress(self, state: MinimisationState) -> float:
        if state.outcome != "running":
            return 1.0
        return max(self.method.progress(state.search), state.budget_share)

    def _search(self, state: MinimisationState, evaluate: Evaluator) -> None:
        objective = Objective(self.landscape, evaluate, state.best, self.reserve)
        try:
            self.method.step(state.search, objective)
            state.outcome = state.search.status
        except BudgetSpent:
            state.outcome = "budget"
        if state.best.value <= self.target:
            state.outcome = "converged"
        state.iteration, state.stage = state.search.iteration, state.search.stage
        state.objective, state.budget_share = state.best.value, evaluate.used / evaluate.limit
        if state.outcome != "running" and self.error_bars and state.best.value < np.inf:
            state.closing, state.stage = True, "error bars"
        else:
            state.status = state.outcome

    def _close(self, state: MinimisationState, evaluate: Evaluator) -> None:
        # The error bars belong to the point that the search ended on, so this has its own `Best`.
        objective = Objective(self.landscape, evaluate)
        with suppress(BudgetSpent):
            self._find_error_bars(state, objective)
        state.status = state.outcome

    def _find_error_bars(self, state: MinimisationState, objective: Objective) -> None:
        point = state.best.point
        residuals = state.residuals = _residuals_at(point, objective)
        if residuals is None:
            return
        matrix, relative_error = careful_jacobian(objective, point, residuals)
        free = self.landscape.lower < self.landscape.upper
        covariance = fit_covariance(matrix[:, free], residuals, relative_error)
        if covariance is not None:
            state.covariance = np.zeros((len(point), len(point)))
            state.covariance[np.ix_(free, free)] = covariance
            state.std = np.sqrt(state.covariance.diagonal())


def _reserve(landscape: Landscape, budget: int | None) -> int:
    """Evaluations kept for the error bars: what they can use, or else the least that will do."""
    ample, least = 6 * landscape.dimension + 3 * NOISE_POINTS + 1, landscape.dimension + 1
    if budget is None:
        return ample
    return min(ample, max(budget // 5, least)) if 2 * least <= budget else 0


def _residuals_at(point: Array, objective: Objective) -> Array | None:
    """The model has succeeded here before, so a failure is chance and worth another try."""
    for _ in range(4):
        rows, values = objective.residuals(point[None])
        if values[0] < np.inf:
            return rows[0]
    return None
