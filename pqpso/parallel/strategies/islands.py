"""The `islands` strategy: fixed subpopulations that share their best point (thesis 4.5.2).

Between two migrations an island is a closed computation with its own random numbers. So the
answer depends on the number of islands, but not on the ranks that happen to run them.
"""

import pickle
import time
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from pqpso import interrupts
from pqpso.arrays import Array
from pqpso.evaluation import BudgetSpent
from pqpso.optimizers.method import Method, State, SwarmMethod
from pqpso.optimizers.objective import Best, Landscape, Objective
from pqpso.parallel.evaluator import Entry, Journal, RunEvaluator, merged
from pqpso.parallel.executor import Executor, Failure
from pqpso.parallel.pool import Pool

MIGRATE_EVERY = 5
# An island tells rank 0 what it has finished this many times for each checkpoint.
_REPORTS_A_CHECKPOINT = 10
_LEAST_REPORT_SECONDS = 0.5


@dataclass(kw_only=True)
class IslandsState(State):
    islands: list[State]


class _Return(NamedTuple):
    """What comes back from one island's stretch between migrations."""

    state: State
    best: Best
    used: int
    failed: int


class _News(NamedTuple):
    entries: list[Entry]
    failures: list[Failure]
    best: Best


@lru_cache(maxsize=1)
def _unpack(landscape: bytes) -> Landscape:
    return pickle.loads(landscape)


@dataclass
class _Stretch:
    """The call that advances one island on whichever rank it lands.

    The landscape is most of it and seldom changes, so it is pickled once and unpickled once a rank.
    """

    swarm: SwarmMethod[Any]
    state: State
    landscape: bytes
    until_iteration: int
    allowance: int
    earlier: list[Entry]
    report_seconds: float

    def __call__(self, executor: Executor) -> _Return:
        state, journal, failures = self.state, Journal(self.earlier), list[Failure]()
        evaluator = RunEvaluator(executor, self.allowance, journal, failures.append)
        evaluator.insists_on_success = False
        objective = Objective(_unpack(self.landscape), evaluator)
        reported = time.monotonic()

        def report(*, now: bool = False) -> None:
            nonlocal reported
            if now or (journal.fresh and time.monotonic() - reported > self.report_seconds):
                executor.tell(_News(merged(journal.fresh), failures[:], objective.best))
                journal.fresh.clear()
                failures.clear()
                reported = time.monotonic()

        try:
            with interrupts.watching(report):
                while state.status == "running" and state.iteration < self.until_iteration:
                    interrupts.check()
                    self.swarm.step(state, objective)
                    evaluator.raise_if_cut_short()
        except BudgetSpent:
            pass
        finally:
            report(now=True)
        return _Return(state, objective.best, evaluator.used, evaluator.failed)


class Islands(Method[IslandsState]):
    """`swarm.particles` are divided among the islands."""

    def __init__(
        self,
        swarm: SwarmMethod[Any],
        pool: Pool,
        evaluator: RunEvaluator,
        *,
        count: int,
        migrate_every: int = MIGRATE_EVERY,
        checkpoint_every: float = 0.0,
    ) -> None:
        share, extra = divmod(swarm.particles, count)
        self._swarms = [replace(swarm, particles=share + (index < extra)) for index in range(count)]
        self._pool, self._evaluator, self._migrate_every = pool, evaluator, migrate_every
        self._report_seconds = max(checkpoint_every / _REPORTS_A_CHECKPOINT, _LEAST_REPORT_SECONDS)
        self._packed: tuple[Landscape | None, bytes] = None, b""

    def start(self, landscape: Landscape, rng: Generator) -> IslandsState:
        seeds = rng.integers(2**63, size=len(self._swarms))
        islands = [
            swarm.start(landscape, np.random.default_rng(seed))
            for swarm, seed in zip(self._swarms, seeds, strict=True)
        ]
        return IslandsState(stage=islands[0].stage, islands=islands)

    def step(self, state: IslandsState, objective: Objective) -> None:
        if objective.remaining == 0:
            raise BudgetSpent
        for index, returned in sorted(self._advance(state, objective).items()):
            state.islands[index] = returned.state
            self._evaluator.used += returned.used
            self._evaluator.failed += returned.failed
            _record(objective, returned.best)
        self._evaluator.require_success()
        self._migrate(state)
        state.iteration = max(island.iteration for island in state.islands)
        statuses = {island.status for island in state.islands}
        if "running" not in statuses:
            state.status = "converged" if statuses == {"converged"} else "budget"

    def progress(self, state: IslandsState) -> float:
        return max(s.progress(i) for s, i in zip(self._swarms, state.islands, strict=True))

    def candidates(self, state: IslandsState) -> tuple[Array, Array]:
        found = [s.candidates(i) for s, i in zip(self._swarms, state.islands, strict=True)]
        points, values = zip(*found, strict=True)
        return np.vstack(points), np.concatenate(values)

    def _advance(self, state: IslandsState, objective: Objective) -> dict[int, _Return]:
        running = [i for i, island in enumerate(state.islands) if island.status == "running"]
        share, extra = divmod(objective.remaining, len(running))
        journal = self._evaluator.journal
        if self._packed[0] is not objective.landscape:
            self._packed = objective.landscape, pickle.dumps(objective.landscape)
        # The first stretch is one generation, so that a model that always fails is seen at once.
        until = state.iteration + (self._migrate_every if self._evaluator.used else 1)
        stretches = [
            _Stretch(
                self._swarms[index],
                state.islands[index],
                self._packed[1],
                until,
                share + (place < extra),
                journal.earlier if journal else [],
                self._report_seconds,
            )
            for place, index in enumerate(running)
        ]
        returns: dict[int, _Return] = {}
        heard: list[Best] = []

        def hear(news: _News) -> None:
            heard.append(news.best)
            if journal is not None:
                journal.fresh += news.entries
            for failure in news.failures:
                self._evaluator.report(failure)

        try:
            self._pool.run_calls(
                stretches, lambda i, back: returns.update({running[i]: back}), hear
            )
        except interrupts.Interrupted:
            self._pool.wind_down()
            for best in heard:
                _record(objective, best)
            raise
        return returns

    def _migrate(self, state: IslandsState) -> None:
        points, values = self.candidates(state)
        if not np.isfinite(values).any():
            return
        best = int(values.argmin())
        for swarm, island in zip(self._swarms, state.islands, strict=True):
            if swarm.candidates(island)[1].min(initial=np.inf) > values[best]:
                swarm.adopt(island, points[best].copy(), float(values[best]))


def _record(objective: Objective, best: Best) -> None:
    if best.point.size:
        objective.record(best.point[None], np.array([best.value]))
