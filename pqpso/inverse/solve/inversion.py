"""The plan that solves an inverse problem: a method's stages in turn, and then the error bars."""

import numpy as np
from numpy.random import Generator

from pqpso.evaluation import BudgetSpent, Evaluator
from pqpso.inverse.estimate import Estimate, UnknownEstimate
from pqpso.inverse.problem.definition import InverseProblem, Unknown
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.ending import SAMPLES, Ending
from pqpso.inverse.solve.fit import new_fit
from pqpso.inverse.solve.pipeline import stages_of
from pqpso.inverse.solve.state import InversionState
from pqpso.inverse.uncertainty.intervals import close
from pqpso.inverse.uncertainty.thinnest import check_thickness
from pqpso.models.experiments import Experiments
from pqpso.optimizers.method import Settings
from pqpso.optimizers.objective import Objective
from pqpso.optimizers.plan import Restart


class Inversion:
    """The plan for an inverse problem. It stops early once the objective is down to `target`.

    Raises `InputError` at once for a method, an option or a size that will not work.
    """

    def __init__(
        self,
        problem: InverseProblem,
        method_name: str,
        settings: Settings,
        target: float | None = None,
    ) -> None:
        self.context = Context(problem)
        self._samples = settings.samples
        self.ending = Ending(self.context, settings)
        settings = self.ending.for_search(settings)
        self.stages = {each.name: each for each in stages_of(self.context, method_name, settings)}
        self.solves_directly = method_name == "hybrid" and self.context.linear
        self.target = -np.inf if target is None else target

    def start(self, rng: Generator) -> InversionState:
        fit, first = new_fit(self.context, self.context.space.start.copy()), next(iter(self.stages))
        return InversionState(stage=first, part=first, rng=rng, fit=fit)

    def restart(self, rng: Generator, restart: Restart) -> InversionState:
        state = self.start(rng)
        state.fit.move_to(restart.points[0])
        state.starts, state.objective = restart.points, restart.objective
        return state

    def step(self, state: InversionState, evaluate: Evaluator) -> None:
        if state.part == SAMPLES:
            self.ending.step(state, evaluate)
            return
        if state.closing:
            posterior = close(self.context, state, Objective(self.context.plain, evaluate))
            self.ending.begin(state, posterior, evaluate)
            return
        stage = self.stages[state.part]
        budget = evaluate.limit
        limit = budget - self.ending.kept(budget)
        reserve = budget - evaluate.used - self.context.allowance(limit, stage.share, evaluate.used)
        state.stage = stage.name
        try:
            over = stage.step(state, Objective(self.context.plain, evaluate, reserve=reserve))
        except BudgetSpent:
            over = True
            if stage.share == 1:
                state.outcome = "budget"
        if state.objective <= self.target:
            state.outcome = "converged"
            self._enter(state, None)
        elif over:
            later = list(self.stages)[list(self.stages).index(state.part) + 1 :]
            needed = (name for name in later if self.stages[name].is_needed(self.context, state))
            self._enter(state, next(needed, None))
        state.budget_share = evaluate.used / limit

    def progress(self, state: InversionState) -> float:
        if state.part == SAMPLES:
            return state.sampling.progress if state.sampling else 0.0
        if state.closing:
            return 1.0
        stage, weights = self.stages[state.part], [each.weight for each in self.stages.values()]
        done = sum(weights[: list(self.stages).index(state.part)])
        done += stage.weight * stage.progress(state)
        return max(done / sum(weights), state.budget_share)

    def useful_width(self) -> int:
        model = self.context.model
        parts = len(model.parts) if isinstance(model, Experiments) else 1
        searching = max(stage.useful_width() for stage in self.stages.values())
        return max(parts * searching, self._samples or 0)

    def estimate(self, state: InversionState) -> Estimate:
        """The best answer so far, with its limits once the run is over. It runs no model."""
        measurements, residuals = self.context.problem.measurements, state.fit.residuals
        estimate = Estimate(
            unknowns=[self._unknown(state, *block) for block in self.context.space.blocks],
            objective=state.objective if np.isfinite(state.objective) else None,
            solved_directly=self.solves_directly and state.status == "converged",
            warnings=state.all_warnings,
            predictions=state.predictions,
            samples=state.samples,
            unweighted=state.unweighted,
        )
        if residuals is not None:
            estimate.misfit = float(residuals @ residuals)
            estimate.prediction = measurements.values + residuals * measurements.scales
        if state.limits is not None:
            estimate.noise, estimate.correlation = state.limits.noise, state.limits.correlation
            estimate.noise_levels, drift = state.limits.noise_levels, state.fit.noise.drift
            estimate.noise_correlation = None if drift is None else drift.correlation
        check_thickness(self.context, state.fit, estimate)
        for unknown, found in zip(self.context.problem.unknowns, estimate.unknowns, strict=True):
            if unknown.period is not None:
                found.close_ring(unknown)
        return estimate

    def _enter(self, state: InversionState, part: str | None) -> None:
        """Begin this stage, or with None the error bars."""
        if state.searching is not None:
            state.starts = None
        state.part, state.searching = part or "error bars", None
        state.fit.smoothings = self.context.regulariser.as_given(state.fit.smoothings)
        if part is None:
            state.closing, state.stage = True, state.part

    def _unknown(self, state: InversionState, unknown: Unknown, block: slice) -> UnknownEstimate:
        space, limits = self.context.space, state.limits
        estimate = UnknownEstimate.of(unknown, space.to_model(state.fit.point)[block])
        if limits is not None:
            estimate.lower, estimate.upper = limits.lower[block], limits.upper[block]
            estimate.std, estimate.is_widened = limits.std[block], unknown.name in limits.widened
            estimate.budget = limits.budgets.get(unknown.name, {})
            estimate.sensitivities = limits.sensitivities.get(unknown.name, [])
        if unknown.grid is not None:
            index = space.functions.index((unknown, block))
            smoothing = state.fit.smoothings[index]
            estimate.penalty, estimate.lambda_ = smoothing.penalty, smoothing.lambda_
            estimate.rule = unknown.lambda_ if isinstance(unknown.lambda_, str) else None
            estimate.lcurve = limits.lcurves[index] if limits else None
        return estimate
