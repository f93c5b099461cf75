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
from pqpso.parallel.streams import flush_streams
from pqpso.parallel.timing import WorkClock

SHOW_STACK = signal.SIGUSR2

# An array as its shape and its bytes, which pickle several times faster.
Packed = tuple[tuple[int, ...], bytes]

_START = (
    "import json, sys; sys.path[:], *descriptors = json.loads(sys.argv.pop()); "
    "from pqpso.parallel.child import main; main(*descriptors)"
)


def packed(array: Array) -> Packed:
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
    flush_streams()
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
        _answer_orders(work, connection)
        work.close()


def _answer_orders(work: Work, connection: Connection) -> None:
    """An order is a request, its points, and whether they are one batch or each to be answered."""
    clock = WorkClock(1.0)
    while (order := connection.recv()) is not None:
        request, points = Request(order[0]), unpacked(order[1])
        compute, parts = (work.compute_batch, [points]) if order[2] else (work.compute, points)
        queued = time.perf_counter() - clock()
        for part in parts:
            try:
                answer: Packed | Exception = packed(compute(request, part))
            except BaseException as error:
                answer = EvaluationFailed.of(error)
            flush_streams()
            before, queued = queued, time.perf_counter() - clock()
            connection.send((answer, queued - before))
