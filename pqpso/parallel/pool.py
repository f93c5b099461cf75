"""Spreads batches and calls over rank 0 and the workers. One rank is a pool too."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import numpy as np

from pqpso import interrupts
from pqpso.arrays import Array
from pqpso.evaluation import Request, Work
from pqpso.parallel.channel import Backoff, Channel
from pqpso.parallel.crew import CallTask, Crew, PointsTask, Task
from pqpso.parallel.station import CHUNK_SECONDS, Deliver, Outcome, Station
from pqpso.parallel.stopping import StopRequest
from pqpso.parallel.timing import Timing, WorkClock

T = TypeVar("T")

# A chunk lasts at least this long for each worker, so that serving them all takes rank 0 a small
# share of the time. But a stop must wait for the chunks, so there is a limit to that.
_CHUNK_SECONDS_A_WORKER = 1.8e-3
_LONGEST_CHUNK_SECONDS = 0.1


class Pool:
    def __init__(self, channel: Channel | None = None, stop: StopRequest | None = None) -> None:
        self.stop = stop or StopRequest()
        self.crew = Crew(channel, self.stop)
        self.station = Station()
        self._for_workers: Work | None = None
        self._shared = False
        self.restart_timing()

    @property
    def size(self) -> int:
        """The ranks that were launched, lost ones included."""
        return self.crew.size

    def load(self, work: Work | None, *, everywhere: bool = False) -> None:
        """Make this the work to evaluate. `everywhere` says that each rank has its own copy.

        The workers get it only when first needed, after rank 0 has compiled what it can.
        """
        self.crew.cancel()
        self.station.load(work)
        self._for_workers, self._shared = None if everywhere else work, False
        self.restart_timing()

    def map(self, request: Request, points: Array, deliver: Deliver) -> None:
        """Evaluate every point behind a barrier."""
        if self.size == 1:
            self.station.map(request, points, deliver)
            return
        with self.working(alone=len(points) == 1):
            try:
                _Batch(self, request, points, deliver).run()
            except interrupts.Interrupted:
                self.wind_down()
                raise

    def run_calls(
        self,
        calls: Sequence[Callable[[Station], T]],
        deliver: Callable[[int, T], None],
        on_note: Callable[[Any], None] = lambda _note: None,
    ) -> None:
        """Run each call on some rank, and deliver its index and result on rank 0.

        A call must pickle, and should call `interrupts.check` often: on rank 0 that is when the
        workers get their next calls. What it gives `station.tell` reaches `on_note`. After
        `Interrupted`, `wind_down` gathers the results that were about to arrive.
        """
        pending: deque[Task] = deque(
            CallTask(call, partial(deliver, index), on_note) for index, call in enumerate(calls)
        )
        crew = self.crew

        def hand_out() -> None:
            crew.collect()
            pending.extendleft(self._take_orphans())
            for rank in crew.with_room(1)[: len(pending)]:
                crew.give(rank, pending.popleft())
            crew.raise_worker_error()
            self.stop.check()

        with self.working(alone=len(calls) == 1), interrupts.watching(hand_out):
            while pending or any(crew.held.values()):
                own = pending.popleft() if pending else None
                interrupts.check()
                if own is None:
                    self.wait()
                else:
                    self.do_here(own)
                pending.extendleft(self._take_orphans())

    def do_here(self, task: Task) -> None:
        station = self.station
        if isinstance(task, PointsTask):
            task.deliver(station.compute(task.request, task.points))
            return
        station.tell = task.on_note
        started, busy = station.clock(), station.busy_seconds
        result = task.call(station)
        station.busy_seconds = busy + max(station.clock() - started, 0.0)
        task.deliver(result)

    def check(self) -> None:
        """Raise what a worker has raised, or `Interrupted` if the run must stop."""
        self.crew.raise_worker_error()
        interrupts.check()
        self.stop.check()

    def wait(self) -> None:
        """Return once a worker has been heard from, or none has anything left to do."""
        crew = self.crew
        if crew.collect() or not crew.held:
            return
        backoff = Backoff(crew.channel.may_spin)
        while not crew.collect() and any(crew.held.values()):
            self.check()
            backoff.nap()

    def wind_down(self) -> None:
        """After a stop, gather the evaluations that are under way, and drop the rest."""
        # That may take long, so first let the watchers save what there is.
        with suppress(interrupts.Interrupted):
            interrupts.check()
        self.crew.cancel()

    def adopt_orphans(self) -> None:
        """Pass the tasks of lost workers to the living."""
        for task in self._take_orphans():
            held = self.crew.held
            if held:
                self.crew.give(min(held, key=lambda rank: len(held[rank])), task)
            else:
                self.check()
                self.do_here(task)

    @contextmanager
    def working(self, *, alone: bool = False) -> Iterator[None]:
        """Bracket a use of the ranks, whose time is then not counted as the optimiser's."""
        if not self._shared and self.size > 1 and not alone:
            self._share()
        entered = self.station.clock()
        try:
            yield
        finally:
            self._pool_seconds += self.station.clock() - entered

    def restart_timing(self) -> None:
        self.station.busy_seconds, self.station.evaluations = 0.0, 0
        self.crew.busy_seconds, self.crew.evaluations = [0.0] * self.size, [0] * self.size
        self._started, self._clock_started = time.perf_counter(), self.station.clock()
        self._pool_seconds = 0.0

    def timing(self) -> Timing:
        crew, station = self.crew, self.station
        cores = crew.cores_by_host()
        return Timing(
            seconds=time.perf_counter() - self._started,
            serial_seconds=max(self._serial_seconds(station.busy_seconds), 0.0),
            busy_seconds=np.array([station.busy_seconds, *crew.busy_seconds[1:]]),
            evaluations=np.array([station.evaluations, *crew.evaluations[1:]], dtype=float),
            cores=sum(cores.values()),
            hosts=len(cores),
            lost_ranks=self.size - 1 - len(crew.held),
        )

    def _serial_seconds(self, own_seconds: float) -> float:
        elapsed = self.station.clock() - self._clock_started
        return elapsed - (own_seconds if self.size == 1 else self._pool_seconds)

    def _share(self) -> None:
        paused, worked = time.perf_counter(), self.station.clock() - self._clock_started
        self.station.clock = WorkClock(self.crew.share(self._for_workers))
        self._shared = True
        self._started += time.perf_counter() - paused
        self._clock_started = self.station.clock() - worked

    def _take_orphans(self) -> list[Task]:
        orphans = list(self.crew.orphans)
        self.crew.orphans.clear()
        return orphans


