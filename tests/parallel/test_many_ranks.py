"""What rank 0 holds and sends must not grow faster than the ranks do."""

import os
import pickle
import stat
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.rank_zero import measure
from pqpso.parallel.channel import Channel, Message, Tag
from pqpso.parallel.dispatcher import Dispatcher
from pqpso.parallel.stopping import StopRequest
from pqpso.storage.atomic import write_whole


class SlowNetwork(Channel):
    """A channel whose sends stay under way, and whose workers are all ready at once."""

    def __init__(self, size):
        pending = SimpleNamespace(Test=lambda: False)
        self._comm = SimpleNamespace(Isend=lambda *_: pending)
        self._mpi, self._sending, self._tolerant = SimpleNamespace(BYTE=None), [], False
        self.rank, self.size = 0, size
        self._mail = [Message(rank, Tag.HELLO, ("node", {rank}, None)) for rank in range(1, size)]

    def _send(self, rank, tag, buffer):
        super()._send(rank, tag, buffer)
        if tag == Tag.LOAD:
            self._mail.append(Message(rank, Tag.READY, None))

    def poll(self):
        return self._mail.pop() if self._mail else None


def test_rank_0_holds_one_copy_of_the_job_for_4096_workers():
    job, dispatcher = np.zeros(250_000), Dispatcher(SlowNetwork(4096), StopRequest())
    tracemalloc.start()
    try:
        dispatcher.share(job)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 5 * len(pickle.dumps(job))


def test_a_resume_sends_each_island_only_its_own_evaluations(tmp_path):
    few, many = (measure(count, tmp_path / f"{count}.h5").resume_bytes for count in (8, 64))
    assert many == pytest.approx(8 * few, rel=0.02)


def test_the_folder_is_synced_after_the_renaming(tmp_path, monkeypatch):
    synced = []

    def note(descriptor):
        synced.append((stat.S_ISDIR(os.fstat(descriptor).st_mode), (tmp_path / "a").exists()))

    monkeypatch.setattr(os, "fsync", note)
    write_whole(tmp_path / "a", "text")
    assert synced == [(False, False), (True, True)]
