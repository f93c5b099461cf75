"""The answer to an inverse problem, in the user's units. None stands for "not known yet"."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.problem.definition import Unknown
from pqpso.models.curve import nodes_of
from pqpso.models.model import Columns, Parameter


@dataclass(kw_only=True)
class LCurve:
    """The norms of the residuals and of the penalised quantity, against λ."""

    lambdas: Array
    residual_norms: Array
    penalty_norms: Array


@dataclass(kw_only=True)
class Thinnest:
    """The least thickness of a wall, with its 95 % limits.

    `at` is its place, and `within` the range of each variable in which it may lie. A pit of depth
    `hidden_pit` would be found, clear of the limits. An error of one degree in all the readings
    moves the thickness by `per_degree`. Unless it `is_seen`, they cannot show the thickness.
    """

    value: float
    lower: float
    upper: float
    at: Array
    within: Array
    hidden_pit: float
    per_degree: float
    is_seen: bool


@dataclass(kw_only=True)
class Sensitivity:
    """How an unknown would move, were an input that is given as exact more by `change`.

    For a function, `shift` is a root mean square. `half_widths` is its size over the limits'.
    """

    input: str
    change: str
    shift: float
    half_widths: float


@dataclass(kw_only=True)
class UnknownEstimate:
    """What was found of one unknown, with its 95 % limits.

    Arrays have one entry a node, or one entry for a number.
    `budget` has the shares of the variance by cause. The limits of a number that `is_widened` are
    clearly wider than its plain standard error makes them.
    """

    name: str
    bounds: tuple[float, float]
    value: Array
    log: bool = False
    over: str | None = None
    grid: Array | None = None
    lower: Array | None = None
    upper: Array | None = None
    std: Array | None = None
    penalty: str | None = None
    lambda_: float | None = None
    rule: str | None = None
    lcurve: LCurve | None = None
    least: Thinnest | None = None
    budget: dict[str, float] = field(default_factory=dict)
    sensitivities: list[Sensitivity] = field(default_factory=list)
    is_widened: bool = False

    @classmethod
    def of(cls, unknown: Unknown, value: Array) -> Self:
        """Without limits or a penalty."""
        return cls(
            name=unknown.name,
            bounds=(unknown.lower, unknown.upper),
            value=value,
            log=unknown.log,
            over=unknown.over,
            grid=unknown.grid,
        )

    def close_ring(self, ring: Parameter) -> None:
        """End with the first nodes again, so that it reads as a plain table."""
        first, *others = ring.axes
        assert ring.period is not None
        self.grid = nodes_of([np.append(first, first[0] + ring.period), *others])
        for key in ("value", "lower", "upper", "std"):
            if (values := getattr(self, key)) is not None:
                setattr(self, key, np.resize(values, len(self.grid)))


@dataclass(kw_only=True)
class Prediction:
    """The model's values at the rows of `places`, with their 95 % limits."""

    name: str
    places: Columns
    value: Array
    lower: Array | None = None
    upper: Array | None = None
    std: Array | None = None


@dataclass(kw_only=True)
class Samples:
    """Equally weighted points of the posterior, a row each, worth `effective` independent ones.

    `columns` holds each unknown's first column and its count of them. Unless the samples are
    `trusted`, the limits do not rest on them alone.
    """

    values: Array
    columns: dict[str, tuple[int, int]]
    effective: float
    evaluations: int
    trusted: bool


@dataclass(kw_only=True)
class Estimate:
    """What was found of all the unknowns, and how well that fits the readings.

    `correlation` is between the unknowns that are numbers, in their order.
    `noise` is the standard deviation of a reading, where it was estimated from the fit.
    `noise_levels` has it for each sensor or experiment, where they were weighed apart, and
    `noise_correlation` is that of neighbouring readings, where the fit allowed for drift.
    `solved_directly` says that the problem was linear and needed no swarm.
    """

    unknowns: list[UnknownEstimate]
    objective: float | None = None
    misfit: float | None = None
    prediction: Array | None = None
    noise: float | None = None
    noise_levels: dict[str, float] = field(default_factory=dict)
    noise_correlation: float | None = None
    correlation: Array | None = None
    solved_directly: bool = False
    # What regularisation mode multiplied the weight of each reading by.
    row_weights: Array | None = None
    # The outputs that a PEST case lists with no weight.
    unweighted: Array | None = None
    warnings: list[str] = field(default_factory=list)
    predictions: list[Prediction] = field(default_factory=list)
    samples: Samples | None = None

    def samples_of(self, unknown: UnknownEstimate) -> Array:
        """A row for each sample, laid out like its value, which on a ring ends as it begins."""
        assert self.samples is not None
        first, count = self.samples.columns[unknown.name]
        return self.samples.values[:, first + np.arange(len(unknown.value)) % count]
