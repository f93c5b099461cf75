"""Keeps two runs from writing to one place. The system frees the lock of a run that is killed."""

import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pqpso.errors import InputError

# The ranks of a killed job may outlive their launcher by a moment.
_PATIENCE_SECONDS = 3.0


@contextmanager
def locked(path: Path, what: Path) -> Iterator[None]:
    """Hold the lock file `path`, or refuse with a message about `what`."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while (descriptor := _try_lock(path)) is None:
        if time.monotonic() > deadline:
            raise InputError(
                f"{what} is in use by another run ({_holder(path)}). "
                "Wait for that run to end, or give this one another place."
            )
        time.sleep(0.1)
    try:
        with suppress(OSError):
            os.ftruncate(descriptor, 0)
            os.write(descriptor, f"process {os.getpid()} on {socket.gethostname()}".encode())
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)


def _try_lock(path: Path) -> int | None:
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    if sys.platform == "win32":
        return descriptor
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # The last holder may have removed the file between our opening and our locking it.
        if os.path.samestat(os.fstat(descriptor), path.stat()):
            return descriptor
    except (BlockingIOError, FileNotFoundError):
        pass
    except OSError:
        # Some cluster file systems are mounted without locks. That must not prevent a run.
        return descriptor
    os.close(descriptor)
    return None


def _holder(path: Path) -> str:
    with suppress(OSError):
        return path.read_text() or "just starting"
    return "just ending"
