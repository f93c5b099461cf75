"""One iteration of a refinement: all that it does with one Jacobian, in any of its phases."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pqpso.arrays import Array, norm, rms
from pqpso.inverse.priors.evidence import Evidence
from pqpso.inverse.priors.linearised import Linearised
from pqpso.inverse.priors.penalties import Smoothing
from pqpso.inverse.solve.choices import choose
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.fit import Fit
from pqpso.inverse.solve.linearisation import Linearisation
from pqpso.inverse.solve.penalised_model import PenalisedModel
from pqpso.inverse.solve.subspace import SAME_JACOBIAN, choose_directions, guesses_at
from pqpso.numerics.differences import sharpen
from pqpso.numerics.trust_region import SUCCESS, Trial, try_step
from pqpso.optimizers.objective import Objective

if TYPE_CHECKING:
    from pqpso.inverse.solve.refinement import Refinement, RefinementState

# These were set on the built-in problems and the quenches of the accuracy benchmark.
# In the approach the noise is taken to be at least this share of the residuals.
_TRUSTED_SHARE = 0.1
# The restraint on λ is divided by the second figure each time, until it is below the first.
_LEAST_RESTRAINT, _RELAXATION = 1e-7, 3.0
# A function that starts at zero counts as this share of its range.
_LEAST_MAGNITUDE = 1e-3
# The least share of the objective that a step of the approach must promise: the first number, and
# down to the second as λ is let down in vain.
_APPROACH_GAINS = 0.1, 1e-3
# Each failed step is followed by a shorter one, up to this many in all.
_RETREATS = 6
# A step is bent until it gains this share of its promise. A long first step can gain a quarter by
# landing on a plateau, from which there is no way back.
_ENOUGH = 0.6
# After so many trials in a row that fell well short, the whole Jacobian is measured.
_POOR_STEPS = 3
# The penalties may flip between two that are about as good, so they are chosen only so often.
_MOST_CHOICES = 3
# A change in −2 log evidence below this is weak evidence (Kass and Raftery 1995).
_SAME_SCORE = 4.0
# λ and the steps can chase each other, so λ is left alone after this many steps of a phase.
_STEPS_WITH_TUNING = 15
# The penalty bounds the condition number, so differences of this precision are enough.
_PRECISION = 1e-3


class Iteration:
    """It linearises when it is made. Its methods change the state in place."""

    def __init__(
        self, method: "Refinement", state: "RefinementState", objective: Objective
    ) -> None:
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


def _tune(fit: Fit, state: "RefinementState", evidence: Evidence) -> None:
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
