"""A small process that runs a rank's commands, and cleans up after them even if the rank is killed.

Usage: python supervisor.py SCRATCH. It reads one order a line and answers each with the command's
process id and then its outcome, all in JSON. When its input closes, which happens however the rank
ends, it kills whatever still runs and removes SCRATCH. It imports only the standard library.
"""

import ctypes
import json
import os
import select
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

_PR_SET_PDEATHSIG = 1
_PR_SET_CHILD_SUBREAPER = 36
_PATIENCE = 5.0


def serve(scratch: Path) -> None:
    _ask_linux(_PR_SET_CHILD_SUBREAPER, 1)  # Adopt orphans: leaving the group is then no escape.
    alarm, ring = os.pipe()
    os.set_blocking(ring, False)
    signal.set_wakeup_fd(ring, warn_on_full_buffer=False)
    # Whether to stop is the rank's decision. Unlike ignoring, a handler is not inherited.
    for number in (signal.SIGCHLD, signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGUSR1):
        signal.signal(number, lambda *_: None)
    try:
        for line in sys.stdin:
            _answer(_run(json.loads(line), alarm))
    finally:
        remove_scratch(scratch)


def _ask_linux(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))


def _answer(message: dict[str, Any]) -> None:
    os.write(sys.stdout.fileno(), json.dumps(message).encode() + b"\n")


def _run(order: dict[str, Any], alarm: int) -> dict[str, Any]:
    try:
        with Path(order["stdout"]).open("wb") as out, Path(order["stderr"]).open("wb") as err:
            process = subprocess.Popen(
                order["command"],
                cwd=order["folder"],
                env=order["environment"],
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
                preexec_fn=lambda: _ask_linux(_PR_SET_PDEATHSIG, signal.SIGKILL),
            )
    except (OSError, ValueError) as error:
        return {"error": str(error)}
    try:
        _answer({"pid": process.pid})
        return {"code": _wait(process, order["timeout"], alarm)}
    finally:
        kill_group(process.pid)
        process.wait()
        _kill_orphans()


def _wait(process: subprocess.Popen[bytes], timeout: float | None, alarm: int) -> int | None:
    """The exit code, or None after the time-out."""
    deadline = time.monotonic() + (timeout or float("inf"))
    while process.poll() is None and (left := deadline - time.monotonic()) > 0:
        ready, _, _ = select.select([sys.stdin.fileno(), alarm], [], [], min(left, 1.0))
        if sys.stdin.fileno() in ready:  # The rank says nothing during a run, so it has gone.
            sys.exit()
        if ready:
            os.read(alarm, 4096)
    return process.returncode


def kill_group(leader: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def _kill_orphans() -> None:
    deadline = time.monotonic() + _PATIENCE
    with suppress(ChildProcessError):  # No child is left.
        while time.monotonic() < deadline:
            if os.waitpid(-1, os.WNOHANG)[0] == 0:
                for child in _children():
                    with suppress(PermissionError):
                        os.kill(child, signal.SIGKILL)
                time.sleep(0.002)


def _children() -> list[int]:
    children = []
    for entry in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, IndexError):
            parent = (entry / "stat").read_bytes().rpartition(b")")[2].split()[1]
            if int(parent) == os.getpid():
                children.append(int(entry.name))
    return children


def remove_scratch(scratch: Path) -> None:
    """Remove a rank's folder, and with the last of them the node's."""
    remove_tree(scratch)
    with suppress(OSError):
        scratch.parent.rmdir()


def remove_tree(folder: Path) -> None:
    """Remove a folder, even if a command made parts of it read-only."""
    shutil.rmtree(folder, ignore_errors=True)
    if not folder.exists():
        return
    for parent, names, _ in os.walk(folder):
        for path in (Path(parent, name) for name in names):
            if not path.is_symlink():
                with suppress(OSError):
                    path.chmod(0o700)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
