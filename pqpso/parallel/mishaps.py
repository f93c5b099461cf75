"""Guards for a user's Python code that runs in the rank's own process."""

import os
import subprocess
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from itertools import islice
from typing import Any

from pqpso import environment
from pqpso.arrays import Array
from pqpso.evaluation import Request, Work

_MOST_SHOWN = 12


class Misuse(BaseException):
    """The model does what must end the run. Not an `Exception`, which is one failed evaluation."""


def inputs_in_words(work: Work, point: Array) -> str:
    """As many as fit in a message. Only those are formatted, since a witness asks at every run."""
    words = []
    for name, value in islice(work.describe(point).items(), _MOST_SHOWN + 1):
        numbers: Any = value["values"] if isinstance(value, Mapping) else value
        is_long = isinstance(numbers, list) and len(numbers) > _MOST_SHOWN
        words.append(f"{name} = {numbers[:_MOST_SHOWN]} ..." if is_long else f"{name} = {numbers}")
    return ", ".join(words[:_MOST_SHOWN]) + " ..." * (len(words) > _MOST_SHOWN)


class OwnFolder:
    """Within this context the model has its own working folder, and outside it the run has."""

    def __init__(self) -> None:
        self._models: str | None = None

    def __enter__(self) -> None:
        self._runs = _working_folder()
        if self._models is not None:
            with suppress(OSError):
                os.chdir(self._models)

    def __exit__(self, *_: object) -> None:
        now = _working_folder()
        self._models = None if now == self._runs else now
        if now != self._runs and self._runs is not None:
            os.chdir(self._runs)


def _working_folder() -> str | None:
    try:
        return os.getcwd()  # noqa: PTH109 (several times quicker)
    except OSError:  # It has been removed.
        return None


def after_our_death(script: str, *arguments: str, **options: object) -> subprocess.Popen[bytes]:
    """A shell that runs `script` once this process has ended, in whatever way. Kill it if not."""
    return subprocess.Popen(  # type: ignore[call-overload]
        ["/bin/sh", "-c", f"trap '' TERM INT HUP USR1; read _; {script}", "sh", *arguments],
        stdin=subprocess.PIPE,
        **options,
    )


def call_off(shell: subprocess.Popen[bytes]) -> None:
    shell.kill()
    shell.communicate()


class Witnessed(Work):
    """Work that names its inputs if it kills the process, by a note that a shell prints then."""

    def __init__(self, work: Work, rank: int) -> None:
        self.retries, self._work, self._rank = work.retries, work, rank
        self._witness: subprocess.Popen[bytes] | None = None

    def prepare(self) -> None:
        self._work.prepare()
        # The shell holds this rank's line to the launcher, which would otherwise kill it before it
        # has spoken. It ends with PMI's abort, or a STOP would end the job with the exit code 0.
        line = environment.as_launched().get("PMI_FD", "")
        script = (
            'read -r note <"$1"; [ -n "$note" ] || exit; printf "%s\\n" "$note" >&2; '
            "sleep 1; echo cmd=abort exitcode=1"
        )
        with suppress(OSError):  # The run can do without.
            self._note = tempfile.TemporaryFile()  # noqa: SIM115 (`close` closes it)
            note = self._note.fileno()
            launcher = int(line) if line.isdigit() and self._rank > 0 else subprocess.DEVNULL
            self._witness = after_our_death(
                script, f"/dev/fd/{note}", stdout=launcher, pass_fds=[note]
            )

    def compute(self, request: Request, point: Array) -> Array:
        if self._witness is None:
            return self._work.compute(request, point)
        note = (
            f"pqpso: rank {self._rank} ended in a model run with "
            f"{inputs_in_words(self._work, point)}. Resume the run, or set model.isolate = true: "
            "a crash is then a failed model run.\n"
        )
        os.pwrite(self._note.fileno(), note.encode(), 0)
        try:
            return self._work.compute(request, point)
        finally:
            os.pwrite(self._note.fileno(), b"\n", 0)

    def close(self) -> None:
        if self._witness is not None:
            call_off(self._witness)
            self._note.close()
            self._witness = None
        self._work.close()
