"""Reads what earlier formats stored as the classes of today."""

from collections.abc import Callable, Mapping
from typing import Any

from pqpso.storage import tags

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
    "inversion": {"rivals": "other_minima"},
    "hybrid": {"finishing": "multistart"},
}


def builder(format_number: int) -> Callable[[str, Mapping[str, Any]], Any]:
    """What makes today's object of a class name and fields that were stored in this format."""
    return _from_format_1 if format_number == 1 else tags.build


def _from_format_1(name: str, fields: Mapping[str, Any]) -> Any:
    tag = _FORMAT_1_TAGS.get(name.removeprefix("pqpso."), name)
    renamed = _FORMAT_1_FIELDS.get(tag, {})
    return tags.build(tag, {renamed.get(key, key): value for key, value in fields.items()})
