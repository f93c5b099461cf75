"""The evaluator of a run: it counts, keeps the budget, and remembers what a resume will need."""

import platform
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from pqpso.arrays import Array, some
from pqpso.errors import RunError
from pqpso.evaluation import UNLIMITED, BudgetSpent, Request, wrong_width
from pqpso.interrupts import Interrupted
from pqpso.parallel.executor import Deliver, Failure, Outcome
from pqpso.parallel.lengths import Lengths, padded

if TYPE_CHECKING:
    from pqpso.parallel.speculation import Speculator

# A model that has never worked is given up after this many tries, which find a fiftieth of the box
# 99 times in 100. A slow one gets the smaller number, which does as well for a fourteenth.
_MOST_TRIES, _TRIES_IF_SLOW, _SLOW_SECONDS = 256, 64, 2.0


class Mapper(Protocol):
    def map(self, request: Request, points: Array, deliver: Deliver) -> None: ...


@dataclass
class Entry:
    """Finished evaluations of one kind."""

    request: int
    points: Array
    answers: Array


class Journal:
    """The evaluations finished since the state was last saved, and those of an earlier attempt.

    A resumed run repeats its steps from the saved state, and finds their answers here.
    """

    def __init__(self, earlier: Iterable[Entry] = ()) -> None:
        self.fresh: list[Entry] = []
        self.earlier = list(earlier)
        self._answers = {
            (entry.request, point.tobytes()): answer
            for entry in self.earlier
            for point, answer in zip(entry.points, entry.answers, strict=True)
        }

    def look_up(self, request: Request, point: Array) -> Array | None:
        return self._answers.get((request, point.tobytes()))

    def turn_page(self) -> None:
        """Forget what a newly saved state already holds."""
        if self.fresh:
            # The run has gone beyond the earlier attempt.
            self.fresh, self.earlier, self._answers = [], [], {}

    def entries(self) -> list[Entry]:
        return merged([*self.earlier, *self.fresh])


def merged(entries: list[Entry]) -> list[Entry]:
    """The same evaluations in as few entries as their shapes allow."""
    groups: dict[tuple[int, int], list[Entry]] = {}
    for entry in entries:
        groups.setdefault((int(entry.request), entry.answers.shape[1]), []).append(entry)
    return [
        Entry(request, np.vstack([e.points for e in group]), np.vstack([e.answers for e in group]))
        for (request, _), group in groups.items()
    ]


class RunEvaluator:
    """An `Evaluator` over a pool. Without a journal it remembers nothing."""

    def __init__(
        self,
        pool: Mapper,
        limit: int = UNLIMITED,
        journal: Journal | None = None,
        on_failure: Callable[[Failure], None] = lambda _failure: None,
        speculator: "Speculator | None" = None,
    ) -> None:
        self.used = 0
        self.failed = 0
        self.budget = limit
        self.speculator = speculator
        self.lengths = speculator.lengths if speculator else Lengths()
        self.journal = journal
        self.first_failure: Failure | None = None
        # An island that has had no luck yet must not end the others' search.
        self.insists_on_success = True
        self._pool = speculator or pool
        self._began = time.monotonic()
        self._on_failure = on_failure
        self._cut_short: Interrupted | None = None

    @property
    def limit(self) -> int:
        """The budget, less what guesses have taken of it."""
        return self.budget - (self.speculator.surplus if self.speculator else 0)

    @property
    def width(self) -> int:
        """The most runs that may be under way at once."""
        return (self.speculator and self.speculator.width) or UNLIMITED

    @property
    def guesser(self) -> "Speculator | None":
        return self.speculator if self.speculator and self.speculator.is_guessing else None

    def __call__(self, request: Request, points: Array) -> Array:
        self.raise_if_cut_short()
        if self.used + len(points) > self.limit:
            raise BudgetSpent
        if self.speculator is not None:
            self.speculator.asked = self.used
        parts, missing = self._look_up(request, points)
        needed = points if missing is None else points[missing]

        def deliver(start: int, outcome: Outcome) -> None:
            rows = slice(start, start + len(outcome.answers))
            self.note(request, needed[rows], outcome)
            parts.append((rows if missing is None else missing[rows], outcome.answers))

        try:
            if len(needed):
                self._pool.map(request, needed, deliver)
        except Interrupted as stop:
            if request != Request.VALUE or not parts:
                raise
            # The swarm sees the rest as failed, so the best result so far includes this part.
            self._cut_short = stop
            self.used += sum(len(part) for _, part in parts)
            return self.lengths.conformed(request, padded(len(points), parts))
        is_whole = len(parts) == 1 and len(parts[0][1]) == len(points)
        answers = parts[0][1] if is_whole else padded(len(points), parts)
        answers = self.screened(request, points, answers)
        self.used += len(points)
        if some(failed := np.isnan(answers[:, 0])):
            self.failed += int(np.count_nonzero(failed))
            if self.insists_on_success:
                self.give_up_if_hopeless(self.used)
        return answers

    def raise_if_cut_short(self) -> None:
        """Call after each step: one that got only part of a batch must not be built on."""
        if self._cut_short is not None:
            raise self._cut_short

    def note(self, request: Request, points: Array, outcome: Outcome) -> None:
        """Remember finished evaluations, without counting them."""
        if self.journal is not None:
            self.journal.fresh.append(Entry(request, points.copy(), outcome.answers.copy()))
        for failure in outcome.failures:
            self.report(failure)

    def screened(self, request: Request, points: Array, answers: Array) -> Array:
        """The answers as a search takes them. Residuals of an odd length count as failed."""
        if self.lengths.are_plain(request, answers):
            return answers
        if odd := self.lengths.odd_one(request, points, answers):
            row, length = odd
            message = str(wrong_width(length, self.lengths.usual or 0))
            inputs = {"x": points[row].tolist()}
            self.report(Failure(message=message, rank=0, host=platform.node(), inputs=inputs))
        return self.lengths.conformed(request, answers)

    def report(self, failure: Failure) -> None:
        self.first_failure = self.first_failure or failure
        self._on_failure(failure)

    def give_up_if_hopeless(self, finished: int) -> None:
        slow = time.monotonic() - self._began > _SLOW_SECONDS
        if finished >= (_TRIES_IF_SLOW if slow else _MOST_TRIES):
            self.require_success(finished)

    def require_success(self, finished: int | None = None) -> None:
        """End the run if every evaluation so far has failed."""
        finished = self.used if finished is None else finished
        if not 0 < finished <= self.failed:
            return
        message = f"all of the first {finished} model evaluations failed."
        if (failure := self.first_failure) is not None:
            message += f" The first, on rank {failure.rank}: {failure.message}\n{failure.traceback}"
        raise RunError(message.rstrip())

    def _look_up(self, request: Request, points: Array) -> tuple[list, np.ndarray | None]:
        """The answers that an earlier attempt found, and the rows left. None stands for all."""
        if self.journal is None or not self.journal.earlier:
            return [], None
        found = [self.journal.look_up(request, point) for point in points]
        parts = [(slice(i, i + 1), row[None]) for i, row in enumerate(found) if row is not None]
        return parts, np.flatnonzero([row is None for row in found])
