"""Steps a plan until it ends or is stopped, and keeps its checkpoint current."""

import logging
import math
import pickle
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pqpso import interrupts
from pqpso.inverse.estimate import Estimate
from pqpso.optimizers.plan import ENDINGS, Plan, PlanState, Restart
from pqpso.parallel.evaluator import RunEvaluator
from pqpso.parallel.pool import Pool
from pqpso.run.history import HistoryKeeper
from pqpso.storage.record import Checkpoint, RunRecord
from pqpso.storage.run_file import RunFile

log = logging.getLogger("pqpso")

# The state is copied only so often that copying takes this share of the time.
_COPYING_SHARE = 0.002
# But at least this often, since the journal grows until then.
_COPY_SECONDS = 1.0
# How soon a checkpoint that could not be written is tried again, at the least.
_RETRY_SECONDS = 5.0
# How often the progress line is renewed.
_SHOW_SECONDS = 0.1


class Progress(NamedTuple):
    stage: str
    fraction: float
    evaluations: int
    objective: float


class _Snapshot(NamedTuple):
    """A state as it was between two steps. The pickle never leaves memory."""

    state: bytes
    used: int
    failed: int


class Driver:
    """Takes one plan through its steps.

    `after_step` gets the state and the evaluations so far.
    """

    def __init__(
        self,
        plan: Plan[Any],
        pool: Pool,
        evaluator: RunEvaluator,
        record: RunRecord,
        file: RunFile | None,
        *,
        estimate: Callable[[Any], Estimate | None],
        after_step: Callable[[Any, int], None] | None = None,
        show: Callable[[Progress], None] | None = None,
    ) -> None:
        assert evaluator.speculator is not None
        self._plan, self._pool, self._record, self._file = plan, pool, record, file
        self._evaluator, self._speculator = evaluator, evaluator.speculator
        self._estimate, self._after_step, self._show = estimate, after_step, show
        self._epoch = time.perf_counter() - record.wall_seconds
        self._fraction = 0.0
        self._next_copy = self._next_save = self._next_show = 0.0
        self._stop_saved = False

    def begin(self, checkpoint: Checkpoint | None) -> None:
        rng = np.random.default_rng(self._record.search["seed"])
        if checkpoint is None:
            self.state = self._plan.start(rng)
        else:
            stored = checkpoint.state
            self.state = self._restart(rng, stored) if isinstance(stored, Restart) else stored
            self._evaluator.used, self._evaluator.failed = checkpoint.used, checkpoint.failed
            self._evaluator.lengths.usual = checkpoint.length
            self._speculator.guessed = checkpoint.guessed
            self._speculator.cache.restore(checkpoint.guesses, checkpoint.unused)
        self._history = HistoryKeeper(self._record.history, self._evaluator.used)
        if self._file is not None:
            self._take_snapshot()
        self._pool.restart_timing()

    def run(self) -> None:
        """Leaves the record up to date, however it ends. Only a stop is not raised again."""
        record = self._record
        try:
            with interrupts.watching(self._watch):
                try:
                    self._step_to_end()
                except interrupts.Interrupted as stop:
                    self._pool.wind_down()
                    record.status, record.stopped_by = "interrupted", str(stop)
                else:
                    self._pool.dispatcher.cancel()
                    self._evaluator.require_success()
                    record.status = self.state.status
        except BaseException as error:
            record.status = "failed" if isinstance(error, Exception) else "interrupted"
            record.stopped_by = str(error) or "Ctrl-C"
            with suppress(Exception):
                self.update_record()
            raise
        self.update_record()

    def checkpoint(self) -> Checkpoint:
        snapshot, journal = self._snapshot, self._evaluator.journal
        ended = self._record.status in ENDINGS
        return Checkpoint(
            state=pickle.loads(snapshot.state),
            used=snapshot.used,
            failed=snapshot.failed,
            journal=journal.entries() if journal else [],
            final=self.state if ended else None,
            guesses=[] if self._record.status == "converged" else self._speculator.cache.entries(),
            guessed=self._speculator.guessed,
            unused=self._speculator.cache.unused,
            length=self._evaluator.lengths.usual,
        )

    def update_record(self) -> None:
        record, evaluator = self._record, self._evaluator
        cache = self._speculator.cache
        record.evaluations = evaluator.used + cache.unused
        record.failed_evaluations = evaluator.failed
        record.guessed_evaluations = self._speculator.guessed
        record.unused_evaluations = cache.unused
        record.wall_seconds = time.perf_counter() - self._epoch
        record.history = self._history.history()
        record.timing = replace(self._pool.timing(), unused_seconds=cache.unused_seconds)
        record.estimate = self._estimate(self.state)

    def _restart(self, rng: np.random.Generator, restart: Restart) -> Any:
        self._record.warnings.append(
            "This run was stored by an earlier release, whose search differs from this one's. It "
            "went on from its best points and its count of evaluations."
        )
        state = self._plan.restart(rng, restart) if len(restart.points) else self._plan.start(rng)
        state.iteration = restart.iteration
        return state

    def _step_to_end(self) -> None:
        state, plan, evaluator = self.state, self._plan, self._evaluator
        while state.status == "running":
            self._pool.dispatcher.raise_worker_error()
            interrupts.check()
            used = evaluator.used
            plan.step(state, evaluator)
            evaluator.raise_if_cut_short()
            now = time.perf_counter()
            self._history.note(evaluator.used, now - self._epoch, state.objective, state.stage)
            if self._after_step is not None:
                self._after_step(state, evaluator.used)
            if self._file is not None and self._snapshot_is_due(state, now, evaluator.used - used):
                self._take_snapshot()

    def _snapshot_is_due(self, state: PlanState, now: float, step_cost: int) -> bool:
        if state.status != "running" or state.closing:
            return False
        # Near the end every step is kept, so that a raised budget goes on from there.
        before, self._fraction = self._fraction, self._plan.progress(state)
        is_ending = self._fraction + 2 * (self._fraction - before) >= 1 > before
        is_spent = self._evaluator.used + 2 * step_cost >= self._evaluator.limit
        is_time = now >= self._next_copy or now >= self._next_save
        return is_time or is_ending or is_spent or self._pool.stop.is_asked()

    def _take_snapshot(self) -> None:
        started, evaluator = time.perf_counter(), self._evaluator
        self._snapshot = _Snapshot(pickle.dumps(self.state), evaluator.used, evaluator.failed)
        now = time.perf_counter()
        self._next_copy = now + min((now - started) / _COPYING_SHARE, _COPY_SECONDS)
        # Not timed: a longer wait would only leave more to forget, and so lengthen the next.
        if evaluator.journal is not None:
            evaluator.journal.turn_page()

    def _watch(self) -> None:
        """Called between steps and during long ones: shows, saves and stops when it is time."""
        now, stop = time.perf_counter(), self._pool.stop
        if self._show is not None and now >= self._next_show:
            self._next_show = now + _SHOW_SECONDS
            state = self.state
            fraction = self._plan.progress(state)
            self._show(Progress(state.stage, fraction, self._evaluator.used, state.objective))
        is_stopping = stop.is_asked()
        if is_stopping and not self._stop_saved:
            # At once: the launcher may not leave the time to gather the work in hand.
            self._stop_saved, self._next_save = True, -math.inf
        if self._file is not None and now >= self._next_save:
            self._save(self._file)
        if is_stopping:
            raise interrupts.Interrupted(stop.reason)

    def _save(self, file: RunFile) -> None:
        started = time.perf_counter()
        self.update_record()
        try:
            file.write(self._record, self.checkpoint())
        except OSError as error:
            log.warning(
                "Could not write the checkpoint %s: %s. The run goes on and will try again; "
                "any earlier checkpoint is intact.",
                file.path,
                error.strerror or error,
            )
            pause = _RETRY_SECONDS
        else:
            # However short the interval, the search gets most of the time.
            pause = 2 * (time.perf_counter() - started)
        self._next_save = time.perf_counter() + max(self._record.search["checkpoint_every"], pause)
