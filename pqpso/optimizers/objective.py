"""The function that a method minimises."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from heapq import merge
from typing import Any

import numpy as np

from pqpso.arrays import Array, sums_of_squares
from pqpso.evaluation import BudgetSpent, Evaluator, Forecast, Guess, Lookup, Request
from pqpso.numerics.box import Answers, Box


@dataclass(kw_only=True)
class Landscape(Box):
    """The box to search, and how its points and values relate to the model's.

    Here they are the same. An inverse problem overrides the methods to add a basis and a penalty.
    A landscape holds no evaluator, so an island can take it to another rank.
    """

    start: Array | None = None
    # Where a swarm starts, if not in the whole box.
    start_region: tuple[Array, Array] | None = None
    # Whether the value is the sum of the squared residuals, and those can be asked for.
    has_residuals: bool = False
    has_jacobian: bool = False
    has_gradient: bool = False
    # The model gives its Jacobian in this many blocks of columns, which different ranks can take.
    jacobian_blocks: int = 1
    # The value that noise in the data would leave at the truth, where that is known.
    noise_floor: float | None = None
    value_request: Request = Request.VALUE

    def shares(self, points: Array) -> Array:
        """Coordinates that run from 0 to 1 across the box."""
        return (points - self.lower) / np.where(self.width > 0, self.width, 1)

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
    residuals: Array | None = None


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
    # What the search as a whole will ask for after this step.
    forecast: Forecast | None = None
    # The model runs under the caller's settings for NumPy's errors, whatever a method sets.
    error_settings: Mapping[str, Any] = field(default_factory=np.geterr)
    _expected: Callable[[], Iterable[Guess]] | None = field(default=None, init=False)

    @property
    def remaining(self) -> int:
        return max(self.evaluate.limit - self.reserve - self.evaluate.used, 0)

    def over(self, landscape: Landscape, best: Best | None = None) -> "Objective":
        """The same budget on another landscape, with its own `best` if its points differ."""
        return Objective(
            landscape,
            self.evaluate,
            best or self.best,
            self.reserve,
            self.forecast,
            self.error_settings,
        )

    def values(self, points: Array) -> Array:
        """The value at each point: infinity, never NaN, where the model failed."""
        paid = self._affordable(points)
        answers = self._run(self.landscape.value_request, self.landscape.model_points(paid))
        values = self.record(paid, self.landscape.values(paid, answers[:, 0]))
        if len(paid) < len(points):
            raise BudgetSpent
        return values

    def value_rows(self, points: Array) -> Answers:
        """The counterpart of `residuals` for a plain objective."""
        values = self.values(points)
        return values[:, None], values

    def residuals(self, points: Array) -> Answers:
        """The residuals and the value at each point. A failed point has an infinite value."""
        paid = self._affordable(points)
        answers = self._run(Request.RESIDUALS, self.landscape.model_points(paid))
        residuals = self.landscape.residuals(paid, answers)
        values = self.record(paid, sums_of_squares(residuals), residuals)
        if len(paid) < len(points):
            raise BudgetSpent
        return residuals, values

    def jacobian(self, point: Array, residuals: Array) -> Array | None:
        """The model's own Jacobian at a point with these residuals, if it can give one."""
        if not self.landscape.has_jacobian:
            return None
        request, rows = self._jacobian_rows(point)
        if len(rows) > self.remaining:
            raise BudgetSpent
        blocks = self._run(request, rows)
        if np.isnan(blocks[:, 0]).any():
            return None
        size = rows.shape[1] - (len(rows) > 1)
        matrix = np.hstack(list(blocks.reshape(len(rows), -1, -(-size // len(rows)))))
        return self.landscape.jacobian(point, residuals, matrix[:, :size])

    def gradient(self, point: Array) -> Array | None:
        """The gradient by the model's adjoint, if it can give one."""
        if not self.landscape.has_gradient:
            return None
        points = self.landscape.model_points(self._affordable(point[None]))
        answer = self._run(Request.GRADIENT, points)[0]
        return None if np.isnan(answer[0]) else self.landscape.gradient(point, answer)

    def expect(self, guesses: Callable[[], Iterable[Guess]]) -> None:
        """Say what may be asked for after the next batch. It is worked out only for idle ranks."""
        self._expected = guesses

    def guess(self, chance: float, request: Request, points: Array) -> Guess:
        """The guess that stands for this request at these points of the landscape."""
        if request == Request.JACOBIAN:
            return Guess(chance, *self._jacobian_rows(points[0]))
        return Guess(chance, request, self.landscape.model_points(points))

    def record(self, points: Array, values: Array, residuals: Array | None = None) -> Array:
        """Note evaluated points, and return their values with NaN turned to infinity."""
        values = np.fmin(values, np.inf)
        index = values.argmin()
        if values[index] < self.best.value:
            self.best.point, self.best.value = points[index].copy(), float(values[index])
            self.best.residuals = None if residuals is None else residuals[index].copy()
        return values

    def _run(self, request: Request, rows: Array) -> Array:
        expected, self._expected = self._expected, None
        if (expected or self.forecast) and (guesser := self.evaluate.guesser) is not None:
            guesser.foresee(_joined(expected, self.forecast))
        if np.geterr() == self.error_settings:
            return self.evaluate(request, rows)
        with np.errstate(**self.error_settings):
            return self.evaluate(request, rows)

    def _affordable(self, points: Array) -> Array:
        if (remaining := self.remaining) == 0:
            raise BudgetSpent
        return points if len(points) <= remaining else points[:remaining]

    def _jacobian_rows(self, point: Array) -> tuple[Request, Array]:
        rows, count = self.landscape.model_points(point[None]), self.landscape.jacobian_blocks
        if count == 1:
            return Request.JACOBIAN, rows
        return Request.JACOBIAN_BLOCK, np.column_stack([rows.repeat(count, 0), np.arange(count)])


def _joined(expected: Callable[[], Iterable[Guess]] | None, later: Forecast | None) -> Forecast:
    near = cache(lambda: list(expected() if expected else ()))

    def forecast(known: Lookup) -> Iterator[Guess]:
        return by_chance(near(), later(known) if later else ())

    return forecast


def by_chance(few: Iterable[Guess], ordered: Iterable[Guess]) -> Iterator[Guess]:
    """All these guesses, the likeliest first. The `ordered` ones are drawn only as needed."""
    return merge(sorted(few, key=_unlikeliness), ordered, key=_unlikeliness)


def _unlikeliness(guess: Guess) -> float:
    return -guess.chance
