"""The `islands` strategy: fixed subpopulations that share their best point (thesis 4.5.2).

Between two migrations an island is a closed computation with its own random numbers. So the
answer depends on the number of islands, but not on the ranks that happen to run them.
"""

import pickle
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from pqpso import interrupts
from pqpso.arrays import Array
from pqpso.evaluation import BudgetSpent
from pqpso.optimizers.method import Method, State, SwarmMethod
from pqpso.optimizers.objective import Best, Landscape, Objective
from pqpso.optimizers.swarm.particles import check_swarm
from pqpso.parallel.evaluator import RunEvaluator
from pqpso.parallel.pool import Pool
from pqpso.parallel.strategies.stretch import News, Return, Stretch

MIGRATE_EVERY = 5
# An island tells rank 0 what it has finished this many times for each checkpoint.
_REPORTS_A_CHECKPOINT = 10
_LEAST_REPORT_SECONDS = 0.5


@dataclass(kw_only=True)
class IslandsState(State):
    islands: list[State]


class Islands(Method[IslandsState]):
    """A swarm run as several that search apart between migrations.

    `swarm.particles` are divided among the islands.
    """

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
        check_swarm(sum(swarm.particles for swarm in self._swarms), landscape.dimension)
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
        self._evaluator.give_up_if_hopeless(self._evaluator.used)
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

    def _advance(self, state: IslandsState, objective: Objective) -> dict[int, Return]:
        running = [i for i, island in enumerate(state.islands) if island.status == "running"]
        share, extra = divmod(objective.remaining, len(running))
        journal = self._evaluator.journal
        if self._packed[0] is not objective.landscape:
            self._packed = objective.landscape, pickle.dumps(objective.landscape)
        # The first stretch is one generation, so that a model that always fails is seen at once.
        until = state.iteration + (self._migrate_every if self._evaluator.used else 1)
        stretches = {
            index: Stretch(
                self._swarms[index],
                state.islands[index],
                self._packed[1],
                until,
                share + (place < extra),
                self._report_seconds,
                self._evaluator.lengths.usual,
            )
            for place, index in enumerate(running)
        }
        returns: dict[int, Return] = {}
        if journal is not None and journal.earlier:
            rehearsed = {index: stretch.rehearse(journal) for index, stretch in stretches.items()}
            returns = {index: back for index, back in rehearsed.items() if back is not None}
        left = [index for index in running if index not in returns]
        heard: list[Best] = []

        def hear(news: News) -> None:
            heard.append(news.best)
            if journal is not None:
                journal.fresh += news.entries
            for failure in news.failures:
                self._evaluator.report(failure)

        try:
            self._pool.run_calls(
                [stretches[index] for index in left],
                lambda place, back: returns.update({left[place]: back}),
                hear,
            )
        except interrupts.Interrupted:
            self._pool.wind_down()
            for best in [*heard, *(back.best for back in returns.values())]:
                _record(objective, best)
            raise
        self._evaluator.lengths.settle(back.length for back in returns.values())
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
