"""The child process of `isolation`: it loads the work, then answers one order after another."""

import faulthandler
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from contextvars import Context
from multiprocessing.connection import Connection
from typing import IO

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError, RunError
from pqpso.evaluation import EvaluationFailed, Request, Work
from pqpso.parallel.stopping import StopRequest
from pqpso.parallel.timing import WorkClock

SHOW_STACK = signal.SIGUSR2

# An array as its shape and its bytes, which pickle several times faster.
Packed = tuple[tuple[int, ...], bytes]

_START = (
    "import json, sys; sys.path[:], *descriptors = json.loads(sys.argv.pop()); "
    "from pqpso.parallel.child import main; main(*descriptors)"
)


def order(request: Request, points: Array) -> tuple[int, Packed]:
    return int(request), _packed(points)


def _packed(array: Array) -> Packed:
    return array.shape, np.asarray(array, dtype=float).tobytes()


def unpacked(packed: Packed) -> Array:
    return np.frombuffer(packed[1]).reshape(packed[0]).copy()


def spawn(connection: Connection, stack: IO[bytes]) -> subprocess.Popen[bytes]:
    """A fresh interpreter, in which a model may start an MPI of its own. It is sent its work."""
    descriptors = [connection.fileno(), stack.fileno()]
    start = json.dumps([[str(folder) for folder in sys.path], *descriptors])
    command = [sys.executable, "-c", _START, start]
    return subprocess.Popen(command, pass_fds=descriptors, start_new_session=True)


def main(connection: int, stack: int) -> None:
    os.set_inheritable(connection, False)
    _serve(None, Connection(connection), stack)


def fork(work: Work, connection: Connection, parents: Connection, stack: IO[bytes]) -> int:
    """A copy of this process, for a function that cannot be pickled. Returns its id."""
    _flush()
    if pid := os.fork():
        return pid
    try:
        os.setsid()
        parents.close()
        # In a fresh context the rank's watchers, which write its files, are out of reach.
        Context().run(_serve, work, connection, stack.fileno())
    finally:
        os._exit(0)


def _serve(work: Work | None, connection: Connection, stack: int) -> None:
    faulthandler.enable(stack)
    faulthandler.register(SHOW_STACK, stack)
    # A scheduler signals every process of a job, but whether to stop is the rank's decision.
    with StopRequest().listening("SIGUSR1", "SIGTERM"), suppress(EOFError, ConnectionError):
        try:
            work = connection.recv() or work
            assert work is not None
            work.prepare()
        except Exception as error:
            kind = InputError if isinstance(error, InputError) else RunError
            connection.send(kind(str(EvaluationFailed.of(error))))
            return
        connection.send(None)
        clock = WorkClock(1.0)
        while (message := connection.recv()) is not None:
            lag = time.perf_counter() - clock()
            answer = _answer(work, Request(message[0]), unpacked(message[1]))
            _flush()
            connection.send((answer, time.perf_counter() - clock() - lag))
        work.close()


def _answer(work: Work, request: Request, points: Array) -> Packed | Exception:
    try:
        compute = work.compute if points.ndim == 1 else work.compute_batch
        return _packed(compute(request, points))
    except (Exception, SystemExit) as error:
        return EvaluationFailed.of(error)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            stream.flush()
