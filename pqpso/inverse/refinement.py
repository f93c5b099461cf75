"""Bounded Levenberg–Marquardt on the whole grid, choosing the penalties and λ as it goes.

Each iteration takes λ from the problem linearised at its point. There are three phases.

- approach: far from the answer the linearised problem cannot be trusted in detail, so the noise
  is taken to be a share of the present residuals. That keeps the first steps smooth.
- choose: the penalties are chosen by evidence, and again if the steps change the picture.
- finish: each function's own rule or number sets λ.
"""

from dataclasses import dataclass

import numpy as np

from pqpso.inverse.evidence import Evidence
from pqpso.inverse.fit import Fit, Tangent, rms
from pqpso.inverse.linearised import Linearised
from pqpso.inverse.setting import Setting
from pqpso.inverse.stepper import Stepper
from pqpso.optimizers.objective import Objective

_TRUSTED_SHARE = 0.1
# A phase ends when a step would gain less than this share of the objective (approach), or of
# one reading's part in it (after that).
_TOLERANCES = {"approach": 0.2, "choose": 1.0, "finish": 1e-3}
_MOST_CHOICES = 3
_SAME_SCORE = 4.0
# λ and the steps can chase each other, so λ is left alone after this many steps of a phase.
_STEPS_WITH_TUNING = 15


@dataclass(kw_only=True)
class Refinement:
    """`damping` is a multiple of the objective. `score` is the evidence at the last choice."""

    phase: str = "approach"
    steps: int = 0
    steps_in_phase: int = 0
    damping: float = 0.0
    choices: int = 0
    score: float = np.inf

    def enter(self, phase: str) -> None:
        self.phase, self.steps_in_phase = phase, 0


def refine(setting: Setting, fit: Fit, state: Refinement, objective: Objective) -> None:
    """One Jacobian and at most one step. The phase becomes "done" where no step is worth taking."""
    tangent = Tangent(setting, fit, objective)
    error = fit.solver_error
    if setting.space.functions and (not error or rms(tangent.residuals) < error.residual_size / 10):
        tangent.measure_solver_error()
    while state.phase != "done":
        problem = _tune(setting, fit, state, tangent)
        stepper = Stepper(setting, fit, tangent, problem)
        readings = 1 if state.phase == "approach" else problem.readings
        damping = stepper.advance(state.damping, _TOLERANCES[state.phase] / readings, objective)
        if damping is not None:
            state.damping = damping
            state.steps += 1
            state.steps_in_phase += 1
            return
        tangent.measure_solver_error()
        if state.phase == "approach" and setting.space.functions:
            tangent.measure_clustering()
        _next_phase(fit, state, tangent.evidence())
    tangent.measure_sandwich()


def _tune(setting: Setting, fit: Fit, state: Refinement, tangent: Tangent) -> Linearised:
    regulariser = setting.regulariser
    cautious = state.phase == "approach" and not setting.linear
    evidence = tangent.evidence(_TRUSTED_SHARE * rms(tangent.residuals) if cautious else 0.0)
    if state.steps_in_phase < _STEPS_WITH_TUNING:
        final = state.phase == "finish" or not regulariser.has_choices
        fit.smoothings = evidence.tuned(fit.smoothings, final=final)
        if fit.loss.robust:
            fit.fitted = evidence.problem.freedom(regulariser.penalty(fit.smoothings))
    return evidence.problem


def _next_phase(fit: Fit, state: Refinement, evidence: Evidence) -> None:
    if state.phase == "finish":
        state.enter("done")
    elif (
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
