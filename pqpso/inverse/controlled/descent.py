"""One iteration as PEST knows it: a Jacobian, and then batches of trial steps until one gains.

The steps are those of `numerics.trust_region`. What differs from plain `lm` is that the user sets
the increments, the change limits and the end, and that several radii are tried side by side.
"""

from dataclasses import dataclass, field

import numpy as np

from pqpso.arrays import Array, nothing
from pqpso.inverse.controlled import regularisation
from pqpso.inverse.controlled.controls import Controls
from pqpso.inverse.problem.space import Space
from pqpso.numerics.fixed_steps import FixedSteps
from pqpso.numerics.trust_region import LinearModel, Trial, next_radius, norm
from pqpso.optimizers.method import State
from pqpso.optimizers.objective import Objective

# Each batch tries these multiples of the radius. PEST tries from three to ten λ an iteration.
_RADII = (3.0, 1.0, 1 / 3)
# So many batches without a gain span a factor of 10⁴ in the length of the step.
_BATCHES = 3
# Trials are bent along a curved valley if the best gains less than this share of its promise.
_WORTH_BENDING = 0.5
# There is no more to gain once a step would move by this share of a standard deviation.
_TOLERANCE = 1e-3
# As in PEST, an increment spans no more than this share of the bounds, so that three points fit.
_WIDEST_INCREMENT = 1 / 3.2
# A parameter at zero has no size. It then counts as this many increments, as at a DERINC of 0.01.
_INCREMENTS_A_SIZE = 100.0


@dataclass(kw_only=True)
class ControlledState(State):
    """Where a descent stands. `outputs` are the plain residuals, and then any predictions.

    `slopes` are their derivatives at `origin`. `weights` are what regularisation mode multiplies
    the residuals by. `watched` is the history of the objective that the stopping rules look at.
    """

    stage: str = "descent"
    point: Array
    outputs: Array
    weights: Array
    slopes: Array = field(default_factory=nothing)
    origin: Array = field(default_factory=nothing)
    # The outputs at the best point so far, which in regularisation mode may be an earlier one.
    answer_outputs: Array = field(default_factory=nothing)
    radius: float = 0.5
    switched: bool = False
    watched: list[float] = field(default_factory=list)
    small_changes: int = 0

    @property
    def residuals(self) -> Array:
        return self.outputs[: len(self.weights)]

    @property
    def jacobian(self) -> Array:
        return self.slopes[: len(self.weights)]

    @property
    def value(self) -> float:
        return float(np.square(self.weights * self.residuals).sum())


