"""Evaluations on this rank: timed, and with their failures turned into results."""

import math
import os
import socket
import time
from collections.abc import Callable, Iterator, Mapping, Sized
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeVar

from pqpso import interrupts
from pqpso.arrays import Array
from pqpso.errors import RunError
from pqpso.evaluation import EvaluationFailed, Request, Work, attempt_batch
from pqpso.parallel.mishaps import Misuse, OwnFolder, Witnessed
from pqpso.parallel.stopping import ModelRun, StopRequest, in_hand
from pqpso.parallel.timing import WorkClock

T = TypeVar("T")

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

    def by_row(self) -> Iterator["Outcome"]:
        """Each point's own, with an equal share of the time, and its failure if explained."""
        failures, seconds = list(self.failures), self.seconds / len(self.answers)
        for answer in self.answers:
            explained = (failures.pop(0),) if failures and math.isnan(answer[0]) else ()
            yield Outcome(answer[None], seconds, explained)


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

    def is_known(self, request: Request) -> bool:
        return request in self._seconds

    def seconds(self, request: Request) -> float:
        return self._seconds.get(request, math.inf)

    def points_in(self, request: Request, seconds: float) -> int:
        return max(int(seconds / self.seconds(request)), 1)


class Executor:
    """A rank's own copy of the work. Islands and trials use it as their whole pool.

    With `isolating`, a user's Python code runs in a child process unless its job forbids that.
    """

    def __init__(self, rank: int = 0, stop: StopRequest | None = None) -> None:
        self.rank = rank
        self.stop = stop or StopRequest()
        self.isolating = False
        self.clock: Callable[[], float] = time.perf_counter
        self.costs = Costs()
        self.busy_seconds = 0.0
        self.evaluations = 0
        # Passes news from a running call to whoever made it.
        self.tell: Callable[[Any], None] = lambda _note: None
        self._work: Work | None = None
        self._guarded: Work | None = None
        self._is_isolated = False
        self._folder = OwnFolder()
        self._explained = 0

    @property
    def work(self) -> Work:
        assert self._work is not None, "no work has been loaded"
        return self._work

    def load(self, work: Work | None) -> None:
        """Take on new work. None only puts the old away."""
        if (old := self._guarded) is not None:
            self._guarded = None
            with self._folder:
                old.close()
        self._work, self.costs, self._explained = work, Costs(), 0
        if work is not None:
            in_hand.longest = None
            self._guarded = self._guard(work)
            self._in_model((), self._guarded.prepare)

    def isolate(self) -> None:
        """Turn on `isolating`, for the present work too."""
        self.isolating = True
        if self._work is not None and self._isolates(self._work) and not self._is_isolated:
            self.load(self._work)

    def compute(self, request: Request, points: Array) -> Outcome:
        started = self.clock()
        answers, errors = self._in_model(points, self._attempt, request, points)
        if errors and self.stop.signalled:
            # The signal may have killed a program of the model's. A resume will try again.
            self.stop.check()
        seconds = max(self.clock() - started, 0.0)
        if in_hand.longest is None or seconds > in_hand.longest:
            in_hand.longest = seconds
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
        stated = EvaluationFailed.of(error)
        return Failure(
            message=str(stated),
            rank=self.rank,
            host=socket.gethostname(),
            inputs=self.work.describe(point),
            traceback=stated.traceback,
            files=stated.files,
        )

    def _isolates(self, work: Work) -> bool:
        if (supervision := work.supervision) is None:
            return False
        if supervision.isolate is not None:
            return supervision.isolate
        return supervision.timeout is not None or (self.isolating and os.name == "posix")

    def _guard(self, work: Work) -> Work:
        self._is_isolated, self._folder = self._isolates(work), OwnFolder()
        if self._is_isolated:
            from pqpso.parallel.isolation import Isolated

            isolated = Isolated(work, self.stop, self._discount)
            self._attempt: Callable[[Request, Array], Any] = isolated.attempt
            return isolated
        if work.supervision is not None and work.supervision.portable and os.name == "posix":
            work = Witnessed(work, self.rank)
        self._attempt = partial(attempt_batch, work)
        return work

    def _in_model(self, points: Sized, call: Callable[..., T], *arguments: Any) -> T:
        """Make a call that runs the model, where the watchdog can see it and break it off."""
        outer, work = in_hand.run, self.work
        try:
            in_hand.run = ModelRun(work, points, time.monotonic(), self._is_isolated)
            if work.supervision is None:
                return call(*arguments)
            with self._folder:
                return call(*arguments)
        except Misuse as misuse:
            raise RunError(str(misuse)) from None
        finally:
            in_hand.run = outer

    def _discount(self, seconds: float) -> None:
        if isinstance(self.clock, WorkClock):
            self.clock.discounted += seconds
