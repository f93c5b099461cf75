"""Runs a study's trials on the ranks of one launch, and times the search of each."""

import operator
from collections.abc import Iterator
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from pqpso import interrupts
from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.interrupts import Interrupted
from pqpso.inverse.plans import plan_for
from pqpso.inverse.solve.inversion import Inversion
from pqpso.inverse.solve.pipeline import PREPARATIONS
from pqpso.inverse.solve.state import InversionState
from pqpso.job.definition import Job
from pqpso.optimizers.method import Settings
from pqpso.optimizers.plan import Plan, PlanState
from pqpso.optimizers.registry import METHODS
from pqpso.parallel.pool import Pool
from pqpso.parallel.strategies.islands import MIGRATE_EVERY, Islands
from pqpso.run.identity import fingerprint
from pqpso.run.session import Session
from pqpso.storage.lock import locked
from pqpso.storage.record import RunRecord
from pqpso.studies.scaling.design import Trial, is_plain_swarm
from pqpso.studies.scaling.folder import Measurement, StudyFolder
from pqpso.studies.scaling.master import MasterWatch
from pqpso.studies.scaling.work import EmulatedWork, TrialWork, charged_so_far

# The solvers import these on first use, which would count as part of the first trial's search.
_SOLVERS_MODULES = ("scipy.linalg", "scipy.optimize")


def measure_pending(folder: StudyFolder, pool: Pool) -> Iterator[tuple[Trial, Measurement]]:
    """Run and store the trials that are still to do on this number of ranks."""
    study = folder.read_study()
    design = study.design
    with interrupts.watching(pool.stop.check):
        job = design.load()
    if pool.size not in design.ranks:
        raise InputError(
            f"The launcher started {pool.size} ranks, a count that {folder.path} does not study. "
            "Check that it matches the MPI library."
        )
    folder.require_same_study(study, design, fingerprint(job))
    tangent = folder.read_tangent() if study.uses_tangent else None
    modules = _island_modules(study.method) if "islands" in design.strategies else []
    for module in _SOLVERS_MODULES:
        import_module(module)
    with locked(folder.lock_file(pool.size), folder.path):
        for trial in folder.pending(design):
            if trial.ranks != pool.size:
                continue
            work = TrialWork(job.problem, modules)
            if design.cost is not None:
                waits = pool.size > 1
                work = EmulatedWork(job.problem, modules, design.cost, tangent=tangent, waits=waits)
            measurement = _Timer(design.job_for(job, trial), pool, work).measure()
            folder.write_trial(trial, measurement)
            yield trial, measurement


def _island_modules(method: str) -> list[str]:
    swarm = METHODS[method if is_plain_swarm(method) else "qpso"].load()
    return [Islands.__module__, swarm.__module__, "pqpso.inverse.solve.landscape"]


class _Reading(NamedTuple):
    """The clocks and counters of a trial at one moment."""

    seconds: float
    serial_seconds: float
    evaluations: int


class _Timer:
    """One run, of which the search is timed.

    What comes before and after, the choice of λ and the error bars, is a fixed and mostly serial
    cost. It would hide the scaling of a trial, which is far shorter than a real search.
    """

    def __init__(self, job: Job, pool: Pool, work: TrialWork) -> None:
        self._job, self._pool, self._work = job, pool, work
        self._master = MasterWatch()
        self._start: _Reading | None = None
        self._search: _Reading | None = None

    def measure(self) -> Measurement:
        job, pool = self._job, self._pool
        record = RunRecord(problem=job.name, job=job.resolved())
        pool.load(self._work)
        with self._master.watching(pool.dispatcher):
            Session(
                pool=pool,
                record=record,
                search=job.search,
                place=None,
                make_plan=self._make_plan,
                estimate=lambda plan, state: plan.estimate(state),
                after_step=self._after_step,
            ).run()
        if record.status == "interrupted":
            raise Interrupted(record.stopped_by)
        return self._measurement(record)

    def _measurement(self, record: RunRecord) -> Measurement:
        assert self._search and record.estimate and record.timing
        settings, truths = self._job.search, self._job.truths
        return Measurement(
            **self._search._asdict(),
            whole_seconds=self._read(0).seconds,
            dispatch_seconds=self._dispatch_seconds,
            busy_seconds=self._busy.tolist(),
            cores=record.timing.cores,
            unused_evaluations=record.unused_evaluations,
            particles=settings.particles,
            islands=settings.islands,
            migrate_every=settings.migrate_every or MIGRATE_EVERY,
            objective=record.estimate.objective,
            errors={
                unknown.name: list(truths[unknown.name].errors(unknown))
                for unknown in record.estimate.unknowns
                if unknown.name in truths
            },
        )

    def _make_plan(self, settings: Settings) -> Plan[Any]:
        plan = plan_for(self._job.problem, self._job.search.method, settings)
        # The driver is about to restart the timing, so the first reading must be taken from zero.
        self._pool.dispatcher.cores_by_host()
        self._pool.restart_timing()
        if not (isinstance(plan, Inversion) and next(iter(plan.stages)) in PREPARATIONS):
            self._begin(0)
        return plan

    def _after_step(self, state: PlanState, evaluations: int) -> None:
        preparing = isinstance(state, InversionState) and state.part in PREPARATIONS
        if self._start is None and not preparing:
            self._begin(evaluations)
        self._master.note_step(evaluations)
        if state.closing and self._search is None:
            self._finish(evaluations)

    def _begin(self, evaluations: int) -> None:
        self._busy = self._busy_so_far()
        self._start = self._read(evaluations)
        self._master.reset(evaluations)

    def _finish(self, evaluations: int) -> None:
        assert self._start is not None
        now, master = self._read(evaluations), self._master
        self._search = search = _Reading._make(map(operator.sub, now, self._start))
        sending = master.sending_seconds
        if self._job.search.strategy == "async":
            further = master.seconds_a_further_point() * search.evaluations
            sending = max(min(further, search.serial_seconds), sending)
        self._dispatch_seconds = sending + master.receiving_seconds
        self._busy = self._busy_so_far() - self._busy

    def _read(self, evaluations: int) -> _Reading:
        timing = self._pool.timing()
        skipped = self._work.skipped_seconds if isinstance(self._work, EmulatedWork) else 0.0
        return _Reading(timing.seconds + skipped, timing.serial_seconds, evaluations)

    def _busy_so_far(self) -> Array:
        if not isinstance(self._work, EmulatedWork):
            return self._pool.timing().busy_seconds
        busy = np.zeros(self._pool.size)
        # The ranks are all idle, so each gets one of the calls.
        self._pool.run_calls([charged_so_far] * len(busy), lambda _, answer: busy.put(*answer))
        return busy