class _Batch:
    """One barrier. Chunks shrink towards the end, so that the ranks finish together."""

    def __init__(self, pool: Pool, request: Request, points: Array, deliver: Deliver) -> None:
        self._pool, self._request, self._points, self._deliver = pool, request, points, deliver
        self._handed_out = self._delivered = 0
        self._given = [0] * pool.size

    def run(self) -> None:
        pool, crew, count = self._pool, self._pool.crew, len(self._points)
        while self._delivered < count:
            pool.check()
            pool.adopt_orphans()
            helping = self._helping_pays(len(crew.held))
            own = self._next_chunk(0) if helping and self._handed_out < count else None
            # While rank 0 computes it cannot answer, so each worker needs a task in hand.
            self._fill_queues(2 if helping else 1)
            if own is None:
                pool.wait()
            else:
                pool.do_here(own)
                crew.collect()

    def _fill_queues(self, depth: int) -> None:
        crew, count = self._pool.crew, len(self._points)
        for rank in crew.with_room(depth):
            if self._handed_out == count:
                break
            # Only an idle worker gets more than its share, or even costs take a further round.
            if self._given[rank] < self._share or not crew.held[rank]:
                crew.give(rank, self._next_chunk(rank))

    @property
    def _share(self) -> int:
        return math.ceil(len(self._points) / (len(self._pool.crew.held) + 1))

    def _helping_pays(self, workers: int) -> bool:
        count = len(self._points)
        if workers == 0 or count == 1:
            return True
        return math.ceil(count / (workers + 1)) < math.ceil(count / workers)

    def _next_chunk(self, rank: int) -> PointsTask:
        start, owed = self._handed_out, self._share - self._given[rank]
        size = owed if owed > 0 else self._share
        if not self._pool.station.work.batched:
            size = min(size, self._timely_size())
        chunk = self._points[start : start + size]
        self._handed_out += len(chunk)
        self._given[rank] += len(chunk)
        return PointsTask(self._request, chunk, partial(self._take, start))

    def _timely_size(self) -> int:
        points_in = partial(self._pool.station.costs.points_in, self._request)
        workers, left = len(self._pool.crew.held), len(self._points) - self._handed_out
        guided = min(left // (3 * (workers + 1)), points_in(CHUNK_SECONDS))
        least = points_in(min(workers * _CHUNK_SECONDS_A_WORKER, _LONGEST_CHUNK_SECONDS))
        return max(guided, least)

    def _take(self, start: int, outcome: Outcome) -> None:
        self._delivered += len(outcome.answers)
        self._pool.station.costs.note(self._request, outcome)
        self._deliver(start, outcome)
