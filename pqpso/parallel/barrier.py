"""Shares one batch out among the ranks, and waits until all of it is done."""

import math
from functools import partial
from typing import TYPE_CHECKING

from pqpso.arrays import Array
from pqpso.evaluation import Request
from pqpso.parallel.dispatcher import PointsTask
from pqpso.parallel.executor import CHUNK_SECONDS, Deliver, Outcome

if TYPE_CHECKING:
    from pqpso.parallel.pool import Pool

# A chunk lasts at least this long for each worker, so that serving them all takes rank 0 a small
# share of the time. But a stop must wait for the chunks, so there is a limit to that.
_CHUNK_SECONDS_A_WORKER = 1.8e-3
_LONGEST_CHUNK_SECONDS = 0.1


class Barrier:
    """Hands a batch out in chunks that shrink towards the end, so the ranks finish together."""

    def __init__(self, pool: "Pool", request: Request, points: Array, deliver: Deliver) -> None:
        self._pool, self._request, self._points, self._deliver = pool, request, points, deliver
        self._handed_out = self._delivered = 0
        self._given = [0] * pool.size

    def run(self) -> None:
        pool, dispatcher, count = self._pool, self._pool.dispatcher, len(self._points)
        while self._delivered < count:
            pool.check()
            pool.adopt_orphans()
            helping = self._helping_pays(len(dispatcher.held))
            own = self._next_chunk(0) if helping and self._handed_out < count else None
            # While rank 0 computes it cannot answer, so each worker needs a task in hand.
            self._fill_queues(2 if helping else 1)
            if own is None:
                pool.wait()
            else:
                pool.do_here(own)
                dispatcher.collect()

    def _fill_queues(self, depth: int) -> None:
        dispatcher, count = self._pool.dispatcher, len(self._points)
        for rank in dispatcher.with_room(depth):
            if self._handed_out == count:
                break
            # Only an idle worker gets more than its share, or even costs take a further round.
            if self._given[rank] < self._share or not dispatcher.held[rank]:
                dispatcher.give(rank, self._next_chunk(rank))

    @property
    def _share(self) -> int:
        return math.ceil(len(self._points) / (len(self._pool.dispatcher.held) + 1))

    def _helping_pays(self, workers: int) -> bool:
        count = len(self._points)
        if workers == 0 or count == 1:
            return True
        return math.ceil(count / (workers + 1)) < math.ceil(count / workers)

    def _next_chunk(self, rank: int) -> PointsTask:
        start, owed = self._handed_out, self._share - self._given[rank]
        size = owed if owed > 0 else self._share
        if not self._pool.executor.work.batched:
            size = min(size, self._timely_size())
        chunk = self._points[start : start + size]
        self._handed_out += len(chunk)
        self._given[rank] += len(chunk)
        return PointsTask(self._request, chunk, partial(self._take, start))

    def _timely_size(self) -> int:
        points_in = partial(self._pool.executor.costs.points_in, self._request)
        workers, left = len(self._pool.dispatcher.held), len(self._points) - self._handed_out
        guided = min(left // (3 * (workers + 1)), points_in(CHUNK_SECONDS))
        least = points_in(min(workers * _CHUNK_SECONDS_A_WORKER, _LONGEST_CHUNK_SECONDS))
        return max(guided, least)

    def _take(self, start: int, outcome: Outcome) -> None:
        self._delivered += len(outcome.answers)
        self._pool.executor.costs.note(self._request, outcome)
        self._deliver(start, outcome)
