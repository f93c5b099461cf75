"""Turns a job's search settings into those of a method, with the strategy applied."""

from dataclasses import replace
from typing import Any

from pqpso.errors import InputError
from pqpso.job.schema import SearchSection
from pqpso.optimizers.method import Method, Settings, SwarmMethod
from pqpso.parallel.evaluator import RunEvaluator
from pqpso.parallel.pool import Pool
from pqpso.parallel.strategies.islands import MIGRATE_EVERY, Islands
from pqpso.parallel.strategies.queue import Queue

DEFAULT_ISLAND_PARTICLES = 16
# With four an island the answer is twice as far off (thesis Table 5.25).
_FEWEST_USEFUL_ISLAND_PARTICLES = 8


class Strategy:
    """Spreads each swarm of a run over the ranks, as the job asks.

    `warnings` gathers what is wrong with the sizes of the swarms as they are built.
    """

    def __init__(self, search: SearchSection, pool: Pool, evaluator: RunEvaluator) -> None:
        self._search, self._pool, self._evaluator = search, pool, evaluator
        self._warnings: dict[str, str] = {}
        if search.islands and search.particles and search.particles < 2 * search.islands:
            raise InputError(
                f"{search.particles} particles are too few for {search.islands} islands, which "
                "need two each. Raise --particles, or lower --islands."
            )

    @property
    def warnings(self) -> list[str]:
        return list(self._warnings.values())

    def settings(self) -> Settings:
        search = self._search
        return Settings(
            particles=search.particles,
            iterations=search.iterations,
            evaluations=search.evaluations,
            options=search.options,
            strategy=search.strategy,
            spread=self._spread,
            samples=search.samples,
            seed=search.seed,
        )

    def _spread(self, swarm: SwarmMethod[Any]) -> Method[Any]:
        if self._search.islands is not None:
            return self._islands(swarm, self._search.islands)
        self._note_idle_ranks(swarm.particles, "particles")
        if self._search.strategy == "async":
            return Queue(swarm, self._pool, self._evaluator)
        return swarm

    def _islands(self, swarm: SwarmMethod[Any], count: int) -> Method[Any]:
        search = self._search
        wanted = count * (DEFAULT_ISLAND_PARTICLES if search.particles is None else 2)
        if swarm.particles < wanted:
            iterations = swarm.iterations
            if search.evaluations is not None and search.iterations is None:
                # The schedule was planned to span the budget.
                iterations = -(-iterations * swarm.particles // wanted)
            swarm = replace(swarm, particles=wanted, iterations=iterations)
        if swarm.particles < _FEWEST_USEFUL_ISLAND_PARTICLES * count:
            self._warnings["small"] = (
                f"Each island has only {swarm.particles // count} particles, too few to search "
                f"well. Raise --particles to {DEFAULT_ISLAND_PARTICLES * count}, "
                "or lower --islands."
            )
        self._note_idle_ranks(count, "islands")
        return Islands(
            swarm,
            self._pool,
            self._evaluator,
            count=count,
            migrate_every=search.migrate_every or MIGRATE_EVERY,
            checkpoint_every=search.checkpoint_every,
        )

    def _note_idle_ranks(self, count: int, option: str) -> None:
        if count < self._pool.size - 1:
            self._warnings["idle"] = (
                f"There are {self._pool.size} ranks for {count} {option}, so some have nothing to "
                f"do while the swarm runs. Raise --{option} to use them all."
            )
