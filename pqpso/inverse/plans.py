"""Which plan carries out a method on a problem."""

from pqpso.inverse.controlled.plan import ControlledInversion
from pqpso.inverse.ensemble.plan import Ensemble
from pqpso.inverse.problem.definition import InverseProblem
from pqpso.inverse.records.plan import LongRecord
from pqpso.inverse.solve.inversion import Inversion
from pqpso.inverse.solve.pipeline import ENSEMBLE
from pqpso.optimizers.method import Settings


def plan_for(
    problem: InverseProblem, method: str, settings: Settings
) -> Inversion | Ensemble | LongRecord:
    """Raises `InputError` at once for a method, an option or a size that will not work."""
    if any(unknown.long_record for unknown in problem.unknowns):
        return LongRecord(problem, settings)
    if method in ENSEMBLE:
        return Ensemble(problem, settings)
    if method == "lm" and problem.controls is not None:
        return ControlledInversion(problem, settings)
    return Inversion(problem, method, settings)
