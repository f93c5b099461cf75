"""The stages that a method is made of. A step of each returns whether the stage is over."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pqpso.arrays import Array
from pqpso.evaluation import BudgetSpent, Request
from pqpso.inverse.solve.bases import Basis, cosines, shaped_basis
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.fit import Jacobian, OtherMinimum
from pqpso.inverse.solve.landscape import InverseLandscape
from pqpso.inverse.solve.linearisation import loose_after
from pqpso.inverse.solve.refinement import Refinement, RefinementState
from pqpso.inverse.solve.state import InversionState, Searching
from pqpso.optimizers.hybrid.controller import Hybrid
from pqpso.optimizers.local.descent import DescentState
from pqpso.optimizers.method import Method, Settings, State, in_step
from pqpso.optimizers.objective import Objective
from pqpso.optimizers.registry import build_method
from pqpso.optimizers.swarm.particles import scatter

# With the start, as many points as a default swarm, on shapes no finer than one and a half waves.
_SURVEY_SHAPES, _SURVEY_MODES = 15, 4
# The warning names one other minimum, so a few are enough to choose it from.
_OTHER_MINIMA = 16
# Over this share of each parameter's size a Jacobian changes too little to show in the limits.
SAME_POINT = 0.02
# A descent that has not converged in this many iterations is asked whether it only fits the noise.
_CRAWLING = 10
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
                _note_other_minima(state, *self.method.candidates(search))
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


@dataclass(kw_only=True)
class Search(Stage):
    """A method of the registry over a basis. Its best point replaces the answer so far.

    `scouts` says that a later stage finishes the work, and `follows` that this one starts from
    the answer so far.
    """

    name: str = "search"
    method_name: str
    settings: Settings
    basis: Basis
    request: Request = Request.VALUE
    scouts: bool = False
    follows: bool = False
    _built: tuple[object, InverseLandscape, Method[Any]] | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        build_method(self.method_name, self.context.landscape(self.basis), self.settings)

    def step(self, state: InversionState, objective: Objective) -> bool:
        spent = state.searching.spent if state.searching else objective.evaluate.used
        landscape, method = self._build(state, spent)
        if state.searching is None:
            state.searching = Searching(state=self._begin(state, landscape, method), spent=spent)
        search, best = state.searching.state, state.searching.best
        iteration, value = search.iteration, best.value
        try:
            method.step(search, replace(objective, landscape=landscape, best=best))
        except BudgetSpent:
            search.status = "budget"
        finally:
            if best.value < value:
                residuals = best.residuals if landscape.is_plain else None
                state.fit.move_to(self._point(best.point), residuals)
                state.objective = best.value
        state.stage = search.stage
        state.iteration += search.iteration - iteration
        descent = None if self.context.space.functions else method.leading_descent(search)
        if search.status == "running" and not self._fits_noise(state, descent):
            return False
        is_done = self.scouts or search.status == "running"
        state.outcome = "converged" if is_done else search.status
        if descent is not None:
            points, values = method.candidates(search)
            priors = [landscape.penalty(self.context.space.fractions(each)) for each in points]
            _note_other_minima(state, points, values - priors)
            if landscape.is_plain:
                self._hold_loose(state, descent)
                _take_over(state, descent, landscape)
        return True

    def progress(self, state: InversionState) -> float:
        if state.searching is None:
            return 0.0
        return self._build(state, state.searching.spent)[1].progress(state.searching.state)

    def useful_width(self) -> int:
        landscape = self.context.landscape(self.basis)
        unspread = replace(self.settings, spread=in_step)
        return build_method(self.method_name, landscape, unspread).useful_width(landscape)

    def _fits_noise(self, state: InversionState, descent: State | None) -> bool:
        """Whether a descent crawls on within the stated noise, moving numbers that are loose."""
        residuals = state.fit.residuals
        if residuals is None or not self.context.noise_known or state.objective > len(residuals):
            return False
        if descent is None or descent.status != "running" or descent.iteration < _CRAWLING:
            return False
        return self._hold_loose(state, descent)

    def _hold_loose(self, state: InversionState, descent: State) -> bool:
        """Note any numbers that a descent leaves loose, for the `Hold` that follows."""
        if not isinstance(descent, DescentState) or state.fit.residuals is None:
            return False
        held = loose_after(self.context, descent, len(state.fit.residuals))
        if held.any():
            state.fit.weighing = replace(self.context.priors.first_weighing(), held=held)
        return bool(held.any())

    def _begin(
        self, state: InversionState, landscape: InverseLandscape, method: Method[Any]
    ) -> State:
        if self.follows:
            return method.restart(landscape, state.rng, state.fit.point[None])
        if state.starts is not None and self.basis.shapes is None:
            return method.restart(landscape, state.rng, state.starts)
        return method.start(landscape, state.rng)

    def _point(self, coefficients: Array) -> Array:
        return self.context.space.clip(self.basis.points(coefficients))

    def _build(self, state: InversionState, spent: int) -> tuple[InverseLandscape, Method[Any]]:
        """The landscape and the method, kept for as long as what they depend on stays the same."""
        fit = state.fit
        key = spent, state.overshoot_cost, [(each.penalty, each.lambda_) for each in fit.smoothings]
        if self._built is None or self._built[0] != key:
            # A pilot may have weighed the priors against another loss than the search's.
            stiffness = replace(self.context.search_loss, scale=fit.loss.scale).stiffness
            landscape = self.context.landscape(
                self.basis,
                penalty=fit.penalty(self.context).times((stiffness / fit.loss.stiffness) ** 0.5),
                overshoot_cost=0.0 if self.basis.shapes is None else state.overshoot_cost,
                value_request=self.request,
            )
            settings = self.settings
            if settings.evaluations is not None:
                allowed = self.context.allowance(settings.evaluations, self.share, spent)
                settings = replace(settings, evaluations=max(allowed, 1))
            self._built = key, landscape, build_method(self.method_name, landscape, settings)
        return self._built[1:]


def _note_other_minima(state: InversionState, points: Array, misfits: Array) -> None:
    pairs = zip(points[:_OTHER_MINIMA], misfits, strict=False)
    state.other_minima = [OtherMinimum(point, float(misfit)) for point, misfit in pairs]


def _take_over(state: InversionState, descent: State | None, landscape: InverseLandscape) -> None:
    """Spare the error bars a Jacobian, if a descent has just ended at the answer with one."""
    fit = state.fit
    if not isinstance(descent, DescentState) or fit.residuals is None:
        return
    fit.at_minimum = descent.status == "converged" and state.outcome == "converged"
    if descent.status == "running" or not descent.origin.size:
        return
    matrix = descent.matrix[: len(fit.residuals)]
    moved = abs(fit.point - descent.origin)
    if (moved <= SAME_POINT * descent.differences.lengths(landscape, fit.point)).all():
        fit.jacobian, fit.differences = (
            Jacobian(matrix=matrix, point=fit.point),
            descent.differences,
        )
