"""Reads what earlier formats stored as the classes of today.

A search whose algorithm is unchanged goes on exactly. Of any other only the best points are kept.
"""

from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from pqpso.inverse.problem.losses import Loss
from pqpso.inverse.solve.fit import Fit
from pqpso.inverse.solve.state import InversionState, Limits, Searching
from pqpso.inverse.uncertainty.quantiles import NORMAL_QUANTILE
from pqpso.optimizers.minimisation import MinimisationState
from pqpso.optimizers.plan import PlanState, Restart
from pqpso.storage import tags
from pqpso.storage.record import Checkpoint, RunRecord

# Format 1 named a class by the module that it was in.
_FORMAT_1_TAGS = {
    "storage.record:RunRecord": "run",
    "storage.record:Truth": "truth",
    "storage.record:History": "history",
    "storage.record:Checkpoint": "checkpoint",
    "parallel.timing:Timing": "timing",
    "parallel.ledger:Entry": "evaluations",
    "inverse.problem:Measurements": "measurements",
    "inverse.estimate:Estimate": "estimate",
    "inverse.estimate:UnknownEstimate": "unknown_estimate",
    "inverse.estimate:LCurve": "l_curve",
    "models.curve:Curve": "curve",
    "optimizers.objective:Best": "best",
    "optimizers.minimisation:MinimisationState": "minimisation",
    "optimizers.swarm:SwarmState": "swarm",
    "optimizers.qpso:QpsoState": "qpso",
    "optimizers.pso:PsoState": "pso",
    "optimizers.tribes:TribesState": "tribes",
    "optimizers.tribe_members:Members": "tribe_members",
    "optimizers.squads:SquadsState": "squads",
    "optimizers.squad_descents:Descents": "squad_descents",
    "optimizers.hpso:HpsoState": "hpso",
    "optimizers.simplex:Simplices": "simplices",
    "optimizers.genetic:GeneticState": "genetic",
    "optimizers.ants:ColonyState": "ant_colony",
    "optimizers.conjugate_gradient:GradientState": "conjugate_gradient",
    "optimizers.differences:Differences": "differences",
    "optimizers.descent:DescentState": "descent",
    "optimizers.hybrid:HybridState": "hybrid",
    "optimizers.hybrid:Account": "explorer_account",
    "optimizers.finishing:Finishing": "multistart",
    "optimizers.finishing:Run": "multistart_run",
    "optimizers.minima:Minima": "minima",
    "optimizers.minima:Minimum": "minimum",
    "optimizers.hops:HopState": "basin_hopping",
    "optimizers.adaptation:AdaptationState": "cmaes",
    "optimizers.coordinates:CoordinateState": "coordinate_search",
    "parallel.queue:QueueState": "queue",
    "parallel.islands:IslandsState": "islands",
    "inverse.state:InversionState": "inversion",
    "inverse.state:Searching": "searching",
    "inverse.state:Limits": "limits",
    "inverse.fit:Fit": "fit",
    "inverse.fit:Rival": "other_minimum",
    "inverse.fit:SolverError": "solver_error",
    "inverse.refinement:Refinement": "refinement",
    "inverse.linearised:Linearised": "linearised",
    "inverse.linearised:Noise": "noise",
    "inverse.linearised:Squares": "squares",
    "inverse.losses:Loss": "loss",
    "inverse.penalties:Smoothing": "smoothing",
}
_FORMAT_1_FIELDS = {
    "unknown_estimate": {"strength": "lambda_"},
    "l_curve": {"strengths": "lambdas"},
    "smoothing": {"strength": "lambda_", "reach": "correlation_length"},
}
# These only served the error bars, which work them out afresh.
_FORMAT_1_DROPPED = {
    "fit": ("solver_error", "clustered_noise", "sandwich"),
    "noise": ("clustered",),
}
# These are read as plain namespaces: the two plans, and the states of algorithms that changed.
_FORMAT_1_REWRITTEN = {
    *("minimisation", "inversion", "refinement", "descent", "hybrid"),
    *("multistart", "multistart_run", "minima", "minimum", "cmaes", "solver_error"),
}
# As many other minima as the hybrid's hops draw on.
_MOST_RESTARTS = 5


