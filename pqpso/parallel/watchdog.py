"""A thread that watches the model run in hand, to say that it hangs or break it off."""

import logging
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pqpso.parallel.channel import Channel
from pqpso.parallel.mishaps import inputs_in_words
from pqpso.parallel.stopping import ModelRun, StopRequest, in_hand

log = logging.getLogger("pqpso")

_LOOK_SECONDS = 0.25
# A run is called stuck after this long, if that is many times the longest that has ended.
STUCK_SECONDS, _STUCK_FACTOR = 30.0, 20.0
# With no run to compare with, a slow model looks the same. So only the first ranks speak.
_RANKS_THAT_GUESS = 2
_PACKAGE = str(Path(__file__).parent.parent)


@contextmanager
def watchdog(stop: StopRequest, channel: Channel | None) -> Iterator[None]:
    """Watch the calling thread. `stop` must be listening for SIGUSR1."""
    dog = _Watchdog(stop, channel)
    dog.start()
    try:
        yield
    finally:
        dog.dismissed.set()
        dog.join()


def _may_hang(run: ModelRun) -> bool:
    supervision = run.work.supervision
    return supervision is not None and supervision.timeout is None and len(run.points) > 0


class _Watchdog(threading.Thread):
    def __init__(self, stop: StopRequest, channel: Channel | None) -> None:
        super().__init__(name="pqpso watchdog", daemon=True)
        self.dismissed = threading.Event()
        self._request, self._channel = stop, channel
        self._rank, self._ranks = (0, 1) if channel is None else (channel.rank, channel.size)
        self._cancelled: tuple[ModelRun, float] | None = None
        self._watched = threading.get_ident()
        in_main_thread = threading.current_thread() is threading.main_thread()
        self._can_signal = in_main_thread and hasattr(signal, "pthread_kill")
        self._has_warned = False

    def run(self) -> None:
        while not self.dismissed.wait(_LOOK_SECONDS):
            if (run := in_hand.run) is None:
                continue
            seconds = time.monotonic() - run.started
            if not self._has_warned and _may_hang(run) and self._is_stuck(seconds):
                self._warn(run, seconds)
            if not self._can_signal or run.isolated:
                continue
            if self._request.grace_left <= 0:
                signal.pthread_kill(self._watched, signal.SIGUSR1)
            elif seconds > _LOOK_SECONDS and self._cancelled_for(run) > self._request.grace:
                in_hand.unwanted = run
                signal.pthread_kill(self._watched, signal.SIGUSR1)

    def _cancelled_for(self, run: ModelRun) -> float:
        """The seconds since rank 0 called this run off, as it does a guess when the search ends."""
        if self._cancelled is not None and self._cancelled[0] is run:
            return time.monotonic() - self._cancelled[1]
        if self._channel is not None and self._rank > 0 and self._channel.has_cancellation():
            self._cancelled = run, time.monotonic()
        return 0.0

    def _is_stuck(self, seconds: float) -> bool:
        is_last_chance = self._request.grace_left < 2 * _LOOK_SECONDS < seconds
        if seconds < STUCK_SECONDS and not is_last_chance:
            return False
        if in_hand.longest is None:
            return self._rank < _RANKS_THAT_GUESS and (is_last_chance or self._ranks > 1)
        return seconds > _STUCK_FACTOR * in_hand.longest

    def _warn(self, run: ModelRun, seconds: float) -> None:
        inputs = inputs_in_words(run.work, run.points[0]) if len(run.points) == 1 else ""
        self._has_warned = True
        frames = traceback.extract_stack(sys._current_frames()[self._watched])
        ours = [i for i, frame in enumerate(frames) if frame.filename.startswith(_PACKAGE)]
        theirs = [] if run.isolated else frames[ours[-1] + 1 :]
        lines = [f", at {each.filename} line {each.lineno}" for each in theirs]
        message = (
            f"Rank {self._rank} has been in one model run for {seconds:.0f} s{''.join(lines[:1])}"
            f"{inputs and ', with '}{inputs}. If the model can hang, give it a timeout."
        )
        if self._ranks > 1 and in_hand.longest is None and not run.isolated:
            message += (
                " If it uses MPI itself, it waits in vain for the other ranks, which run other "
                "points: give it MPI.COMM_SELF."
            )
        log.warning(message)
