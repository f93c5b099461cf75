"""One island's search between two migrations, as a call that any rank can make."""

import pickle
import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from pqpso import interrupts
from pqpso.arrays import Array
from pqpso.evaluation import BudgetSpent, Request
from pqpso.optimizers.method import State, SwarmMethod
from pqpso.optimizers.objective import Best, Landscape, Objective
from pqpso.parallel.evaluator import Entry, Journal, RunEvaluator, merged
from pqpso.parallel.executor import Deliver, Executor, Failure


class Return(NamedTuple):
    """What comes back from one island's stretch between migrations."""

    state: State
    best: Best
    used: int
    failed: int
    length: int | None


class News(NamedTuple):
    entries: list[Entry]
    failures: list[Failure]
    best: Best


@lru_cache(maxsize=1)
def _unpack(landscape: bytes) -> Landscape:
    return pickle.loads(landscape)


@dataclass
class Stretch:
    """The call that advances one island on whichever rank it lands.

    The landscape is most of it and seldom changes, so it is pickled once and unpickled once a rank.
    """

    swarm: SwarmMethod[Any]
    state: State
    landscape: bytes
    until_iteration: int
    allowance: int
    report_seconds: float
    length: int | None
    earlier: list[Entry] = field(default_factory=list)

    def __call__(self, executor: Executor) -> Return:
        journal, failures = Journal(self.earlier), list[Failure]()
        evaluator = RunEvaluator(executor, self.allowance, journal, failures.append)
        objective = Objective(_unpack(self.landscape), evaluator)
        reported = time.monotonic()

        def report(*, now: bool = False) -> None:
            nonlocal reported
            if now or (journal.fresh and time.monotonic() - reported > self.report_seconds):
                executor.tell(News(merged(journal.fresh), failures[:], objective.best))
                journal.fresh.clear()
                failures.clear()
                reported = time.monotonic()

        try:
            with interrupts.watching(report):
                return self._advance(self.state, objective, evaluator)
        finally:
            report(now=True)

    def rehearse(self, journal: Journal) -> Return | None:
        """Go as far as an earlier attempt did, without the model. None if that is not to the end.

        `earlier` is then this island's own part of the journal, which is all that need be sent.
        """
        consulted = _Consulted(journal)
        evaluator = RunEvaluator(_NoModel(), self.allowance, consulted)
        objective = Objective(_unpack(self.landscape), evaluator)
        try:
            return self._advance(pickle.loads(pickle.dumps(self.state)), objective, evaluator)
        except _NotInJournal:
            self.earlier = merged(consulted.found)
            return None

    def _advance(self, state: State, objective: Objective, evaluator: RunEvaluator) -> Return:
        evaluator.insists_on_success, evaluator.lengths.usual = False, self.length
        with suppress(BudgetSpent):
            while state.status == "running" and state.iteration < self.until_iteration:
                interrupts.check()
                self.swarm.step(state, objective)
                evaluator.raise_if_cut_short()
        return Return(
            state, objective.best, evaluator.used, evaluator.failed, evaluator.lengths.usual
        )


class _NotInJournal(Exception):
    pass


class _NoModel:
    def map(self, request: Request, points: Array, deliver: Deliver) -> None:
        raise _NotInJournal


class _Consulted(Journal):
    """A view of a journal that notes what is found in it."""

    def __init__(self, journal: Journal) -> None:
        super().__init__()
        self.earlier, self._journal = journal.earlier, journal
        self.found: list[Entry] = []

    def look_up(self, request: Request, point: Array) -> Array | None:
        if (answer := self._journal.look_up(request, point)) is not None:
            self.found.append(Entry(request, point[None].copy(), answer[None]))
        return answer
