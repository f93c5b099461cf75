"""Levenberg–Marquardt on the whole grid, choosing the penalties and λ as it goes.

Each iteration takes λ from the problem linearised at its point. There are three phases.

- approach: far from the answer the tangent promises to explain anything with large wiggles, which
  lead into false minima. So λ is kept high, and is let down only as smoother curves stop gaining.
- choose: the penalties and the noise are chosen by evidence, and again if steps change the picture.
- finish: each function's own rule or number sets λ.
"""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array, norm, nothing, rms
from pqpso.inverse.priors.evidence import Evidence
from pqpso.inverse.priors.linearised import Linearised
from pqpso.inverse.priors.penalties import Smoothing
from pqpso.inverse.solve.choices import choose
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.fit import Fit, ModelFailed, new_fit
from pqpso.inverse.solve.linearisation import Linearisation
from pqpso.inverse.solve.penalised_model import PenalisedModel
from pqpso.inverse.solve.subspace import SAME_JACOBIAN, choose_directions, guesses_at
from pqpso.inverse.uncertainty.laplace import AS_GOOD
from pqpso.numerics.differences import sharpen
from pqpso.numerics.trust_region import SUCCESS, Trial, try_step
from pqpso.optimizers.local.search import LocalSearch, LocalState, Minimum
from pqpso.optimizers.objective import Landscape, Objective

# These were set on the built-in problems and the quenches of the accuracy benchmark.
MOST_STEPS = 100
# In standard deviations. A smaller step than this is lost among the choices of penalty.
TOLERANCE = 0.03
# In the approach the noise is taken to be at least this share of the residuals.
_TRUSTED_SHARE = 0.1
_FIRST_RESTRAINT, _LEAST_RESTRAINT, _RELAXATION = 0.3, 1e-7, 3.0
_LEAST_MAGNITUDE = 1e-3
# The least share of the objective that a step of the approach must promise: the first number, and
# down to the second as λ is let down in vain.
_APPROACH_GAINS = 0.1, 1e-3
_RETREATS = 6
# A step is bent until it gains this share of its promise. A long first step can gain a quarter by
# landing on a plateau, from which there is no way back.
_ENOUGH = 0.6
# After so many trials in a row that fell well short, the whole Jacobian is measured.
_POOR_STEPS = 3
_MOST_CHOICES = 3
# A change in −2 log evidence below this is weak evidence (Kass and Raftery 1995).
_SAME_SCORE = 4.0
# λ and the steps can chase each other, so λ is left alone after this many steps of a phase.
_STEPS_WITH_TUNING = 15
# The penalty bounds the condition number, so differences of this precision are enough.
_PRECISION = 1e-3
# A descent is in the answer's basin if the answer's tangent foretells its residuals to this factor.
_FORETOLD = 1.3
# One that ends its approach with this many times the best misfit is given up.
_HOPELESS = 10.0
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
            self._iterate(state, _Iteration(self, state, objective))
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

    def _iterate(self, state: RefinementState, iteration: "_Iteration") -> None:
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


