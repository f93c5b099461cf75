"""Lines the ranks up before a timed call."""

import time

from mpi4py import MPI


def meet() -> None:
    """Rank 0 can return from a call while a worker is still importing what the result needs.

    MPI's own barrier spins, and would take the cores from the ranks that it waits for.
    """
    arrival = MPI.COMM_WORLD.Ibarrier()
    while not arrival.Test():
        time.sleep(5e-4)
