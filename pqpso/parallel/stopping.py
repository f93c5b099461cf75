"""Why a rank should stop early: a signal, or the time limit. Safe to import before NumPy."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from pqpso.interrupts import Interrupted


class StopRequest:
    def __init__(self) -> None:
        self.reason: str | None = None
        self._deadline = math.inf

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def allow(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds

    def ask(self, reason: str) -> None:
        self.reason = self.reason or reason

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
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _on_signal(self, number: int, _frame: object) -> None:
        reason = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
        if reason == self.reason == "Ctrl-C":
            raise KeyboardInterrupt
        self.ask(reason)