class _Iteration:
    """All that a refinement does with one Jacobian."""

    def __init__(self, method: Refinement, state: RefinementState, objective: Objective) -> None:
        self._method, self._state, self._objective = method, state, objective
        self._context, self._fit = method.context, state.fit
        self._linearisation = Linearisation(self._context, self._fit, objective)
        error = self._fit.solver_error
        stale = not error or rms(self.residuals) < error.residual_size / 10
        if self._context.space.functions and stale:
            self._linearisation.measure_solver_error()

    @property
    def residuals(self) -> Array:
        return self._linearisation.residuals

    @property
    def problem(self) -> Linearised:
        return self._linearisation.evidence().problem

    def approach(self) -> bool:
        """Take a step with as much restraint as still lets it gain. Returns whether it did."""
        context, fit, state = self._context, self._fit, self._state
        caution = 0.0 if context.linear else 1.0
        evidence = self._linearisation.evidence(caution * _TRUSTED_SHARE * rms(self.residuals))
        _tune(fit, state, evidence)
        tuned, residual_norm = fit.smoothings, norm(evidence.problem.misfit.offset)
        share, least_share = _APPROACH_GAINS
        while True:
            floor = caution * state.restraint * residual_norm
            fit.smoothings = _restrained(context, fit.point, tuned, floor)
            if self._move(evidence.problem, share):
                return True
            restrained = any(a is not b for a, b in zip(fit.smoothings, tuned, strict=True))
            if not restrained or state.restraint < _LEAST_RESTRAINT:
                return False
            state.restraint /= _RELAXATION
            share = max(share / _RELAXATION, least_share)

    def descend(self) -> bool:
        """Take a step, if one gains enough. While choosing, that is a standard deviation."""
        state = self._state
        if state.steps_in_phase < _STEPS_WITH_TUNING:
            _tune(self._fit, state, self._linearisation.evidence())
        deviations = max(self._method.tolerance, 1.0 if state.phase == "choose" else 0.0)
        return self._move(self.problem, deviations**2 / len(self.residuals))

    def next_phase(self) -> None:
        fit, state = self._fit, self._state
        self._linearisation.measure_solver_error()
        if state.phase == "finish":
            state.enter("done")
            return
        evidence = self._linearisation.evidence()
        if (
            fit.smoothings
            and state.choices < _MOST_CHOICES
            and abs(evidence.score(fit.smoothings) - state.score) > _SAME_SCORE
        ):
            choose(self._context, fit, self._linearisation, noise=self._method.chooses_noise)
            state.score = self._linearisation.evidence().score(fit.smoothings)
            state.choices += 1
            state.enter("choose")
        else:
            state.enter("finish")

    def conclude(self) -> None:
        """End here, unless this is the best answer and its Jacobian is not yet whole and sharp."""
        fit, state, landscape = self._fit, self._state, self._context.plain
        assert fit.residuals is not None
        state.value = self._context.search_loss.total(fit.residuals)
        if fit.jacobian is not None and state.value < state.record - self._method.margin(state):
            ask = self._objective.residuals
            sharpen(fit.differences, landscape, ask, fit.point, fit.residuals, _PRECISION)
            if fit.differences.outdated or fit.jacobian.drift > SAME_JACOBIAN:
                fit.jacobian = None
                state.choices, state.score = min(state.choices, _MOST_CHOICES - 1), np.inf
                state.enter("choose")
                return
        self._linearisation.conclude()
        fit.settled, state.status = True, "converged"

    def _move(self, problem: Linearised, share: float) -> bool:
        """Step, unless even the best step promises less than this share of the objective."""
        fit, state = self._fit, self._state
        model = PenalisedModel(self._context, fit, self._linearisation, problem)
        step = model.step(np.inf)
        if model.gain(step) <= share * model.value or np.array_equal(
            model.point_after(step), fit.point
        ):
            return False
        choose_directions(self._context, fit)
        if state.phase != "approach" and fit.jacobian is not None and fit.jacobian.drift == np.inf:
            # The steps are nearly over, so the whole Jacobian will serve for the rest of them.
            fit.jacobian.directions = None
        for _ in range(_RETREATS):
            if norm(step) > state.radius:
                step = model.step(state.radius)
            if model.gain(step) <= min(share, 1e-6) * model.value / 100:
                break
            attempt = partial(self._attempt, model)
            trial, radius = try_step(model, step, model.value, attempt, _ENOUGH)
            poor = radius < 0.9 * norm(step)
            state.poor_steps = state.poor_steps + 1 if poor else 0
            if state.poor_steps >= _POOR_STEPS and fit.jacobian is not None:
                fit.jacobian.directions = None
            if trial.value < model.value:
                # λ changes from step to step, so a short step that went well sets no limit.
                state.radius = norm(step) if poor else max(radius, state.radius)
                fit.move_to(trial.point, trial.residuals)
                state.steps_in_phase += 1
                return True
            state.radius = radius
        state.radius = np.inf
        return False

    def _attempt(self, model: PenalisedModel, step: Array) -> Trial:
        objective, point = self._objective, model.point_after(step)
        objective.expect(partial(guesses_at, self._context, self._fit, objective, point, SUCCESS))
        return model.attempt(objective, step)


def _tune(fit: Fit, state: RefinementState, evidence: Evidence) -> None:
    final = state.phase == "finish" or not evidence.regulariser.has_choices
    fit.smoothings = evidence.tuned(fit.smoothings, final=final)
    if fit.loss.robust:
        fit.fitted = evidence.problem.freedom(evidence.regulariser.penalty(fit.smoothings))


def _restrained(
    context: Context, point: Array, smoothings: list[Smoothing], lambda_: float
) -> list[Smoothing]:
    """No λ below this one, relative to its function's magnitude."""
    held = list(smoothings)
    for index, (_, block) in enumerate(context.space.functions):
        floor = lambda_ / max(context.space.magnitude(point, block), _LEAST_MAGNITUDE)
        if (held[index].lambda_ or 0.0) < floor:
            held[index] = replace(held[index], lambda_=floor)
    return held
