"""The stages that a method is made of. A step of each returns whether the stage is over."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.solve.bases import cosines, shaped_basis
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.fit import OtherMinimum
from pqpso.inverse.solve.refinement import Refinement, RefinementState
from pqpso.inverse.solve.state import InversionState, Searching
from pqpso.optimizers.hybrid.controller import Hybrid
from pqpso.optimizers.method import Method
from pqpso.optimizers.objective import Objective
from pqpso.optimizers.swarm.particles import scatter

# With the start, as many points as a default swarm, on shapes no finer than one and a half waves.
_SURVEY_SHAPES, _SURVEY_MODES = 15, 4
# The warning names one other minimum, so a few are enough to choose it from.
_OTHER_MINIMA = 16
# Holding the loose numbers moves the answer by less than this share of the bounds only if it was
# near the start already, or if the readings fix it after all, through the model's curvature.
_LEAST_MOVE = 0.02


@dataclass(kw_only=True)
class Stage(ABC):
    """One part of a method. A stored run knows it by `name`, which must therefore never change.

    It may use `share` of the budget. `weight` is its part in the progress shown. A stage after
    the first is left out unless it `is_needed`.
    """

    context: Context
    name: str
    share: float = 1.0
    weight: float = 1.0
    is_needed: Callable[[Context, InversionState], bool] = field(default=lambda *_: True)

    @abstractmethod
    def step(self, state: InversionState, objective: Objective) -> bool:
        """`objective` is that of the bare residuals, with this stage's budget."""

    def progress(self, state: InversionState) -> float:
        return 0.0

    def useful_width(self) -> int:
        return 1


@dataclass(kw_only=True)
class Survey(Stage):
    """Evaluates the start and a few smooth shapes: the scale of the misfit, and a way in.

    With `if_needed`, the shapes are tried only if the model fails at the start.
    """

    name: str = "start"
    if_needed: bool = False
    share: float = 0.1
    weight: float = 0.05

    def step(self, state: InversionState, objective: Objective) -> bool:
        space, start = self.context.space, state.fit.point[None]
        smooth = self.context.landscape(shaped_basis(space, cosines, _SURVEY_MODES), start=None)
        drawn = space.clip(smooth.basis.points(scatter(smooth, _SURVEY_SHAPES, state.rng)))
        for points in (start, drawn) if self.if_needed else (np.vstack([start, drawn]),):
            points = points[: max(objective.remaining, 1)]
            rows, _ = objective.residuals(points)
            misfits = np.fmin([state.fit.loss.total(row) for row in rows], np.inf)
            ran = np.isfinite(misfits)
            if ran.any():
                chosen = 0 if ran[0] else int(misfits.argmin())
                state.fit.move_to(points[chosen], rows[chosen])
                state.objective = float(misfits[chosen])
                state.overshoot_cost = float(np.median(misfits[ran]))
                break
        return True


@dataclass(kw_only=True)
class Refine(Stage):
    """A refinement from the answer so far, or a hybrid whose descents are refinements."""

    name: str = "refine"
    method: Method[Any]

    def step(self, state: InversionState, objective: Objective) -> bool:
        if state.searching is None:
            starts = state.fit.point[None] if state.starts is None else state.starts
            begun = self.method.restart(self.context.plain, state.rng, starts)
            if isinstance(begun, RefinementState):
                begun.fit.residuals = state.fit.residuals
                # The least of a search's minima is the one being refined.
                state.other_minima = state.other_minima[1:]
            state.searching = Searching(state=begun, spent=objective.evaluate.used)
        search = state.searching.state
        iteration = search.iteration
        try:
            self.method.step(search, objective)
        finally:
            leader = self.method.leading_descent(search)
            if isinstance(leader, RefinementState) and leader.fit.residuals is not None:
                state.fit, state.objective = leader.fit, leader.fit.objective(self.context)
            if not isinstance(search, RefinementState):
                note_other_minima(state, *self.method.candidates(search))
        state.iteration += search.iteration - iteration
        if isinstance(self.method, Hybrid):
            state.stage = search.stage
        if search.status != "running" and self.share == 1:
            state.outcome = search.status
        return search.status != "running"

    def progress(self, state: InversionState) -> float:
        return self.method.progress(state.searching.state) if state.searching else 0.0

    def useful_width(self) -> int:
        return self.method.useful_width(self.context.plain)


@dataclass(kw_only=True)
class Hold(Stage):
    """A refinement with the loose numbers back at their start. Its answer must fit as well.

    To walk there from the answer so far would be slow, along a valley that may be narrow and bent.
    """

    name: str = "hold"
    method: Refinement
    weight: float = 0.1

    def step(self, state: InversionState, objective: Objective) -> bool:
        space, fit = self.context.space, state.fit
        if state.searching is None:
            assert fit.weighing is not None
            begun = self.method.start_at(np.where(fit.weighing.held, space.start, fit.point))
            begun.fit.weighing, fit.weighing = fit.weighing, None
            state.searching = Searching(state=begun, spent=objective.evaluate.used)
        search = state.searching.state
        assert isinstance(search, RefinementState)
        self.method.step(search, objective)
        state.iteration += 1
        if search.status == "running":
            return False
        fits = search.value <= fit.misfit + self.method.margin(search)
        if fits and space.distance(search.point, fit.point) > _LEAST_MOVE:
            state.fit, state.objective = search.fit, search.fit.objective(self.context)
        return True


def note_other_minima(state: InversionState, points: Array, misfits: Array) -> None:
    pairs = zip(points[:_OTHER_MINIMA], misfits, strict=False)
    state.other_minima = [OtherMinimum(point, float(misfit)) for point, misfit in pairs]
