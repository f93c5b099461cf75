"""The hybrid's descents: their order, and what becomes of those that end.

They go one at a time, so that a good answer comes early and the later ones can end as soon as they
near a known minimum. A slow one is paused. It goes on at the end of the cycle if it leads, and
otherwise after the next cycle, unless the search has seen enough by then.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pqpso.arrays import Array
from pqpso.optimizers.hybrid.minima import Minima
from pqpso.optimizers.local.search import LocalSearch, LocalState, Minimum
from pqpso.optimizers.objective import Landscape, Objective


@dataclass(kw_only=True)
class Start:
    """A point to descend from. It is `independent` if it owes nothing to the minima found.

    A `given` one is never paused, and a `resumed` one has been.
    """

    point: Array
    independent: bool
    given: bool = False
    resumed: bool = False
    descent: LocalState | None = None


@dataclass(kw_only=True)
class Multistart:
    """The descents in line and those paused, with counts of what the others came to.

    `descents` counts those that have ended, `records` the better minima that they found, and
    `fruitless_starts` the descents since the last of these.
    """

    minima: Minima = field(default_factory=Minima)
    queue: list[Start] = field(default_factory=list)
    paused: list[Start] = field(default_factory=list)
    independent_starts: int = 0
    descents: int = 0
    records: int = 0
    fruitless_starts: int = 0

    @property
    def best_descent(self) -> LocalState | None:
        return self.minima.found[0].descent if self.minima.found else None

    @property
    def cycle_is_open(self) -> bool:
        """Whether some start has yet to have its first stretch."""
        return not all(start.resumed for start in self.queue)

    def unfinished(self) -> list[LocalState]:
        descents = [start.descent for start in self.queue + self.paused]
        return [each for each in descents if each is not None and each.value < np.inf]

    def leader(self, method: LocalSearch[Any]) -> LocalState | None:
        """A descent under way that has already beaten every minimum."""
        leader, least = None, self.minima.least
        for each in self.unfinished():
            if each.value < (least if leader is None else leader.value) and (
                least == np.inf or each.value + method.margin(each) < least
            ):
                leader = each
        return leader

    def record_for(self, descent: LocalState | None) -> float:
        """The least value that any other descent has reached."""
        others = [each.value for each in self.unfinished() if each is not descent]
        return min([self.minima.least, *others])

    def launch(self, points: list[Array], independent: bool, given: bool = False) -> None:
        self.queue += [Start(point=point, independent=independent, given=given) for point in points]
        self.queue, self.paused = self.queue + self.paused, []
        self.independent_starts += independent * len(points)

    def step(self, method: LocalSearch[Any], objective: Objective) -> None:
        start = self.queue[0]
        if start.descent is None:
            start.descent = method.start_at(start.point, self.best_descent)
        descent, landscape = start.descent, objective.landscape
        descent.record = self.record_for(descent)
        method.step(descent, objective)
        known = self.joined(method, descent, landscape)
        if known is None and descent.status == "running":
            if descent.iteration % method.stretch(landscape) == 0 and not start.given:
                start.resumed = True
                self.paused.append(self.queue.pop(0))
        else:
            del self.queue[0]
            self._end(start, known, method, landscape)
        if self.paused and not self.cycle_is_open:
            self._resume_leader(method)

    def _resume_leader(self, method: LocalSearch[Any]) -> None:
        leader = self.leader(method)
        for start in [each for each in self.paused if each.descent is leader]:
            self.paused = [each for each in self.paused if each is not start]
            self.queue.insert(0, start)

    def _end(
        self, start: Start, known: Minimum | None, method: LocalSearch[Any], landscape: Landscape
    ) -> None:
        descent = start.descent
        assert descent is not None
        self.descents, self.fruitless_starts = self.descents + 1, self.fruitless_starts + 1
        if known is not None:
            known.visits += start.independent
        elif descent.value < np.inf:
            self._file(start, descent, method, landscape)

    def joined(
        self, method: LocalSearch[Any], descent: LocalState, landscape: Landscape
    ) -> Minimum | None:
        """The known minimum that a descent is bound for."""
        if descent.value == np.inf or not self.minima.found:
            return None
        with np.errstate(all="ignore"):
            for minimum in self.minima.found:
                if method.joins(descent, minimum, landscape):
                    return minimum
        return None

    def _file(
        self, start: Start, descent: LocalState, method: LocalSearch[Any], landscape: Landscape
    ) -> None:
        if descent.status == "budget" and descent.value >= descent.record:
            # It was given up short of its minimum, which may be one not seen before.
            self.minima.levels.append(descent.value)
            return
        minimum = method.minimum(descent, landscape)
        minimum.visits = int(start.independent)
        if self.minima.add(minimum):
            self.records, self.fruitless_starts = self.records + 1, 0
