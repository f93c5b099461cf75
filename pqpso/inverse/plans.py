"""Which plan carries out a method on a problem. The rarer ones are imported only when needed."""

from typing import TYPE_CHECKING

from pqpso.inverse.problem.definition import InverseProblem
from pqpso.inverse.solve.inversion import Inversion
from pqpso.inverse.solve.pipeline import ENSEMBLE
from pqpso.optimizers.method import Settings

if TYPE_CHECKING:
    from pqpso.inverse.ensemble.plan import Ensemble
    from pqpso.inverse.records.plan import LongRecord


def plan_for(
    problem: InverseProblem, method: str, settings: Settings
) -> "Inversion | Ensemble | LongRecord":
    """Raises `InputError` at once for a method, an option or a size that will not work."""
    if any(unknown.long_record for unknown in problem.unknowns):
        from pqpso.inverse.records.plan import LongRecord

        return LongRecord(problem, settings)
    if method in ENSEMBLE:
        from pqpso.inverse.ensemble.plan import Ensemble

        return Ensemble(problem, settings)
    if method == "lm" and problem.controls is not None:
        from pqpso.inverse.controlled.plan import ControlledInversion

        return ControlledInversion(problem, settings)
    return Inversion(problem, method, settings)
