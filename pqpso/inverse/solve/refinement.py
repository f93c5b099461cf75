"""Bounded Levenberg–Marquardt on the whole grid, choosing the penalties and λ as it goes.

Each iteration takes λ from the problem linearised at its point. There are three phases.

- approach: far from the answer the tangent promises to explain anything with large wiggles, which
  lead into false minima. So λ is kept high, and is let down only as smoother curves stop gaining.
- choose: the penalties are chosen by evidence, and again if the steps change the picture.
- finish: each function's own rule or number sets λ.
"""

from dataclasses import dataclass, replace

import numpy as np

from pqpso.arrays import Array, rms
from pqpso.inverse.priors.evidence import Evidence
from pqpso.inverse.priors.penalties import Smoothing
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.fit import Fit
from pqpso.inverse.solve.linearisation import Linearisation
from pqpso.inverse.solve.stepper import Stepper
from pqpso.optimizers.objective import Objective

# In the approach the noise is taken to be at least this share of the residuals.
_TRUSTED_SHARE = 0.1
_FIRST_RESTRAINT = 0.3
_LEAST_RESTRAINT = 1e-7
_RELAXATION = 3.0
_LEAST_MAGNITUDE = 1e-3
# The least gain worth a step. In the approach it is a share of the objective, from the first
# number down to the second as λ is let down in vain. Later it is a share of one reading's part.
_APPROACH_TOLERANCES = 0.1, 1e-3
_TOLERANCES = {"choose": 1.0, "finish": 1e-3}
_MOST_CHOICES = 3
_SAME_SCORE = 4.0
# λ and the steps can chase each other, so λ is left alone after this many steps of a phase.
_STEPS_WITH_TUNING = 15


@dataclass(kw_only=True)
class Refinement:
    """`damping` is a multiple of the objective. `score` is the evidence at the last choice.

    In the approach, λ is at least `restraint` times the norm of the residuals, over the function's
    magnitude.
    """

    phase: str = "approach"
    steps: int = 0
    steps_in_phase: int = 0
    damping: float = 0.0
    restraint: float = _FIRST_RESTRAINT
    choices: int = 0
    score: float = np.inf

    def enter(self, phase: str) -> None:
        self.phase, self.steps_in_phase = phase, 0


def refine(context: Context, fit: Fit, state: Refinement, objective: Objective) -> None:
    """One Jacobian and at most one step. The phase becomes "done" where no step is worth taking."""
    linearisation = Linearisation(context, fit, objective)
    error = fit.solver_error
    if context.space.functions and (
        not error or rms(linearisation.residuals) < error.residual_size / 10
    ):
        linearisation.measure_solver_error()
    if state.phase == "approach":
        if _approach(context, fit, state, linearisation, objective):
            return
        _next_phase(fit, state, linearisation)
    while state.phase != "done":
        if state.steps_in_phase < _STEPS_WITH_TUNING:
            _tune(fit, state, linearisation.evidence())
        stepper = Stepper(context, fit, linearisation, linearisation.evidence().problem)
        if _step(
            stepper, state, _TOLERANCES[state.phase] / len(linearisation.residuals), objective
        ):
            return
        _next_phase(fit, state, linearisation)
    linearisation.conclude()
    fit.settled = True


def _approach(
    context: Context,
    fit: Fit,
    state: Refinement,
    linearisation: Linearisation,
    objective: Objective,
) -> bool:
    """Take a step with as much restraint as still lets it gain. Returns whether there was one."""
    caution = 0.0 if context.linear else 1.0
    evidence = linearisation.evidence(caution * _TRUSTED_SHARE * rms(linearisation.residuals))
    _tune(fit, state, evidence)
    tuned, residual_norm = fit.smoothings, float(np.linalg.norm(evidence.problem.misfit.offset))
    tolerance, least_tolerance = _APPROACH_TOLERANCES
    while True:
        fit.smoothings = _restrained(
            context, fit.point, tuned, caution * state.restraint * residual_norm
        )
        restrained = any(held is not free for held, free in zip(fit.smoothings, tuned, strict=True))
        stepper = Stepper(context, fit, linearisation, evidence.problem)
        if _step(stepper, state, tolerance, objective):
            return True
        if not restrained or state.restraint < _LEAST_RESTRAINT:
            return False
        state.restraint /= _RELAXATION
        tolerance = max(tolerance / _RELAXATION, least_tolerance)


def _tune(fit: Fit, state: Refinement, evidence: Evidence) -> None:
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


def _step(stepper: Stepper, state: Refinement, tolerance: float, objective: Objective) -> bool:
    damping = stepper.advance(state.damping, tolerance, objective)
    if damping is not None:
        state.damping = damping
        state.steps += 1
        state.steps_in_phase += 1
    return damping is not None


def _next_phase(fit: Fit, state: Refinement, linearisation: Linearisation) -> None:
    linearisation.measure_solver_error()
    if state.phase == "finish":
        state.enter("done")
        return
    if fit.smoothings:
        linearisation.measure_clustering()
    evidence = linearisation.evidence()
    if (
        evidence.regulariser.has_choices
        and state.choices < _MOST_CHOICES
        and abs(evidence.score(fit.smoothings) - state.score) > _SAME_SCORE
    ):
        fit.smoothings = evidence.chosen(fit.smoothings)
        state.score = evidence.score(fit.smoothings)
        state.choices += 1
        state.enter("choose")
    else:
        state.enter("finish")
