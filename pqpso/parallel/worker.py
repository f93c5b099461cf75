"""The loop of every rank but 0: points in, answers out, until dismissed."""

import socket
import traceback
from collections import deque
from typing import Any

import numpy as np

from pqpso import interrupts
from pqpso.arrays import Array
from pqpso.errors import InputError, RunError
from pqpso.evaluation import Request, Work
from pqpso.parallel import launch
from pqpso.parallel.channel import Backoff, Channel, Message, Tag
from pqpso.parallel.executor import Executor
from pqpso.parallel.stopping import Cancelled, StopRequest
from pqpso.parallel.timing import WorkClock

# A message above this size may need its sender's help to travel.
_EAGER_BYTES = 32_768


class Worker:
    """Serves rank 0's requests on one rank.

    `own_work` is what this rank was given directly, for functions that cannot be pickled.
    """

    def __init__(self, channel: Channel, stop: StopRequest, own_work: Work | None) -> None:
        self._channel = channel
        self._stop = stop
        self._own_work = own_work
        self._sent_work: Work | None = None
        self._executor = Executor(rank=channel.rank, stop=stop)
        self._executor.tell = lambda note: channel.send(0, Tag.NOTE, note)
        self._inbox: deque[Message] = deque()
        # After a stop or an error, tasks are left undone until rank 0 cancels them.
        self._halted = False
        self._crowding = 1.0

    def serve(self, signature: object = None) -> bytes:
        """Work until dismissed, and return what rank 0 says in parting, still pickled."""
        self._channel.send(0, Tag.HELLO, (socket.gethostname(), launch.usable_cores(), signature))
        while True:
            try:
                message = self._next_message()
                if message.tag == Tag.DISMISS:
                    break
                self._handle(message)
            except Cancelled:
                pass
            except interrupts.Interrupted as reason:
                self._halt(Tag.STOPPING, str(reason))
            except KeyboardInterrupt:
                self._halt(Tag.STOPPING, "Ctrl-C")
            except BaseException as error:
                if 0 in self._channel.lost_ranks():
                    raise
                self._halt(Tag.ERROR, self._portable(error))
        try:
            self._executor.load(None)
        finally:
            self._channel.send(0, Tag.GOODBYE)
            self._finish_sending()
        return message.content

    def _handle(self, message: Message) -> None:
        if message.tag == Tag.CANCEL:
            self._halted = False
            self._channel.send(0, Tag.CANCELLED)
        elif message.tag == Tag.LOAD:
            self._load(*message.content)
        elif message.tag == Tag.WORK:
            self._sent_work = message.content
        elif not self._halted:
            self._stop.check()
            with interrupts.watching(self._watch):
                if message.tag == Tag.POINTS:
                    self._evaluate(message.content)
                else:
                    self._call(message.content)

    def _load(self, crowding: float, seconds_left: float, grace: float, isolating: bool) -> None:
        self._stop.allow(seconds_left)
        self._stop.grace, self._executor.isolating = grace, isolating
        self._crowding, self._channel.may_spin = crowding, crowding <= 1
        self._executor.clock = WorkClock(crowding)
        with interrupts.watching(self._watch):
            self._executor.load(self._sent_work or self._own_work)
        self._channel.send(0, Tag.READY)

    def _evaluate(self, buffer: Array) -> None:
        points = buffer[2:].reshape(int(buffer[1]), -1)
        outcome = self._executor.compute(Request(int(buffer[0])), points)
        if outcome.failures:
            self._channel.send(0, Tag.OUTCOME, outcome)
        else:
            reply = np.empty(1 + outcome.answers.size)
            reply[0], reply[1:] = outcome.seconds, outcome.answers.ravel()
            self._channel.send_array(0, Tag.ANSWERS, reply)
        if outcome.failures or outcome.answers.nbytes > _EAGER_BYTES:
            self._finish_sending()

    def _call(self, call: Any) -> None:
        executor = self._executor
        started, evaluations = executor.clock(), executor.evaluations
        result = call(executor)
        effort = (max(executor.clock() - started, 0.0), executor.evaluations - evaluations)
        self._channel.send(0, Tag.RETURN, (result, *effort))

    def _next_message(self) -> Message:
        self._read_mail()
        if not self._inbox:
            backoff = Backoff(self._channel.may_spin, self._crowding)
            while not self._inbox:
                self._nap(backoff)
                self._read_mail()
        return self._inbox.popleft()

    def _read_mail(self) -> bool:
        """Queue what has arrived, and say whether it cancels the present task."""
        while (message := self._channel.poll()) is not None:
            if message.tag in (Tag.CANCEL, Tag.DISMISS):
                self._inbox.clear()
            self._inbox.append(message)
        return bool(self._inbox) and self._inbox[0].tag in (Tag.CANCEL, Tag.DISMISS)

    def _watch(self) -> None:
        if self._read_mail() or 0 in self._channel.lost_ranks():
            raise Cancelled
        self._stop.check()

    def _finish_sending(self) -> None:
        backoff = Backoff(self._channel.may_spin, self._crowding)
        while not self._channel.all_sent():
            self._nap(backoff)

    def _nap(self, backoff: Backoff) -> None:
        backoff.nap()
        if backoff.waited > 0.5 and 0 in self._channel.lost_ranks():
            self._executor.load(None)
            raise SystemExit(1)

    def _halt(self, tag: Tag, content: object) -> None:
        self._halted = True
        self._channel.send(0, tag, content)

    def _portable(self, error: BaseException) -> Exception:
        """The error as one that rank 0 can surely unpickle and show."""
        place = f"on rank {self._channel.rank} ({socket.gethostname()})"
        if isinstance(error, InputError | RunError):
            return (InputError if isinstance(error, InputError) else RunError)(f"{place}: {error}")
        portable = RunError(f"{place}: {type(error).__name__}: {error}")
        portable.add_note("".join(traceback.format_exception(error)))
        return portable
