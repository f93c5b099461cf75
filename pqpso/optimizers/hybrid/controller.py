"""The default method. In each round an explorer finds basins, and descents find their minima.

The first rounds are short swarms. While their descents mostly agree, there is no more to it. Once
they disagree, the other explorers take turns too, each by its share of the evaluations. The search
ends when independent starts have confirmed the best minimum often enough for the number of minima
seen, or when nothing better has turned up for long.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array
from pqpso.evaluation import BudgetSpent
from pqpso.optimizers.evolutionary.cmaes import LARGEST_DIMENSION, CmaEs
from pqpso.optimizers.hybrid.basin_hopping import BasinHopping
from pqpso.optimizers.hybrid.coordinate_search import CoordinateSearch
from pqpso.optimizers.hybrid.explorers import Explorer, FreshSwarm, Scouts
from pqpso.optimizers.hybrid.multistart import Multistart
from pqpso.optimizers.local.bfgs import Bfgs
from pqpso.optimizers.local.descent import Descent
from pqpso.optimizers.local.large_residual import LargeResidualLm
from pqpso.optimizers.method import Method, Settings, State
from pqpso.optimizers.objective import Landscape, Objective
from pqpso.optimizers.options import integer, number

PARTICLES = 16
SWARM_ITERATIONS = 2
# A budget multiplies the evidence that the search asks for by this.
_BUDGET_PERSISTENCE = 4
# Starts are chosen among no more than this many of an explorer's best points.
_LARGEST_POOL = 32
# An explorer that finds a better minimum is forgiven all but this share of what it has spent.
_REWARD = 0.3
_SWARM = 0


@dataclass(kw_only=True)
class Account:
    """What one explorer has had so far. `spent` includes its descents."""

    turns: int = 0
    spent: float = 0.0


@dataclass(kw_only=True)
class HybridState(State):
    """`explorer` indexes the explorer of this round, and `exploring` is its state while it runs.

    `fruitless` counts the evaluations since a better minimum last turned up. `evidence` is 1 when
    there is enough to stop a search that has no budget.
    """

    stage: str = "swarm"
    rng: Generator
    accounts: list[Account]
    explorer: int = _SWARM
    exploring: State | None = None
    multistart: Multistart = field(default_factory=Multistart)
    fruitless: int = 0
    evidence: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Hybrid(Method[HybridState]):
    explorers: tuple[Explorer[Any], ...]
    descent: Descent
    iterations: int | None
    evidence_wanted: float
    descents: int = integer(3, 1, 1000)
    persistence: float = number(1.0, 0.01, 1e6)

    @classmethod
    def build(cls, landscape: Landscape, settings: Settings, **options: Any) -> Method[Any]:
        scouts = Scouts(particles=settings.particles or PARTICLES, iterations=SWARM_ITERATIONS)
        explorers = (
            FreshSwarm(settings.spread(scouts)),
            CoordinateSearch(),
            BasinHopping(scouts.particles),
        )
        adaptation = (CmaEs(),) if landscape.dimension <= LARGEST_DIMENSION else ()
        budgeted = settings.evaluations is not None or settings.iterations is not None
        descent = LargeResidualLm if landscape.has_residuals else Bfgs
        return cls(
            explorers=explorers + adaptation,
            descent=descent(iterations=1000 + 20 * landscape.dimension),
            iterations=settings.iterations,
            evidence_wanted=_BUDGET_PERSISTENCE if budgeted else 1,
            **options,
        )

    def start(self, landscape: Landscape, rng: Generator) -> HybridState:
        return HybridState(rng=rng, accounts=[Account() for _ in self.explorers])

    def step(self, state: HybridState, objective: Objective) -> None:
        used, records = objective.evaluate.used, state.multistart.records
        try:
            if state.multistart.busy:
                state.stage = "descent"
                state.multistart.step(self.descent, objective)
                state.iteration += 1
            else:
                self._explore(state, objective)
        except BudgetSpent:
            if not _settled(state, objective):
                raise
            state.status = "converged"
            return
        self._charge(state, objective.evaluate.used - used, state.multistart.records > records)
        self._judge(state, objective)

    def progress(self, state: HybridState) -> float:
        share = state.iteration / self.iterations if self.iterations else 0.0
        return min(max(share, state.evidence / self.evidence_wanted), 1.0)

    def candidates(self, state: HybridState) -> tuple[Array, Array]:
        """The distinct minima found, the least first."""
        return state.multistart.minima.arrays()

    def _explore(self, state: HybridState, objective: Objective) -> None:
        landscape = objective.landscape
        if state.exploring is None:
            state.explorer = self._next_explorer(state, landscape)
            account = state.accounts[state.explorer]
            rng = np.random.default_rng(state.rng.integers(2**63))
            state.exploring = self.explorers[state.explorer].begin(
                landscape, rng, state.multistart.minima, account.turns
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
        multistart, minima = state.multistart, state.multistart.minima
        agreed = 4 * (minima.visits_to_least - 1) >= multistart.independent_starts - 1
        if not minima.found or (agreed and state.evidence < 1):
            return _SWARM
        if minima.levels == 1 and landscape.has_residuals:
            return _SWARM
        claims = [
            (account.spent + explorer.price(landscape)) / explorer.share(landscape)
            for account, explorer in zip(state.accounts, self.explorers, strict=True)
        ]
        return int(np.argmin(claims))

    def _launch(
        self, state: HybridState, landscape: Landscape, points: Array, values: Array
    ) -> None:
        multistart = state.multistart
        first = multistart.independent_starts == 0
        count = self.explorers[state.explorer].most_starts or self.descents
        if first and landscape.has_residuals:
            count += 2
        starts = _distinct(points, values, count)
        if first and starts:
            multistart.first_value = float(values.min())
            if landscape.start is not None:
                given = np.clip(landscape.start, landscape.lower, landscape.upper)
                starts = [given, *(start for start in starts if (start != given).any())]
        multistart.launch(self.descent, starts, independent=state.explorer == _SWARM)

    def _charge(self, state: HybridState, cost: int, improved: bool) -> None:
        account = state.accounts[state.explorer]
        account.spent += cost
        state.fruitless = 0 if improved else state.fruitless + cost
        if improved and state.explorer != _SWARM:
            account.spent *= _REWARD

    def _judge(self, state: HybridState, objective: Objective) -> None:
        if state.exploring is None:
            state.evidence = self._evidence(state, objective.landscape)
        if state.evidence >= self.evidence_wanted and not state.multistart.busy:
            state.status = "converged" if state.multistart.minima.found else "budget"
        elif self.iterations and state.iteration >= self.iterations:
            state.status = "converged" if _settled(state, objective) else "budget"

    def _evidence(self, state: HybridState, landscape: Landscape) -> float:
        multistart, minima = state.multistart, state.multistart.minima
        if multistart.leads(self.descent):
            return 0.0
        visits_wanted = min(3 + 2 * minima.levels, 12)
        # A plateau catches many descents however poor it is, and so may a fit that leaves more
        # than noise would.
        if multistart.on_plateau or minima.least > 2 * (landscape.noise_floor or np.inf):
            visits_wanted += 10
        patience = (landscape.dimension + 1) * min(400 + 50 * minima.levels, 2000)
        evidence = max(minima.visits_to_least / visits_wanted, state.fruitless / patience)
        return evidence / self.persistence


def _settled(state: HybridState, objective: Objective) -> bool:
    """Whether a search that its budget cuts short would have been content without one."""
    found = state.multistart.minima.found
    if state.evidence < 1 or not found:
        return False
    return objective.best.value >= found[0].value - found[0].margin


def _distinct(points: Array, values: Array, count: int) -> list[Array]:
    """Of the better points, those farthest from any better one, best first (Preuss 2010).

    A point with a better one nearby is likely to share its basin.
    """
    pool = min(max(len(values) // 2, 2 * count), max(_LARGEST_POOL, count))
    order = values.argsort(kind="stable")[:pool]
    better = points[order[np.isfinite(values[order])]]
    if not better.size:
        return []
    lengths = np.maximum(np.ptp(better, axis=0), 1e-300)
    isolation = np.array(
        [
            np.square((better[:rank] - point) / lengths).sum(axis=1).min(initial=np.inf)
            for rank, point in enumerate(better)
        ]
    )
    chosen = np.sort(np.argsort(-isolation, kind="stable")[:count])
    return list(better[chosen[isolation[chosen] > 0]])
