"""The answer to an inverse problem, in the user's units. None stands for "not known yet"."""

from dataclasses import dataclass, field

from pqpso.arrays import Array


@dataclass(kw_only=True)
class LCurve:
    """The norms of the residuals and of the penalised quantity, against λ."""

    lambdas: Array
    residual_norms: Array
    penalty_norms: Array


@dataclass(kw_only=True)
class UnknownEstimate:
    """Arrays have one entry a node, or one entry for a number. The limits are at 95 %."""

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


@dataclass(kw_only=True)
class Estimate:
    """`correlation` is between the unknowns that are numbers, in their order.

    `noise` is the standard deviation of a reading, where it was estimated from the fit.
    `solved_directly` says that the problem was linear and needed no swarm.
    """

    unknowns: list[UnknownEstimate]
    objective: float | None = None
    misfit: float | None = None
    prediction: Array | None = None
    noise: float | None = None
    correlation: Array | None = None
    solved_directly: bool = False
    warnings: list[str] = field(default_factory=list)
