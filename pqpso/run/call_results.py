"""What `minimize` and `least_squares` return, from the last state of their search."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.estimate import Estimate, UnknownEstimate
from pqpso.inverse.solve.state import InversionState
from pqpso.optimizers.minimisation import MinimisationState
from pqpso.optimizers.objective import Landscape
from pqpso.optimizers.plan import PlanState, Restart
from pqpso.run.bounds import CallBounds
from pqpso.storage.record import RunRecord

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_MESSAGES = {
    "converged": "The search converged.",
    "budget": "The search used its budget of iterations or evaluations.",
    "stalled": "The search stalled: it could get no further, and this is not a minimum.",
}


def best_point(state: PlanState) -> Array | None:
    if state.objective == math.inf:
        return None
    if isinstance(state, Restart):
        return state.points[0]
    if isinstance(state, MinimisationState):
        return state.best.point
    assert isinstance(state, InversionState)
    return state.fit.point


def result_of(
    state: PlanState, record: RunRecord, landscape: Landscape, target: float | None
) -> "OptimizeResult":
    from pqpso.run.optimize_result import OptimizeResult

    point, nothing = best_point(state), np.full(landscape.dimension, math.nan)
    reached = target is not None and state.objective <= target
    ran_to_end = point is not None and record.status in ("converged", "budget")
    message = _MESSAGES.get(record.status) or f"The search was stopped by {record.stopped_by}."
    result = OptimizeResult(
        x=nothing if point is None else point,
        fun=state.objective,
        nfev=record.evaluations,
        nit=state.iteration,
        success=reached or (target is None and ran_to_end),
        message="The target was reached." if reached else message,
        status=record.status,
        failed_evaluations=record.failed_evaluations,
        unused_evaluations=record.unused_evaluations,
        warnings=record.warnings,
    )
    if isinstance(state, InversionState):
        result.update(std=nothing, lower=nothing, upper=nothing, covariance=None)
        result.update(residuals=state.fit.residuals, warnings=state.all_warnings + record.warnings)
        result.update(samples=state.samples and state.samples.values)
        if (limits := state.limits) is not None and limits.correlation is not None:
            with np.errstate(over="ignore", invalid="ignore"):
                products = limits.correlation * np.outer(limits.std, limits.std)
            result.update(std=limits.std, lower=limits.lower, upper=limits.upper)
            result.update(covariance=np.where(limits.correlation, products, 0.0))
    return result.showing(replace(record, estimate=estimate_of(state, record)))


def in_callers_terms(result: "OptimizeResult", box: CallBounds) -> "OptimizeResult":
    """With the held parameters put back, each of which is certain."""
    for key in ("x", "lower", "upper", "samples"):
        if result.get(key) is not None:
            result[key] = box.whole(result[key])
    zeros = np.zeros(len(box.lower))
    if "std" in result:
        result.std = box.whole(result.std, zeros)
    if result.get("covariance") is not None:
        result.covariance = box.whole(box.whole(result.covariance, zeros).T, zeros).T
    result.warnings = box.warnings(result.x) + result.warnings
    return result


def estimate_of(state: PlanState, record: RunRecord) -> Estimate | None:
    """For a report. A call returns its answer, and stores it only in the state of its search."""
    if (point := best_point(state)) is None:
        return None
    free = [(i, (low, high)) for i, (low, high) in enumerate(record.job["bounds"]) if low < high]
    unknowns = [
        UnknownEstimate(name=f"x[{number}]", bounds=bounds, value=point[[index]])
        for index, (number, bounds) in enumerate(free)
    ]
    estimate = Estimate(unknowns=unknowns, objective=state.objective)
    if isinstance(state, InversionState) and (limits := state.limits) is not None:
        estimate.correlation, estimate.warnings = limits.correlation, state.all_warnings
        if state.samples is not None:
            columns = {unknown.name: (index, 1) for index, unknown in enumerate(unknowns)}
            estimate.samples = replace(state.samples, columns=columns)
        for index, unknown in enumerate(unknowns):
            unknown.lower, unknown.upper = limits.lower[[index]], limits.upper[[index]]
            unknown.std = limits.std[[index]]
    return estimate
