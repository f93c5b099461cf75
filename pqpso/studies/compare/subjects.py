"""What methods are compared on: a test function or an inverse problem."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from pqpso.evaluation import Work
from pqpso.inverse.plans import plan_for
from pqpso.inverse.problem.forward import Forward
from pqpso.inverse.solve.pipeline import PREPARATIONS
from pqpso.job.definition import Job
from pqpso.optimizers.method import Settings
from pqpso.optimizers.minimisation import Minimisation, MinimisationState
from pqpso.optimizers.plan import Plan, PlanState
from pqpso.optimizers.swarm.particles import scatter
from pqpso.studies.functions.instance import FunctionChoice, Instance

# Keeps the first guess apart from the other draws of the same seed.
_GUESS_STREAM = 0x60E55


class Standing(NamedTuple):
    """Where a search stands. `solved` is None if the subject cannot tell."""

    value: float
    solved: bool | None = None


class Arena(Protocol):
    """A subject set up for one seed."""

    @property
    def work(self) -> Work: ...

    def plan(self, method: str, settings: Settings) -> Plan[Any]: ...

    def standing(self, state: Any) -> Standing: ...

    def details(self, plan: Any, state: Any) -> dict[str, float]:
        """Further figures about a finished search, by name."""


Subject = FunctionChoice | Job


def arena_of(subject: Subject, seed: int) -> Arena:
    if isinstance(subject, Job):
        return JobArena(subject, Forward(subject.problem))
    return FunctionArena(Instance(subject, seed), seed)


@dataclass
class FunctionArena:
    """Values are heights above the known minimum."""

    work: Instance
    seed: int

    def plan(self, method: str, settings: Settings) -> Plan[Any]:
        """Every method gets the same random first guess, so a local one starts just anywhere."""
        landscape = self.work.landscape()
        guess = scatter(landscape, 1, np.random.default_rng([_GUESS_STREAM, self.seed]))[0]
        return Minimisation(replace(landscape, start=guess), method, settings)

    def standing(self, state: MinimisationState) -> Standing:
        best = state.best
        if not best.point.size:
            return Standing(np.inf, False)
        return Standing(
            max(best.value - self.work.minimum, 0.0), self.work.solves(best.point, best.value)
        )

    def details(self, plan: Minimisation, state: MinimisationState) -> dict[str, float]:
        return {}


@dataclass
class JobArena:
    """Values are the objective. The data are the same for every seed."""

    job: Job
    work: Forward

    def plan(self, method: str, settings: Settings) -> Plan[Any]:
        return plan_for(self.job.problem, method, settings)

    def standing(self, state: PlanState) -> Standing:
        # What these stages reach while they choose λ is no achievement of the method.
        preparing = state.stage in PREPARATIONS
        return Standing(np.inf if preparing else state.objective)

    def details(self, plan: Any, state: PlanState) -> dict[str, float]:
        estimate = plan.estimate(state)
        details = {} if estimate.misfit is None else {"misfit": estimate.misfit}
        for unknown in estimate.unknowns:
            if (truth := self.job.truths.get(unknown.name)) is not None:
                rms, average = truth.errors(unknown)
                details[f"{unknown.name} rms_error"] = rms
                if unknown.grid is not None:
                    details[f"{unknown.name} average_error"] = average
        return details
