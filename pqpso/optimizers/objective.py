"""The function that a method minimises."""

from dataclasses import dataclass, field

import numpy as np

from pqpso.arrays import Array
from pqpso.evaluation import BudgetSpent, Evaluator, Request


@dataclass(kw_only=True)
class Landscape:
    """The box to search, and how its points and values relate to the model's.

    Here they are the same. An inverse problem overrides the methods to add a basis and a penalty.
    A landscape holds no evaluator, so an island can take it to another rank.
    """

    lower: Array
    upper: Array
    start: Array | None = None
    # Where a swarm starts, if not in the whole box.
    start_region: tuple[Array, Array] | None = None
    # Whether the value is the sum of the squared residuals, and those can be asked for.
    has_residuals: bool = False
    has_jacobian: bool = False
    has_gradient: bool = False
    # Whether answers may carry few digits, as a simulator's printed output does.
    rough: bool = False
    # The value that noise in the data would leave at the truth, where that is known.
    noise_floor: float | None = None
    value_request: Request = Request.VALUE

    @property
    def dimension(self) -> int:
        return len(self.lower)

    def shares(self, points: Array) -> Array:
        """CoordinateSearch that run from 0 to 1 across the box."""
        width = self.upper - self.lower
        return (points - self.lower) / np.where(width > 0, width, 1)

    def model_points(self, points: Array) -> Array:
        return points

    def values(self, points: Array, model_values: Array) -> Array:
        return model_values

    def residuals(self, points: Array, model_residuals: Array) -> Array:
        return model_residuals

    def jacobian(self, point: Array, residuals: Array, model_jacobian: Array) -> Array:
        return model_jacobian

    def gradient(self, point: Array, model_gradient: Array) -> Array:
        return model_gradient


@dataclass
class Best:
    """The best point evaluated so far. `point` is empty until an evaluation succeeds."""

    point: Array = field(default_factory=lambda: np.empty(0))
    value: float = np.inf


@dataclass
class Objective:
    """A landscape joined to an evaluator. It keeps the budget and remembers the best point.

    A batch that outruns the budget is evaluated as far as it can be, and then `BudgetSpent` is
    raised. `reserve` evaluations are left for the caller's own use.
    """

    landscape: Landscape
    evaluate: Evaluator
    best: Best = field(default_factory=Best)
    reserve: int = 0

    @property
    def remaining(self) -> int:
        return max(self.evaluate.limit - self.reserve - self.evaluate.used, 0)

    def values(self, points: Array) -> Array:
        """The value at each point: infinity, never NaN, where the model failed."""
        paid = self._affordable(points)
        answers = self.evaluate(self.landscape.value_request, self.landscape.model_points(paid))
        values = self.record(paid, self.landscape.values(paid, answers[:, 0]))
        if len(paid) < len(points):
            raise BudgetSpent
        return values

    def residuals(self, points: Array) -> tuple[Array, Array]:
        """The residuals and the value at each point. A failed point has an infinite value."""
        paid = self._affordable(points)
        answers = self.evaluate(Request.RESIDUALS, self.landscape.model_points(paid))
        residuals = self.landscape.residuals(paid, answers)
        with np.errstate(over="ignore"):
            values = self.record(paid, np.square(residuals).sum(axis=1))
        if len(paid) < len(points):
            raise BudgetSpent
        return residuals, values

    def jacobian(self, point: Array, residuals: Array) -> Array | None:
        """The model's own Jacobian at a point with these residuals, if it can give one."""
        if not self.landscape.has_jacobian:
            return None
        model_point, answer = self._ask_once(Request.JACOBIAN, point)
        if answer is None:
            return None
        return self.landscape.jacobian(point, residuals, answer.reshape(-1, len(model_point)))

    def gradient(self, point: Array) -> Array | None:
        """The gradient by the model's adjoint, if it can give one."""
        if not self.landscape.has_gradient:
            return None
        _, answer = self._ask_once(Request.GRADIENT, point)
        return None if answer is None else self.landscape.gradient(point, answer)

    def record(self, points: Array, values: Array) -> Array:
        """Note evaluated points, and return their values with NaN turned to infinity."""
        values = np.fmin(values, np.inf)
        index = values.argmin()
        if values[index] < self.best.value:
            self.best.point, self.best.value = points[index].copy(), float(values[index])
        return values

    def _affordable(self, points: Array) -> Array:
        if self.remaining == 0:
            raise BudgetSpent
        return points[: self.remaining]

    def _ask_once(self, request: Request, point: Array) -> tuple[Array, Array | None]:
        model_points = self.landscape.model_points(self._affordable(point[None]))
        answer = self.evaluate(request, model_points)[0]
        return model_points[0], None if np.isnan(answer[0]) else answer
