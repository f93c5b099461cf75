"""Launches the product as users do, on one process or on real MPI ranks, with a time-out."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
TIMEOUT = 120


@cache
def mpirun_path():
    return shutil.which("mpirun", path=Path(sys.executable).parent) or shutil.which("mpirun")


@cache
def is_open_mpi():
    version = subprocess.run([mpirun_path(), "--version"], capture_output=True, text=True).stdout
    return "Open MPI" in version


def launcher(ranks, *flags):
    """The start of a command on this many ranks. One rank needs no launcher."""
    if ranks == 1:
        return []
    if mpirun_path() is None:
        pytest.skip("mpirun is not installed")
    permissions = ["--oversubscribe", "--allow-run-as-root"] if is_open_mpi() else []
    return [mpirun_path(), *permissions, *flags, "-n", str(ranks)]


@contextmanager
def started(*arguments, ranks=1, flags=(), cwd=None, env=None):
    """`python ARGUMENTS` in the background. Whatever is left of it is killed on the way out."""
    process = subprocess.Popen(
        [*launcher(ranks, *flags), sys.executable, *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, "PYTHONPATH": str(ROOT), **(env or {})},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        yield process
    finally:
        if process.poll() is None:
            kill(process)


def finish(process, timeout=TIMEOUT):
    stdout, stderr = process.communicate(timeout=timeout)
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def python(*arguments, timeout=TIMEOUT, **launch):
    with started(*arguments, **launch) as process:
        return finish(process, timeout)


def pqpso(*arguments, **launch):
    return python("-m", "pqpso", *arguments, **launch)


def solved(out, *arguments, **launch):
    """The content of result.json after a run that must succeed."""
    done = pqpso(*arguments, "--out", out, "--no-report", **launch)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads((out / "result.json").read_text())


def descendants(pid):
    children = []
    # A process or a thread may end at any moment.
    with suppress(OSError):
        for task in Path(f"/proc/{pid}/task").iterdir():
            with suppress(OSError):
                children += map(int, (task / "children").read_text().split())
    return [member for child in children for member in (child, *descendants(child))]


def kill(process):
    """SIGKILL for the launcher and every rank, as when a node goes down."""
    for pid in (process.pid, *descendants(process.pid)):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    process.communicate()


def wait_until(condition, timeout=TIMEOUT):
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
