"""Evaluations on this rank: timed, and with their failures turned into results."""

import math
import socket
import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pqpso import interrupts
from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.evaluation import EvaluationFailed, Request, Work, attempt_batch

KEPT_FAILURES = 5
# Cheap points go in chunks of about this length, between which a rank looks up.
CHUNK_SECONDS = 0.01


@dataclass(kw_only=True)
class Failure:
    """Why an evaluation failed, and what is needed to repeat it."""

    message: str
    rank: int
    host: str
    inputs: Mapping[str, object]
    traceback: str = ""
    files: dict[str, bytes] = field(default_factory=dict)


class Outcome(NamedTuple):
    """The answers for a chunk of points. A rank explains only its first few failures."""

    answers: Array
    seconds: float
    failures: tuple[Failure, ...] = ()


# Called with the first row of a chunk and its outcome, as soon as that is known.
Deliver = Callable[[int, Outcome], None]


class Costs:
    """What one evaluation of each kind takes. Errs on the dear side, so chunks stay short."""

    def __init__(self) -> None:
        self._seconds: dict[Request, float] = {}

    def note(self, request: Request, outcome: Outcome) -> None:
        # A crash can be quick where a run takes hours.
        if not math.isnan(outcome.answers[0, 0]):
            latest = outcome.seconds / len(outcome.answers)
            self._seconds[request] = max(latest, 0.7 * self._seconds.get(request, 0.0), 1e-8)

    def points_in(self, request: Request, seconds: float) -> int:
        return max(int(seconds / self._seconds.get(request, math.inf)), 1)


class Executor:
    """A rank's own copy of the work. Islands and trials use it as their whole pool."""

    def __init__(self, work: Work | None = None, rank: int = 0) -> None:
        self.rank = rank
        self.clock: Callable[[], float] = time.perf_counter
        self.costs = Costs()
        self.busy_seconds = 0.0
        self.evaluations = 0
        # Passes news from a running call to whoever made it.
        self.tell: Callable[[Any], None] = lambda _note: None
        self._work = work
        self._explained = 0

    @property
    def work(self) -> Work:
        assert self._work is not None, "no work has been loaded"
        return self._work

    def load(self, work: Work | None) -> None:
        """Take on new work. None only puts the old away."""
        if self._work is not None:
            self._work.close()
        self._work, self.costs, self._explained = work, Costs(), 0
        if work is not None:
            work.prepare()

    def compute(self, request: Request, points: Array) -> Outcome:
        started = self.clock()
        answers, errors = attempt_batch(self.work, request, points)
        seconds = max(self.clock() - started, 0.0)
        self.busy_seconds += seconds
        self.evaluations += len(points)
        if not errors:
            return Outcome(answers, seconds)
        explained = list(errors.items())[: KEPT_FAILURES - self._explained]
        self._explained += len(explained)
        return Outcome(answers, seconds, tuple(self.explain(e, points[i]) for i, e in explained))

    def map(self, request: Request, points: Array, deliver: Deliver) -> None:
        if self.work.batched:
            deliver(0, self.compute(request, points))
            return
        start = 0
        while start < len(points):
            interrupts.check()
            stop = start + self.costs.points_in(request, CHUNK_SECONDS)
            outcome = self.compute(request, points[start:stop])
            self.costs.note(request, outcome)
            deliver(start, outcome)
            start = stop

    def explain(self, error: Exception, point: Array) -> Failure:
        stated = isinstance(error, EvaluationFailed | InputError)
        return Failure(
            message=str(error) if stated else f"{type(error).__name__}: {error}",
            rank=self.rank,
            host=socket.gethostname(),
            inputs=self.work.describe(point),
            traceback="" if stated else "".join(traceback.format_exception(error)),
            files=error.files if isinstance(error, EvaluationFailed) else {},
        )
