"""A thread that watches the model run in hand, to break it off after a stop or say it hangs."""

import logging
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pqpso.evaluation import Work
from pqpso.parallel.mishaps import inputs_in_words
from pqpso.parallel.stopping import StopRequest, in_hand

log = logging.getLogger("pqpso")

_LOOK_SECONDS = 0.25
# A run is called stuck after this long, if that is many times the longest that has ended.
STUCK_SECONDS, _STUCK_FACTOR = 30.0, 20.0
# With no run to compare with, a slow model looks the same. So only the first ranks speak.
_RANKS_THAT_GUESS = 2
_PACKAGE = str(Path(__file__).parent.parent)


@contextmanager
def watchdog(stop: StopRequest, rank: int, ranks: int) -> Iterator[None]:
    """Watch the calling thread. `stop` must be listening for SIGUSR1."""
    dog = _Watchdog(stop, rank, ranks)
    dog.start()
    try:
        yield
    finally:
        dog.dismissed.set()
        dog.join()


def _may_hang(work: Work) -> bool:
    return work.supervision is not None and work.supervision.timeout is None


class _Watchdog(threading.Thread):
    def __init__(self, stop: StopRequest, rank: int, ranks: int) -> None:
        super().__init__(name="pqpso watchdog", daemon=True)
        self.dismissed = threading.Event()
        self._request, self._rank, self._ranks = stop, rank, ranks
        self._watched = threading.get_ident()
        in_main_thread = threading.current_thread() is threading.main_thread()
        self._can_signal = in_main_thread and hasattr(signal, "pthread_kill")
        self._longest: float | None = None
        self._has_warned = False

    def run(self) -> None:
        seen, seen_for = None, 0.0
        while not self.dismissed.wait(_LOOK_SECONDS):
            run = in_hand.run
            if seen is not None and run is not seen:
                self._longest = max(self._longest or 0.0, seen_for + _LOOK_SECONDS)
            if (seen := run) is None:
                continue
            work, points, started, isolated = seen
            seen_for = time.monotonic() - started
            if self._request.grace_left <= 0 and self._can_signal and not isolated:
                signal.pthread_kill(self._watched, signal.SIGUSR1)
            elif _may_hang(work) and len(points) and self._is_stuck(seen_for):
                self._warn(inputs_in_words(work, points[0]) if len(points) == 1 else "", seen_for)

    def _is_stuck(self, seconds: float) -> bool:
        if self._has_warned or seconds < STUCK_SECONDS:
            return False
        if self._longest is None:
            return self._ranks > 1 and self._rank < _RANKS_THAT_GUESS
        return seconds > _STUCK_FACTOR * self._longest

    def _warn(self, inputs: str, seconds: float) -> None:
        self._has_warned = True
        frames = traceback.extract_stack(sys._current_frames()[self._watched])
        ours = [i for i, frame in enumerate(frames) if frame.filename.startswith(_PACKAGE)]
        lines = [f", at {each.filename} line {each.lineno}" for each in frames[ours[-1] + 1 :]]
        message = (
            f"Rank {self._rank} has been in one model run for {seconds:.0f} s{''.join(lines[:1])}"
            f"{inputs and ', with '}{inputs}. If the model can hang, give it a timeout."
        )
        if self._ranks > 1 and "mpi4py.MPI" in sys.modules:
            message += (
                " If it uses MPI itself, it waits in vain for the other ranks, which run other "
                "points: give it MPI.COMM_SELF."
            )
        log.warning(message)
