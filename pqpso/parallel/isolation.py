"""Runs a user's Python code in a child process, so that a crash or a hang is one failed run."""

import math
import os
import signal
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from pqpso import interrupts
from pqpso.arrays import Array
from pqpso.errors import InputError, RunError
from pqpso.evaluation import EvaluationFailed, Request, Supervision, Work, attempt_batch
from pqpso.parallel import child
from pqpso.parallel.child_process import EXIT_SECONDS, ChildProcess
from pqpso.parallel.mishaps import inputs_in_words
from pqpso.parallel.stopping import StopRequest

_CHECK_SECONDS = 0.04


class _Lost(Exception):
    """The child has ended with `code`, as `subprocess` gives it, or with None is out of time."""

    def __init__(self, code: int | None) -> None:
        self.code, self.traceback = code, ""


class Isolated(Work):
    """Stands in for `work`. `on_queued` hears how long the child had to wait for a core."""

    def __init__(
        self, work: Work, stop: StopRequest, on_queued: Callable[[float], None] = lambda _: None
    ) -> None:
        if os.name != "posix":
            raise InputError("timeout and isolate need Linux or macOS. On Windows, use WSL.")
        self.retries, self.batched = work.retries, work.batched
        self._work, self._stop, self._on_queued = work, stop, on_queued
        self._supervision = work.supervision or Supervision()
        self._child: ChildProcess | None = None
        # The points that `compute` is about to get, and the answers that the child has yet to give.
        self._ahead, self._owed = np.empty(0), 0
        self._given_up_at = math.inf

    def prepare(self) -> None:
        self._child = ChildProcess(self._work, self._supervision.portable)
        try:
            self._child.send(self._work if self._supervision.portable else None)
            error = self._receive(math.inf)
        except _Lost as lost:
            self._stop.check()
            message = (
                f"the model {_fate(lost.code)} while it was loaded in a child process. If it can "
                f"only run in a rank's own, set isolate to false.\n{lost.traceback}"
            )
            raise RunError(message.rstrip()) from None
        if error is not None:
            self.close()
            raise error

    def attempt(self, request: Request, points: Array) -> tuple[Array, dict[int, Exception]]:
        """As `attempt_batch`. The child gets all the points, and need not wait between them."""
        if not self.retries and not self.batched:
            self._ahead = points
        try:
            return attempt_batch(self, request, points)
        finally:
            self._ahead = points[:0]
            if self._owed:
                self._drop_child()

    def compute(self, request: Request, point: Array) -> Array:
        points, self._ahead = self._ahead if len(self._ahead) else point[None], self._ahead[1:]
        try:
            return self._evaluate(request, points, together=False)
        except _Lost as lost:
            message = f"{self._end_of(lost)} with {inputs_in_words(self._work, point)}"
            raise EvaluationFailed(message, traceback=lost.traceback) from None

    def compute_batch(self, request: Request, points: Array) -> Array:
        return self._evaluate(request, points, together=True)

    def close(self) -> None:
        self._drop_child(EXIT_SECONDS)

    def _evaluate(
        self, request: Request, points: Array, *, together: bool, may_repeat: bool = True
    ) -> Array:
        """The answer for the first of the points, or for all `together`."""
        if self._child is None:
            self.prepare()
        assert self._child is not None
        if not self._owed:
            self._child.send((int(request), child.packed(points), together))
            self._owed = 1 if together else len(points)
        timeout = (self._supervision.timeout or math.inf) * (len(points) if together else 1)
        try:
            answer, queued = self._receive(timeout)
        except _Lost as lost:
            # The whole job may be being killed, or the node be short of memory for a moment.
            if lost.code != -signal.SIGKILL or not may_repeat:
                raise
            return self._evaluate(request, points, together=together, may_repeat=False)
        self._owed -= 1
        self._on_queued(queued)
        if isinstance(answer, Exception):
            raise answer
        return child.unpacked(answer)

    def _receive(self, seconds: float) -> Any:
        process, deadline = self._child, time.monotonic() + seconds
        assert process is not None
        try:
            while not process.has_spoken(_CHECK_SECONDS):
                code, is_late = process.exit_code(), time.monotonic() > deadline
                if (code is not None or is_late) and not process.has_spoken(0.0):
                    raise _Lost(code)
                self._check_with_grace()
            try:
                return process.connection.recv()
            except (EOFError, OSError):
                raise _Lost(process.exit_code(EXIT_SECONDS)) from None
        except BaseException as error:
            if isinstance(error, _Lost):
                error.traceback = process.last_stack()
            self._drop_child()
            raise

    def _check_with_grace(self) -> None:
        """Keep the run's watchers going, but let a stop wait for the model run in hand."""
        try:
            interrupts.check()
            self._stop.check()
        except interrupts.Interrupted:
            grace = min(self._stop.grace, self._stop.grace_left)
            self._given_up_at = min(self._given_up_at, time.monotonic() + grace)
            if time.monotonic() >= self._given_up_at:
                raise
        else:
            self._given_up_at = math.inf

    def _drop_child(self, patience: float = 0.0) -> None:
        process, self._child, self._owed = self._child, None, 0
        if process is not None:
            process.end(patience)

    def _end_of(self, lost: _Lost) -> str:
        if lost.code is None and (timeout := self._supervision.timeout):
            return f"the model was killed after its timeout of {timeout:g} s"
        return f"the model {_fate(lost.code)}"


def _fate(code: int | None) -> str:
    if code is not None and code < 0:
        return f"crashed ({signal.strsignal(-code)})"
    return f"ended its process (exit code {code}, as by Fortran's STOP)"
