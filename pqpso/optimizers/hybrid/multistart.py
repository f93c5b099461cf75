"""The hybrid's descents: which run now, which wait, and what becomes of those that end.

Descents share their batches, which keeps more ranks at work. Only in the first round do they go one
at a time, each until it slows, so that a good answer comes early and no poor one is polished.
"""

from dataclasses import dataclass, field

import numpy as np

from pqpso.arrays import Array
from pqpso.optimizers.hybrid.minima import Minima, Minimum
from pqpso.optimizers.local.descent import Descent, DescentState
from pqpso.optimizers.objective import Landscape, Objective

# Values this close suggest that two slowed descents are bound for the same minimum.
_ALIKE = 0.02


@dataclass(kw_only=True)
class Run:
    """`visits` counts the independent starts that this descent stands for."""

    descent: DescentState
    visits: int


@dataclass(kw_only=True)
class Multistart:
    """`iterations` are those since the last launch, and `records` counts better minima.

    `first_value` is the best value before any descent. `rough` says that there is noise at the best
    minimum, so all descents should look for it, and `on_plateau` that a parameter is idle there.
    """

    minima: Minima = field(default_factory=Minima)
    waiting: list[Run] = field(default_factory=list)
    running: list[Run] = field(default_factory=list)
    paused: list[Run] = field(default_factory=list)
    iterations: int = 0
    first_value: float = np.inf
    independent_starts: int = 0
    records: int = 0
    rough: bool = False
    on_plateau: bool = False

    @property
    def busy(self) -> bool:
        """Slow descents do not hold up the next round for ever. They go on beside its own."""
        return any(self.iterations < max(40, 4 * len(run.descent.point)) for run in self.running)

    def leads(self, method: Descent) -> bool:
        """Whether a descent under way has already beaten every minimum."""
        descents = (run.descent for run in self.running + self.paused)
        return any(each.value + method.margin(each) < self.minima.least for each in descents)

    def launch(self, method: Descent, starts: list[Array], independent: bool) -> None:
        runs = [Run(descent=method.start_at(start), visits=int(independent)) for start in starts]
        if self.independent_starts == 0:
            runs, self.waiting = runs[:1], runs[1:]
        self.running += runs
        self.independent_starts += independent * len(starts)
        self.iterations = 0

    def step(self, method: Descent, objective: Objective) -> None:
        self.running.sort(key=lambda run: run.descent.value)
        rival = min([self.minima.least, *(run.descent.value for run in self.paused)])
        for run in self.running:
            run.descent.rival, rival = rival, min(rival, run.descent.value)
            run.descent.differences.rough = self.rough
        method.step_together([run.descent for run in self.running], objective)
        self.iterations += 1
        stepped, self.running = sorted(self.running, key=lambda run: run.descent.value), []
        for run in stepped:
            self._place(run, method, objective.landscape)
        if self.waiting or self.paused:
            self._take_turns(method, objective)

    def _place(self, run: Run, method: Descent, landscape: Landscape) -> None:
        """Merge a descent into what lies just ahead of it, or file its minimum, or let it go on."""
        descent = run.descent
        if descent.value == np.inf:
            return
        reach = method.reach(descent, landscape)
        ahead = self.minima.awaiting(descent.point, descent.value) or next(
            (r for r in self.running if (abs(r.descent.point - descent.point) <= reach).all()), None
        )
        if ahead is not None:
            ahead.visits += run.visits
        elif descent.status == "running":
            self.running.append(run)
        elif descent.status == "converged" or descent.value < descent.rival:
            self._file(run, method.margin(descent), reach, landscape)
        else:
            # It was given up short of its minimum, which may be one not seen before.
            self.minima.levels += 1

    def _file(self, run: Run, margin: float, reach: Array, landscape: Landscape) -> None:
        point, value = run.descent.point, run.descent.value
        least = min(value, run.descent.rival, self.minima.least)
        # Values near zero differ by rounding alone, and a poor minimum is found only roughly.
        margin = max(margin, 1e-15 * (self.first_value - least), 1e-3 * (value - least))
        if value < self.minima.least - margin:
            differences = run.descent.differences
            self.rough = bool(differences.noise)
            self.on_plateau = differences.on_plateau(landscape, point, run.descent.answer)
        new = Minimum(point=point, value=value, margin=margin, reach=reach, visits=run.visits)
        self.records += self.minima.add(new)

    def _take_turns(self, method: Descent, objective: Objective) -> None:
        # A small budget is better spent on finishing one descent than on beginning several.
        ample = objective.remaining > 100 * (objective.landscape.dimension + 1)
        if self.busy and not (ample and method.slowing(self.running[0].descent)):
            return
        self.paused += self.running
        values = sorted([self.minima.least, *(run.descent.value for run in self.paused)])
        agreed = self.minima.visits_to_least > 1 or (
            len(values) > 1 and values[1] - values[0] <= _ALIKE * abs(values[0])
        )
        if self.waiting and not agreed:
            self.running = [self.waiting.pop(0)]
        else:
            self.running, self.paused, self.waiting = self.paused + self.waiting, [], []
        self.iterations = 0
