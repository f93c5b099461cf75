"""A rank's hold on the child process that runs its model."""

import os
import select
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from multiprocessing.connection import Pipe

from pqpso.evaluation import Work
from pqpso.parallel import child
from pqpso.parallel.mishaps import after_our_death, call_off

# For a child that is dismissed to close its files, as its model's `atexit` may.
EXIT_SECONDS = 2.0
_STACK_SECONDS = 0.04


class ChildProcess:
    """The child leads a session of its own, which is killed whole when the rank ends."""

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

    def send(self, message: object) -> None:
        with suppress(OSError):  # A child that has died is noticed when it does not answer.
            self.connection.send(message)

    def has_spoken(self, patience: float) -> bool:
        return bool(self._ready.poll(1000 * patience))

    def exit_code(self, patience: float = 0.0) -> int | None:
        deadline = time.monotonic() + patience
        while self._poll() is None and time.monotonic() < deadline:
            time.sleep(0.002)
        return self._code

    def last_stack(self) -> str:
        """Where the model was, as the child writes it on a fatal signal or when asked."""
        if self._poll() is None:
            os.kill(self._pid, child.SHOW_STACK)
            time.sleep(_STACK_SECONDS)
        return os.pread(self._stack.fileno(), 20_000, 0).decode(errors="replace")

    def end(self, patience: float) -> None:
        if patience:
            self.send(None)
            self.exit_code(patience)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._pid, signal.SIGKILL)
        if self._poll() is None:
            # A fork may not have made its session yet.
            os.kill(self._pid, signal.SIGKILL)
            self.exit_code(EXIT_SECONDS)
        call_off(self._guard)
        self.connection.close()
        self._stack.close()

    def _poll(self) -> int | None:
        if self._code is None and self._spawned is not None:
            self._code = self._spawned.poll()
        elif self._code is None and (ended := os.waitpid(self._pid, os.WNOHANG))[0]:
            self._code = os.waitstatus_to_exitcode(ended[1])
        return self._code
