"""Solves a job on a pool."""

from collections.abc import Callable

from pqpso.evaluation import Work
from pqpso.inverse.plans import plan_for
from pqpso.inverse.problem.forward import Forward
from pqpso.inverse.records.causes import with_causes
from pqpso.job.assemble import Job
from pqpso.parallel.pool import Pool
from pqpso.run.driver import Progress
from pqpso.run.session import Session
from pqpso.run.stored_grids import on_stored_grids
from pqpso.storage.atomic import write_whole
from pqpso.storage.folder import Place
from pqpso.storage.record import RunRecord


def solve_job(
    job: Job,
    pool: Pool,
    place: Place | None = None,
    *,
    command: str | None = None,
    show: Callable[[Progress], None] | None = None,
    work: Work | None = None,
) -> RunRecord:
    """Run the job, and store it in `place` if there is one. `work` stands in for its `Forward`."""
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
        warnings=list(job.warnings),
    )
    pool.load(work or Forward(job.problem))
    Session(
        pool=pool,
        record=record,
        search=job.search,
        place=place,
        make_plan=lambda settings: plan_for(job.problem, job.search.method, settings),
        estimate=lambda plan, state: with_causes(job.problem, plan.estimate(state), state.status),
        show=show,
    ).run()
    if job.exports and place and place.folder and record.estimate:
        for name, text in job.exports(record.estimate).items():
            write_whole(place.folder / name, text)
    return record
