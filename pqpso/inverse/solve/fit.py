"""A candidate answer, and what has been learnt about the problem around it."""

from dataclasses import dataclass, field

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.priors.linearised import Linearised, Squares
from pqpso.inverse.priors.numbers import Weighing
from pqpso.inverse.priors.penalties import Smoothing
from pqpso.inverse.problem.losses import Loss
from pqpso.inverse.problem.noise import NoiseShape
from pqpso.inverse.solve.context import Context
from pqpso.numerics.differences import Differences
from pqpso.optimizers.objective import Objective

# A model that fails one run in five then fails here once in a hundred.
_ATTEMPTS = 3


class ModelFailed(Exception):
    """The model will not run at a point that a stage cannot do without."""


@dataclass(frozen=True)
class SolverError:
    """How the residuals change on a finer model, at a point where their RMS was this size."""

    change: Array
    point: Array
    residual_size: float


@dataclass(frozen=True)
class OtherMinimum:
    """Another minimum, and its misfit under the loss of the search."""

    point: Array
    misfit: float


@dataclass(frozen=True)
class OtherNoise:
    """The chance of other noise than the fit's, and a root of its part in the mean square error."""

    chance: float
    spread: Array


@dataclass(kw_only=True)
class Jacobian:
    """The residuals' derivatives at `point`, kept where they took many model runs.

    Some columns may have been taken at earlier points, or not at all. `drift` is about how far out
    they may be, as a share. `directions` are those to measure next, or None for every unknown.
    """

    matrix: Array
    point: Array
    # Those of the predictions, where the same runs gave them.
    of_predictions: Array | None = None
    drift: float = 0.0
    directions: Array | None = None


@dataclass(kw_only=True)
class Fit:
    """A candidate answer. `linearised` may date from an earlier point.

    `fitted` counts the degrees of freedom used, and `signal` is about how much of a reading is due
    to the unknowns. `settled` says that a refinement has seen the penalties and λ through, and
    `at_minimum` that a descent has converged here. `sandwich` is a root of the covariance,
    in fractions, that does not assume even noise.
    """

    point: Array
    smoothings: list[Smoothing]
    loss: Loss
    noise: NoiseShape = field(default_factory=NoiseShape)
    residuals: Array | None = None
    jacobian: Jacobian | None = None
    linearised: Linearised | None = None
    weighing: Weighing | None = None
    solver_error: SolverError | None = None
    settled: bool = False
    at_minimum: bool = False
    fitted: float = 0.0
    signal: float = 0.0
    other_noise: OtherNoise | None = None
    sandwich: Array | None = None
    differences: Differences = field(default_factory=Differences)

    def move_to(self, point: Array, residuals: Array | None = None) -> None:
        self.point, self.residuals, self.at_minimum = point, residuals, False

    @property
    def misfit(self) -> float:
        if self.residuals is None:
            return np.inf
        return self.loss.total(self.noise.whiten(self.residuals))

    def penalty(self, context: Context) -> Squares:
        """The functions' penalties and the numbers' priors, as a function of the fractions."""
        return context.regulariser.penalty(self.smoothings) + context.priors.penalty(self.weighing)

    def objective(self, context: Context) -> float:
        """As it is reported: what holds a loose number near its start is no part of it."""
        penalty = context.regulariser.penalty(self.smoothings)(context.space.fractions(self.point))
        priors = context.priors.deviations(self.point) * (
            self.weighing.sigma if self.weighing else 1
        )
        return self.misfit + penalty + float(priors @ priors)


def new_fit(context: Context, point: Array) -> Fit:
    smoothings = context.regulariser.first_smoothings()
    differences = Differences(start=point)
    return Fit(
        point=point, smoothings=smoothings, loss=context.search_loss, differences=differences
    )


def residuals_of(fit: Fit, objective: Objective) -> Array:
    """The model has mostly run here before, so a failure is chance and worth another try."""
    for _ in range(_ATTEMPTS):
        if fit.residuals is None:
            rows, values = objective.residuals(fit.point[None])
            fit.residuals = rows[0] if np.isfinite(values[0]) else None
    if fit.residuals is None:
        raise ModelFailed
    return fit.residuals
