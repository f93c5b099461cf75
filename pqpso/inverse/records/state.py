"""All that the fit of a long record remembers between steps."""

from dataclasses import dataclass, field

from pqpso.arrays import Array, nothing
from pqpso.inverse.estimate import Estimate
from pqpso.inverse.priors.penalties import Smoothing
from pqpso.optimizers.plan import PlanState


@dataclass(kw_only=True)
class RecordState(PlanState):
    """`sides` are the columns of the other unknowns at `linearised_at`, which took a run each.

    `correlation` is that of neighbouring readings' noise. `solver_error` is what a finer model
    adds to the residuals. `damping` is a multiple of the objective. `answer` has the limits.
    """

    point: Array
    smoothings: list[Smoothing]
    residuals: Array | None = None
    linearised_at: Array = field(default_factory=nothing)
    sides: Array = field(default_factory=nothing)
    correlation: float = 0.0
    solver_error: Array | None = None
    damping: float = 0.0
    steps_in_stage: int = 0
    outcome: str = "converged"
    answer: Estimate | None = None
