"""Ends every rank at once, without losing what this one has printed."""

import os
import stat
import time
from array import array
from contextlib import suppress
from typing import Any

from pqpso.parallel.streams import flush_streams

# A launcher that reads nothing for this long must not keep the job alive.
READER_SECONDS = 5.0
_STDOUT, _STDERR = 1, 2


def abort_job(comm: Any, code: int) -> None:
    """MPI_Abort, once the launcher has read our output. MPICH's may drop what it has not."""
    flush_streams()
    deadline = time.monotonic() + READER_SECONDS
    while (_is_unread(_STDOUT) or _is_unread(_STDERR)) and time.monotonic() < deadline:
        time.sleep(0.002)
    comm.Abort(code)


def _is_unread(descriptor: int) -> bool:
    """Whether this is a pipe with bytes still in it."""
    unread = array("i", [0])
    with suppress(ImportError, OSError):
        import fcntl
        import termios

        if stat.S_ISFIFO(os.fstat(descriptor).st_mode):
            fcntl.ioctl(descriptor, termios.FIONREAD, unread)
    return unread[0] > 0
