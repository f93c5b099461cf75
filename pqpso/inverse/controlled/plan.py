"""The plan of `lm` under a user's controls: PEST's iterations, and then the usual error bars."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import RunError
from pqpso.evaluation import Evaluator, Request
from pqpso.inverse.controlled.controls import Controls, Stopping
from pqpso.inverse.controlled.descent import ControlledDescent, ControlledState
from pqpso.inverse.controlled.regularisation import split
from pqpso.inverse.estimate import Estimate
from pqpso.inverse.problem.definition import InverseProblem
from pqpso.inverse.solve.fit import Jacobian, ModelFailed, residuals_of
from pqpso.inverse.solve.inversion import Inversion
from pqpso.inverse.solve.search_stage import SAME_POINT
from pqpso.inverse.solve.stages import Stage
from pqpso.inverse.solve.state import InversionState, Searching
from pqpso.inverse.uncertainty.findings import EXCESS_RESIDUALS
from pqpso.inverse.uncertainty.predictions import unweighted_outputs
from pqpso.optimizers.method import Settings
from pqpso.optimizers.objective import Objective

# A descent usually ends within this many iterations, whatever NOPTMAX allows.
_USUAL_ITERATIONS = 10


class ControlledInversion(Inversion):
    """An inversion whose one stage is PEST's iterations.

    `state.fit` holds residuals and derivatives with the weights of regularisation mode.
    """

    def __init__(self, problem: InverseProblem, settings: Settings) -> None:
        super().__init__(problem, "lm", settings)
        assert problem.controls is not None
        self.controls = controls = problem.controls
        if settings.iterations:
            stopping = replace(controls.stopping, iterations=settings.iterations)
            self.controls = replace(controls, stopping=stopping, wants_limits=True)
        stage = _Iterations(context=self.context, controls=self.controls)
        self.stages = {stage.name: stage}

    def step(self, state: InversionState, evaluate: Evaluator) -> None:
        problem, weights = self.context.problem, state.row_weights
        if state.part in self.stages:
            request = Request.WITH_PREDICTIONS if problem.predictor else Request.RESIDUALS
            super().step(state, _Residuals(evaluate, request, 1.0))
        elif self.controls.wants_limits:
            factors = 1.0 if weights is None else weights
            super().step(state, _Residuals(evaluate, Request.RESIDUALS, factors))
        else:
            answer = self.context.space.to_model(state.fit.point)
            state.unweighted = unweighted_outputs(problem, answer, evaluate)
            state.status = state.outcome

    def estimate(self, state: InversionState) -> Estimate:
        estimate, mode = super().estimate(state), self.controls.regularisation
        if state.status != "running":
            estimate.warnings[:0] = self._warnings(state)
        if mode and state.fit.residuals is not None and state.row_weights is not None:
            measurements = self.context.problem.measurements
            residuals = state.fit.residuals / state.row_weights
            estimate.prediction = measurements.values + residuals * measurements.scales
            estimate.misfit, estimate.row_weights = split(mode, residuals)[0], state.row_weights
            # The user has chosen the misfit, and the weighted regularisation is no reading.
            moot = {each.text for each in state.findings if each.kind == EXCESS_RESIDUALS}
            estimate.warnings = [each for each in estimate.warnings if each not in moot]
        return estimate

    def _warnings(self, state: InversionState) -> Iterator[str]:
        mode = self.controls.regularisation
        if not self.controls.stopping.iterations:
            yield (
                "NOPTMAX allows no iterations, so these are the starting values. "
                "To calibrate, add --iterations 30."
            )
        elif mode is not None and state.fit.residuals is not None:
            misfit = split(mode, state.fit.residuals)[0]
            if misfit > mode.acceptable:
                way_out = (
                    "Allow more iterations or evaluations."
                    if state.outcome == "budget"
                    else "The regularisation has lost its hold in the attempt: run again with "
                    f"PHIMLIM near {1.1 * misfit:.3g}."
                )
                yield (
                    f"The measurements' misfit is {misfit:.6g}, and did not reach PHIMLIM, "
                    f"{mode.target:.6g}. {way_out}"
                )


class _Residuals:
    """An evaluator that answers for the residuals with this request, times these factors."""

    def __init__(self, evaluate: Evaluator, request: Request, factors: Array | float) -> None:
        self._evaluate, self._request, self._factors = evaluate, request, factors

    def __getattr__(self, name: str) -> Any:
        return getattr(self._evaluate, name)

    def __call__(self, request: Request, points: Array) -> Array:
        if request != Request.RESIDUALS:
            return self._evaluate(request, points)
        return self._evaluate(self._request, points) * self._factors


@dataclass(kw_only=True)
class _Iterations(Stage):
    name: str = "descent"
    controls: Controls

    def step(self, state: InversionState, objective: Objective) -> bool:
        descent = ControlledDescent(self.context.space, self.controls)
        if state.searching is None:
            state.searching = Searching(state=self._begin(state, objective), spent=0)
        search = state.searching.state
        assert isinstance(search, ControlledState)
        if search.status != "running":
            self._hand_over(state, search, descent, objective)
            return True
        if search.iteration < self.controls.stopping.iterations:
            self._iterate(search, descent, objective)
        if search.status == "running" and search.iteration >= self.controls.stopping.iterations:
            search.status = "budget"
        state.iteration = search.iteration
        self._keep(state, search)
        return False

    def progress(self, state: InversionState) -> float:
        of_most = state.iteration / max(self.controls.stopping.iterations, 1)
        return max(of_most, 1 - 0.5 ** (3 * state.iteration / _USUAL_ITERATIONS))

    def useful_width(self) -> int:
        """The runs of a Jacobian, once its differences are central."""
        return self.context.space.size + int(self.controls.increments.central(True).sum())

    def _begin(self, state: InversionState, objective: Objective) -> ControlledState:
        try:
            outputs = residuals_of(state.fit, objective)
        except ModelFailed:
            raise RunError(
                "The model fails at the starting values. `pqpso check` shows why."
            ) from None
        weights = np.ones(len(self.context.problem.measurements.values))
        search = ControlledState(point=state.fit.point, outputs=outputs, weights=weights)
        if (mode := self.controls.regularisation) is not None:
            search.weights[mode.rows >= 0] = mode.first_factor
        self._keep(state, search)
        return search

    def _iterate(
        self, search: ControlledState, descent: ControlledDescent, objective: Objective
    ) -> None:
        controls, space = self.controls, self.context.space
        descent.linearise(search, objective)
        descent.reweigh(search)
        before, was_acceptable = search.value, self._is_acceptable(search.residuals)
        moved = descent.advance(search, objective)
        search.iteration += 1
        if self._is_acceptable(search.residuals) != was_acceptable:
            search.watched = []
        search.watched.append(self._watched(search))
        old, new = space.to_model(search.origin), space.to_model(search.point)
        is_small = (abs(new - old) <= controls.stopping.small_change * abs(old)).all()
        search.small_changes = search.small_changes + 1 if is_small else 0

        central = controls.increments.central
        may_switch = (central(True) != central(search.switched)).any()
        search.switched |= not moved or before - search.value <= controls.switch_gain * before
        # With no step and no better derivatives, a further iteration would only repeat this one.
        if not (moved or may_switch) or _rules_are_met(controls.stopping, search):
            search.status = "converged"

    def _is_acceptable(self, residuals: Array) -> bool:
        mode = self.controls.regularisation
        return mode is not None and split(mode, residuals)[0] <= mode.acceptable

    def _watched(self, search: ControlledState) -> float:
        """In regularisation mode it is Φm until that is acceptable, and from then on Φr."""
        if (mode := self.controls.regularisation) is None:
            return search.value
        return split(mode, search.residuals)[self._is_acceptable(search.residuals)]

    def _keep(self, state: InversionState, search: ControlledState) -> None:
        """Make this the answer so far, unless it has lost a target that the answer had met."""
        if state.row_weights is not None and not self._is_acceptable(search.residuals):
            assert state.fit.residuals is not None
            if self._is_acceptable(state.fit.residuals):
                return
        state.fit.move_to(search.point, search.weights * search.residuals)
        state.objective, search.answer_outputs = search.value, search.outputs
        state.row_weights = search.weights if self.controls.regularisation else None

    def _hand_over(
        self,
        state: InversionState,
        search: ControlledState,
        descent: ControlledDescent,
        objective: Objective,
    ) -> None:
        """Give the error bars a Jacobian by the user's increments: the last, if it is near."""
        fit, state.outcome = state.fit, search.status
        fit.at_minimum = search.status == "converged"
        if not self.controls.wants_limits:
            return
        weights = search.weights if state.row_weights is None else state.row_weights
        near = SAME_POINT * descent.sizes(fit.point)
        if not search.origin.size or (abs(fit.point - search.origin) > near).any():
            search = replace(search, point=fit.point, outputs=search.answer_outputs)
            descent.linearise(search, replace(objective, reserve=0))
        fit.jacobian = Jacobian(
            matrix=weights[:, None] * search.jacobian,
            point=fit.point,
            of_predictions=search.slopes[len(weights) :],
        )


def _rules_are_met(rules: Stopping, search: ControlledState) -> bool:
    history = np.array(search.watched)
    close = np.count_nonzero(history - history.min() <= rules.close_share * history)
    return bool(
        close >= max(rules.close_count, 2)
        or len(history) - 1 - history.argmin() >= max(rules.idle_count, 1)
        or search.small_changes >= max(rules.small_count, 1)
        or search.value <= rules.good_enough
    )
