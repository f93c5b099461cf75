"""Runs a user's Python code in a child process, so that a crash or a hang is one failed run."""

import math
import os
import select
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Pipe
from typing import Any

from pqpso import interrupts
from pqpso.arrays import Array
from pqpso.errors import InputError, RunError
from pqpso.evaluation import EvaluationFailed, Request, Supervision, Work
from pqpso.parallel import child
from pqpso.parallel.mishaps import after_our_death, call_off, inputs_in_words
from pqpso.parallel.stopping import StopRequest

_CHECK_SECONDS = 0.04
# For a child that is dismissed to close its files, as its model's `atexit` may.
_EXIT_SECONDS = 5.0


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
        self._child: _Child | None = None
        self._given_up_at = math.inf

    def prepare(self) -> None:
        self._child = _Child(self._work, self._supervision.portable)
        try:
            error = self._exchange(self._work if self._supervision.portable else None, math.inf)
        except _Lost as lost:
            self._stop.check()
            message = f"the model {_fate(lost.code)} while it was loaded.\n{lost.traceback}"
            raise RunError(message.rstrip()) from None
        if error is not None:
            self.close()
            raise error

    def compute(self, request: Request, point: Array) -> Array:
        return self._evaluate(request, point, 1)

    def compute_batch(self, request: Request, points: Array) -> Array:
        return self._evaluate(request, points, len(points))

    def close(self) -> None:
        if self._child is not None:
            self._child.end(_EXIT_SECONDS)
            self._child = None

    def _evaluate(self, request: Request, points: Array, count: int, again: bool = True) -> Array:
        if self._child is None:
            self.prepare()
        timeout = self._supervision.timeout or math.inf
        try:
            answer, queued = self._exchange(child.order(request, points), count * timeout)
        except _Lost as lost:
            # The whole job may be being killed, or the node short of memory for a moment.
            if lost.code == -signal.SIGKILL and again:
                return self._evaluate(request, points, count, again=False)
            fate = _fate(lost.code) if lost.code is not None else _overtime(timeout)
            inputs = f" with {inputs_in_words(self._work, points)}" if points.ndim == 1 else ""
            raise EvaluationFailed(f"the model {fate}{inputs}", traceback=lost.traceback) from None
        self._on_queued(queued)
        if isinstance(answer, Exception):
            raise answer
        return child.unpacked(answer)

    def _exchange(self, message: object, seconds: float) -> Any:
        process, deadline = self._child, time.monotonic() + seconds
        assert process is not None
        try:
            with suppress(OSError):  # A child that has died is noticed below.
                process.connection.send(message)
            while not process.has_spoken():
                if (code := process.exit_code()) is not None or time.monotonic() > deadline:
                    raise _Lost(code)
                self._check_with_grace()
            try:
                return process.connection.recv()
            except (EOFError, OSError):
                raise _Lost(process.exit_code(_EXIT_SECONDS)) from None
        except BaseException as error:
            if isinstance(error, _Lost):
                error.traceback = process.last_stack()
            self._child = None
            process.end(0.0)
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


def _overtime(timeout: float) -> str:
    return f"was killed after its timeout of {timeout:g} s"


def _fate(code: int | None) -> str:
    if code is not None and code < 0:
        return f"crashed ({signal.strsignal(-code)})"
    return f"ended its process (exit code {code}, as by Fortran's STOP)"


class _Child:
    """The process. It leads a session of its own, which is killed whole when the rank ends."""

    def __init__(self, work: Work, portable: bool) -> None:
        self.connection, theirs = Pipe()
        self._stack = tempfile.TemporaryFile()  # noqa: SIM115 (`end` closes it)
        self._code: int | None = None
        self._spawned: subprocess.Popen[bytes] | None = None
        with theirs:
            if portable:
                self._spawned = child.spawn(theirs, self._stack)
                self._pid = self._spawned.pid
            else:
                self._pid = child.fork(work, theirs, self.connection, self._stack)
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._guard = after_our_death(f"kill -9 -{self._pid}", start_new_session=True, **quiet)
        self._ready = select.poll()  # `select.select` cannot watch high descriptors.
        self._ready.register(self.connection, select.POLLIN)

    def has_spoken(self) -> bool:
        return bool(self._ready.poll(1000 * _CHECK_SECONDS))

    def exit_code(self, patience: float = 0.0) -> int | None:
        deadline = time.monotonic() + patience
        while self._poll() is None and time.monotonic() < deadline:
            time.sleep(0.002)
        return self._code

    def last_stack(self) -> str:
        """Where the model was, as the child writes it on a fatal signal or when asked."""
        if self._poll() is None:
            os.kill(self._pid, child.SHOW_STACK)
            time.sleep(_CHECK_SECONDS)
        return os.pread(self._stack.fileno(), 20_000, 0).decode(errors="replace")

    def end(self, patience: float) -> None:
        if patience:
            with suppress(OSError):
                self.connection.send(None)
            self.exit_code(patience)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._pid, signal.SIGKILL)
        if self._poll() is None:
            # A fork may not have made its session yet.
            os.kill(self._pid, signal.SIGKILL)
            self.exit_code(_EXIT_SECONDS)
        call_off(self._guard)
        self.connection.close()
        self._stack.close()

    def _poll(self) -> int | None:
        if self._code is None and self._spawned is not None:
            self._code = self._spawned.poll()
        elif self._code is None and (ended := os.waitpid(self._pid, os.WNOHANG))[0]:
            self._code = os.waitstatus_to_exitcode(ended[1])
        return self._code
