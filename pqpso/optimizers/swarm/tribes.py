"""TRIBES (Clerc 2006) as Vesselinov and Harp (2012, section 3) describe it.

The swarm has no weights to tune. A tribe that improves loses its worst member and one that does not
gains a recruit; the swarm sheds and founds whole tribes in the same way.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array, Indices, Mask
from pqpso.optimizers.method import State
from pqpso.optimizers.objective import Landscape, Objective
from pqpso.optimizers.population import Population, succeeded
from pqpso.optimizers.swarm import tribe_members as rules
from pqpso.optimizers.swarm.particles import scatter
from pqpso.optimizers.swarm.tribe_members import Members

# Where nothing improves, as on a plateau, the swarm would grow without end.
_MOST_MEMBERS_OF_A_TRIBE = 20
_MOST_NEW_TRIBES = 20
# The time to place the tribes grows as the square of their number.
_MOST_FIRST_TRIBES = 1000


@dataclass(kw_only=True)
class TribesState(State):
    """A swarm of tribes, which grow and shrink.

    `record` is the best value when the swarm last adapted, at iteration `adapted`. A `stalled`
    swarm adapts at once, and counts as a bad one.
    """

    stage: str = "tribes"
    rng: Generator
    members: Members
    lower: Array
    upper: Array
    record: float = np.inf
    adapted: int = 0
    stalled: bool = False


T = TypeVar("T", bound=TribesState)


@dataclass(frozen=True, kw_only=True)
class TribalSwarm(Population[T], Generic[T]):
    """A swarm that adapts its own size.

    `particles` is the number of tribes at the start, each of one member.
    """

    fixed_cost: ClassVar[bool] = False

    @classmethod
    def most_particles(cls, landscape: Landscape) -> int:
        return _MOST_FIRST_TRIBES

    def to_shares(self, places: Array) -> Array:
        """Coordinates that run from 0 to 1 across the box."""
        return (places + 1) / 2

    def to_places(self, shares: Array) -> Array:
        return 2 * shares - 1

    def points(self, state: T, places: Array) -> Array:
        points = state.lower + self.to_shares(places) * (state.upper - state.lower)
        return np.clip(points, state.lower, state.upper)

    def values(self, state: T, places: Array, objective: Objective) -> Array:
        return objective.values(self.points(state, places)) if len(places) else np.empty(0)

    def founding_fields(self, landscape: Landscape, rng: Generator) -> dict[str, Any]:
        """The user's start or a random one, and the rest in the gaps of the starting region."""
        lower, upper = landscape.lower, landscape.upper
        corners = np.array(landscape.start_region or (lower, upper)).clip(lower, upper)
        low, high = self.to_places(landscape.shares(corners))
        first = self.to_places(landscape.shares(scatter(landscape, 1, rng)))
        gaps = rules.in_largest_gap(first, self.particles - 1, rng)
        places = np.vstack([first, low + (high - low) * (gaps + 1) / 2])
        members = Members.newborn(np.arange(len(places)), places, np.full(len(places), np.inf))
        members.rules[:] = rules.ANYWHERE
        return {"rng": rng, "members": members, "lower": lower, "upper": upper}

    def step(self, state: T, objective: Objective) -> None:
        if state.iteration:
            improved = self._move(state, objective)
            self._adapt_tribes(state, improved, objective)
            self._adapt_swarm(state, objective)
            self._search_around_shamans(state, objective)
        else:
            places = state.members.places
            self._visit(state, np.arange(len(places)), places, objective)
            state.record = float(state.members.best_values.min())
        self.count_iteration(state)

    def candidates(self, state: T) -> tuple[Array, Array]:
        return succeeded(self.points(state, state.members.best_places), state.members.best_values)

    def _visit(self, state: T, rows: Indices, places: Array, objective: Objective) -> None:
        state.members.visit(rows, places, self.values(state, places, objective))

    def _move(self, state: T, objective: Objective) -> Mask:
        members, before = state.members, state.members.values.copy()
        self._visit(state, np.arange(len(before)), rules.displaced(members, state.rng), objective)
        members.rules = rules.next_rules(members.rules, before, members.values, state.rng)
        return members.values < before

    def _adapt_tribes(self, state: T, improved: Mask, objective: Objective) -> None:
        members, rng, sizes = state.members, state.rng, state.members.sizes()
        good = np.bincount(members.tribes, improved) / sizes > rng.random(len(sizes))
        kept = np.ones(len(improved), dtype=bool)
        kept[members.laggards()[good & (sizes > 1)]] = False

        shaken, jolted = _jolt(members, ~good & (sizes > 1), rng)
        (growing,) = (~good & (sizes < _MOST_MEMBERS_OF_A_TRIBE)).nonzero()
        recruits = rules.recruits(members, growing, rng)
        values = self.values(state, np.vstack([jolted, recruits]), objective)
        members.visit(shaken, jolted, values[: len(shaken)])
        newborn = Members.newborn(growing, recruits, values[len(shaken) :])
        state.members = members.only(kept).joined(newborn)

    def _adapt_swarm(self, state: T, objective: Objective) -> None:
        members = state.members
        leading = members.best_values[members.shamans()]
        count = len(leading)
        if not state.stalled and state.iteration - state.adapted < count * (count - 1) / 4:
            return
        if leading.min() < state.record and not state.stalled:
            if count > 1:
                state.members = members.only(members.tribes != leading.argmax())
        elif count < self.particles + _MOST_NEW_TRIBES:
            place = rules.in_largest_gap(members.places, 1, state.rng)
            founder = Members.newborn(
                np.array([count]), place, self.values(state, place, objective)
            )
            state.members = members.joined(founder)
        state.record, state.adapted, state.stalled = float(leading.min()), state.iteration, False

    def _search_around_shamans(self, state: T, objective: Objective) -> None:
        members, shamans = state.members, state.members.shamans()
        places = rules.around_shamans(members, state.rng)
        values = self.values(state, places, objective)
        better = values < members.best_values[shamans]
        members.visit(shamans[better], places[better], values[better])


@dataclass(frozen=True, kw_only=True)
class Tribes(TribalSwarm[TribesState]):
    def start(self, landscape: Landscape, rng: Generator) -> TribesState:
        return TribesState(**self.founding_fields(landscape, rng))


def _jolt(members: Members, chosen: Mask, rng: Generator) -> tuple[Indices, Array]:
    """One follower of each chosen tribe, and its place with one coordinate drawn afresh."""
    lots = rng.random(len(members.tribes))
    lots[members.shamans()] = -1
    rows = np.lexsort((lots, members.tribes))[members.sizes().cumsum() - 1][chosen]
    places = members.places[rows]
    coordinates = rng.integers(places.shape[1], size=len(rows))
    places[np.arange(len(rows)), coordinates] = rng.uniform(-1, 1, len(rows))
    return rows, places
