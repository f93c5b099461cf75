"""The default method. In each cycle an explorer finds basins, and descents find their minima.

A given start is descended from first. The first cycles are short swarms, and while their descents
mostly agree there is no more to it. Once they disagree, the other explorers take turns too, each by
its share of the evaluations. Every cycle has a random stream of its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array
from pqpso.evaluation import BudgetSpent
from pqpso.optimizers.evolutionary.cmaes import LARGEST_DIMENSION, CmaEs
from pqpso.optimizers.hybrid.basin_hopping import BasinHopping
from pqpso.optimizers.hybrid.coordinate_search import CoordinateSearch
from pqpso.optimizers.hybrid.explorers import Explorer, FreshSwarm, Scouts, distinct_starts
from pqpso.optimizers.hybrid.lookahead import Lookahead
from pqpso.optimizers.hybrid.multistart import Multistart
from pqpso.optimizers.hybrid.stopping import StoppingRule
from pqpso.optimizers.local.bfgs import Bfgs
from pqpso.optimizers.local.levenberg_marquardt import TOLERANCE, LevenbergMarquardt
from pqpso.optimizers.local.search import LocalSearch, LocalState
from pqpso.optimizers.method import Method, Settings, State
from pqpso.optimizers.objective import Landscape, Objective
from pqpso.optimizers.options import integer, number

# Set, like the stopping rule, on NIST's regressions and the bbob functions.
PARTICLES = 16
SWARM_ITERATIONS = 2
DESCENTS = 3
# A budget multiplies the evidence that the search asks for by this.
_BUDGET_PERSISTENCE = 4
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
    """The cycle under way and all that the earlier ones found.

    `explorer` indexes the explorer of this cycle, and `exploring` is its state while it runs.
    `fruitless` counts the evaluations since a better minimum last turned up. `evidence` is 1 when
    there is enough to stop a search that has no budget.
    """

    stage: str = "swarm"
    seed: int
    accounts: list[Account]
    explorer: int = _SWARM
    exploring: State | None = None
    multistart: Multistart = field(default_factory=Multistart)
    fruitless: int = 0
    evidence: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Hybrid(Method[HybridState]):
    explorers: tuple[Explorer[Any], ...]
    descent: LocalSearch[Any]
    iterations: int | None
    evidence_wanted: float
    stopping: StoppingRule = field(default_factory=StoppingRule)
    usual_descents: int = DESCENTS
    # A swarm under `async` or on islands runs on the ranks by itself.
    rehearses_cycles: bool = True
    lookahead: Lookahead = field(default_factory=Lookahead, compare=False)
    descents: int | None = integer(None, 1, 1000)
    persistence: float = number(1.0, 0.01, 1e6)
    tolerance: float | None = number(None, 0, 10)

    @classmethod
    def build(cls, landscape: Landscape, settings: Settings, **options: Any) -> Method[Any]:
        scouts = Scouts(particles=settings.particles or PARTICLES, iterations=SWARM_ITERATIONS)
        swarm = FreshSwarm(settings.spread(scouts))
        explorers = (swarm, CoordinateSearch(), BasinHopping(scouts.particles))
        cmaes = (CmaEs(),) if landscape.dimension <= LARGEST_DIMENSION else ()
        budgeted = settings.evaluations is not None or settings.iterations is not None
        longest, tolerance = 1000 + 20 * landscape.dimension, options.get("tolerance", TOLERANCE)
        return cls(
            explorers=explorers + cmaes,
            descent=LevenbergMarquardt(iterations=longest, tolerance=tolerance)
            if landscape.has_residuals
            else Bfgs(iterations=longest),
            iterations=settings.iterations,
            rehearses_cycles=settings.strategy == "sync",
            evidence_wanted=_BUDGET_PERSISTENCE if budgeted else 1,
            **options,
        )

    @property
    def starts_a_cycle(self) -> int:
        return self.descents or self.usual_descents

    def useful_width(self, landscape: Landscape) -> int:
        """The descents that confirm a minimum, and as many again that may be needed."""
        return max(2 * self.stopping.visits * self.descent.useful_width(landscape), PARTICLES)

    def start(self, landscape: Landscape, rng: Generator) -> HybridState:
        given = np.empty((0, 0)) if landscape.start is None else landscape.start[None]
        return self.restart(landscape, rng, given)

    def restart(self, landscape: Landscape, rng: Generator, points: Array) -> HybridState:
        accounts = [Account() for _ in self.explorers]
        state = HybridState(seed=int(rng.integers(2**63)), accounts=accounts)
        state.multistart.launch([landscape.clip(point) for point in points], True, given=True)
        return state

    def step(self, state: HybridState, objective: Objective) -> None:
        used, records = objective.evaluate.used, state.multistart.records
        if objective.evaluate.guesser is not None:
            forecast = partial(self.lookahead.forecast, self, state, objective.landscape)
            objective = replace(objective, forecast=forecast)
        try:
            if state.multistart.queue:
                descent = state.multistart.queue[0]
                try:
                    state.multistart.step(self.descent, objective)
                finally:
                    state.stage = descent.descent.stage if descent.descent else state.stage
                state.iteration += 1
            else:
                self._explore(state, objective)
        except BudgetSpent:
            if not self._is_settled(state, objective):
                raise
            state.status = self._verdict(state)
            return
        self._charge(state, objective.evaluate.used - used, state.multistart.records > records)
        self._judge(state, objective)

    def progress(self, state: HybridState) -> float:
        share = state.iteration / self.iterations if self.iterations else 0.0
        return min(max(share, state.evidence / self.evidence_wanted), 1.0)

    def candidates(self, state: HybridState) -> tuple[Array, Array]:
        """The distinct minima found, the least first."""
        return state.multistart.minima.arrays()

    def leading_descent(self, state: HybridState) -> LocalState | None:
        return state.multistart.leader(self.descent) or state.multistart.best_descent

    def explored_part(self, landscape: Landscape) -> Landscape:
        """The box that the explorers search."""
        if landscape.start is None:
            return landscape
        lower, upper = landscape.plausible_range(landscape.start)
        # A range on one side of zero is searched by decades, however many it spans.
        lower, upper = np.where(
            landscape.holds_zero, [lower, upper], [landscape.lower, landscape.upper]
        )
        same = np.array_equal([lower, upper], [landscape.lower, landscape.upper])
        return landscape if same else replace(landscape, lower=lower, upper=upper)

    def begin_cycle(
        self, state: HybridState, landscape: Landscape, explorer: int, turn: int
    ) -> State:
        rng = np.random.default_rng([state.seed, explorer, turn])
        return self.explorers[explorer].begin(landscape, rng, state.multistart.minima, turn)

    def starts_of(
        self, explorer: int, turn: int, ended: State, landscape: Landscape
    ) -> list[Array]:
        """The points to descend from, once an explorer's cycle has ended."""
        count = self.explorers[explorer].most_starts or self.starts_a_cycle
        if explorer == _SWARM and turn == 0 and landscape.has_residuals:
            # Enough that one cycle can confirm an easy minimum.
            count = max(count, self.stopping.visits - (landscape.start is not None))
        return distinct_starts(*self.explorers[explorer].candidates(ended), count)

    def later_cycles(self, state: HybridState, landscape: Landscape) -> Iterator[tuple[int, int]]:
        """The explorer and turn of each cycle to come, if each costs what its earlier ones did."""
        accounts = [replace(account) for account in state.accounts]
        usual = max(sum(a.spent for a in accounts) / max(sum(a.turns for a in accounts), 1), 1.0)
        while True:
            explorer = self._next_explorer(state, accounts, landscape)
            account = accounts[explorer]
            yield explorer, account.turns
            account.spent += (
                account.spent / account.turns if account.spent and account.turns else usual
            )
            account.turns += 1

    def _next_explorer(
        self, state: HybridState, accounts: list[Account], landscape: Landscape
    ) -> int:
        multistart, minima = state.multistart, state.multistart.minima
        # A quarter of the starts, not counting the one that found it, have reached the best.
        agreed = 4 * (minima.visits_to_least - 1) >= multistart.independent_starts - 1
        if not minima.found or (agreed and state.evidence < 1):
            return _SWARM
        if len(minima.levels) == 1 and landscape.has_residuals:
            return _SWARM
        claims = [
            (account.spent + explorer.price(landscape)) / explorer.share(landscape)
            for account, explorer in zip(accounts, self.explorers, strict=True)
        ]
        return int(np.argmin(claims))

    def _explore(self, state: HybridState, objective: Objective) -> None:
        landscape = self.explored_part(objective.landscape)
        if state.exploring is None:
            state.explorer = self._next_explorer(state, state.accounts, landscape)
            account = state.accounts[state.explorer]
            state.exploring = self.begin_cycle(state, landscape, state.explorer, account.turns)
            account.turns += 1
        explorer, before = self.explorers[state.explorer], state.exploring.iteration
        state.stage = explorer.name
        explorer.step(state.exploring, objective.over(landscape))
        state.iteration += state.exploring.iteration - before
        if state.exploring.status != "running":
            turn = state.accounts[state.explorer].turns - 1
            starts = self.starts_of(state.explorer, turn, state.exploring, landscape)
            state.multistart.launch(starts, independent=state.explorer == _SWARM)
            state.exploring = None

    def _charge(self, state: HybridState, cost: int, improved: bool) -> None:
        account = state.accounts[state.explorer]
        account.spent += cost
        state.fruitless = 0 if improved else state.fruitless + cost
        if improved and state.explorer != _SWARM:
            account.spent *= _REWARD

    def _judge(self, state: HybridState, objective: Objective) -> None:
        multistart = state.multistart
        if state.exploring is None:
            evidence = self.stopping.evidence(multistart, state.fruitless, objective.landscape)
            is_overtaken = evidence > 0 and multistart.leader(self.descent) is not None
            state.evidence = 0.0 if is_overtaken else evidence / self.persistence
        if state.evidence >= self.evidence_wanted and self._may_end(state, objective):
            state.status = self._verdict(state)
        elif self.iterations and state.iteration >= self.iterations:
            state.status = self._verdict(state) if self._is_settled(state, objective) else "budget"

    def _may_end(self, state: HybridState, objective: Objective) -> bool:
        """A user who has said how many descents a cycle has gets them all."""
        if not state.multistart.cycle_is_open:
            return True
        return self.descents is None and self._is_settled(state, objective)

    def _is_settled(self, state: HybridState, objective: Objective) -> bool:
        """Whether a search that its budget cuts short would have been content without one."""
        found = state.multistart.minima.found
        if state.evidence < 1 or not found:
            return False
        return objective.best.value >= found[0].value - found[0].margin

    def _verdict(self, state: HybridState) -> str:
        """A descent that stalled is borne out if another comes to the same value."""
        best = state.multistart.best_descent
        if best is None:
            return "budget"
        return "converged" if state.multistart.minima.visits_to_least > 1 else best.status
