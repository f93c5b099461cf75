"""The usual ways for a script to make its ranks wait for ever, each turned into a message."""

import logging
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from pqpso import departures
from pqpso.errors import FAILED
from pqpso.parallel import launch
from pqpso.parallel.abort import abort_job
from pqpso.parallel.mishaps import Misuse
from pqpso.parallel.stopping import in_hand

log = logging.getLogger("pqpso")

# Ranks may be late for good reasons, so a long wait gets a warning and no more.
LATE_SECONDS = 30.0
_EVERY_RANK = (
    "Every rank must make the same pqpso calls, so take the call out of any `if rank == 0`, and "
    "look above for an error on one rank. To search on this rank alone, pass comm=MPI.COMM_SELF."
)
_COLLECTIVES = (
    *("barrier", "bcast", "gather", "gatherv", "scatter", "scatterv", "allgather", "allgatherv"),
    *("alltoall", "alltoallv", "reduce", "allreduce", "reduce_scatter", "scan", "exscan"),
    *("split", "split_type", "dup", "clone", "create", "create_cart"),
)


def wait_for_all(comm: Any, collective: Any) -> None:
    """Wait for a request that every rank of `comm` must make, and end the job if one never can."""
    from mpi4py import MPI

    rank, is_everyone = comm.Get_rank(), comm.Get_size() == MPI.COMM_WORLD.Get_size()
    started, warned = time.monotonic(), rank > 1
    while not collective.Test():
        waited = time.monotonic() - started
        # The lowest rank looks first, so that there is one message.
        if waited > min(1 + rank / 4, 5) and is_everyone and departures.has_any_left():
            log.error(
                "pqpso: rank %d waits for the others to make its call, but one of them has "
                "already ended. %s",
                *(rank, _EVERY_RANK),
            )
            abort_job(comm, FAILED)
        if waited > LATE_SECONDS * (1 + rank) and not warned:
            warned = True
            log.warning(
                "pqpso: rank %d has waited %.0f s for the others to make its call. %s",
                *(rank, waited, _EVERY_RANK),
            )
        time.sleep(min(waited / 10, 0.02))


@contextmanager
def warning_of_slow_start() -> Iterator[None]:
    """Around MPI_Init, which lets no thread run. So it is a process that speaks."""
    if launch.launched_rank() > 0:
        yield
        return
    message = f"pqpso: MPI has not started after {LATE_SECONDS:.0f} s. {_EVERY_RANK}"
    script = f"import sys, time; time.sleep({LATE_SECONDS}); sys.exit(sys.argv[1])"
    with subprocess.Popen([sys.executable, "-I", "-S", "-c", script, message]) as speaker:
        try:
            yield
        finally:
            speaker.kill()


@contextmanager
def collectives_refused() -> Iterator[None]:
    """Give a model that asks for MPI.COMM_WORLD one whose collective calls end the run."""
    from mpi4py import MPI

    world = MPI.COMM_WORLD
    MPI.COMM_WORLD = _guarded_class()(world)  # type: ignore[misc]
    try:
        yield
    finally:
        MPI.COMM_WORLD = world  # type: ignore[misc]


@cache
def _guarded_class() -> type:
    from mpi4py import MPI

    def guarded(name: str) -> Callable[..., Any]:
        def call(self: Any, *arguments: Any, **keywords: Any) -> Any:
            if in_hand.run is not None:
                raise Misuse(
                    f"the model calls MPI.COMM_WORLD.{name}, which waits for the other ranks, but "
                    "they run other points. Have the model use MPI.COMM_SELF, or set isolate in "
                    "a job's [model]. To give the model all the ranks, pass comm=MPI.COMM_SELF "
                    "to the call on every rank."
                )
            return getattr(MPI.Intracomm(self), name)(*arguments, **keywords)

        return call

    names = [name for name in dir(MPI.Intracomm) if name.lower() in _COLLECTIVES]
    return type("Intracomm", (MPI.Intracomm,), {name: guarded(name) for name in names})
