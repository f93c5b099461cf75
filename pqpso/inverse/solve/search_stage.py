"""The stage that runs a method of the registry, and hands its last descent to the error bars."""

from dataclasses import dataclass, field, replace
from typing import Any

from pqpso.arrays import Array
from pqpso.evaluation import BudgetSpent, Request
from pqpso.inverse.solve.bases import Basis
from pqpso.inverse.solve.fit import Jacobian
from pqpso.inverse.solve.landscape import InverseLandscape
from pqpso.inverse.solve.linearisation import loose_after
from pqpso.inverse.solve.stages import Stage, note_other_minima
from pqpso.inverse.solve.state import InversionState, Searching
from pqpso.optimizers.local.descent import DescentState
from pqpso.optimizers.method import Method, Settings, State, in_step
from pqpso.optimizers.objective import Objective
from pqpso.optimizers.registry import build_method

# Over this share of each parameter's size a Jacobian changes too little to show in the limits.
SAME_POINT = 0.02
# A descent that has not converged in this many iterations is asked whether it only fits the noise.
_CRAWLING = 10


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
            method.step(search, objective.over(landscape, best))
        except BudgetSpent:
            search.status = "budget"
        finally:
            if best.value < value:
                residuals = best.residuals if landscape.is_plain else None
                state.fit.move_to(self._point(best.point), residuals)
                state.objective = best.value
        state.stage = search.stage
        state.iteration += search.iteration - iteration
        if search.status == "running" and not self._is_within_noise(state):
            return False
        descent = None if self.context.space.functions else method.leading_descent(search)
        if search.status == "running" and not self._crawls_loose(state, descent):
            return False
        is_done = self.scouts or search.status == "running"
        state.outcome = "converged" if is_done else search.status
        if descent is not None:
            points, values = method.candidates(search)
            priors = [landscape.penalty(self.context.space.fractions(each)) for each in points]
            note_other_minima(state, points, values - priors)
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

    def _is_within_noise(self, state: InversionState) -> bool:
        residuals = state.fit.residuals
        if residuals is None or not self.context.noise_known:
            return False
        return state.objective <= len(residuals)

    def _crawls_loose(self, state: InversionState, descent: State | None) -> bool:
        """Whether a descent crawls on, moving numbers that are loose."""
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
