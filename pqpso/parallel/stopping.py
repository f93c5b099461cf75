"""Why a rank should stop early: a signal, or the time limit. Safe to import before NumPy."""

import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pqpso.interrupts import Interrupted

# How long a stop waits for the model runs in hand. It leaves time to save within the 30 s that
# SLURM allows by default between SIGTERM and SIGKILL.
GRACE_SECONDS = 10.0


class Cancelled(Interrupted):
    """Rank 0 no longer wants what this rank is doing."""


class StopRequest:
    """Notes whether this rank has been asked to stop, and why.

    `signalled` says that the reason is a signal, which the model's processes may have had too. A
    signal that comes after the grace time raises `Interrupted` in the midst of a model run.
    """

    def __init__(self) -> None:
        self.reason: str | None = None
        self.signalled = False
        self.grace = GRACE_SECONDS
        self._deadline = math.inf

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    @property
    def grace_left(self) -> float:
        return self.seconds_left + self.grace

    def allow(self, seconds: float) -> None:
        if self.reason is None:
            self._deadline = time.monotonic() + seconds

    def ask(self, reason: str) -> None:
        if not self.is_asked():
            self.reason, self._deadline = reason, time.monotonic()

    def is_asked(self) -> bool:
        if self.reason is None and time.monotonic() >= self._deadline:
            self.reason = "the time limit"
        return self.reason is not None

    def check(self) -> None:
        if self.is_asked():
            raise Interrupted(self.reason)

    @contextmanager
    def listening(self, *names: str) -> Iterator[None]:
        """Take these signals as a request to stop. A second Ctrl-C does not wait."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
        previous = {n: signal.signal(n, self._on_signal) for n in numbers if in_main_thread}
        _displaced.append(previous)
        try:
            yield
        finally:
            _displaced.remove(previous)
            _restore(previous)

    def _on_signal(self, number: int, _frame: object) -> None:
        if (unwanted := in_hand.unwanted) is not None and number == signal.SIGUSR1:
            in_hand.unwanted = None
            if unwanted is in_hand.run:
                raise Cancelled
            return
        reason = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
        if reason == self.reason == "Ctrl-C":
            raise KeyboardInterrupt
        self.signalled = True
        self.ask(reason)
        if self.grace_left <= 0 and in_hand.run is not None and not in_hand.run.isolated:
            raise Interrupted(self.reason)


@dataclass(slots=True)
class ModelRun:
    """A call of the model. While it is being loaded there are no `points`."""

    work: Any
    points: Any
    started: float
    isolated: bool


class _InHand:
    """The model run that this process is in, if any, and the seconds of the longest so far."""

    run: ModelRun | None = None
    longest: float | None = None
    # Set by the watchdog just before it signals, to break this run off without stopping the rank.
    unwanted: ModelRun | None = None


in_hand = _InHand()

# The handlers that ours stand in for. A process that the model forks gets them back, or
# multiprocessing could not terminate it.
_displaced: list[dict[int, Any]] = []
_forking = threading.local()


def _restore(handlers: dict[int, Any]) -> None:
    for number, handler in handlers.items():
        signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _before_fork() -> None:
    # A signal that came before the child had its handlers back would be lost.
    ours = {number for handlers in _displaced for number in handlers}
    _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, ours)


def _after_fork() -> None:
    signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


def _in_forked_child() -> None:
    for handlers in reversed(_displaced):
        _restore(handlers)
    _after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_forked_child
    )
