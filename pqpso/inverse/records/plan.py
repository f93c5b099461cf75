"""The plan for a long record: Levenberg–Marquardt, with each step taken by the smoother.

- start: the best of a few constant levels.
- approach: steps under a smooth penalty, with λ kept high while the residuals are large.
- penalty: the penalties, and the noise's levels and correlation, are chosen by evidence.
- finish: steps until they gain nothing.

The smoother runs on rank 0. The model runs for the other unknowns' derivatives go to the ranks.

The step is not that of `numerics.trust_region`, which finds the damping for a radius from one SVD.
Here there is no SVD, and each damping costs a sweep, so the damping itself is raised and lowered.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array, rms
from pqpso.evaluation import BudgetSpent, Evaluator, Request
from pqpso.inverse.estimate import Estimate
from pqpso.inverse.problem.definition import InverseProblem
from pqpso.inverse.problem.forward import FINER
from pqpso.inverse.problem.losses import Loss
from pqpso.inverse.records import limits, noise, tuning
from pqpso.inverse.records.bounds import bounded_step
from pqpso.inverse.records.layout import Layout
from pqpso.inverse.records.smoother import Chain
from pqpso.inverse.records.state import RecordState
from pqpso.inverse.records.tangent import Tangent
from pqpso.optimizers.method import Settings
from pqpso.optimizers.plan import Restart

STAGES = ("start", "approach", "penalty", "finish", "error bars")
MOST_STEPS = 100
# Shares of the way across the bounds. Generous bounds mostly have the answer near their low end.
_LEVELS = (0.5, 0.1, 0.01)
# In the approach the noise is taken to be at least this share of the residuals, and a step that
# gains less than this share of the objective is the last.
_TRUSTED_SHARE = 0.1
# The least gain worth another step, in variances of the noise for each thousand readings.
_TOLERANCE = 0.05
# λ and the steps can chase each other, so λ is left alone after this many steps of the finish.
_STEPS_WITH_TUNING = 6
# As multiples of the objective: the damping after a first failure, its factor, and where it ends.
_FIRST_DAMPING, _DAMPING_FACTOR, _MOST_DAMPING = 0.1, 8.0, 1e12


class LongRecord:
    """The plan that fits a function of time with too many nodes for a dense Jacobian.

    Raises `InputError` at once for a size that will not work.
    """

    def __init__(self, problem: InverseProblem, settings: Settings) -> None:
        self.layout = Layout(problem)
        self._most_steps = settings.iterations or MOST_STEPS
        self._robust = problem.loss != "squares"
        self._chain: tuple[bytes, Chain] | None = None

    def start(self, rng: Generator) -> RecordState:
        smoothings = tuning.first_smoothings(self.layout)
        return RecordState(stage="start", point=self.layout.space.start, smoothings=smoothings)

    def restart(self, rng: Generator, restart: Restart) -> RecordState:
        return replace(self.start(rng), point=restart.points[0])

    def step(self, state: RecordState, evaluate: Evaluator) -> None:
        if state.closing:
            self._close(state, evaluate)
            return
        stage = {"start": self._survey, "penalty": self._choose}.get(state.stage, self._descend)
        try:
            over = stage(state, evaluate)
        except BudgetSpent:
            over, state.outcome = True, "budget"
        if state.iteration >= self._most_steps and not over:
            over, state.outcome = True, "budget"
        if over:
            following = STAGES[STAGES.index(state.stage) + 1]
            state.stage = following if state.outcome == "converged" else STAGES[-1]
            state.closing, state.steps_in_stage = state.stage == STAGES[-1], 0

    def progress(self, state: RecordState) -> float:
        within = state.steps_in_stage / (state.steps_in_stage + 2)
        return min((STAGES.index(state.stage) + within) / len(STAGES), 1.0)

    def useful_width(self) -> int:
        """A run for each value beside the long functions."""
        return max(len(self.layout.sides), 1)

    def estimate(self, state: RecordState) -> Estimate:
        return state.answer or limits.bare_estimate(self.layout, state)

    def _survey(self, state: RecordState, evaluate: Evaluator) -> bool:
        space, points = self.layout.space, np.tile(state.point, (1 + len(_LEVELS), 1))
        for index in self.layout.long:
            unknown, block = space.functions[index]
            if unknown.start is None:
                low, width = space.low[block.start], space.width[block.start]
                nearest_zero = low if unknown.log else np.clip(0, unknown.lower, unknown.upper)
                points[:, block] = [[nearest_zero], *([low + share * width] for share in _LEVELS)]
        # Any start serves a linear problem.
        points = points[:1] if self.layout.linear else np.unique(points, axis=0)
        points = points[: max(evaluate.limit - evaluate.used, 1)]
        rows = evaluate(Request.RESIDUALS, space.to_model(points))
        misfits = np.fmin(np.square(rows).sum(axis=1), np.inf)
        best = int(misfits.argmin())
        if misfits[best] == np.inf:
            # The run then ends with the cause of the first failure.
            state.outcome = "stalled"
            return True
        state.point, state.residuals, state.objective = points[best], rows[best], misfits[best]
        return True

    def _descend(self, state: RecordState, evaluate: Evaluator) -> bool:
        """One step, with as much damping as it takes. Returns whether it was the stage's last."""
        layout, approach = self.layout, state.stage == "approach"
        assert state.residuals is not None
        doubt = _TRUSTED_SHARE * rms(state.residuals) * (approach and not layout.linear)
        tangent = self._tangent(state, evaluate, doubt).correlated(state.correlation)
        loss = self._loss(tangent)
        tamed = _tamed(tangent, loss)
        if approach or state.steps_in_stage < _STEPS_WITH_TUNING:
            state.smoothings = tuning.tuned(tamed, state.smoothings)[0]
        sigma = tamed.evidence(state.smoothings).variance ** 0.5
        if loss.robust:
            tangent = replace(tangent, weights=np.sqrt(loss.weights(tangent.sides[:, -1])))

        def objective(point: Array, residuals: Array) -> float:
            misfit = loss.total(state.whitened(layout.series, residuals))
            return misfit + tangent.cost(state.smoothings, point, sigma)

        before = objective(state.point, state.residuals)
        terms = tangent.terms(state.smoothings, state.point)
        least_gain = _TOLERANCE * sigma**2 * max(layout.readings / 1000, 1)
        exact = layout.linear and not loss.robust
        while state.damping < _MOST_DAMPING:
            solution = bounded_step(tangent, terms, sigma, state.damping * before)
            point = layout.space.moved(state.point, solution.step)
            residuals = evaluate(Request.RESIDUALS, layout.space.to_model(point[None]))[0]
            after = objective(point, residuals) if np.isfinite(residuals[0]) else np.inf
            # The sides ignore the pull of the penalties on purpose, so what that costs is no loss.
            ignored = tangent.pull(terms, sigma, solution) @ solution.step[layout.sides]
            gain = before - after + ignored
            if gain > -least_gain:
                break
            state.damping = max(_DAMPING_FACTOR * state.damping, _FIRST_DAMPING)
        else:
            state.outcome, state.damping = state.outcome if approach else "stalled", 0.0
            return True
        if gain > 0:
            state.point, state.residuals = point, residuals
        state.objective = after if gain > 0 else before
        state.damping = state.damping / _DAMPING_FACTOR if state.damping >= _FIRST_DAMPING else 0.0
        state.iteration, state.steps_in_stage = state.iteration + 1, state.steps_in_stage + 1
        if approach:
            is_near = gain < _TRUSTED_SHARE * before and not state.damping
            return exact or is_near or gain < least_gain
        return (exact and not len(layout.sides)) or gain < least_gain

    def _choose(self, state: RecordState, evaluate: Evaluator) -> bool:
        if self.layout.model.refined(FINER) is not None:
            finer = evaluate(Request.FINE_RESIDUALS, self.layout.space.to_model(state.point[None]))
            state.solver_error = finer[0] - state.residuals if np.isfinite(finer).all() else None

        def tamed() -> Tangent:
            plain = self._tangent(state, evaluate)
            return _tamed(plain, self._loss(plain))

        smoothings = tuning.chosen(tangent := tamed(), state.smoothings)
        correlation, smoothings = noise.likely_correlation(tangent, smoothings)
        state.levels, smoothings = noise.likely_levels(tangent.correlated(correlation), smoothings)
        if state.levels is not None:
            # Two chains at once would double the memory.
            del tangent
            correlation, smoothings = noise.likely_correlation(tangent := tamed(), smoothings)
        if correlation or state.levels is not None:
            smoothings = tuning.chosen(tangent.correlated(correlation), smoothings)
        state.smoothings, state.correlation = smoothings, correlation
        return True

    def _close(self, state: RecordState, evaluate: Evaluator) -> None:
        state.answer = None
        if state.residuals is not None and len(state.linearised_at):
            # The last step of a converged fit is too short to change the derivatives.
            tangent = self._tangent(state, None).correlated(state.correlation)
            state.answer = limits.assessed(_tamed(tangent, self._loss(tangent)), state, evaluate)
        else:
            state.answer = limits.bare_estimate(self.layout, state)
            state.answer.warnings.append(
                "There are no error bars: the fit ended before its first step."
            )
        state.status = state.outcome

    def _tangent(self, state: RecordState, evaluate: Evaluator | None, doubt: float = 0) -> Tangent:
        """For independent noise. Without an evaluator, it keeps the derivatives that it has."""
        layout = self.layout
        assert state.residuals is not None
        valid = len(state.linearised_at) and (
            layout.linear or np.array_equal(state.linearised_at, state.point)
        )
        if evaluate is not None and not valid:
            sides = layout.differences(evaluate, Request.RESIDUALS, state.point, state.residuals)
            state.sides, state.linearised_at = sides, state.point
        levels = state.row_levels(layout.series)
        key = state.linearised_at.tobytes() + levels.tobytes()
        if self._chain is None or self._chain[0] != key:
            self._chain = None
            self._chain = key, layout.chain(state.linearised_at, levels)
        floor = 0.0 if state.solver_error is None else rms(state.solver_error / levels)
        return Tangent(
            layout=layout,
            point=state.point,
            chain=self._chain[1],
            sides=np.column_stack([state.sides, state.residuals]) / levels[:, None],
            least_noise=max(float(layout.noise_known), layout.rounding, floor, doubt),
        )

    def _loss(self, tangent: Tangent) -> Loss:
        if not self._robust:
            return Loss()
        scale = Loss("huber").robust_scale(tangent.sides[:, -1], 0.0)
        return Loss("huber", max(scale, tangent.least_noise))


def _tamed(tangent: Tangent, loss: Loss) -> Tangent:
    """The least-squares problem that stands in for the loss, in the evidence and the limits."""
    if not loss.robust:
        return tangent
    sides = np.column_stack([tangent.sides[:, :-1], loss.tamed(tangent.sides[:, -1])])
    return replace(tangent, sides=sides)
