"""Solves a job on a pool."""

from collections.abc import Callable
from typing import Any

from pqpso.evaluation import Work
from pqpso.inverse.estimate import Estimate
from pqpso.inverse.plans import plan_for
from pqpso.inverse.problem.forward import Forward
from pqpso.inverse.solve.state import InversionState
from pqpso.inverse.uncertainty.causes import with_causes
from pqpso.job.definition import Job
from pqpso.optimizers.hybrid.controller import HybridState
from pqpso.optimizers.method import Settings
from pqpso.optimizers.plan import Plan, PlanState
from pqpso.parallel.pool import Pool
from pqpso.run.driver import Progress
from pqpso.run.session import Session
from pqpso.run.stored_grids import on_stored_grids
from pqpso.storage.atomic import write_whole
from pqpso.storage.folder import Place
from pqpso.storage.record import RunRecord

Announce = Callable[[Estimate, int], None]


class _Herald:
    """Tells of an answer as soon as there is one, since confirming it takes most of the run."""

    def __init__(self, job: Job, announce: Announce | None) -> None:
        self._job, self._announce, self._records = job, announce, 0

    def make_plan(self, settings: Settings) -> Plan[Any]:
        self._plan: Any = plan_for(self._job.problem, self._job.search.method, settings)
        return self._plan

    def after_step(self, state: PlanState, evaluations: int) -> None:
        searching = state.searching if isinstance(state, InversionState) else None
        if self._announce is None or searching is None:
            return
        search = searching.state
        if isinstance(search, HybridState) and search.multistart.records > self._records:
            self._records = search.multistart.records
            self._announce(self._plan.estimate(state), evaluations)


def solve_job(
    job: Job,
    pool: Pool,
    place: Place | None = None,
    *,
    command: str | None = None,
    show: Callable[[Progress], None] | None = None,
    announce: Announce | None = None,
    work: Work | None = None,
) -> RunRecord:
    """Run the job, and store it in `place` if there is one. `work` stands in for its `Forward`.

    `announce` gets each better minimum as the hybrid finds it, and the evaluations so far.
    """
    if place is not None and place.earlier is not None and work is None:
        job = on_stored_grids(job, place.earlier.record)
    record = RunRecord(
        problem=job.name,
        case=job.case,
        title=job.title,
        command=command,
        job=job.resolved(),
        measurements=job.problem.measurements,
        truths=job.truths,
        calendars=job.calendars,
        references=job.references,
        warnings=list(job.warnings),
    )
    pool.load(work or Forward(job.problem))
    herald = _Herald(job, announce)
    Session(
        pool=pool,
        record=record,
        search=job.search,
        place=place,
        make_plan=herald.make_plan,
        after_step=None if announce is None else herald.after_step,
        estimate=lambda plan, state: with_causes(job.problem, plan.estimate(state), state.status),
        show=show,
    ).run()
    if job.exports and place and place.folder and record.estimate:
        for name, text in job.exports(record.estimate).items():
            write_whole(place.folder / name, text)
    return record
