"""How much work each rank did, and the speedup that follows from it."""

import os
import time
from dataclasses import dataclass

from pqpso.arrays import Array


class WorkClock:
    """A clock that stands still while this rank waits for a core that it shares.

    Processor time would not do, since a model that waits for a disk or a licence is still at
    work. `crowding` is the number of ranks for each core of this host.
    """

    def __init__(self, crowding: float) -> None:
        self._crowding = crowding
        # The waits of a child process that works for this rank.
        self.discounted = 0.0
        try:
            self._scheduler: int | None = os.open("/proc/thread-self/schedstat", os.O_RDONLY)
        except OSError:
            self._scheduler = None

    def __call__(self) -> float:
        if self._scheduler is None:
            return time.process_time() if self._crowding > 1 else time.perf_counter()
        queued = 1e-9 * int(os.pread(self._scheduler, 64, 0).split()[1])
        if self._crowding > 1:
            # The kernel forgets how long a finished command queued, so assume the worst.
            times = os.times()
            queued += (self._crowding - 1) * (times.children_user + times.children_system)
        return time.perf_counter() - queued - self.discounted

    def __del__(self) -> None:
        if self._scheduler is not None:
            os.close(self._scheduler)


@dataclass(kw_only=True)
class Timing:
    """The search since the run last started, without the time that ranks took to load the model.

    `busy_seconds` is each rank's time in the model. `serial_seconds` is rank 0's time in the
    optimiser, which a single rank would have to spend too. `unused_seconds` is the part of
    the busy time that went on guesses which were never needed, and which it would not.
    """

    seconds: float
    serial_seconds: float
    busy_seconds: Array
    evaluations: Array
    cores: int
    hosts: int = 1
    lost_ranks: int = 0
    unused_seconds: float = 0.0

    @property
    def ranks(self) -> int:
        return len(self.busy_seconds)

    @property
    def speedup(self) -> float:
        """An estimate: what the same work would take on one rank, over what it took."""
        if self.ranks == 1 or self.seconds <= 0:
            return 1.0
        needed = float(self.busy_seconds.sum()) - self.unused_seconds
        return (needed + self.serial_seconds) / self.seconds

    @property
    def efficiency(self) -> float:
        return self.speedup / self.ranks
