"""One method with one seed, from start to end on whichever rank it lands."""

import time
from dataclasses import dataclass, field
from math import inf
from typing import Any

import numpy as np

from pqpso import interrupts
from pqpso.errors import RunError
from pqpso.job.schema import SearchSection
from pqpso.optimizers.plan import Plan
from pqpso.parallel.evaluator import RunEvaluator
from pqpso.parallel.executor import Executor
from pqpso.parallel.pool import Pool
from pqpso.run.strategy import Strategy
from pqpso.studies.compare.subjects import Arena, Subject, arena_of

# A curve gains a point whenever the evaluations have grown by this factor.
_CURVE_SPACING = 1.05
_CHECK_SECONDS = 0.002


@dataclass(frozen=True, kw_only=True)
class Contender:
    """A method with its settings. Those of one `group` face the same subject and budget."""

    label: str
    subject: Subject
    search: SearchSection
    group: str = ""

    def plan(self, arena: Arena, pool: Pool) -> tuple[Plan[Any], RunEvaluator]:
        """Raises `InputError` for a method or an option that does not suit the subject."""
        assert self.search.evaluations is not None, "a comparison needs a budget"
        evaluator = RunEvaluator(pool, self.search.evaluations)
        settings = Strategy(self.search, pool, evaluator).settings()
        return arena.plan(self.search.method, settings), evaluator


@dataclass(kw_only=True)
class Outcome:
    """What one trial reached, and at what cost.

    `success_at` counts the evaluations after which the search was and stayed successful. `curve`
    holds evaluations and the value then. A trial with a `failure` has no other result.
    """

    label: str
    seed: int
    value: float = inf
    success_at: int | None = None
    evaluations: int = 0
    failed_evaluations: int = 0
    seconds: float = 0.0
    details: dict[str, float] = field(default_factory=dict)
    curve: list[tuple[int, float]] = field(default_factory=list)
    failure: str | None = None


@dataclass(frozen=True)
class Trial:
    """A value up to `target`, if there is one, is a success in place of the subject's own rule."""

    contender: Contender
    seed: int
    target: float | None = None
    stop_at_success: bool = False

    @property
    def key(self) -> tuple[str, int]:
        return self.contender.label, self.seed

    def __call__(self, _executor: Executor) -> Outcome:
        outcome = Outcome(label=self.contender.label, seed=self.seed)
        arena, pool = arena_of(self.contender.subject, self.seed), Pool()
        pool.load(arena.work)
        try:
            self._search(arena, pool, outcome)
        except RunError as error:
            return Outcome(label=outcome.label, seed=self.seed, failure=str(error))
        finally:
            pool.load(None)
        return outcome

    def _search(self, arena: Arena, pool: Pool, outcome: Outcome) -> None:
        started, check_due = time.process_time(), 0.0
        plan, evaluator = self.contender.plan(arena, pool)
        state = plan.start(np.random.default_rng(self.seed))
        while state.status == "running" and not (self.stop_at_success and outcome.success_at):
            if time.monotonic() > check_due:
                interrupts.check()
                check_due = time.monotonic() + _CHECK_SECONDS
            searching = not state.closing
            plan.step(state, evaluator)
            evaluator.raise_if_cut_short()
            if searching:
                self._note(outcome, evaluator.used, *arena.standing(state))
        evaluator.require_success()
        outcome.evaluations, outcome.failed_evaluations = evaluator.used, evaluator.failed
        outcome.details = arena.details(plan, state)
        outcome.seconds = time.process_time() - started

    def _note(self, outcome: Outcome, used: int, value: float, solved: bool | None) -> None:
        if self.target is not None:
            solved = value <= self.target
        outcome.value = float(value)
        outcome.success_at = (outcome.success_at or used) if solved else None
        curve = outcome.curve
        if len(curve) > 1 and curve[-1][0] < _CURVE_SPACING * curve[-2][0]:
            curve.pop()
        curve.append((used, outcome.value))