class ControlledDescent:
    def __init__(self, space: Space, controls: Controls) -> None:
        self.space, self.controls = space, controls

    def linearise(self, state: ControlledState, objective: Objective) -> None:
        space, steps = self.space, self._increments(state.point, state.switched)
        central = self.controls.increments.central(state.switched)
        slopes = np.zeros((len(state.outputs), space.size))
        for kind in np.unique(central):
            box = FixedSteps(lower=space.lower, upper=space.upper, steps=steps * (central == kind))
            slopes += box.derivatives(objective.residuals, state.point, state.outputs, bool(kind))
        state.slopes, state.origin = slopes, state.point

    def reweigh(self, state: ControlledState) -> None:
        """Choose the weights of regularisation mode for the Jacobian in hand."""
        if (mode := self.controls.regularisation) is None:
            return
        # PEST measures sensitivities by the base-10 logarithm.
        by_pest = state.jacobian * np.where(self.space.log, np.log(10), 1.0)
        groups = regularisation.group_weights(mode, by_pest)
        # A parameter that presses on a bound cannot help to meet the target.
        slope = (state.weights**2 * state.residuals) @ state.jacobian
        free = state.point != np.where(slope > 0, self.space.lower, self.space.upper)
        matrix = (groups[:, None] * state.jacobian * self.sizes(state.point))[:, free]
        factor = regularisation.weight_factor(mode, matrix, groups * state.residuals)
        state.weights = np.where(mode.rows < 0, 1.0, factor * groups)

    def advance(self, state: ControlledState, objective: Objective) -> bool:
        """Move to the best trial. Returns whether there was more than noise to gain."""
        trials = _Trials(self, state, objective)
        spare = max(len(state.residuals) - self.space.size, 1)
        if trials.model.greatest_gain() <= _TOLERANCE**2 * state.value / spare:
            return False
        radius = state.radius
        for _ in range(_BATCHES):
            steps = _distinct([trials.model.step(radius * multiple) for multiple in _RADII])
            best = trials.best_of(steps)
            if (gain := state.value - best.value) > 0:
                state.radius = next_radius(norm(best.step), gain, trials.model.gain(best.step))
                state.point, state.outputs = best.point, best.residuals
                return True
            radius = norm(steps[-1]) * _RADII[-1] / _RADII[0]
        return False

    def sizes(self, point: Array) -> Array:
        """The change in each parameter that counts as a step of length one."""
        space = self.space
        sizes = np.maximum(space.sizes(point), space.sizes(space.start))
        at_zero = _INCREMENTS_A_SIZE * self._increments(point, False) * (space.start == 0)
        return np.minimum(np.maximum(sizes, at_zero * ~space.log), space.upper - space.lower)

    def step_bounds(self, point: Array) -> tuple[Array, Array]:
        space = self.space
        ends = space.to_model(np.array([space.lower, space.upper]))
        allowed = np.clip(self.controls.limits.around(space.to_model(point)), *ends)
        lower, upper = (space.clip(space.from_model(end)) for end in allowed)
        return np.minimum(lower, point), np.maximum(upper, point)

    def _increments(self, point: Array, switched: bool) -> Array:
        space, values = self.space, self.space.to_model(point)
        width = space.upper - space.lower
        steps = self.controls.increments.at(values, switched)
        # PEST refuses a relative increment of zero. We step by a hundredth of a unit instead.
        unit = np.where(space.start == 0, np.minimum(width, 1), abs(space.start))
        steps = np.where(steps > 0, steps, np.where(space.log, values, unit) / _INCREMENTS_A_SIZE)
        steps = np.where(space.log, np.log1p(steps / np.where(space.log, values, 1)), steps)
        return np.minimum(steps, _WIDEST_INCREMENT * width)


class _Trials:
    """The linear model of one iteration, and the model runs that test its steps."""

    def __init__(
        self, descent: ControlledDescent, state: ControlledState, objective: Objective
    ) -> None:
        self._state, self._objective = state, objective
        self._sizes, self._bounds = descent.sizes(state.point), descent.step_bounds(state.point)
        matrix = state.weights[:, None] * state.jacobian * self._sizes
        if (most := descent.controls.most_directions) and most < min(matrix.shape):
            left, singular, right = np.linalg.svd(matrix, full_matrices=False)
            matrix = left[:, :most] * singular[:most] @ right[:most]
        lower, upper = ((bound - state.point) / self._sizes for bound in self._bounds)
        self.model = LinearModel(matrix, state.weights * state.residuals, lower, upper)

    def best_of(self, steps: list[Array]) -> Trial:
        trials, value = self._run(steps), self._state.value
        least = min(trial.value for trial in trials)
        promised = self.model.gain(steps[0])
        if value - least < _WORTH_BENDING * promised:
            ran = [trial for trial in trials if trial.value < np.inf]
            bent = [self.model.bent(t.step, self._weighted(t.residuals)) for t in ran]
            enough = min(least, value) - _WORTH_BENDING / 2 * promised
            trials += self._run([each[0] for each in bent if each and each[1] < enough])
        return min(trials, key=lambda trial: trial.value)

    def _weighted(self, outputs: Array) -> Array:
        return self._state.weights * outputs[..., : len(self._state.weights)]

    def _run(self, steps: list[Array]) -> list[Trial]:
        if not steps:
            return []
        (lower, upper), moves = self._bounds, np.array(steps)
        points = np.clip(self._state.point + moves * self._sizes, lower, upper)
        points = np.where(moves <= self.model.lower, lower, points)
        points = np.where(moves >= self.model.upper, upper, points)
        rows, _ = self._objective.residuals(points)
        values = np.fmin(np.square(self._weighted(rows)).sum(axis=1), np.inf)
        return [Trial(*each) for each in zip(steps, points, rows, values.tolist(), strict=True)]


def _distinct(steps: list[Array]) -> list[Array]:
    """Radii that the full step fits into all give that step, which is worth one run."""
    kept = steps[:1]
    for step in steps[1:]:
        if norm(step - kept[-1]) > 0.1 * norm(kept[-1]):
            kept.append(step)
    return kept
