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
from pqpso.parallel.barrier import Barrier
from pqpso.parallel.channel import Backoff, Channel
from pqpso.parallel.dispatcher import CallTask, Dispatcher, PointsTask, Task
from pqpso.parallel.executor import Deliver, Executor
from pqpso.parallel.parts import is_worth_splitting, map_in_parts
from pqpso.parallel.stopping import StopRequest
from pqpso.parallel.timing import Timing, WorkClock

T = TypeVar("T")

# With more workers than this, rank 0 does more good by answering them at once.
MOST_WORKERS_HELPED = 7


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
                Barrier(self, request, points, deliver).run()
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
        self.dispatcher.busy_seconds = [0.0] * self.size
        self.dispatcher.evaluations = [0] * self.size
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
        """Have the workers load the work, while the clocks of `timing` stand still."""
        paused, worked = time.perf_counter(), self.executor.clock() - self._clock_started
        self.executor.clock = WorkClock(self.dispatcher.share(self._for_workers))
        self._shared = True
        self._started += time.perf_counter() - paused
        self._clock_started = self.executor.clock() - worked

    def _take_orphans(self) -> list[Task]:
        orphans = list(self.dispatcher.orphans)
        self.dispatcher.orphans.clear()
        return orphans
