"""Rank 0's view of the workers: who holds which task, and what they send back."""

import math
import socket
import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pqpso.arrays import Array
from pqpso.evaluation import Request, Work
from pqpso.parallel import launch
from pqpso.parallel.channel import Backoff, Channel, Message, Tag
from pqpso.parallel.executor import Executor, Outcome
from pqpso.parallel.stopping import StopRequest

# After the grace time, how long a worker may take to break off its model run and say so.
_REPLY_SECONDS = 3.0


@dataclass(slots=True)
class PointsTask:
    request: Request
    points: Array
    deliver: Callable[[Outcome], None]


@dataclass(slots=True)
class CallTask:
    call: Callable[[Executor], Any]
    deliver: Callable[[Any], None]
    on_note: Callable[[Any], None]


Task = PointsTask | CallTask


class Dispatcher:
    """A task's `deliver` is called from `collect`. A lost worker's tasks turn up in `orphans`.

    `isolating` is passed on to the workers' executors. `stuck` says that a worker has outlasted the
    grace time of a stop, so that only an abort can end the job.
    """

    def __init__(self, channel: Channel | None, stop: StopRequest) -> None:
        self.size = 1 if channel is None else channel.size
        self.held: dict[int, deque[Task]] = {rank: deque() for rank in range(1, self.size)}
        self.orphans: deque[Task] = deque()
        self.isolating = self.stuck = False
        self.busy_seconds = [0.0] * self.size
        self.evaluations = [0] * self.size
        self._channel = channel
        self._stop = stop
        self._places = {0: (socket.gethostname(), launch.usable_cores())}
        self._signatures: dict[int, Any] = {}
        self._awaited: dict[int, set[int]] = {Tag.HELLO: set(self.held)}
        self._error: Exception | None = None
        self._next_roll_call = 0.0

    @property
    def channel(self) -> Channel:
        assert self._channel is not None, "a single rank has nobody to talk to"
        return self._channel

    def cores_by_host(self) -> dict[str, int]:
        self._await(Tag.HELLO)
        cores: dict[str, frozenset[int]] = {}
        for host, usable in self._places.values():
            cores[host] = cores.get(host, frozenset()) | usable
        return {host: len(usable) for host, usable in cores.items()}

    def signatures(self) -> dict[int, Any]:
        """What each worker said of the work that it was given directly."""
        self._await(Tag.HELLO)
        return {rank: self._signatures[rank] for rank in self.held}

    def share(self, work: Work | None) -> float:
        """Have every worker load the work. Returns the ranks for each core of rank 0's host."""
        cores = self.cores_by_host()
        ranks = Counter(host for host, _ in self._places.values())
        crowding = {rank: ranks[host] / cores[host] for rank, (host, _) in self._places.items()}
        self.channel.may_spin = crowding[0] <= 1
        self.channel.send_to_all(self.held, Tag.WORK, work)
        terms = self._stop.seconds_left, self._stop.grace, self.isolating
        for rank in self.held:
            self.channel.send(rank, Tag.LOAD, (crowding[rank], *terms))
        self._awaited[Tag.READY] = set(self.held)
        self._await(Tag.READY)
        self.channel.all_sent()
        return crowding[0]

    def with_room(self, depth: int) -> list[int]:
        """A rank for each free place in queues of this depth, the emptiest queues first."""
        return [
            rank for level in range(depth) for rank, held in self.held.items() if len(held) <= level
        ]

    def give(self, rank: int, task: Task) -> None:
        self.held[rank].append(task)
        if isinstance(task, CallTask):
            self.channel.send(rank, Tag.CALL, task.call)
            return
        buffer = np.empty(2 + task.points.size)
        buffer[0], buffer[1], buffer[2:] = task.request, len(task.points), task.points.ravel()
        self.channel.send_array(rank, Tag.POINTS, buffer)

    def collect(self) -> bool:
        """Deal with whatever has arrived, and say whether anything had."""
        if not self.held:
            return False
        arrived = False
        while (message := self.channel.poll()) is not None:
            arrived = True
            if message.source in self.held:
                self._handle(message)
        if time.monotonic() > self._next_roll_call:
            arrived |= self._take_roll_call()
        return arrived

    def raise_worker_error(self) -> None:
        if self._error is not None:
            raise self._error

    def cancel(self) -> None:
        """Drop every task that has not begun, and take the results of those that have."""
        busy = {rank for rank, held in self.held.items() if held}
        for rank in busy:
            self.channel.send(rank, Tag.CANCEL)
        self._awaited[Tag.CANCELLED] = busy
        if not self._await(Tag.CANCELLED, at_least=_REPLY_SECONDS):
            for rank in self._awaited[Tag.CANCELLED]:
                self.held[rank].clear()
            self.stuck = True
        self.orphans.clear()

    def dismiss(self, parting: bytes = b"", patience: float = math.inf) -> bool:
        """Send the workers away. False if some were still busy when the patience ran out."""
        self._error = None
        if not self.held:
            return True
        for held in self.held.values():
            held.clear()
        self.channel.send_to_all(self.held, Tag.DISMISS, parting)
        self._awaited[Tag.GOODBYE] = set(self.held)
        # Stuck workers apart, all get a moment to leave, however late it is.
        return self._await(Tag.GOODBYE, patience, at_least=0.5 if self.stuck else _REPLY_SECONDS)

    def _await(self, tag: Tag, patience: float = math.inf, at_least: float = 0.0) -> bool:
        """Wait for all the replies. False if the patience, or the grace of a stop, runs out."""
        backoff = Backoff(spin=False)
        while self._awaited[tag]:
            if tag != Tag.GOODBYE:
                self.raise_worker_error()
            if tag == Tag.READY:
                self._stop.check()
            if self.collect():
                continue
            overdue = self._stop.grace_left < -_REPLY_SECONDS and backoff.waited > at_least
            if overdue or backoff.waited > patience:
                return False
            backoff.nap()
        return True

    def _handle(self, message: Message) -> None:
        rank, tag, content = message
        if tag in (Tag.ANSWERS, Tag.OUTCOME, Tag.RETURN, Tag.NOTE):
            if self.held[rank]:
                self._deliver(rank, tag, content)
        elif tag == Tag.STOPPING:
            self._stop.ask(content)
        elif tag == Tag.ERROR:
            self._error = self._error or content
        else:
            if tag == Tag.HELLO:
                self._places[rank], self._signatures[rank] = content[:2], content[2]
            elif tag == Tag.CANCELLED:
                self.held[rank].clear()
            self._awaited[tag].discard(rank)

    def _deliver(self, rank: int, tag: int, content: Any) -> None:
        task = self.held[rank][0]
        if isinstance(task, PointsTask):
            evaluations = len(task.points)
            if tag == Tag.ANSWERS:
                content = Outcome(content[1:].reshape(evaluations, -1), float(content[0]))
            seconds = content.seconds
        elif tag == Tag.NOTE:
            task.on_note(content)
            return
        else:
            content, seconds, evaluations = content
        self.held[rank].popleft()
        self.busy_seconds[rank] += seconds
        self.evaluations[rank] += evaluations
        task.deliver(content)

    def _take_roll_call(self) -> bool:
        self._next_roll_call = time.monotonic() + 0.1
        lost = self.channel.lost_ranks() & self.held.keys()
        for rank in lost:
            self.orphans += self.held.pop(rank)
        for waiting in self._awaited.values():
            waiting -= lost
        return bool(lost)
