"""The answers to guesses, which wait here until the search asks for them."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pqpso.arrays import Array
from pqpso.evaluation import Request
from pqpso.parallel.evaluator import Entry, merged
from pqpso.parallel.executor import Outcome
from pqpso.parallel.lengths import padded

# Beyond this size the oldest answers are dropped. They are the likeliest to be wrong guesses, and
# every checkpoint holds the rest.
_MOST_BYTES = 64_000_000
# What Python takes to hold one, beside its numbers.
_BYTES_AN_ANSWER = 1000


class Run(NamedTuple):
    """A model run. `twin` tells apart equal points in one batch, which one rank would all run."""

    request: int
    point: bytes
    twin: int


def runs_of(request: int, points: Array) -> list[Run]:
    seen: Counter[bytes] = Counter()
    runs = []
    for key in (point.tobytes() for point in points):
        runs.append(Run(request, key, seen.get(key, 0)))
        seen[key] = runs[-1].twin + 1
    return runs


class AnswerCache:
    """Keeps the answer to each guess until it is taken.

    `unused` counts the runs that were never taken, and `unused_seconds` their time.
    """

    def __init__(self) -> None:
        self._outcomes: dict[Run, Outcome] = {}
        self._bytes = 0
        self.unused, self.unused_seconds = 0, 0.0

    def __contains__(self, run: Run) -> bool:
        return run in self._outcomes

    def __len__(self) -> int:
        return len(self._outcomes)

    def add(self, run: Run, outcome: Outcome) -> None:
        self._outcomes[run] = outcome
        self._bytes += _size(outcome)
        self.unused += 1
        self.unused_seconds += outcome.seconds

    def take(self, run: Run) -> Outcome | None:
        """Each answer serves once, so that the search's count of runs is that of one rank."""
        outcome = self._outcomes.pop(run, None)
        if outcome is not None:
            self._bytes -= _size(outcome)
            self.unused -= 1
            self.unused_seconds -= outcome.seconds
        return outcome

    def trim(self) -> None:
        while self._bytes > _MOST_BYTES:
            self._bytes -= _size(self._outcomes.pop(next(iter(self._outcomes))))

    def look_up(self, request: Request, points: Array) -> Array | None:
        """The answers at all these points, which stay here. Short rows end in NaN."""
        rows = []
        for run in runs_of(request, points):
            if (outcome := self._outcomes.get(run)) is None:
                return None
            rows.append(outcome.answers[0])
        return padded(len(rows), list(enumerate(rows)))

    def entries(self) -> list[Entry]:
        return merged(
            [
                Entry(run.request, np.frombuffer(run.point)[None], outcome.answers)
                for run, outcome in self._outcomes.items()
            ]
        )

    def restore(self, entries: Iterable[Entry], unused: int) -> None:
        for entry in entries:
            for run, row in zip(runs_of(entry.request, entry.points), entry.answers, strict=True):
                self.add(run, Outcome(row[None], 0.0))
        self.unused = unused


def _size(outcome: Outcome) -> int:
    return outcome.answers.nbytes + _BYTES_AN_ANSWER
