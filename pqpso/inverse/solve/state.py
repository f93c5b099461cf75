"""All that an inversion remembers between steps."""

from dataclasses import dataclass, field

from numpy.random import Generator

from pqpso.arrays import Array
from pqpso.inverse.estimate import LCurve, Prediction, Samples, Sensitivity
from pqpso.inverse.solve.fit import Fit, OtherMinimum
from pqpso.inverse.uncertainty.findings import Finding
from pqpso.inverse.uncertainty.sampling.stage import Sampling
from pqpso.optimizers.method import State
from pqpso.optimizers.objective import Best
from pqpso.optimizers.plan import PlanState


@dataclass(kw_only=True)
class Searching:
    """A method under way. `spent` counts the evaluations that came before it."""

    state: State
    spent: int
    best: Best = field(default_factory=Best)


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The error bars of an answer, in the user's units and laid end to end like a point.

    `lcurves` has one for each function. `budgets` and `sensitivities` are by the unknowns' names,
    and `widened` names some numbers.
    """

    lower: Array
    upper: Array
    std: Array
    correlation: Array | None
    noise: float | None
    lcurves: list[LCurve]
    noise_levels: dict[str, float] = field(default_factory=dict)
    budgets: dict[str, dict[str, float]] = field(default_factory=dict)
    sensitivities: dict[str, list[Sensitivity]] = field(default_factory=dict)
    widened: list[str] = field(default_factory=list)


@dataclass(kw_only=True)
class InversionState(PlanState):
    """The best answer so far, in `fit`, and the stage under way, which `part` names.

    `starts` are the best points of an earlier search. `outcome` is the status that the search will
    end with.
    """

    rng: Generator
    fit: Fit
    part: str
    starts: Array | None = None
    overshoot_cost: float = 0.0
    searching: Searching | None = None
    other_minima: list[OtherMinimum] = field(default_factory=list)
    outcome: str = "converged"
    budget_share: float = 0.0
    # What regularisation mode has multiplied the residuals in `fit` by.
    row_weights: Array | None = None
    unweighted: Array | None = None
    limits: Limits | None = None
    # Doubts about the answer, and then what went amiss with its limits, samples and predictions.
    findings: list[Finding] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    sampling: Sampling | None = None
    samples: Samples | None = None
    predictions: list[Prediction] = field(default_factory=list)

    @property
    def all_warnings(self) -> list[str]:
        return [*(finding.text for finding in self.findings), *self.warnings]
