"""The plan of `--method ensemble`: one wide batch for the prior, and one after each update.

Beside the members runs the *base*, which starts at the prior's mean and is the answer.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array, Indices, Mask, nothing
from pqpso.errors import RunError
from pqpso.evaluation import BudgetSpent, Evaluator, Request
from pqpso.inverse.ensemble import smoother
from pqpso.inverse.ensemble.prior import prior_of
from pqpso.inverse.ensemble.sizes import FEWEST_MEMBERS, MEMBERS, ensemble_sizes
from pqpso.inverse.ensemble.spread import Spread, normal_spread, sampled_spread
from pqpso.inverse.estimate import Estimate, Prediction, Samples, UnknownEstimate
from pqpso.inverse.problem.definition import InverseProblem
from pqpso.inverse.problem.space import Space
from pqpso.inverse.uncertainty.predictions import (
    beyond_the_functions,
    named_predictions,
    unweighted_outputs,
)
from pqpso.optimizers.method import Settings
from pqpso.optimizers.plan import PlanState, Restart

# A smooth base can fit far worse than the rough members do, where roughness itself has an effect.
# On a linear model it never fits this many times worse than their median.
_BASE_LAGS = 1.5
# Members of the posterior miss the readings by about the noise. Beyond this many times, say so.
_POOR_FIT = 2.0
# With this share of the ensemble's freedom spent, the limits are twice as wide as the spread.
_MOSTLY_SPENT = 0.5


@dataclass(kw_only=True)
class EnsembleState(PlanState):
    """Where an ensemble stands. Each member is a row of `weights` on the draws of the prior.

    `seed` and `size` make those draws again, and `drawn` lists the ones at which the model ran.
    A row of `outputs` holds a member's residuals and then any predictions. The first row of both
    arrays is the base's. `first_outputs` are those of the draws themselves, and `shares` are the
    parts of the readings' weight that the updates to come will take in.
    """

    seed: int
    size: int
    drawn: Indices = field(default_factory=lambda: np.arange(0))
    weights: Array = field(default_factory=nothing)
    outputs: Array = field(default_factory=nothing)
    first_outputs: Array = field(default_factory=nothing)
    shares: Array = field(default_factory=nothing)
    base_replaced: bool = False
    spread: Spread | None = None
    predictions: list[Prediction] = field(default_factory=list)
    unweighted: Array | None = None
    warnings: list[str] = field(default_factory=list)


class Ensemble:
    """The plan that updates an ensemble until it has taken in the readings.

    Raises `InputError` at once for a problem or a size that will not work.
    """

    def __init__(self, problem: InverseProblem, settings: Settings) -> None:
        self.problem, self.space = problem, Space(problem.unknowns)
        self.prior = problem.joint_prior or prior_of(self.space)
        self.size, self.updates = ensemble_sizes(problem, settings, self.prior)
        self.samples = settings.samples or 0
        self._draws: tuple[tuple[int, int], Array] | None = None

    def start(self, rng: Generator) -> EnsembleState:
        return EnsembleState(stage="prior", seed=int(rng.integers(2**62)), size=self.size)

    def restart(self, rng: Generator, restart: Restart) -> EnsembleState:
        return self.start(rng)

    def step(self, state: EnsembleState, evaluate: Evaluator) -> None:
        if state.closing:
            self._close(state, evaluate)
            return
        try:
            if state.weights.size:
                self._update(state, evaluate)
            else:
                self._run_prior(state, evaluate)
        except BudgetSpent:
            state.closing = True
        state.closing |= not len(state.shares)

    def progress(self, state: EnsembleState) -> float:
        return state.iteration / (state.iteration + len(state.shares)) if state.iteration else 0.0

    def useful_width(self) -> int:
        return self.size + 1

    def estimate(self, state: EnsembleState) -> Estimate:
        """The base, with the members' limits once the run is over. It runs no model."""
        ran, spread = bool(state.weights.size), state.spread
        point = self._points(state, state.weights[:1])[0] if ran else self.prior.mean
        values, limits = self.space.to_model(point), vars(spread) if spread else {}
        unknowns = [
            replace(
                UnknownEstimate.of(unknown, values[block]),
                **{key: each[block] for key, each in limits.items()},
            )
            for unknown, block in self.space.blocks
        ]
        estimate = Estimate(unknowns=unknowns, warnings=list(state.warnings))
        if spread is not None:
            estimate.predictions, estimate.unweighted = state.predictions, state.unweighted
            estimate.samples = self._samples(state) if self.samples else None
        if ran:
            data = self.problem.measurements
            estimate.objective = estimate.misfit = state.objective
            estimate.prediction = data.values + self._residuals(state)[0] * data.scales
        return estimate

    def _run_prior(self, state: EnsembleState, evaluate: Evaluator) -> None:
        state.drawn = np.arange(state.size)
        weights = np.vstack([np.zeros(state.size), np.eye(state.size)])
        kept = self._run(state, weights, evaluate)
        state.drawn, state.weights = state.drawn[kept], state.weights[:, kept]
        state.first_outputs = state.outputs[1:]
        if self.updates:
            misfit = float(np.square(self._residuals(state)[1:]).mean())
            state.shares = smoother.shares(self.updates, misfit)

    def _update(self, state: EnsembleState, evaluate: Evaluator) -> None:
        weights = smoother.update(state.weights, self._residuals(state), state.shares[0])
        self._run(state, weights, evaluate)
        state.stage, state.shares = "ensemble", state.shares[1:]

    def _run(self, state: EnsembleState, weights: Array, evaluate: Evaluator) -> Mask:
        """Run these members, and keep those that worked. Returns which those are."""
        request = Request.WITH_PREDICTIONS if self.problem.predictor else Request.RESIDUALS
        outputs = evaluate(request, self.space.to_model(self._points(state, weights)))
        residuals = outputs[:, : len(self.problem.measurements.values)]
        kept = np.isfinite(residuals[1:, 0])
        if kept.any():
            kept[kept] = ~smoother.is_wild(residuals[1:][kept])
        if kept.sum() < min(FEWEST_MEMBERS, state.size):
            raise RunError(
                f"Only {kept.sum()} of the ensemble's {state.size} members are left: the model "
                "failed for the others. See the run's `failures` folder, and narrow the priors."
            )
        with np.errstate(over="ignore"):
            misfits = np.fmin(np.square(residuals).sum(axis=1), np.inf)
        rows = np.append(0, 1 + np.flatnonzero(kept))
        if misfits[0] > _BASE_LAGS * np.median(misfits[rows[1:]]):
            rows[0], state.base_replaced = rows[1 + misfits[rows[1:]].argmin()], True
        state.weights, state.outputs = weights[rows], outputs[rows]
        state.objective, state.iteration = float(misfits[rows[0]]), state.iteration + 1
        return kept

    def _close(self, state: EnsembleState, evaluate: Evaluator) -> None:
        if state.weights.size:
            members, points = state.weights[1:], self._points(state, state.weights)
            answer = self.space.to_model(points[0])
            state.unweighted = unweighted_outputs(self.problem, answer, evaluate)
            widening = smoother.widening(members, self._deviations(state))
            state.spread = normal_spread(self.space, points[0], points[1:], widening)
            state.predictions = self._predictions(state)
            state.warnings = list(self._warnings(state))
        finished = bool(state.weights.size and self.updates and not len(state.shares))
        fits = state.objective <= _POOR_FIT**2 * len(self.problem.measurements.values)
        state.status = "budget" if not finished else "converged" if fits else "stalled"

    def _predictions(self, state: EnsembleState) -> list[Prediction]:
        if (predictor := self.problem.predictor) is None:
            return []
        own = slice(len(self.problem.measurements.values), None)
        base, members = state.outputs[0, own], state.outputs[1:, own]
        widening = smoother.widening(state.weights[1:], state.first_outputs[:, own])
        spread = sampled_spread(base, members, widening)
        return named_predictions(predictor, base, (spread.lower, spread.upper, spread.std))

    def _samples(self, state: EnsembleState) -> Samples:
        members = self.space.to_model(self._points(state, state.weights[1 : 1 + self.samples]))
        return Samples(
            values=members,
            columns=self.space.columns,
            effective=len(members),
            evaluations=(state.size + 1) * state.iteration,
            trusted=True,
        )

    def _warnings(self, state: EnsembleState) -> Iterator[str]:
        members = len(state.weights) - 1
        miss = np.sqrt(np.median(np.square(self._residuals(state)[1:]).mean(axis=1)))
        if len(state.shares) or not self.updates:
            yield (
                "The ensemble has not taken in the readings in full, so its limits are nearer to "
                "the prior's than they need be. Allow more evaluations or iterations."
            )
        elif miss > _POOR_FIT:
            yield (
                f"The members miss the readings by {miss:.2g} times the stated noise, so the "
                "limits may be wrong. Raise --iterations and --particles; if that does not help, "
                "the noise is larger than stated, or the priors or the model cannot explain the "
                "data."
            )
        if smoother.share_spent(state.weights[1:]) > _MOSTLY_SPENT:
            yield (
                f"The readings fix more than {members} members can follow, so the limits are "
                f"widened greatly. Raise --particles to {max(3 * state.size, MEMBERS)}."
            )
        if members < state.size:
            yield (
                f"{state.size - members} of the {state.size} members were dropped, because their "
                "runs failed or gave wild outputs. The limits leave out values like theirs."
            )
        if state.base_replaced:
            yield (
                "The smooth estimate failed or fitted poorly, so the values are those of a member "
                "that fits well. Their fine detail is random: go by the limits."
            )
        if self.problem.predictor is not None:
            yield from beyond_the_functions(self.space, self.problem.predictor)

    def _residuals(self, state: EnsembleState) -> Array:
        return state.outputs[:, : len(self.problem.measurements.values)]

    def _points(self, state: EnsembleState, weights: Array) -> Array:
        return self.prior.mean + weights @ self._deviations(state)

    def _deviations(self, state: EnsembleState) -> Array:
        key = state.seed, len(state.drawn)
        if self._draws is None or self._draws[0] != key:
            self._draws = key, self.prior.deviations(state.seed, state.size)[state.drawn]
        return self._draws[1]