def builder(format_number: int) -> Callable[[str, Mapping[str, Any]], Any]:
    """What makes today's object of a class name and fields that were stored in this format."""
    return _from_format_1 if format_number == 1 else tags.build


def upgrade(format_number: int, record: RunRecord, checkpoint: Checkpoint) -> None:
    """Bring the states in a checkpoint that `builder` has read up to date."""
    if format_number == 1:
        checkpoint.state = _going_on(record, checkpoint.state)
        checkpoint.final = checkpoint.final and _ended(record, checkpoint.final)


def _from_format_1(name: str, fields: Mapping[str, Any]) -> Any:
    tag = _FORMAT_1_TAGS.get(name.removeprefix("pqpso."), name)
    if tag in _FORMAT_1_REWRITTEN:
        return SimpleNamespace(tag=tag, **fields)
    renamed = _FORMAT_1_FIELDS.get(tag, {})
    kept = {key: fields[key] for key in fields if key not in _FORMAT_1_DROPPED.get(tag, ())}
    return tags.build(tag, {renamed.get(key, key): value for key, value in kept.items()})


def _going_on(record: RunRecord, old: Any) -> PlanState:
    searching = old.searching if old.tag == "inversion" else Searching(state=old.search, spent=0)
    search = searching and searching.state
    if search is None or record.search["method"] in ("hybrid", "lm"):
        return _restart(old, search)
    if old.tag == "minimisation":
        return _of_call(record, old, search)
    follows = record.search["method"] in ("hm1", "hm2") and hasattr(search, "direction")
    return InversionState(
        **_plan_fields(old),
        rng=old.rng,
        fit=old.fit,
        part="gradients" if follows else "search",
        overshoot_cost=old.overshoot_cost,
        searching=searching,
    )


def _ended(record: RunRecord, old: Any) -> PlanState:
    """A job's answer is in its record, but that of a Python call only here."""
    if old.tag == "inversion":
        return InversionState(**_plan_fields(old), rng=old.rng, fit=old.fit, part="error bars")
    return _of_call(record, old, PlanState(stage=old.stage))


def _restart(old: Any, search: Any) -> Restart:
    best = old.fit.point if old.tag == "inversion" else old.best.point
    points = [best] if old.objective < np.inf else []
    if getattr(search, "tag", None) == "hybrid":
        others = [each.point for each in search.finishing.minima.found if not _holds(each, best)]
        points += others[:_MOST_RESTARTS]
    return Restart(**_plan_fields(old), points=np.array(points))


def _holds(minimum: Any, point: Any) -> bool:
    return bool((abs(point - minimum.point) <= minimum.reach).all())


def _of_call(record: RunRecord, old: Any, search: Any) -> PlanState:
    """`least_squares` had the plan of `minimize`, and now has that of a job."""
    if record.problem != "least_squares":
        return MinimisationState(**_plan_fields(old), search=search, best=old.best)
    point = old.best.point if old.best.point.size else record.job["bounds"].mean(axis=1)
    state = InversionState(
        **_plan_fields(old),
        rng=np.random.default_rng(record.search["seed"]),
        fit=Fit(point=point, smoothings=[], loss=Loss(), residuals=old.residuals),
        part="search",
        searching=Searching(state=search, spent=0, best=old.best),
    )
    if old.std is not None:
        lower, upper = (point + np.outer([-1, 1], NORMAL_QUANTILE * old.std)).clip(
            *record.job["bounds"].T
        )
        with np.errstate(all="ignore"):
            correlation = np.nan_to_num(old.covariance / np.outer(old.std, old.std))
        np.fill_diagonal(correlation, 1.0)
        state.limits = Limits(
            lower=lower, upper=upper, std=old.std, correlation=correlation, noise=None, lcurves=[]
        )
    return state


def _plan_fields(old: Any) -> dict[str, Any]:
    return {key: getattr(old, key) for key in ("stage", "iteration", "status", "objective")}
