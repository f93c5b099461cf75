"""What is stored of a run. A field added here needs a default, so that older runs still open."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.estimate import Estimate, UnknownEstimate
from pqpso.inverse.problem.definition import Measurements
from pqpso.models.curve import Curve, interpolated
from pqpso.optimizers.plan import PlanState
from pqpso.parallel.evaluator import Entry
from pqpso.parallel.timing import Timing


@dataclass(kw_only=True)
class Truth:
    """The true value of an unknown: one entry for a number, or a function on a fine `grid`.

    A function's errors are taken at `error_places`, where it is `error_values`.
    """

    value: Array
    grid: Array | None = None
    error_places: Array | None = None
    error_values: Array | None = None

    def at(self, nodes: Array) -> Array:
        assert self.grid is not None
        return interpolated(self.grid, self.value, nodes)

    def errors(self, estimate: UnknownEstimate) -> tuple[float, float]:
        """The RMS error, and the papers' average error ‖e‖₂ / N."""
        if estimate.grid is None or self.error_places is None or self.error_values is None:
            error = estimate.value - self.value
        else:
            found = interpolated(estimate.grid, estimate.value, self.error_places)
            error = found - self.error_values
        norm = float(np.linalg.norm(error))
        return norm / len(error) ** 0.5, norm / len(error)


@dataclass(frozen=True)
class Calendar:
    """The date of t = 0 in seconds since 1970, and the seconds in a unit of the model's time."""

    zero: float
    unit: float
    is_universal: bool = False


@dataclass(kw_only=True)
class History:
    """The best objective as the search went. `stage` indexes `stage_names`.

    Stages may minimise different objectives, so values compare only within one.
    """

    evaluations: Array = field(default_factory=lambda: np.empty(0))
    seconds: Array = field(default_factory=lambda: np.empty(0))
    objective: Array = field(default_factory=lambda: np.empty(0))
    stage: Array = field(default_factory=lambda: np.empty(0))
    stage_names: list[str] = field(default_factory=list)


@dataclass(kw_only=True)
class RunRecord:
    """A run as it stands. Its `status` is "running" until it ends, and stays so if it is killed.

    `job` is the job with defaults filled in and every table read: its "model" holds `kind` and
    the known inputs as floats, curves and settings. `command` repeats the run.
    """

    problem: str
    job: dict[str, Any]
    case: str | None = None
    title: str | None = None
    command: str | None = None
    measurements: Measurements | None = None
    truths: dict[str, Truth] = field(default_factory=dict)
    # For the report alone: dates by experiment, with "" for the whole job, and curves by unknown.
    calendars: dict[str, Calendar] = field(default_factory=dict)
    references: dict[str, Curve] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    started: str = ""
    ranks: int = 1
    status: str = "running"
    stopped_by: str | None = None
    evaluations: int = 0
    failed_evaluations: int = 0
    # Of the evaluations, those begun as guesses, and those that the search never asked for.
    guessed_evaluations: int = 0
    unused_evaluations: int = 0
    useful_ranks: int | None = None
    wall_seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    estimate: Estimate | None = None
    history: History = field(default_factory=History)
    timing: Timing | None = None
    # For each attempt that was killed, the evaluations that had been saved.
    deaths: list[int] = field(default_factory=list)

    @property
    def search(self) -> dict[str, Any]:
        return self.job["search"]

    @property
    def all_warnings(self) -> list[str]:
        """Those about the answer first, then those about the data and the run."""
        return [*(self.estimate.warnings if self.estimate else []), *self.warnings]


@dataclass(kw_only=True)
class Checkpoint:
    """A state between two steps, its counts, and the evaluations that have finished since.

    `final` is the state of a run that has ended. The earlier one is kept beside it, to go on from
    if the budget is raised. `guesses` are answers that the search has not asked for yet.
    """

    state: PlanState
    used: int
    failed: int
    journal: list[Entry]
    final: PlanState | None = None
    guesses: list[Entry] = field(default_factory=list)
    guessed: int = 0
    unused: int = 0
    # How many residuals the model returns.
    length: int | None = None
