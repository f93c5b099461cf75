"""Levenberg–Marquardt on the whole grid, choosing the penalties and λ as it goes.

Each iteration takes λ from the problem linearised at its point. There are three phases.

- approach: far from the answer the tangent promises to explain anything with large wiggles, which
  lead into false minima. So λ is kept high, and is let down only as smoother curves stop gaining.
- choose: the penalties and the noise are chosen by evidence, and again if steps change the picture.
- finish: each function's own rule or number sets λ.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array, norm, nothing
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.fit import Fit, ModelFailed, new_fit
from pqpso.inverse.solve.iteration import Iteration
from pqpso.inverse.solve.subspace import choose_directions, guesses_at
from pqpso.inverse.uncertainty.laplace import AS_GOOD
from pqpso.optimizers.local.search import LocalSearch, LocalState, Minimum
from pqpso.optimizers.objective import Landscape, Objective

# These were set on the built-in problems and the quenches of the accuracy benchmark.
MOST_STEPS = 100
# In standard deviations. A smaller step than this is lost among the choices of penalty.
TOLERANCE = 0.03
# At first λ keeps a step from changing a function by much more than its own size.
_FIRST_RESTRAINT = 0.3
# A descent is in the answer's basin if the answer's tangent foretells its residuals to this factor.
_FORETOLD = 1.3
# One that ends its approach with this many times the best misfit is given up.
_HOPELESS = 10.0
# For the progress shown.
_TYPICAL_STEPS = 8


@dataclass(kw_only=True)
class RefinementState(LocalState):
    """A refinement under way. Its `value` is the misfit, since λ differs from one to another.

    `score` is the evidence at the last choice of penalties. In the approach, λ is at least
    `restraint` times the norm of the residuals, over the function's magnitude.
    """

    stage: str = "refine"
    fit: Fit
    start: Array = field(default_factory=nothing)
    phase: str = "approach"
    steps_in_phase: int = 0
    radius: float = np.inf
    poor_steps: int = 0
    restraint: float = _FIRST_RESTRAINT
    choices: int = 0
    score: float = np.inf

    @property
    def is_rough(self) -> bool:
        return bool(self.fit.differences.noise)

    def enter(self, phase: str) -> None:
        self.phase, self.steps_in_phase = phase, 0


@dataclass(frozen=True, kw_only=True)
class Refinement(LocalSearch[RefinementState]):
    """A descent on the plain residuals, whose step is one Jacobian and at most one move.

    It leaves the noise plain unless it `chooses_noise`, for a method that will see plain residuals.
    """

    context: Context
    iterations: int = MOST_STEPS
    tolerance: float = TOLERANCE
    chooses_noise: bool = True

    def start(self, landscape: Landscape, rng: Generator) -> RefinementState:
        return self.start_at(
            self.context.space.start if landscape.start is None else landscape.start
        )

    def start_at(self, point: Array, earlier: RefinementState | None = None) -> RefinementState:
        fit = new_fit(self.context, point)
        # A function's first differences are too dear to waste on noise.
        fit.differences.rough = True
        if earlier is not None and earlier.fit.differences.noise == 0:
            fit.differences.noise = 0.0
        choose_directions(self.context, fit)
        stage = "refine" if earlier is None else "other minima"
        return RefinementState(stage=stage, fit=fit, point=point, start=point)

    def step(self, state: RefinementState, objective: Objective) -> None:
        fit = state.fit
        if fit.residuals is None:
            objective.expect(partial(guesses_at, self.context, fit, objective, fit.point, 1.0))
        try:
            self._iterate(state, Iteration(self, state, objective))
        except ModelFailed:
            state.status = "budget"
        finally:
            if fit.residuals is not None:
                state.point, state.value = fit.point, self.context.search_loss.total(fit.residuals)
        state.iteration += 1
        if state.status == "running" and state.iteration >= self.iterations:
            state.status = "budget"

    def progress(self, state: RefinementState) -> float:
        return state.iteration / (state.iteration + _TYPICAL_STEPS / 2)

    def useful_width(self, landscape: Landscape) -> int:
        if self.context.model.has_jacobian:
            return 1 + landscape.jacobian_blocks
        # One batch has a run for every node, but the others only a few.
        return max(landscape.dimension // 8, 2)

    def margin(self, state: RefinementState) -> float:
        """What the noise could make up, for a fit with this many degrees of freedom."""
        fit = state.fit
        if fit.linearised is None:
            return 0.0
        fitted = fit.linearised.freedom(self.context.regulariser.penalty(fit.smoothings))
        spare = max(fit.linearised.readings - fitted, 1.0)
        noise = max(fit.linearised.noise.stated, fit.linearised.noise.floor)
        return max(state.value / spare, noise**2) * (AS_GOOD + fitted)

    def minimum(self, state: RefinementState, landscape: Landscape) -> Minimum:
        margin = self.margin(state)
        # A misfit that is lower by chance, or by less smoothing, does not displace the answer.
        ahead = state.value < state.record - margin
        return Minimum(
            point=state.point,
            value=state.value if ahead else max(state.value, np.nextafter(state.record, np.inf)),
            margin=margin,
            radii=np.zeros_like(state.point),
            descent=state,
        )

    def joins(self, state: RefinementState, minimum: Minimum, landscape: Landscape) -> bool:
        """Whether it has come much nearer, to where the minimum's own tangent still holds."""
        space, known = self.context.space, minimum.descent
        if not isinstance(known, RefinementState) or known.fit.linearised is None:
            return False
        if space.distance(state.point, known.point) > space.distance(state.start, known.point) / 2:
            return False
        assert state.fit.residuals is not None and known.fit.residuals is not None
        step = space.fractions(state.point) - known.fit.linearised.fractions
        foretold = norm(known.fit.linearised.misfit.matrix @ step) / known.fit.loss.stiffness**0.5
        change = norm(known.fit.noise.whiten(state.fit.residuals - known.fit.residuals))
        return change / _FORETOLD <= foretold <= change * _FORETOLD

    def _iterate(self, state: RefinementState, iteration: Iteration) -> None:
        if state.phase == "approach":
            if iteration.approach():
                return
            noise = len(iteration.residuals) * iteration.problem.noise.least**2
            if state.fit.misfit > _HOPELESS * max(state.record, noise):
                state.status = "budget"
                return
            iteration.next_phase()
        while state.phase != "done":
            if iteration.descend():
                return
            iteration.next_phase()
        iteration.conclude()
