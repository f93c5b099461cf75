"""Squads: TRIBES whose shamans are moved by Levenberg–Marquardt (Vesselinov and Harp 2012)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array
from pqpso.optimizers.objective import Landscape, Objective
from pqpso.optimizers.options import integer
from pqpso.optimizers.swarm import squad_descents
from pqpso.optimizers.swarm.squad_descents import Descents
from pqpso.optimizers.swarm.tribe_members import in_largest_gap
from pqpso.optimizers.swarm.tribes import TribalSwarm, TribesState

# A descent has paid off if it leaves no more than this share of the value.
_PAYOFF = 1 / 3
# After a round in which none did, descents wait for the swarm to reach this share of the best.
_RESTART = 0.1
# The paper sets no end to that wait, and so a swarm in the second-best basin may stay there.
_LONGEST_WAIT = 20


@dataclass(kw_only=True)
class SquadsState(TribesState):
    """The shamans descend once the best value is below `descend_below`, or at `descend_at`."""

    descents: Descents | None = None
    descend_below: float = np.inf
    descend_at: int = 0


@dataclass(frozen=True, kw_only=True)
class Squads(TribalSwarm[SquadsState]):
    """A step is an iteration of the tribes, or one of all the shamans' descents."""

    lm_iterations: int = integer(8, 1)

    default_iterations: ClassVar[int] = 50

    def to_shares(self, places: Array) -> Array:
        return squad_descents.to_shares(places)

    def to_places(self, shares: Array) -> Array:
        return squad_descents.to_places(shares)

    def start(self, landscape: Landscape, rng: Generator) -> SquadsState:
        return SquadsState(**self.founding_fields(landscape, rng))

    def step(self, state: SquadsState, objective: Objective) -> None:
        descents = state.descents
        if descents is None:
            super().step(state, objective)
            members = state.members
            due = state.iteration >= state.descend_at
            if state.status == "running" and (
                due or members.best_values.min() < state.descend_below
            ):
                places = members.best_places[members.shamans()]
                state.descents, state.stage = squad_descents.begin(places, objective), "lm"
        elif descents.active.any() and descents.iteration < self.lm_iterations:
            squad_descents.advance(descents, objective)
        else:
            self._return_shamans(state, descents, objective)
            state.descents, state.stage = None, "tribes"

    def _return_shamans(self, state: SquadsState, descents: Descents, objective: Objective) -> None:
        """A shaman whose descent did not pay off starts afresh, unless it is the best."""
        members, shamans = state.members, state.members.shamans()
        spent = ~(descents.values <= _PAYOFF * members.best_values[shamans])
        members.visit(shamans, self.to_places(self.to_shares(descents.places)), descents.values)
        state.stalled = bool(spent.all())
        state.descend_below = _RESTART * members.best_values.min()
        state.descend_at = state.iteration + _LONGEST_WAIT * state.stalled
        reborn = shamans[spent & (shamans != members.best_values.argmin())]
        places = in_largest_gap(members.places, len(reborn), state.rng)
        members.best_values[reborn] = np.inf
        members.visit(reborn, places, self.values(state, places, objective))
