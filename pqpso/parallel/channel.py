"""Messages between rank 0 and the workers.

Nothing here blocks inside MPI, whose waits spin: idle ranks would take the cores from busy ones.
"""

import pickle
import time
from collections.abc import Iterable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from pqpso.arrays import Array
from pqpso.parallel import launch
from pqpso.parallel.abort import abort_job


class Tag(IntEnum):
    """POINTS and ANSWERS are NumPy buffers, and the rest are pickles."""

    # To a worker.
    WORK = 0
    LOAD = 1
    POINTS = 2
    CALL = 3
    CANCEL = 4
    DISMISS = 5
    # To rank 0. A worker answers its tasks in the order it got them.
    ANSWERS = 6
    OUTCOME = 7
    RETURN = 8
    NOTE = 9
    HELLO = 10
    READY = 11
    CANCELLED = 12
    STOPPING = 13
    ERROR = 14
    GOODBYE = 15


class Message(NamedTuple):
    source: int
    tag: int
    content: Any


class Backoff:
    """Naps that grow with the time already waited, so a wait runs over by a tenth at most.

    Workers that share a core, `crowding` to each, begin with longer naps. Otherwise their looks
    would starve rank 0, which they are waiting for.
    """

    def __init__(self, spin: bool, crowding: float = 1.0) -> None:
        self._started = time.perf_counter()
        self._spin_seconds = 2e-3 if spin else 0.0
        self._least_nap = 5e-5 + 2e-4 * max(crowding - 1, 0.0)

    @property
    def waited(self) -> float:
        return time.perf_counter() - self._started

    def nap(self) -> None:
        waited = self.waited
        if waited >= self._spin_seconds:
            time.sleep(min(max(min(waited / 10, 1e-3 + waited / 50), self._least_nap), 0.02))


class Channel:
    """Sends and receives on a communicator of its own, which `close` frees."""

    def __init__(self, comm: Any) -> None:
        from mpi4py import MPI

        self._mpi = MPI
        self._comm = comm
        self._status = MPI.Status()
        self._sending: list[tuple[Any, object]] = []
        self._tolerant = launch.tolerates_faults()
        self.rank: int = comm.Get_rank()
        self.size: int = comm.Get_size()
        # True once this rank is known to have a core to itself.
        self.may_spin = False

    def send_array(self, rank: int, tag: Tag, array: Array) -> None:
        self._send(rank, tag, array)

    def send(self, rank: int, tag: Tag, content: object = None) -> None:
        self._send(rank, tag, pickle.dumps(content, pickle.HIGHEST_PROTOCOL))

    def send_to_all(self, ranks: Iterable[int], tag: Tag, content: object) -> None:
        """The sends share one copy of the content, which may be large."""
        pickled = pickle.dumps(content, pickle.HIGHEST_PROTOCOL)
        for rank in ranks:
            self._send(rank, tag, pickled)

    def poll(self) -> Message | None:
        """The next message, if one has arrived."""
        status, mpi = self._status, self._mpi
        source = mpi.ANY_SOURCE if self.rank == 0 else 0
        try:
            # The first probe may only move a message from the network to the queue.
            probe = self._comm.Iprobe
            if not (probe(source, mpi.ANY_TAG, status) or probe(source, mpi.ANY_TAG, status)):
                return None
            source, tag = status.source, status.tag
            raw = np.empty(status.count, np.uint8)
            self._comm.Recv([raw, mpi.BYTE], source, tag)
        except mpi.Exception as error:
            self._forgive_lost_rank(error)
            return None
        if tag == Tag.POINTS or tag == Tag.ANSWERS:
            return Message(source, tag, raw.view(np.float64))
        return Message(source, tag, pickle.loads(raw.data))

    def has_cancellation(self) -> bool:
        """Whether rank 0 has called off this worker's task. Any thread may ask."""
        mpi = self._mpi
        try:
            return mpi.Query_thread() == mpi.THREAD_MULTIPLE and any(
                self._comm.Iprobe(0, tag) for tag in (Tag.CANCEL, Tag.DISMISS)
            )
        except mpi.Exception:
            return False

    def all_sent(self) -> bool:
        self._sending = [item for item in self._sending if not self._is_sent(item[0])]
        return not self._sending

    def lost_ranks(self) -> set[int]:
        """The ranks that have died. Only ULFM lets a job live to see any."""
        if not self._tolerant:
            return set()
        self._comm.Ack_failed()
        failed, everyone = self._comm.Get_failed(), self._comm.Get_group()
        ranks = failed.Translate_ranks(None, everyone)
        failed.free()
        everyone.free()
        return set(ranks)

    def close(self) -> None:
        if not self._tolerant:
            self._comm.Free()

    def abort(self, code: int) -> None:
        """End every rank now. Under ULFM the workers leave when they find rank 0 gone."""
        if not self._tolerant:
            abort_job(self._mpi.COMM_WORLD, code)

    def _send(self, rank: int, tag: Tag, buffer: object) -> None:
        if len(self._sending) > 2 * self.size:
            self.all_sent()
        try:
            request = self._comm.Isend([buffer, self._mpi.BYTE], rank, tag)
        except self._mpi.Exception as error:
            self._forgive_lost_rank(error)
        else:
            if not self._is_sent(request):
                self._sending.append((request, buffer))

    def _is_sent(self, request: Any) -> bool:
        try:
            return bool(request.Test())
        except self._mpi.Exception as error:
            self._forgive_lost_rank(error)
            return True

    def _forgive_lost_rank(self, error: Any) -> None:
        lost = (self._mpi.ERR_PROC_FAILED, self._mpi.ERR_PROC_FAILED_PENDING)
        if not self._tolerant or error.Get_error_class() not in lost:
            raise error
        self._comm.Ack_failed()
