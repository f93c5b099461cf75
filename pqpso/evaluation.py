"""What a search may ask of a model, and who answers.

A search calls an `Evaluator` with a batch of points. The evaluator counts them and hands each to
the `Work` on some rank. Any row that fails comes back as NaN.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from traceback import format_exception
from typing import NamedTuple, Protocol

import numpy as np

from pqpso.arrays import Array, every
from pqpso.errors import InputError


class Request(IntEnum):
    """The kinds of evaluation. Each counts as one. The numbers are stored in checkpoints."""

    VALUE = 0
    RESIDUALS = 1
    JACOBIAN = 2  # of the residuals, flattened row by row
    GRADIENT = 3  # of the value
    COARSE_VALUE = 4
    FINE_RESIDUALS = 5
    JACOBIAN_BLOCK = 6  # some of its columns; the block's number follows the point
    PREDICTIONS = 7  # at the places that a job asks for
    PREDICTION_JACOBIAN = 8
    WITH_PREDICTIONS = 9  # the residuals and then the predictions
    UNWEIGHTED = 10  # the outputs that a PEST case lists with no weight
    INPUT_CHANGED = 12  # residuals with an exact input a little off; its number follows the point
    PART = 20  # of another evaluation, whose kind and the part's number follow the point


class BudgetSpent(Exception):
    """No evaluations are left for what was asked."""


class EvaluationFailed(Exception):
    """A model run failed for a stated cause. `files` are worth keeping, by relative path."""

    def __init__(
        self, message: str, files: Mapping[str, bytes] | None = None, traceback: str = ""
    ) -> None:
        super().__init__(message)
        self.files = dict(files or {})
        self.traceback = traceback

    @staticmethod
    def of(error: BaseException) -> "EvaluationFailed":
        """Any error of a model, in a form that a process without its modules can unpickle."""
        if isinstance(error, EvaluationFailed):
            return EvaluationFailed(str(error), error.files, error.traceback)
        if isinstance(error, SystemExit):
            return EvaluationFailed(f"the model called exit({error.code!r})")
        if isinstance(error, InputError):
            return EvaluationFailed(str(error))
        trace = "".join(format_exception(error))
        return EvaluationFailed(f"{type(error).__name__}: {error}", traceback=trace)


@dataclass(frozen=True, kw_only=True)
class Supervision:
    """How to run a user's Python code, which may crash, hang or change folder.

    `isolate` says whether it runs in a child process, and None leaves that to the run. Code that
    is `portable` can be pickled, so its child is a fresh interpreter and need not be a fork.
    """

    isolate: bool | None = None
    timeout: float | None = None
    portable: bool = True


class Work(ABC):
    """The function that every rank can evaluate. A row's answer never depends on its batch."""

    retries: int = 0
    batched: bool = False
    supervision: Supervision | None = None

    @abstractmethod
    def compute(self, request: Request, point: Array) -> Array:
        """The answer as a flat array. An exception or a non-finite entry is a failed evaluation."""

    def compute_batch(self, request: Request, points: Array) -> Array:
        """One answer a row. Used only where `batched` is true."""
        return np.array([self.compute(request, point) for point in points])

    def parts(self, request: Request) -> int:
        """Into how many `Request.PART` an evaluation divides, which different ranks can take."""
        return 1

    def joined(self, request: Request, point: Array, parts: list[Array]) -> Array:
        """The answer, to the bit, from those of its parts."""
        raise NotImplementedError

    def prepare(self) -> None:  # noqa: B027
        """Load what `compute` needs, once a rank and on rank 0 first. An error ends the job."""

    def close(self) -> None:  # noqa: B027
        """Release what `prepare` took."""

    def describe(self, point: Array) -> Mapping[str, object]:
        """The inputs of an evaluation as JSON-ready values, to keep with a failure."""
        return {"x": point.tolist()}


class Guess(NamedTuple):
    """Points that a search may ask for later, and about how likely that is."""

    chance: float
    request: Request
    points: Array


# The answers at these points, or None if any of them has not come yet.
Lookup = Callable[[Request, Array], Array | None]
# What a search expects to ask for, from the answers so far. The likelier guesses come first.
Forecast = Callable[[Lookup], Iterable[Guess]]


class Guesser(Protocol):
    """Runs guesses while it waits for an answer that the search needs."""

    def foresee(self, forecast: Forecast) -> None:
        """Take the forecast to work from during the next batch."""


class Evaluator(Protocol):
    """Evaluates batches of points, in parallel where it can, and keeps count.

    `used` counts what the search has asked for, and so never depends on any guesses.
    """

    used: int

    @property
    def limit(self) -> int: ...

    @property
    def guesser(self) -> Guesser | None: ...

    def __call__(self, request: Request, points: Array) -> Array:
        """One row for each point, all NaN where it failed.

        If every point fails before the width of an answer is known, the rows have one column.
        Raises `BudgetSpent`, with nothing evaluated, if the batch would pass `limit`.
        """


UNLIMITED = 2**62


class DirectEvaluator:
    """Evaluates in this process, with no checkpoints and no record of why a point failed."""

    guesser = None

    def __init__(self, work: Work, limit: int = UNLIMITED) -> None:
        self.work = work
        self.used = 0
        self.limit = limit

    def __call__(self, request: Request, points: Array) -> Array:
        if self.used + len(points) > self.limit:
            raise BudgetSpent
        self.used += len(points)
        return _blank_non_finite(attempt_batch(self.work, request, points)[0])[0]


def attempt_batch(
    work: Work, request: Request, points: Array
) -> tuple[Array, dict[int, Exception]]:
    """Evaluate every point. Returns the answers, and why each row of NaN failed.

    An answer that is shorter than others ends in NaN, for the evaluator to judge.
    """
    if work.batched:
        try:
            answers = work.compute_batch(request, points)
        except (Exception, SystemExit):
            pass  # The loop below finds which points are to blame.
        else:
            return _blank_non_finite(answers)
    outcomes = [_attempt(work, request, point) for point in points]
    widths = {0 if isinstance(row, Exception) else len(row) for row in outcomes}
    if len(widths) == 1 and 0 not in widths:
        return np.array(outcomes, dtype=float), {}
    answers = np.full((len(points), max({1, *widths})), np.nan)
    errors: dict[int, Exception] = {}
    for index, outcome in enumerate(outcomes):
        if isinstance(outcome, Exception):
            errors[index] = outcome
        else:
            answers[index, : len(outcome)] = outcome
    return answers, errors


def wrong_width(found: int, expected: int) -> EvaluationFailed:
    return EvaluationFailed(f"the model returned {found} values here, but {expected} elsewhere")


_NOT_FINITE = "the model returned NaN or infinity"


def _attempt(work: Work, request: Request, point: Array) -> Array | Exception:
    for _ in range(work.retries + 1):
        try:
            answer = work.compute(request, point)
        except Exception as raised:
            error = raised
        except SystemExit as raised:
            error = EvaluationFailed.of(raised)
        else:
            if math.isfinite(answer[0]) if len(answer) == 1 else every(np.isfinite(answer)):
                return answer
            error = EvaluationFailed(_NOT_FINITE)
    return error


def _blank_non_finite(answers: Array) -> tuple[Array, dict[int, Exception]]:
    finite = np.isfinite(answers)
    if every(finite):
        return answers, {}
    failed = ~finite.all(axis=1, keepdims=True)
    errors: dict[int, Exception] = {
        int(index): EvaluationFailed(_NOT_FINITE) for index in np.flatnonzero(failed)
    }
    return np.where(failed, np.nan, answers), errors
