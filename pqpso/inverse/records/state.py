"""All that the fit of a long record remembers between steps."""

from dataclasses import dataclass, field

import numpy as np

from pqpso.arrays import Array, nothing
from pqpso.inverse.estimate import Estimate
from pqpso.inverse.priors.penalties import Smoothing
from pqpso.inverse.records.series import Series
from pqpso.optimizers.plan import PlanState


@dataclass(kw_only=True)
class RecordState(PlanState):
    """The answer so far for a long record, with its derivatives and its noise.

    `sides` are the columns of the other unknowns at `linearised_at`, which took a run each.
    `correlation` is that of neighbouring readings' noise, and `levels` are the sensors' noises as
    multiples of σ, where they differ. `solver_error` is what a finer model adds to the residuals.
    `damping` is a multiple of the objective. `answer` has the limits.
    """

    point: Array
    smoothings: list[Smoothing]
    residuals: Array | None = None
    linearised_at: Array = field(default_factory=nothing)
    sides: Array = field(default_factory=nothing)
    correlation: float = 0.0
    levels: Array | None = None
    solver_error: Array | None = None
    damping: float = 0.0
    steps_in_stage: int = 0
    outcome: str = "converged"
    answer: Estimate | None = None

    def row_levels(self, series: Series) -> Array:
        return np.ones(len(series.of_row)) if self.levels is None else self.levels[series.of_row]

    def whitened(self, series: Series, residuals: Array) -> Array:
        return series.whitened(residuals / self.row_levels(series), self.correlation)
