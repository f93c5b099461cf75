"""What the hybrid will ask for after its present step: the descents in line, then later cycles."""

import pickle
from collections.abc import Iterator
from functools import partial
from heapq import heappop, heappush
from itertools import count
from typing import TYPE_CHECKING, Any

from pqpso.arrays import Array
from pqpso.evaluation import Guess, Lookup
from pqpso.optimizers.local.search import LocalState
from pqpso.optimizers.objective import Landscape, Objective
from pqpso.optimizers.rehearsal import Rehearsal

if TYPE_CHECKING:
    from pqpso.optimizers.hybrid.controller import Hybrid, HybridState

# The chance of a descent that is in line, and the least chance that is worth a rank.
_IN_LINE, _LEAST_CHANCE = 0.95, 0.01
# A paused descent goes on about this often.
_RESUMED = 0.6
# The chance of a later descent halves this many times further on than the search should end.
_HORIZON = 1.5
# Rehearsals that have ended are kept until their turn. None lies further ahead than this.
_MOST_KEPT = 500


class Lookahead:
    """The rehearsals under way. They are no part of the state: a resumed run begins them again."""

    def __init__(self) -> None:
        self._rehearsals: dict[object, Rehearsal] = {}
        self._cycles: dict[tuple[int, int], Rehearsal] = {}
        self._starts: dict[Rehearsal, list[Array]] = {}
        self._version: object = None

    def forecast(
        self, hybrid: "Hybrid", state: "HybridState", landscape: Landscape, known: Lookup
    ) -> Iterator[Guess]:
        """The likeliest first. A rehearsal is advanced only once the likelier guesses are taken."""
        waiting: list[tuple[float, int, Guess]] = []
        order = count()
        for chance, rehearsal in self._in_order(hybrid, state, landscape, known):
            while waiting and -waiting[0][0] >= chance:
                yield heappop(waiting)[2]
            rehearsal.advance(known)
            for guess in rehearsal.guesses:
                scaled = guess._replace(chance=chance * guess.chance)
                heappush(waiting, (-scaled.chance, next(order), scaled))
        while waiting and -waiting[0][0] >= _LEAST_CHANCE:
            yield heappop(waiting)[2]

    def _in_order(
        self, hybrid: "Hybrid", state: "HybridState", landscape: Landscape, known: Lookup
    ) -> Iterator[tuple[float, Rehearsal]]:
        multistart = state.multistart
        self._forget_the_past(state)
        descent = partial(self._descent, hybrid, state, landscape)
        for start in multistart.queue[1:] + multistart.paused:
            yield _IN_LINE * (_RESUMED if start.resumed else 1), descent(start.point, start.descent)
        if not hybrid.rehearses_cycles:
            return
        # Evidence has come at a certain pace for each descent, and so much more is wanted.
        wanted = hybrid.evidence_wanted * max(hybrid.persistence, 1) * hybrid.stopping.visits
        if state.evidence > 0:
            wanted = multistart.descents * (hybrid.evidence_wanted / state.evidence - 1)
        horizon = _HORIZON * max(wanted, hybrid.stopping.visits)
        place = len(multistart.queue) + hybrid.starts_a_cycle * (state.exploring is not None)
        for explorer, turn in hybrid.later_cycles(state, landscape):
            chance = _IN_LINE / (1 + (place / horizon) ** 2)
            if chance < _LEAST_CHANCE:
                return
            rehearsal = self._cycle(hybrid, state, landscape, explorer, turn)
            yield chance, rehearsal
            if rehearsal.ended is not None and rehearsal not in self._starts:
                self._starts[rehearsal] = hybrid.starts_of(
                    explorer, turn, rehearsal.ended, landscape
                )
            for point in self._starts.get(rehearsal, ()):
                yield chance, descent(point, None)
            place += hybrid.starts_a_cycle

    def _forget_the_past(self, state: "HybridState") -> None:
        multistart = state.multistart
        if multistart.queue:
            # The real descent uses up its answers.
            self._rehearsals.pop(_descent_key(state, multistart.queue[0].point), None)
        found = [each.value for each in multistart.minima.found]
        version = state.seed, found, [account.turns for account in state.accounts]
        if version != self._version:
            self._version, self._cycles = version, {}
            ended = [key for key, each in self._rehearsals.items() if each.ended is not None]
            for key in ended[:-_MOST_KEPT]:
                self._starts.pop(self._rehearsals.pop(key), None)

    def _cycle(
        self, hybrid: "Hybrid", state: "HybridState", landscape: Landscape, explorer: int, turn: int
    ) -> Rehearsal:
        """A cycle that builds on the minima is rehearsed anew if they change where it begins."""
        if (explorer, turn) not in self._cycles:
            explored = hybrid.explored_part(landscape)
            begun = hybrid.begin_cycle(state, explored, explorer, turn)
            rehearsal = Rehearsal(begun, hybrid.explorers[explorer].step, explored)
            self._cycles[explorer, turn] = self._rehearsals.setdefault(
                pickle.dumps(begun), rehearsal
            )
        return self._cycles[explorer, turn]

    def _descent(
        self,
        hybrid: "Hybrid",
        state: "HybridState",
        landscape: Landscape,
        point: Array,
        begun: LocalState | None,
    ) -> Rehearsal:
        multistart, key = state.multistart, _descent_key(state, point)

        def step(descent: Any, objective: Objective) -> None:
            descent.record = multistart.record_for(begun)
            hybrid.descent.step(descent, objective)
            if multistart.joined(hybrid.descent, descent, landscape) is not None:
                descent.status = "converged"

        if key not in self._rehearsals:
            begun_copy = begun or hybrid.descent.start_at(point, multistart.best_descent)
            self._rehearsals[key] = Rehearsal(begun_copy, step, landscape)
        return self._rehearsals[key]


def _descent_key(state: "HybridState", point: Array) -> object:
    """A descent takes another path once the model is known to be rough."""
    best = state.multistart.best_descent
    return point.tobytes(), best is not None and best.is_rough
