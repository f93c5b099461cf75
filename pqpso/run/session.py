"""One run from start to end: resuming, driving, and saving whatever the outcome."""

import logging
import math
import platform
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from pqpso.errors import RunError
from pqpso.evaluation import UNLIMITED, Request
from pqpso.inverse.estimate import Estimate
from pqpso.job.schema import SearchSection
from pqpso.optimizers.method import Settings
from pqpso.optimizers.plan import Plan
from pqpso.parallel.evaluator import Journal, RunEvaluator
from pqpso.parallel.executor import Failure
from pqpso.parallel.pool import Pool
from pqpso.parallel.speculation import Speculator
from pqpso.run.deaths import guard_against_another_death
from pqpso.run.driver import Driver, Progress
from pqpso.run.identity import require_same_run, same_budget, same_predictions
from pqpso.run.strategy import Strategy
from pqpso.storage.failures import keep_failure
from pqpso.storage.folder import RUN_FILE, Place
from pqpso.storage.record import Checkpoint, RunRecord
from pqpso.storage.results import write_results
from pqpso.storage.run_file import RunFile
from pqpso.version import __version__

log = logging.getLogger("pqpso")

_LIBRARIES = ("numpy", "scipy", "numba", "h5py", "mpi4py")


@dataclass(kw_only=True)
class Session:
    """Carries out one run, new or resumed.

    `record` describes the run and is filled in as it goes. The pool has its work loaded.
    `estimate` gets the plan and its state, and `after_step` the state and the evaluations so far.
    """

    pool: Pool
    record: RunRecord
    search: SearchSection
    place: Place | None
    make_plan: Callable[[Settings], Plan[Any]]
    estimate: Callable[[Any, Any], Estimate | None] = lambda _plan, _state: None
    after_step: Callable[[Any, int], None] | None = None
    show: Callable[[Progress], None] | None = None

    def run(self) -> Any:
        """Returns the plan's last state."""
        self._settle_search()
        self.pool.stop.allow(self.search.time_limit or math.inf)
        self.pool.stop.grace = self.search.grace
        checkpoint = self._resumed_checkpoint()
        if checkpoint is not None and checkpoint.final is not None:
            self._save(checkpoint)
            return checkpoint.final
        journal = Journal(checkpoint.journal if checkpoint else ()) if self.place else None
        budget = self.search.evaluations
        speculator = Speculator(self.pool, self.search.width, budget)
        evaluator = RunEvaluator(self.pool, budget or UNLIMITED, journal, self._keep, speculator)
        strategy = Strategy(self.search, self.pool, evaluator)
        plan = self.make_plan(strategy.settings())
        self.record.useful_ranks = plan.useful_width()
        driver = Driver(
            plan,
            self.pool,
            evaluator,
            self.record,
            self.place.file if self.place else None,
            estimate=partial(self.estimate, plan),
            after_step=self.after_step,
            show=self.show,
        )
        driver.begin(checkpoint)
        if self.place is not None:
            self.place.clear()
        try:
            driver.run()
        except BaseException:
            # The error that ended the run is the one to show.
            if self.place is not None:
                with suppress(Exception):
                    self._save(driver.checkpoint())
            raise
        self.record.warnings += strategy.warnings + self._trouble(evaluator)
        if self.place is not None:
            self._save(driver.checkpoint())
        return driver.state

    def _settle_search(self) -> None:
        """Fill in the settings that depend on the ranks or on an earlier attempt, and note them."""
        earlier = self.place.earlier if self.place else None
        if self.search.strategy == "islands" and self.search.islands is None:
            stored = earlier.record.search["islands"] if earlier else None
            self.search = self.search.model_copy(update={"islands": stored or self.pool.size})
        if self.search.samples is None and earlier:
            # Leaving the option out must not cost a run its samples.
            stored = earlier.record.search.get("samples")
            self.search = self.search.model_copy(update={"samples": stored})
        self.record.search.update(self.search.model_dump(by_alias=True))
        self.record.ranks, self.record.versions = self.pool.size, _versions()
        self.record.started = datetime.now().astimezone().isoformat(timespec="seconds")

    def _resumed_checkpoint(self) -> Checkpoint | None:
        """What to go on from. It keeps its final state only if there is nothing left to do."""
        if self.place is None or (earlier := self.place.earlier) is None:
            return None
        stored, checkpoint = earlier.record, earlier.checkpoint
        require_same_run(stored, self.record, self.place.folder or self.place.file.path)
        if earlier.damage:
            log.warning(earlier.damage)
        if not same_predictions(stored, self.record):
            stale = Request.PREDICTIONS, Request.PREDICTION_JACOBIAN, Request.WITH_PREDICTIONS
            checkpoint.journal = [each for each in checkpoint.journal if each.request not in stale]
        elif checkpoint.final is not None and same_budget(stored, self.record):
            # The stored run stands, but for what only its report shows.
            shown = {key: vars(self.record)[key] for key in ("calendars", "references")}
            vars(self.record).update(vars(stored) | shown)
            return checkpoint
        checkpoint.final = None
        guard_against_another_death(earlier, self.record, self.pool)
        self.record.started, self.record.history = stored.started, stored.history
        self.record.wall_seconds = stored.wall_seconds
        if stored.status == "failed" and stored.failed_evaluations == stored.evaluations:
            # Nothing ever worked. The cause may be mended now, so those failures are not kept.
            return None
        return checkpoint

    def _keep(self, failure: Failure) -> None:
        if self.place is not None:
            with suppress(OSError):
                keep_failure(self.place.failures, failure)

    def _trouble(self, evaluator: RunEvaluator) -> list[str]:
        warnings = []
        if evaluator.failed:
            message = (
                f"{evaluator.failed:,} of {self.record.evaluations:,} model evaluations failed."
            )
            if evaluator.first_failure is not None:
                message += f" The first: {evaluator.first_failure.message.partition(chr(10))[0]}"
            if self.place is not None:
                message = f"{message.rstrip('.')}. The first few are kept in {self.place.failures}."
            warnings.append(message)
        if self.record.timing and (lost := self.record.timing.lost_ranks):
            warnings.append(f"{lost} of the ranks died, and the others took over their work.")
        return warnings

    def _save(self, checkpoint: Checkpoint) -> None:
        if (place := self.place) is None:
            return
        try:
            _write(place.file, place.folder, self.record, checkpoint)
        except OSError as error:
            cause = f"Could not save the run in {place.file.path.parent}: {error.strerror}."
            raise RunError(f"{cause} {self._rescue(checkpoint)}") from None

    def _rescue(self, checkpoint: Checkpoint) -> str:
        try:
            folder = Path(tempfile.mkdtemp(prefix="pqpso-rescued-"))
            _write(RunFile(folder / RUN_FILE), folder, self.record, checkpoint)
        except OSError:
            return "Free some space, then resume from the last checkpoint."
        return f"It is saved in {folder} on {platform.node()} instead: copy it from there."


def _write(file: RunFile, folder: Path | None, record: RunRecord, checkpoint: Checkpoint) -> None:
    file.write(record, checkpoint)
    if folder is not None:
        write_results(folder, record)


def _versions() -> dict[str, str]:
    libraries = {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    return {"pqpso": __version__, "python": platform.python_version(), **libraries}
