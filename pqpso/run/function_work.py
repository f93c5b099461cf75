"""A user's Python function as the work of a run."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pqpso.arrays import Array, sums_of_squares
from pqpso.evaluation import EvaluationFailed, Request, Supervision, Work
from pqpso.run.bounds import CallBounds
from pqpso.run.signature import Signature, signature

_UNSUPERVISED = Supervision(portable=False)


@dataclass
class FunctionWork(Work):
    """The function gets a copy of the points, so it may do as it likes with them.

    `bounds` is given where they hold some parameters, which the search's points then lack.
    """

    function: Callable[..., Any]
    gives_residuals: bool
    batched: bool = False
    retries: int = 0
    supervision: Supervision | None = _UNSUPERVISED
    args: tuple[Any, ...] = ()
    bounds: CallBounds | None = None

    def compute(self, request: Request, point: Array) -> Array:
        if self.batched:
            return self.compute_batch(request, point[None])[0]
        returned = self.function(self._whole(point), *self.args)
        return self._answers(request, _numbers(returned).reshape(1, -1), returned)[0]

    def compute_batch(self, request: Request, points: Array) -> Array:
        returned = self.function(self._whole(points), *self.args)
        numbers = _numbers(returned)
        if numbers.shape[:1] != points.shape[:1]:
            raise EvaluationFailed(
                f"with batch=True the function must return one row for each of the {len(points)} "
                f"points it is given, but it returned the shape {numbers.shape}"
            )
        return self._answers(request, numbers.reshape(len(points), -1), returned)

    def describe(self, point: Array) -> Mapping[str, object]:
        return super().describe(self._whole(point))

    def signature(self) -> Signature:
        return signature(self.function, self.args, self.bounds, [int(self.gives_residuals)])

    def _whole(self, points: Array) -> Array:
        return points.copy() if self.bounds is None else self.bounds.whole(points)

    def _answers(self, request: Request, rows: Array, returned: Any) -> Array:
        if not self.gives_residuals and rows.shape[1] != 1:
            raise EvaluationFailed(
                f"the function returned {rows.shape[1]} values, where minimize needs one. "
                "For residuals use least_squares."
            )
        # Looking for the module spares a worker its import.
        if "numpy.ma" in sys.modules and isinstance(returned, np.ma.MaskedArray):
            rows = _unmasked(rows, np.ma.getmaskarray(returned).reshape(rows.shape))
        if not self.gives_residuals or request != Request.VALUE:
            return rows
        # The length lets rank 0 see a sum that was cut short.
        sums = np.empty((len(rows), 2))
        sums[:, 0], sums[:, 1] = sums_of_squares(rows), rows.shape[1]
        return sums


def _unmasked(rows: Array, masked: Any) -> Array:
    """Without the masked readings. Where the model masks more, the row is then of an odd length."""
    if (masked != masked[0]).any():
        # The points are then tried one by one.
        raise EvaluationFailed("the function masked different values at different points")
    if masked.all():
        raise EvaluationFailed("the function returned a masked value")
    return np.ascontiguousarray(rows[:, ~masked[0]])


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
