"""Runs commands through a supervisor, in scratch space that never outlives the rank."""

import json
import os
import select
import signal
import subprocess
import sys
import weakref
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pqpso import environment, interrupts
from pqpso.models.external.command import supervisor
from pqpso.models.external.command.scratch import new_scratch, remove_abandoned_scratch

STDOUT, STDERR = "stdout.txt", "stderr.txt"

_CHECK_EVERY = 0.04


class Runner:
    """One rank's supervisor process, and its folder `scratch`. `close` ends both."""

    def __init__(self) -> None:
        remove_abandoned_scratch()
        self.scratch, lock = new_scratch()
        self._supervisor = subprocess.Popen(
            [sys.executable, "-I", "-S", supervisor.__file__, self.scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            pass_fds=[lock],
            start_new_session=True,  # Out of reach of a launcher that kills the rank's group.
        )
        os.close(lock)
        self.close = weakref.finalize(self, _dismiss, self._supervisor, self.scratch)

    @property
    def is_open(self) -> bool:
        return self.close.alive and self._supervisor.poll() is None

    def run(
        self, command: Sequence[str], folder: Path, beside: Path, timeout: float | None
    ) -> str | None:
        """Run to the end, and leave no process behind. Returns what went wrong, if anything.

        What the command prints, and its temporary files, go into `beside`.
        """
        order = {
            "command": list(command),
            "folder": str(folder),
            "environment": _environment() | {"PWD": str(folder), "TMPDIR": str(beside)},
            "stdout": str(beside / STDOUT),
            "stderr": str(beside / STDERR),
            "timeout": timeout,
        }
        started = None
        try:
            self._send(order)
            reply = self._receive()
            if started := reply.get("pid"):
                reply = self._receive()
        except BaseException:
            if started:
                supervisor.kill_group(started)
            self.close()
            raise
        return _complaint(reply, timeout)

    def _send(self, order: dict[str, Any]) -> None:
        assert self._supervisor.stdin is not None
        message = json.dumps(order).encode() + b"\n"
        while message:
            message = message[self._supervisor.stdin.write(message) :]

    def _receive(self) -> dict[str, Any]:
        assert self._supervisor.stdout is not None
        ready = select.poll()  # `select.select` cannot watch the high descriptors of a large job.
        ready.register(self._supervisor.stdout, select.POLLIN)
        interrupts.check()
        while not ready.poll(1000 * _CHECK_EVERY):
            interrupts.check()
        if line := self._supervisor.stdout.readline():
            return dict(json.loads(line))
        raise OSError("the process that watches over the command was killed")


def _dismiss(process: subprocess.Popen[bytes], scratch: Path) -> None:
    for pipe in (process.stdin, process.stdout):
        if pipe is not None:
            pipe.close()
    with suppress(subprocess.TimeoutExpired):
        process.wait(10)
    supervisor.remove_scratch(scratch)


def _environment() -> dict[str, str]:
    return environment.for_programs() | {"PATH": search_path()}


def search_path() -> str:
    """The user's PATH and then our Python's folder, in case its environment is not activated."""
    return os.pathsep.join([*os.get_exec_path(), str(Path(sys.executable).parent)])


def _complaint(reply: dict[str, Any], timeout: float | None) -> str | None:
    if "error" in reply:
        return f"the command could not start: {reply['error']}"
    code = reply["code"]
    if code is None:
        return f"the command was killed after its timeout of {timeout:g} s"
    if code < 0:
        return f"the command was ended by signal {-code} ({signal.strsignal(-code)})"
    return f"the command exited with code {code}" if code else None
