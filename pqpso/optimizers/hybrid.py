"""The default method. In each round an explorer finds basins, and descents find their minima.

The first rounds are short swarms. While every descent ends at the same value, there is no more to
it. Once they disagree, the other explorers take turns too, each by its share of the evaluations.
The search ends when independent starts have confirmed the best minimum often enough for the number
of minima seen, or when nothing better has turned up for long.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array
from pqpso.evaluation import BudgetSpent
from pqpso.optimizers.adaptation import LARGEST_DIMENSION, Adaptation
from pqpso.optimizers.coordinates import Coordinates
from pqpso.optimizers.descent import Descent, DescentState
from pqpso.optimizers.differences import typical_lengths
from pqpso.optimizers.explorers import Explorer, FreshSwarm, Hops, Scouts
from pqpso.optimizers.lm import LevenbergMarquardt
from pqpso.optimizers.method import Method, Settings, State
from pqpso.optimizers.minima import Minima, Minimum
from pqpso.optimizers.objective import Landscape, Objective
from pqpso.optimizers.options import integer, number
from pqpso.optimizers.quasi_newton import QuasiNewton

PARTICLES = 16
SWARM_ITERATIONS = 2
# A budget multiplies the evidence that the search asks for by this.
_BUDGET_PERSISTENCE = 4
# Starts closer than this share of each parameter's typical length lead to the same place.
_DISTINCT_STARTS = 0.1
# A descent that has not ended after this many iterations no longer holds up the next round.
_ROUND_ITERATIONS = 40


@dataclass(kw_only=True)
class Account:
    """What one explorer has had so far. `spent` includes its descents."""

    turns: int = 0
    spent: float = 0.0


@dataclass(kw_only=True)
class Run:
    """A descent, and whether its start owed nothing to earlier rounds."""

    descent: DescentState
    independent: bool


@dataclass(kw_only=True)
class HybridState(State):
    """`explorer` indexes the explorer of this round, and `exploring` is its state while it runs.

    `first_value` is the best value before any descent. `fruitless` counts the evaluations since a
    better minimum last turned up.
    """

    stage: str = "swarm"
    rng: Generator
    accounts: list[Account]
    explorer: int = 0
    exploring: State | None = None
    waiting: list[Run] = field(default_factory=list)
    running: list[Run] = field(default_factory=list)
    round_iterations: int = 0
    minima: Minima = field(default_factory=Minima)
    first_value: float = np.inf
    independent_descents: int = 0
    fruitless: int = 0
    evidence: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Hybrid(Method[HybridState]):
    explorers: tuple[Explorer[Any], ...]
    descent: Descent
    iterations: int | None
    budgeted: bool
    descents: int = integer(3, 1, 1000)
    persistence: float = number(1.0, 0.01, 1e6)

    @classmethod
    def build(cls, landscape: Landscape, settings: Settings, **options: Any) -> Method[Any]:
        scouts = Scouts(particles=settings.particles or PARTICLES, iterations=SWARM_ITERATIONS)
        explorers = [FreshSwarm(settings.spread(scouts)), Coordinates(), Hops(scouts.particles)]
        if landscape.dimension <= LARGEST_DIMENSION:
            explorers.append(Adaptation())
        return cls(
            explorers=tuple(explorers),
            descent=LevenbergMarquardt() if landscape.has_residuals else QuasiNewton(),
            iterations=settings.iterations,
            budgeted=settings.evaluations is not None or settings.iterations is not None,
            **options,
        )

    def start(self, landscape: Landscape, rng: Generator) -> HybridState:
        return HybridState(rng=rng, accounts=[Account() for _ in self.explorers])

    def step(self, state: HybridState, objective: Objective) -> None:
        used = objective.evaluate.used
        try:
            if self._descending(state):
                self._descend(state, objective)
            else:
                self._explore(state, objective)
        except BudgetSpent:
            if state.evidence < 1:
                raise
            state.status = "converged"
            return
        cost = objective.evaluate.used - used
        state.accounts[state.explorer].spent += cost
        state.fruitless += cost
        if state.exploring is None:
            state.evidence = self._evidence(state, objective.landscape)
        self._judge(state)

    def progress(self, state: HybridState) -> float:
        share = state.iteration / self.iterations if self.iterations else 0.0
        return min(max(share, state.evidence / self._evidence_wanted), 1.0)

    def candidates(self, state: HybridState) -> tuple[Array, Array]:
        """The distinct minima found, the least first."""
        return state.minima.arrays()

    @property
    def _evidence_wanted(self) -> float:
        return _BUDGET_PERSISTENCE if self.budgeted else 1

    def _descending(self, state: HybridState) -> bool:
        return bool(state.running) and state.round_iterations < _ROUND_ITERATIONS

    def _judge(self, state: HybridState) -> None:
        if state.evidence >= self._evidence_wanted:
            state.status = "converged"
        elif self.iterations and state.iteration >= self.iterations:
            state.status = "converged" if state.evidence >= 1 else "budget"

    def _evidence(self, state: HybridState, landscape: Landscape) -> float:
        minima = state.minima
        if any(
            run.descent.value < minima.least - self.descent.margin(run.descent)
            for run in state.running
        ):
            return 0.0
        confirmed = minima.visits_to_least / min(3 + 2 * minima.levels, 15)
        waited = state.fruitless / (1000 * (landscape.dimension + 1))
        return max(confirmed, waited) / self.persistence

    def _explore(self, state: HybridState, objective: Objective) -> None:
        landscape = objective.landscape
        if state.exploring is None:
            state.explorer = self._next_explorer(state, landscape)
            account = state.accounts[state.explorer]
            rng = np.random.default_rng(state.rng.integers(2**63))
            state.exploring = self.explorers[state.explorer].begin(
                landscape, rng, state.minima, account.turns
            )
            account.turns += 1
        explorer, before = self.explorers[state.explorer], state.exploring.iteration
        state.stage = explorer.name
        explorer.step(state.exploring, objective)
        state.iteration += state.exploring.iteration - before
        if state.exploring.status != "running":
            self._launch(state, landscape, *explorer.candidates(state.exploring))
            state.exploring = None

    def _next_explorer(self, state: HybridState, landscape: Landscape) -> int:
        minima = state.minima
        agreed = 4 * (minima.visits_to_least - 1) >= state.independent_descents - 1
        if minima.levels < 2 or (agreed and state.evidence < 1):
            return 0
        pairs = zip(state.accounts, self.explorers, strict=True)
        claims = [
            (account.spent + explorer.price(landscape)) / explorer.share(landscape)
            for account, explorer in pairs
        ]
        return int(np.argmin(claims))

    def _launch(
        self, state: HybridState, landscape: Landscape, points: Array, values: Array
    ) -> None:
        count = self.explorers[state.explorer].most_starts or self.descents
        starts = _distinct(points, values, count, landscape, state.minima)
        first = state.first_value == np.inf
        if first and landscape.start is not None:
            given = np.clip(landscape.start, landscape.lower, landscape.upper)
            starts = [given, *(start for start in starts if (start != given).any())]
        runs = [
            Run(descent=self.descent.start_at(s), independent=state.explorer == 0) for s in starts
        ]
        if first:
            # The first descent goes alone, so that a good answer comes early.
            state.first_value = float(values.min(initial=np.inf))
            runs, state.waiting = runs[:1], runs[1:]
        state.running += runs
        state.independent_descents += len(starts) * (state.explorer == 0)
        state.round_iterations = 0

    def _descend(self, state: HybridState, objective: Objective) -> None:
        state.stage = "descent"
        descents = [run.descent for run in state.running]
        for descent in descents:
            others = (other.value for other in descents if other is not descent)
            descent.rival = min([state.minima.least, *others])
        self.descent.step_together(descents, objective)
        state.iteration += 1
        state.round_iterations += 1
        state.running = [r for r in state.running if not self._ended(state, r, objective.landscape)]
        if state.waiting and not self._descending(state):
            state.running, state.waiting = state.running + state.waiting, []
            state.round_iterations = 0

    def _ended(self, state: HybridState, run: Run, landscape: Landscape) -> bool:
        descent = run.descent
        known = state.minima.awaiting(descent.point, descent.value)
        if known is not None:
            known.visits += run.independent
            return True
        if descent.status != "running" and descent.value < np.inf:
            fall = state.first_value - min(descent.value, state.minima.least)
            gap = descent.value - min(descent.rival, state.minima.least)
            new = Minimum(
                point=descent.point,
                value=descent.value,
                margin=max(self.descent.margin(descent), 1e-12 * fall, 1e-3 * gap),
                reach=self.descent.reach(descent, landscape),
                visits=int(run.independent),
            )
            if state.minima.add(new):
                state.fruitless = 0
        return descent.status != "running"


def _distinct(
    points: Array, values: Array, count: int, landscape: Landscape, minima: Minima
) -> list[Array]:
    """The best few points that lie apart."""
    starts: list[Array] = []
    for index in values.argsort(kind="stable"):
        if len(starts) == count or values[index] == np.inf:
            break
        near = _DISTINCT_STARTS * typical_lengths(landscape, points[index])
        if all((abs(points[index] - start) > near).any() for start in starts):
            starts.append(points[index])
    return starts
