"""An inverse problem: a model, some of its inputs marked unknown, and measurements."""

from dataclasses import dataclass, field

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.controlled.controls import Controls
from pqpso.inverse.ensemble.prior import JointPrior
from pqpso.inverse.problem.predictor import Predictor
from pqpso.models.model import Columns, Model, Parameter

PENALTIES = ("smooth", "size", "slope", "curvature", "steps", "kinks", "peaks")
RULES = ("evidence", "lcurve", "gcv", "discrepancy")
LOSSES = ("squares", "absolute", "huber")
BASES = ("smooth", "nodal")


@dataclass(frozen=True)
class Prior:
    """A normal distribution of a number, or of its natural logarithm if the unknown has `log`.

    For a function it is that of each node, with a correlation length along each variable.
    """

    mean: float
    std: float
    lengths: tuple[float, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Unknown(Parameter):
    """A parameter, and how to search for it. None leaves a choice to the data."""

    log: bool = False
    start: Array | None = None
    prior: Prior | None = None
    penalty: str | None = None
    # The name of a rule, or λ itself.
    lambda_: str | float = "evidence"
    basis: str = "smooth"
    modes: int | None = None
    is_thickness: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Measurements:
    """One reading a row. `sigma` is None where the noise is to be estimated from the fit.

    `labels` name the sensor or the observation of each row, where the file names them.
    `groups` name the group of each row, where the file has a column of them.
    `experiments` name each row's experiment, which has a noise level of its own. The sigma of those
    that are `guessed` is not the user's.
    """

    columns: Columns
    values: Array
    sigma: Array | None = None
    labels: tuple[str, ...] | None = None
    groups: tuple[str, ...] | None = field(default=None, compare=False)
    experiments: tuple[str, ...] | None = None
    guessed: tuple[str, ...] = ()

    @classmethod
    def zeros(cls) -> "Measurements":
        """For a model that gives its residuals itself: a zero for each, however many they are."""
        return cls(columns={}, values=np.zeros(1))

    @property
    def scales(self) -> Array:
        """What each residual is divided by."""
        return np.ones(len(self.values)) if self.sigma is None else self.sigma


@dataclass(frozen=True, kw_only=True, eq=False)
class InverseProblem:
    model: Model
    unknowns: tuple[Unknown, ...]
    measurements: Measurements
    loss: str = "squares"
    predictor: Predictor | None = None
    # What a PEST case adds: the rules of its descent, the prior of its ensemble, and the model of
    # its observations that have no weight, which is run once, at the answer.
    controls: Controls | None = None
    joint_prior: JointPrior | None = None
    unweighted: Model | None = None
