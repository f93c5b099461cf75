"""Bounded Levenberg–Marquardt on the whole grid, choosing the penalties and λ as it goes.

Each iteration takes λ from the problem linearised at its point. There are three phases.

- approach: far from the answer the linearised problem cannot be trusted in detail, so the noise
  is taken to be a share of the present residuals. That keeps the first steps smooth.
- choose: the penalties are chosen by evidence, and again if the steps change the picture.
- finish: each function's own rule or number sets λ.
"""

from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.fit import Fit, Tangent, rms
from pqpso.inverse.linearised import Linearised, Squares
from pqpso.inverse.setting import Setting
from pqpso.optimizers.objective import Objective

_TRUSTED_SHARE = 0.03
# A phase ends when a step would gain less than this share of the objective (approach), or of
# one reading's part in it (after that).
_TOLERANCES = {"approach": 0.2, "choose": 1.0, "finish": 1e-3}
_MOST_CHOICES = 3
_SAME_SCORE = 4.0
# λ and the steps can chase each other, so λ is left alone after this many steps of a phase.
_STEPS_WITH_TUNING = 15
_REWEIGHTINGS = 30
_RETREATS = 3
_SHORTEST_STEP = 1e-14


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
        if _Stepper(setting, fit, tangent, problem).advance(state, objective):
            state.steps += 1
            state.steps_in_phase += 1
            return
        tangent.measure_solver_error()
        _next_phase(setting, fit, state, tangent.linearised())


def _tune(setting: Setting, fit: Fit, state: Refinement, tangent: Tangent) -> Linearised:
    regulariser = setting.regulariser
    cautious = state.phase == "approach" and not setting.linear
    problem = tangent.linearised(_TRUSTED_SHARE * rms(tangent.residuals) if cautious else 0.0)
    if state.steps_in_phase < _STEPS_WITH_TUNING:
        final = state.phase == "finish" or not regulariser.has_choices
        fit.smoothings = regulariser.tuned(problem, fit.smoothings, final=final)
        if fit.loss.robust:
            fit.fitted = problem.freedom(regulariser.penalty(fit.smoothings))
    return problem


def _next_phase(setting: Setting, fit: Fit, state: Refinement, problem: Linearised) -> None:
    regulariser = setting.regulariser
    if state.phase == "finish":
        state.enter("done")
    elif (
        regulariser.has_choices
        and state.choices < _MOST_CHOICES
        and abs(regulariser.score(problem, fit.smoothings) - state.score) > _SAME_SCORE
    ):
        fit.smoothings = regulariser.chosen(problem, fit.smoothings)
        fit.smoothings = regulariser.tuned(problem, fit.smoothings, final=False)
        state.score = regulariser.score(problem, fit.smoothings)
        state.choices += 1
        state.enter("choose")
    else:
        state.enter("finish")


class _Stepper:
    """Steps from a fit's point, for fixed penalties."""

    def __init__(self, setting: Setting, fit: Fit, tangent: Tangent, problem: Linearised) -> None:
        self._space, self._fit, self._tangent, self._problem = setting.space, fit, tangent, problem
        self._penalty = setting.regulariser.penalty(fit.smoothings).about(problem.fractions)
        self._value = self._promised(np.zeros(setting.space.size))

    def advance(self, state: Refinement, objective: Objective) -> bool:
        """Move the fit if that gains enough. Returns whether it did."""
        readings = 1 if state.phase == "approach" else self._problem.readings
        worthwhile = _TOLERANCES[state.phase] * self._value / readings
        step = self._step(0.0)
        if self._gain(step) <= worthwhile or abs(step).max() < _SHORTEST_STEP:
            return False
        trials = [(state.damping, self._step(state.damping) if state.damping else step)]
        for _ in range(1 + _RETREATS):
            best, gain = self._try([step for _, step in trials], objective)
            if gain > 0:
                damping, step = trials[best]
                state.damping = damping / 10 if gain > 0.5 * self._gain(step) else damping
                return True
            if self._gain(trials[-1][1]) <= min(worthwhile, 1e-6 * self._value):
                break
            trials = self._retreats(*trials[-1])
        return False

    def _retreats(self, damping: float, step: Array) -> list[tuple[float, Array]]:
        """Shorter steps in place of one that failed, from the longest down."""
        length = float(np.square(step * self._space.metric).sum())
        halving = self._gain(step) / self._value / length
        dampings = damping + halving * np.array([0.1, 1, 10])
        return [(damping, step / 2), *((float(each), self._step(each)) for each in dampings)]

    def _try(self, steps: list[Array], objective: Objective) -> tuple[int, float]:
        """Take the best step if it gains. Returns which that was, and its gain."""
        fit = self._fit
        points = np.array([self._space.moved(fit.point, step) for step in steps])
        rows, _ = objective.residuals(points)
        misfits = np.fmin([fit.loss.total(row) for row in rows], np.inf)
        values = misfits + [self._penalty(step) for step in steps]
        best = int(values.argmin())
        if values[best] < self._value:
            fit.move_to(points[best], rows[best])
        return best, self._value - float(values[best])

    def _gain(self, step: Array) -> float:
        return self._value - self._promised(step)

    def _promised(self, step: Array) -> float:
        residuals = self._tangent.residuals + self._tangent.matrix @ step
        return self._fit.loss.total(residuals) + self._penalty(step)

    def _step(self, damping: float) -> Array:
        """A robust loss is minimised by reweighting, which needs no model runs."""
        fit, tangent = self._fit, self._tangent

        def least(misfit: Squares) -> Array:
            return (misfit + self._penalty).least_step(
                self._space, fit.point, damping * self._value
            )

        step = least(self._problem.misfit)
        if not fit.loss.robust:
            return step
        if self._gain(step) < 0:
            step = np.zeros_like(step)
        for _ in range(_REWEIGHTINGS):
            roots = np.sqrt(fit.loss.weights(tangent.residuals + tangent.matrix @ step))
            before, step = (
                step,
                least(Squares(tangent.matrix * roots[:, None], tangent.residuals * roots)),
            )
            if self._gain(step) - self._gain(before) < 1e-6 * self._value / len(roots):
                break
        return step
