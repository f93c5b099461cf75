"""The plan that solves an inverse problem: a method's stages in turn, and then the error bars."""

import numpy as np
from numpy.random import Generator

from pqpso.evaluation import BudgetSpent, Evaluator
from pqpso.inverse.estimate import Estimate, UnknownEstimate
from pqpso.inverse.problem.definition import InverseProblem, Unknown
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.fit import ModelFailed, new_fit
from pqpso.inverse.solve.pipeline import FUNCTION_METHODS, stages_of
from pqpso.inverse.solve.state import InversionState
from pqpso.inverse.uncertainty.intervals import close
from pqpso.optimizers.method import Settings
from pqpso.optimizers.objective import Objective

__all__ = ["FUNCTION_METHODS", "Inversion", "InversionState"]


class Inversion:
    """Raises `InputError` at once for a method, an option or a size that will not work."""

    def __init__(self, problem: InverseProblem, method_name: str, settings: Settings) -> None:
        self.context = Context(problem)
        self.stages = stages_of(self.context, method_name, settings)
        self.solves_directly = method_name == "hybrid" and self.context.linear

    def start(self, rng: Generator) -> InversionState:
        fit = new_fit(self.context, self.context.space.start.copy())
        return InversionState(stage=self.stages[0].name, rng=rng, fit=fit)

    def step(self, state: InversionState, evaluate: Evaluator) -> None:
        if state.closing:
            close(self.context, state, Objective(self.context.plain, evaluate))
            state.status = state.outcome
            return
        stage = self.stages[state.position]
        allowance = self.context.allowance(evaluate.limit, stage.share, evaluate.used)
        reserve = evaluate.limit - evaluate.used - allowance
        state.stage = stage.name
        try:
            if stage.step(state, Objective(self.context.plain, evaluate, reserve=reserve)):
                self._enter(state, state.position + 1)
        except ModelFailed:
            self._enter(state, state.position + 1)
        except BudgetSpent:
            if stage.share < 1:
                self._enter(state, state.position + 1)
            else:
                state.outcome = "budget"
                self._enter(state, len(self.stages))
        state.budget_share = evaluate.used / evaluate.limit

    def progress(self, state: InversionState) -> float:
        if state.closing:
            return 1.0
        stage = self.stages[state.position]
        done = sum(each.weight for each in self.stages[: state.position])
        done += stage.weight * stage.progress(state)
        return max(done / sum(each.weight for each in self.stages), state.budget_share)

    def estimate(self, state: InversionState) -> Estimate:
        """The best answer so far, with its limits once the run is over. It runs no model."""
        measurements, residuals = self.context.problem.measurements, state.fit.residuals
        estimate = Estimate(
            unknowns=[self._unknown(state, *block) for block in self.context.space.blocks],
            objective=state.objective if np.isfinite(state.objective) else None,
            solved_directly=self.solves_directly,
            warnings=list(state.warnings),
        )
        if residuals is not None:
            estimate.misfit = float(residuals @ residuals)
            estimate.prediction = measurements.values + residuals * measurements.scales
        if state.limits is not None:
            estimate.noise, estimate.correlation = state.limits.noise, state.limits.correlation
        return estimate

    def _enter(self, state: InversionState, position: int) -> None:
        state.position, state.searching, state.refinement = position, None, None
        state.fit.smoothings = self.context.regulariser.as_given(state.fit.smoothings)
        if position == len(self.stages):
            state.closing, state.stage = True, "error bars"

    def _unknown(self, state: InversionState, unknown: Unknown, block: slice) -> UnknownEstimate:
        space, limits = self.context.space, state.limits
        estimate = UnknownEstimate(
            name=unknown.name,
            bounds=(unknown.lower, unknown.upper),
            value=space.to_model(state.fit.point)[block],
            log=unknown.log,
            over=unknown.over,
            grid=unknown.grid,
        )
        if limits is not None:
            estimate.lower, estimate.upper = limits.lower[block], limits.upper[block]
            estimate.std = limits.std[block]
        if unknown.grid is not None:
            index = space.functions.index((unknown, block))
            smoothing = state.fit.smoothings[index]
            estimate.penalty, estimate.lambda_ = smoothing.penalty, smoothing.lambda_
            estimate.rule = unknown.lambda_ if isinstance(unknown.lambda_, str) else None
            estimate.lcurve = limits.lcurves[index] if limits else None
        return estimate
