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
from pqpso.parallel.dispatcher import CallTask, Dispatcher, PointsTask, Task
from pqpso.parallel.executor import CHUNK_SECONDS, Deliver, Executor, Outcome
from pqpso.parallel.parts import is_worth_splitting, map_in_parts
from pqpso.parallel.stopping import StopRequest
from pqpso.parallel.timing import Timing, WorkClock

T = TypeVar("T")

# With more workers than this, rank 0 does more good by answering them at once.
MOST_WORKERS_HELPED = 7
# A chunk lasts at least this long for each worker, so that serving them all takes rank 0 a small
# share of the time. But a stop must wait for the chunks, so there is a limit to that.
_CHUNK_SECONDS_A_WORKER = 1.8e-3
_LONGEST_CHUNK_SECONDS = 0.1


class Pool:
    def __init__(self, channel: Channel | None = None, stop: StopRequest | None = None) -> None:
        self.stop = stop or StopRequest()
        self.dispatcher = Dispatcher(channel, self.stop)
        # The ranks that were launched, lost ones included.
        self.size = self.dispatcher.size
        self.executor = Executor(stop=self.stop)
        self._for_workers: Work | None = None
        self._shared = False
        self.restart_timing()

    def load(self, work: Work | None, *, everywhere: bool = False) -> None:
        """Make this the work to evaluate. `everywhere` says that each rank has its own copy.

        The workers get it only when first needed, after rank 0 has compiled what it can.
        """
        self.dispatcher.cancel()
        self.executor.load(work)
        self._for_workers, self._shared = None if everywhere else work, False
        self.restart_timing()

    def map(self, request: Request, points: Array, deliver: Deliver) -> None:
        """Evaluate every point behind a barrier."""
        if self.size == 1:
            self.executor.map(request, points, deliver)
            return
        if self.splits(request, len(points)):
            map_in_parts(self.executor.work, self.map, request, points, deliver)
            return
        with self.working(alone=len(points) == 1):
            try:
                _Batch(self, request, points, deliver).run()
            except interrupts.Interrupted:
                self.wind_down()
                raise

    def splits(self, request: Request, points: int) -> bool:
        """Whether the parts of each of so many evaluations will go to different ranks."""
        return self.size > 1 and is_worth_splitting(self.executor, request, points, self.size)

    def run_calls(
        self,
        calls: Sequence[Callable[[Executor], T]],
        deliver: Callable[[int, T], None],
        on_note: Callable[[Any], None] = lambda _note: None,
    ) -> None:
        """Run each call on some rank, and deliver its index and result on rank 0.

        A call must pickle, and should call `interrupts.check` often: on rank 0 that is when the
        workers get their next calls. What it gives `executor.tell` reaches `on_note`. After
        `Interrupted`, `wind_down` gathers the results that were about to arrive.
        """
        pending: deque[Task] = deque(
            CallTask(call, partial(deliver, index), on_note) for index, call in enumerate(calls)
        )
        dispatcher = self.dispatcher

        def hand_out() -> None:
            dispatcher.collect()
            pending.extendleft(self._take_orphans())
            for rank in dispatcher.with_room(1)[: len(pending)]:
                dispatcher.give(rank, pending.popleft())
            dispatcher.raise_worker_error()
            self.stop.check()

        with self.working(alone=len(calls) == 1), interrupts.watching(hand_out):
            while pending or any(dispatcher.held.values()):
                own = pending.popleft() if pending else None
                interrupts.check()
                if own is None:
                    self.wait()
                else:
                    self.do_here(own)
                pending.extendleft(self._take_orphans())

    def do_here(self, task: Task) -> None:
        executor = self.executor
        if isinstance(task, PointsTask):
            task.deliver(executor.compute(task.request, task.points))
            return
        executor.tell = task.on_note
        started, busy = executor.clock(), executor.busy_seconds
        result = task.call(executor)
        executor.busy_seconds = busy + max(executor.clock() - started, 0.0)
        task.deliver(result)

    def check(self) -> None:
        """Raise what a worker has raised, or `Interrupted` if the run must stop."""
        self.dispatcher.raise_worker_error()
        interrupts.check()
        self.stop.check()

    def wait(self, seconds: float = math.inf) -> None:
        """Return once a worker has been heard from, none has anything to do, or time is up."""
        dispatcher = self.dispatcher
        if dispatcher.collect() or not dispatcher.held:
            return
        backoff = Backoff(dispatcher.channel.may_spin)
        while not dispatcher.collect() and any(dispatcher.held.values()):
            if backoff.waited > seconds:
                return
            self.check()
            backoff.nap()

    def wind_down(self) -> None:
        """After a stop, gather the evaluations that are under way, and drop the rest."""
        # That may take long, so first let the watchers save what there is.
        with suppress(interrupts.Interrupted):
            interrupts.check()
        self.dispatcher.cancel()

    def adopt_orphans(self) -> None:
        """Pass the tasks of lost workers to the living."""
        for task in self._take_orphans():
            held = self.dispatcher.held
            if held:
                self.dispatcher.give(min(held, key=lambda rank: len(held[rank])), task)
            else:
                self.check()
                self.do_here(task)

    @contextmanager
    def working(self, *, alone: bool = False) -> Iterator[None]:
        """Bracket a use of the ranks, whose time is then not counted as the optimiser's."""
        if not self._shared and self.size > 1 and not alone:
            self._share()
        entered = self.executor.clock()
        try:
            yield
        finally:
            self._pool_seconds += self.executor.clock() - entered

    def restart_timing(self) -> None:
        self.executor.busy_seconds, self.executor.evaluations = 0.0, 0
        self.dispatcher.busy_seconds, self.dispatcher.evaluations = (
            [0.0] * self.size,
            [0] * self.size,
        )
        self._started, self._clock_started = time.perf_counter(), self.executor.clock()
        self._pool_seconds = 0.0

    def timing(self) -> Timing:
        dispatcher, executor = self.dispatcher, self.executor
        cores = dispatcher.cores_by_host()
        return Timing(
            seconds=time.perf_counter() - self._started,
            serial_seconds=max(self._serial_seconds(executor.busy_seconds), 0.0),
            busy_seconds=np.array([executor.busy_seconds, *dispatcher.busy_seconds[1:]]),
            evaluations=np.array([executor.evaluations, *dispatcher.evaluations[1:]], dtype=float),
            cores=sum(cores.values()),
            hosts=len(cores),
            lost_ranks=self.size - 1 - len(dispatcher.held),
        )

    def _serial_seconds(self, own_seconds: float) -> float:
        elapsed = self.executor.clock() - self._clock_started
        return elapsed - (own_seconds if self.size == 1 else self._pool_seconds)

    def _share(self) -> None:
        paused, worked = time.perf_counter(), self.executor.clock() - self._clock_started
        self.executor.clock = WorkClock(self.dispatcher.share(self._for_workers))
        self._shared = True
        self._started += time.perf_counter() - paused
        self._clock_started = self.executor.clock() - worked

    def _take_orphans(self) -> list[Task]:
        orphans = list(self.dispatcher.orphans)
        self.dispatcher.orphans.clear()
        return orphans


class _Batch:
    """One barrier. Chunks shrink towards the end, so that the ranks finish together."""

    def __init__(self, pool: Pool, request: Request, points: Array, deliver: Deliver) -> None:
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
