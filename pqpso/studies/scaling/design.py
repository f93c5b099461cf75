"""What a scaling study measures: its trials, and the search that each one runs."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from pqpso.errors import InputError
from pqpso.inverse.plans import plan_for
from pqpso.inverse.solve.inversion import Inversion
from pqpso.inverse.solve.pipeline import ENSEMBLE
from pqpso.job.assemble import load_job
from pqpso.job.definition import Job
from pqpso.job.schema import SearchSection, validated
from pqpso.job.simulate import Simulation
from pqpso.optimizers.registry import METHODS
from pqpso.parallel.evaluator import RunEvaluator
from pqpso.parallel.pool import Pool
from pqpso.run.strategy import DEFAULT_ISLAND_PARTICLES, Strategy
from pqpso.studies.scaling.work import Cost

PARTICLES_A_RANK = 4
ITERATIONS = 50
EMULATED_ITERATIONS = 20
_FEWEST_PARTICLES = 32


class Trial(NamedTuple):
    strategy: str
    ranks: int
    repeat: int


@dataclass(frozen=True, kw_only=True)
class Design:
    """In a `weak` study the particles, islands and evaluations are those of one rank.

    A strong study's default swarm suits `sized_for` ranks, and stays so if more are added later.
    `islands` is apart from `changes`, since only one strategy takes it.
    """

    source: str
    changes: dict[str, Any]
    case: str | None = None
    data: str | None = None
    simulation: Simulation
    ranks: list[int]
    strategies: list[str]
    repeats: int
    weak: bool = False
    islands: int | None = None
    cost: Cost | None = None
    sized_for: int

    def trials(self) -> list[Trial]:
        return [
            Trial(strategy, ranks, repeat)
            for ranks in self.ranks
            for repeat in range(self.repeats)
            for strategy in self.strategies
        ]

    def load(self) -> Job:
        return load_job(
            self.source, self.changes, case=self.case, data=self.data, simulation=self.simulation
        )

    def job_for(self, job: Job, trial: Trial) -> Job:
        """A repeat changes the seed of the search, but not the data."""
        given, factor = job.search, trial.ranks if self.weak else 1
        search = given.model_dump(by_alias=True) | {
            "strategy": trial.strategy,
            "seed": given.seed + trial.repeat,
            "particles": self._particles(given, trial),
            "evaluations": given.evaluations and given.evaluations * factor,
            "time_limit": None,
        }
        if trial.strategy == "islands":
            search["islands"] = self._islands(given, trial)
        else:
            search["islands"] = search["migrate_every"] = None
        if is_plain_swarm(given.method) and not (given.iterations or given.evaluations):
            search["iterations"] = EMULATED_ITERATIONS if self.cost else ITERATIONS
        return replace(job, search=validated(SearchSection, search, "search"))

    def check(self, job: Job) -> None:
        """Raise now what would otherwise end a launch, perhaps after hours in a queue."""
        pool = Pool()
        for trial in self.trials():
            if trial.repeat == 0:
                search = self.job_for(job, trial).search
                settings = Strategy(search, pool, RunEvaluator(pool)).settings()
                plan = plan_for(job.problem, search.method, settings)
                if trial.strategy != "sync" and has_own_solver(job):
                    raise InputError(
                        f"Strategy {trial.strategy!r} spreads a swarm, and {job.name} is solved "
                        "without one. Use --strategies sync."
                    )
                if isinstance(plan, Inversion) and plan.solves_directly:
                    raise InputError(
                        f"{job.name} is linear, so method 'hybrid' solves it directly and there "
                        "is no search to time. Use --method qpso."
                    )

    def _particles(self, given: SearchSection, trial: Trial) -> int | None:
        each = DEFAULT_ISLAND_PARTICLES if trial.strategy == "islands" else PARTICLES_A_RANK
        if trial.strategy == "islands" and (islands := self.islands or given.islands):
            default = each * islands
        else:
            default = each if self.weak else max(each * self.sized_for, _FEWEST_PARTICLES)
        if self.weak:
            return (given.particles or default) * trial.ranks
        return given.particles or (default if is_plain_swarm(given.method) else None)

    def _islands(self, given: SearchSection, trial: Trial) -> int:
        chosen = self.islands or given.islands
        if self.weak:
            return (chosen or 1) * trial.ranks
        # A method that stops by itself does equal work only on the same islands.
        return chosen or (trial.ranks if is_plain_swarm(given.method) else self.sized_for)


def has_own_solver(job: Job) -> bool:
    """Whether the job is a long record, an ensemble, or a PEST case on PEST's iterations."""
    method, problem = job.search.method, job.problem
    is_long = any(unknown.long_record for unknown in problem.unknowns)
    return is_long or method in ENSEMBLE or (method == "lm" and problem.controls is not None)


def is_plain_swarm(method: str) -> bool:
    """Whether the method is a swarm alone, whose work is its particles times its iterations."""
    return method in METHODS and METHODS[method].spreads and method != "hybrid"
