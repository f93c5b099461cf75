"""What the ranks compute in a scaling study: the model, or an expensive one emulated by waiting."""

import time
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from pqpso import interrupts
from pqpso.arrays import Array
from pqpso.evaluation import Request
from pqpso.inverse.problem.definition import InverseProblem
from pqpso.inverse.problem.forward import Forward
from pqpso.parallel.executor import Executor

_LONGEST_NAP = 0.25


@dataclass(frozen=True)
class Cost:
    """An evaluation takes `seconds`, give or take the share `spread`, evenly distributed."""

    seconds: float
    spread: float = 0.0

    def of(self, point: Array) -> float:
        """A point costs the same on any rank, so that the same search is the same work."""
        draw = zlib.crc32(point.tobytes()) / 2**32
        return self.seconds * (1 + self.spread * (2 * draw - 1))


@dataclass(frozen=True)
class Tangent:
    """The residuals to first order about a point. It answers in microseconds."""

    offset: Array
    slopes: Array

    def __call__(self, point: Array) -> Array:
        return self.offset + self.slopes.dot(point)


class TrialWork(Forward):
    """The work that the ranks do in one trial.

    `modules` are imported at start-up, since an island would load them while it is timed.
    """

    def __init__(self, problem: InverseProblem, modules: Sequence[str]) -> None:
        super().__init__(problem)
        self._modules = modules

    def prepare(self) -> None:
        super().prepare()
        for module in self._modules:
            import_module(module)


class EmulatedWork(TrialWork):
    """Each evaluation lasts its `cost`, of which whatever the model does not need is waited out.

    A `tangent` answers the swarm in the model's place, where the cores could not run the model for
    all the ranks. With `waits` off, as for the one-rank baseline, the waits are only added up.
    """

    def __init__(
        self,
        problem: InverseProblem,
        modules: Sequence[str],
        cost: Cost,
        *,
        tangent: Tangent | None,
        waits: bool,
    ) -> None:
        super().__init__(problem, modules)
        # The accounts below must be kept in the rank's own process.
        self.supervision = None
        self.charged_seconds = self.skipped_seconds = 0.0
        self._cost, self._tangent, self._waits = cost, tangent, waits
        self._overslept = 0.0

    def compute(self, request: Request, point: Array) -> Array:
        started, worked = time.perf_counter(), time.thread_time()
        try:
            if self._tangent is not None and request == Request.VALUE:
                # A rank wakes with cold caches, where each NumPy call takes some 20 µs.
                residuals, loss = self._tangent(point), self._loss
                return np.array(
                    [loss.total(residuals) if loss.robust else residuals.dot(residuals)]
                )
            return super().compute(request, point)
        finally:
            cost = max(self._cost.of(point), time.thread_time() - worked)
            self.charged_seconds += cost
            if self._waits:
                self._wait_out(started, cost)
            else:
                self.skipped_seconds += cost - (time.perf_counter() - started)

    def _wait_out(self, started: float, cost: float) -> None:
        # Ranks that share a core wake late, which ranks of a cluster would not. So the next wait
        # is that much shorter, within a limit that lets an overloaded machine still show.
        end = started + cost - self._overslept
        while (left := end - time.perf_counter()) > _LONGEST_NAP:
            time.sleep(_LONGEST_NAP)
            interrupts.check()
        time.sleep(max(left, 0.0))
        self._overslept = min(time.perf_counter() - end, self._cost.seconds / 2)


def charged_so_far(executor: Executor) -> tuple[int, float]:
    """A call that asks a rank how long its emulated evaluations have lasted."""
    assert isinstance(executor.work, EmulatedWork)
    return executor.rank, executor.work.charged_seconds
