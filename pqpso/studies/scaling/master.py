"""A stopwatch on rank 0's dealings with the workers, which an ordinary run should not pay for."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pqpso.parallel.dispatcher import Dispatcher


class MasterWatch:
    """Counts processor time, so that ranks which share a core do not inflate it."""

    def __init__(self) -> None:
        self.reset(0)

    def reset(self, evaluations: int) -> None:
        self.sending_seconds = self.receiving_seconds = 0.0
        self._steps: list[tuple[int, float]] = []
        self._evaluations, self._last_look = evaluations, time.thread_time()

    def note_step(self, evaluations: int) -> None:
        now = time.thread_time()
        self._steps.append((evaluations - self._evaluations, now - self._last_look))
        self._evaluations, self._last_look = evaluations, now

    def seconds_a_further_point(self) -> float:
        """What one more point adds to a step of the queue, its sending included.

        A queue with time to spare takes one result a step. A saturated one takes many, and so
        spreads the step's fixed cost thin.
        """
        # The first step also builds the swarm.
        points, seconds = np.array(self._steps[1:] or self._steps).T
        if np.ptp(points) == 0:
            return float(seconds.sum() / max(points.sum(), 1))
        return float(np.polyfit(points, seconds, 1)[0])

    @contextmanager
    def watching(self, dispatcher: Dispatcher) -> Iterator[None]:
        vars(dispatcher).update(
            give=self._sending(dispatcher.give), collect=self._receiving(dispatcher.collect)
        )
        try:
            yield
        finally:
            del dispatcher.give, dispatcher.collect

    def _sending(self, give: Callable[..., None]) -> Callable[..., None]:
        def timed(*arguments: Any) -> None:
            started = time.thread_time()
            give(*arguments)
            self.sending_seconds += time.thread_time() - started

        return timed

    def _receiving(self, collect: Callable[[], bool]) -> Callable[[], bool]:
        def timed() -> bool:
            started = time.thread_time()
            arrived = collect()
            self._last_look = time.thread_time()
            if arrived:  # Looking in vain is waiting, not work.
                self.receiving_seconds += self._last_look - started
            return arrived

        return timed
