"""The name under which each class is stored. A class may move or be renamed; its tag stays."""

import dataclasses
from collections.abc import Mapping
from importlib import import_module
from typing import Any

CLASSES = {
    "run": "storage.record:RunRecord",
    "truth": "storage.record:Truth",
    "calendar": "storage.record:Calendar",
    "history": "storage.record:History",
    "checkpoint": "storage.record:Checkpoint",
    "timing": "parallel.timing:Timing",
    "evaluations": "parallel.evaluator:Entry",
    "measurements": "inverse.problem.definition:Measurements",
    "prior": "inverse.problem.definition:Prior",
    "estimate": "inverse.estimate:Estimate",
    "unknown_estimate": "inverse.estimate:UnknownEstimate",
    "thinnest": "inverse.estimate:Thinnest",
    "prediction": "inverse.estimate:Prediction",
    "samples": "inverse.estimate:Samples",
    "sampling": "inverse.uncertainty.sampling.stage:Sampling",
    "sampling_start": "inverse.uncertainty.sampling.start:Start",
    "sampling_population": "inverse.uncertainty.sampling.population:Population",
    "sampling_drawing": "inverse.uncertainty.sampling.population:Drawing",
    "sampling_moving": "inverse.uncertainty.sampling.population:Moving",
    "sampling_runs": "inverse.uncertainty.sampling.surrogate:Runs",
    "mixture": "inverse.uncertainty.sampling.mixture:Mixture",
    "sensitivity": "inverse.estimate:Sensitivity",
    "l_curve": "inverse.estimate:LCurve",
    "tie": "models.tie:Tie",
    "curve": "models.curve:Curve",
    "named_table": "models.linked.tables:NamedTable",
    "restart": "optimizers.plan:Restart",
    "best": "optimizers.objective:Best",
    "minimisation": "optimizers.minimisation:MinimisationState",
    "swarm": "optimizers.swarm.particles:SwarmState",
    "qpso": "optimizers.swarm.qpso:QpsoState",
    "pso": "optimizers.swarm.pso:PsoState",
    "tribes": "optimizers.swarm.tribes:TribesState",
    "tribe_members": "optimizers.swarm.tribe_members:Members",
    "squads": "optimizers.swarm.squads:SquadsState",
    "squad_descents": "optimizers.swarm.squad_descents:Descents",
    "hpso": "optimizers.swarm.hpso:HpsoState",
    "simplices": "optimizers.local.nelder_mead:Simplices",
    "genetic": "optimizers.evolutionary.genetic:GeneticState",
    "ant_colony": "optimizers.evolutionary.ants:ColonyState",
    "conjugate_gradient": "optimizers.local.conjugate_gradient:GradientState",
    "differences": "numerics.differences:Differences",
    "descent": "optimizers.local.descent:DescentState",
    "hybrid": "optimizers.hybrid.controller:HybridState",
    "explorer_account": "optimizers.hybrid.controller:Account",
    "multistart": "optimizers.hybrid.multistart:Multistart",
    "start": "optimizers.hybrid.multistart:Start",
    "minima": "optimizers.hybrid.minima:Minima",
    "minimum": "optimizers.local.search:Minimum",
    "basin_hopping": "optimizers.hybrid.basin_hopping:HopState",
    "cmaes": "optimizers.evolutionary.cmaes:CmaState",
    "coordinate_search": "optimizers.hybrid.coordinate_search:CoordinateState",
    "queue": "parallel.strategies.queue:QueueState",
    "islands": "parallel.strategies.islands:IslandsState",
    "inversion": "inverse.solve.state:InversionState",
    "long_record": "inverse.records.state:RecordState",
    "searching": "inverse.solve.state:Searching",
    "controlled_descent": "inverse.controlled.descent:ControlledState",
    "ensemble": "inverse.ensemble.plan:EnsembleState",
    "ensemble_spread": "inverse.ensemble.spread:Spread",
    "limits": "inverse.solve.state:Limits",
    "finding": "inverse.uncertainty.findings:Finding",
    "jacobian": "inverse.solve.fit:Jacobian",
    "fit": "inverse.solve.fit:Fit",
    "other_minimum": "inverse.solve.fit:OtherMinimum",
    "other_noise": "inverse.solve.fit:OtherNoise",
    "solver_error": "inverse.solve.fit:SolverError",
    "refinement": "inverse.solve.refinement:RefinementState",
    "linearised": "inverse.priors.linearised:Linearised",
    "noise": "inverse.priors.linearised:Noise",
    "weighing": "inverse.priors.numbers:Weighing",
    "noise_shape": "inverse.problem.noise:NoiseShape",
    "drift": "inverse.problem.noise:Drift",
    "levels": "inverse.problem.noise:Levels",
    "series": "inverse.problem.series:Series",
    "groups": "inverse.problem.series:Groups",
    "squares": "inverse.priors.linearised:Squares",
    "loss": "inverse.problem.losses:Loss",
    "smoothing": "inverse.priors.penalties:Smoothing",
}
_TAGS = {place: tag for tag, place in CLASSES.items()}


class UnknownTag(ValueError):
    """A stored value is of no class that this release has."""


def tag_of(kind: type) -> str:
    """A class with no tag, such as the state of a method of one's own, goes by its place."""
    place = f"{kind.__module__}:{kind.__name__}"
    return _TAGS.get(place.removeprefix("pqpso."), place)


def build(tag: str, fields: Mapping[str, Any]) -> Any:
    """Only this package's dataclasses: opening a stored run must never run other code."""
    module, _, name = (f"pqpso.{CLASSES[tag]}" if tag in CLASSES else tag).partition(":")
    if module.startswith("pqpso.") and "__" not in module:
        kind: Any = getattr(import_module(module), name)
        if dataclasses.is_dataclass(kind) and isinstance(kind, type):
            return kind(**fields)
    raise UnknownTag(f"it names {tag}, which is not a class of pqpso")
