"""A user's Python function as the work of a run."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pqpso.arrays import Array
from pqpso.evaluation import EvaluationFailed, Request, Work, wrong_width


@dataclass
class FunctionWork(Work):
    """The function gets a copy of the points, so it may do as it likes with them."""

    function: Callable[[Array], Any]
    gives_residuals: bool
    batched: bool = False
    retries: int = 0
    _longest: int = field(default=0, init=False)

    def compute(self, request: Request, point: Array) -> Array:
        if self.batched:
            return self.compute_batch(request, point[None])[0]
        return self._answers(request, _numbers(self.function(point.copy())).reshape(1, -1))[0]

    def compute_batch(self, request: Request, points: Array) -> Array:
        returned = _numbers(self.function(points.copy()))
        if returned.shape[:1] != points.shape[:1]:
            raise EvaluationFailed(
                f"with batch=True the function must return one row for each of the {len(points)} "
                f"points it is given, but it returned the shape {returned.shape}"
            )
        return self._answers(request, returned.reshape(len(points), -1))

    def _answers(self, request: Request, rows: Array) -> Array:
        if not self.gives_residuals and rows.shape[1] != 1:
            raise EvaluationFailed(
                f"the function returned {rows.shape[1]} values, where minimize needs one. "
                "For residuals use least_squares."
            )
        # Residuals that were cut short would add up to a false best.
        self._longest = max(self._longest, rows.shape[1])
        if rows.shape[1] < self._longest:
            raise wrong_width(rows.shape[1], self._longest)
        if self.gives_residuals and request == Request.VALUE:
            with np.errstate(over="ignore"):
                return np.square(rows).sum(axis=1, keepdims=True)
        return rows


def _numbers(returned: Any) -> Array:
    if returned is None:
        raise EvaluationFailed("the function returned None")
    numbers = np.asarray(returned)
    if numbers.dtype.kind == "c":
        raise EvaluationFailed("the function returned complex numbers")
    if numbers.size == 0:
        raise EvaluationFailed("the function returned no values")
    # A copy, in case the function fills the same array on its next call.
    return np.array(numbers, dtype=float, order="C")
