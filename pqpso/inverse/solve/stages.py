"""The stages that a method is made of. A step of each returns whether the stage is over."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from pqpso.arrays import Array
from pqpso.evaluation import BudgetSpent, Request
from pqpso.inverse.solve.bases import Basis, cosines, shaped_basis
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.landscape import InverseLandscape
from pqpso.inverse.solve.refinement import Refinement, refine
from pqpso.inverse.solve.state import InversionState, Searching
from pqpso.optimizers.method import Method, Settings
from pqpso.optimizers.objective import Objective
from pqpso.optimizers.registry import build_method
from pqpso.optimizers.swarm.particles import scatter

MOST_STEPS = 100
_SURVEY_MODES = 4
_TYPICAL_STEPS = 8


@dataclass(kw_only=True)
class Stage(ABC):
    """A stage may use `share` of the budget. `weight` is its part in the progress shown."""

    context: Context
    share: float = 1.0
    weight: float = 1.0
    name: ClassVar[str]

    @abstractmethod
    def step(self, state: InversionState, objective: Objective) -> bool:
        """`objective` is that of the bare residuals, with this stage's budget."""

    def progress(self, state: InversionState) -> float:
        return 0.0


@dataclass(kw_only=True)
class Survey(Stage):
    """Evaluates the start and a few smooth shapes: the scale of the misfit, and a way in."""

    name = "start"
    shapes: int = 15
    share: float = 0.1
    weight: float = 0.05

    def step(self, state: InversionState, objective: Objective) -> bool:
        space = self.context.space
        smooth = self.context.landscape(shaped_basis(space, cosines, _SURVEY_MODES), start=None)
        drawn = smooth.basis.points(scatter(smooth, self.shapes, state.rng))
        points = np.vstack([space.start, space.clip(drawn)])[: max(objective.remaining, 1)]
        rows, _ = objective.residuals(points)
        misfits = np.fmin([state.fit.loss.total(row) for row in rows], np.inf)
        ran = np.isfinite(misfits)
        if ran.any():
            chosen = 0 if ran[0] else int(misfits.argmin())
            state.fit.move_to(points[chosen], rows[chosen])
            state.objective = float(misfits[chosen])
            state.overshoot_cost = float(np.median(misfits[ran]))
        return True


@dataclass(kw_only=True)
class Refine(Stage):
    name = "refine"
    most_steps: int = MOST_STEPS

    def step(self, state: InversionState, objective: Objective) -> bool:
        if state.refinement is None:
            state.refinement = Refinement()
        try:
            refine(self.context, state.fit, state.refinement, objective)
        finally:
            if state.fit.residuals is not None:
                state.objective = state.fit.objective(self.context)
        state.iteration += 1
        if state.refinement.phase == "done":
            return True
        if state.refinement.steps < self.most_steps:
            return False
        state.outcome = "budget"
        return True

    def progress(self, state: InversionState) -> float:
        steps = state.refinement.steps if state.refinement else 0
        return steps / (steps + _TYPICAL_STEPS / 2)


@dataclass(kw_only=True)
class Pilot(Refine):
    """A refinement for the sake of its penalties and λ, which another method then works with."""

    name = "lambda"
    share: float = 0.25
    weight: float = 0.1


@dataclass(kw_only=True)
class Search(Stage):
    """A method of the registry over a basis. Its best point replaces the answer so far.

    `scouts` says that a later stage finishes the work, and `follows` that this one starts from
    the answer so far. `collect` takes note of the method's candidates and their values at the end.
    """

    name = "swarm"
    method_name: str
    settings: Settings
    basis: Basis
    request: Request = Request.VALUE
    scouts: bool = False
    follows: bool = False
    collect: Callable[[InversionState, Array, Array], None] | None = None
    _built: tuple[object, InverseLandscape, Method[Any]] | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        build_method(self.method_name, self.context.landscape(self.basis), self.settings)

    def step(self, state: InversionState, objective: Objective) -> bool:
        spent = state.searching.spent if state.searching else objective.evaluate.used
        landscape, method = self._build(state, spent)
        if state.searching is None:
            start = replace(landscape, start=state.fit.point) if self.follows else landscape
            state.searching = Searching(state=method.start(start, state.rng), spent=spent)
        search, best = state.searching.state, state.searching.best
        iteration, value = search.iteration, best.value
        try:
            method.step(search, replace(objective, landscape=landscape, best=best))
        except BudgetSpent:
            search.status = "budget"
        finally:
            if best.value < value:
                state.fit.move_to(self._point(best.point))
                state.objective = best.value
        state.stage = search.stage
        state.iteration += search.iteration - iteration
        if search.status == "running":
            return False
        state.outcome = "converged" if self.scouts else search.status
        points, values = method.candidates(search)
        if self.collect and len(points):
            self.collect(state, self._point(points), values)
        return True

    def progress(self, state: InversionState) -> float:
        if state.searching is None:
            return 0.0
        return self._build(state, state.searching.spent)[1].progress(state.searching.state)

    def _point(self, coefficients: Array) -> Array:
        return self.context.space.clip(self.basis.points(coefficients))

    def _build(self, state: InversionState, spent: int) -> tuple[InverseLandscape, Method[Any]]:
        """The landscape and the method, kept for as long as what they depend on stays the same."""
        smoothings = state.fit.smoothings
        key = spent, state.overshoot_cost, [(each.penalty, each.lambda_) for each in smoothings]
        if self._built is None or self._built[0] != key:
            landscape = self.context.landscape(
                self.basis,
                penalty=self.context.regulariser.penalty(smoothings),
                overshoot_cost=0.0 if self.basis.shapes is None else state.overshoot_cost,
                value_request=self.request,
            )
            settings = self.settings
            if settings.evaluations is not None:
                allowed = self.context.allowance(settings.evaluations, self.share, spent)
                settings = replace(settings, evaluations=max(allowed, 1))
            self._built = key, landscape, build_method(self.method_name, landscape, settings)
        return self._built[1:]
