"""A trust-region descent to the nearest minimum: all that LM and BFGS have in common.

Each iteration models the value as ‖As + b‖² plus a constant, and tries a step. When no step is
worth taking, the descent looks for noise in the answers and turns to central differences if it
needs them. Only then does it stop.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array, every, norm, nothing, some
from pqpso.evaluation import Guess
from pqpso.numerics.box import Answers
from pqpso.numerics.differences import Differences, sharpen, update_noise
from pqpso.numerics.trust_region import LinearModel, Trial
from pqpso.optimizers.local.region import Region
from pqpso.optimizers.local.search import LocalSearch, LocalState, Minimum
from pqpso.optimizers.method import Method, Settings
from pqpso.optimizers.objective import Landscape, Objective
from pqpso.optimizers.swarm.particles import scatter

# The constants were set on NIST's regressions and the bbob functions. Halving or doubling any of
# them moves the count of model runs by little.
FIRST_RADIUS = 0.6
# Further batches are tried only while the model has failed everywhere.
_RANDOM_STARTS, _BATCHES_OF_STARTS = 8, 32
# A descent is given up if this many iterations close less than this share of its gap to the record.
_PACE_ITERATIONS, _LEAST_PACE = 8, 0.1
# Gains below this share of that gap are not worth having.
_SHARE_OF_GAP = 1e-4
# After so many failed steps in a row, the derivatives may be mostly noise.
_SUSPECT_FAILURES = 4
# A step this small a share of a parameter's usual size changes nothing.
_SHORTEST_STEP = 1e-16
# A descent is inside a basin once a step cuts its distance from the minimum by the first factor,
# to within the second share of each parameter's size.
_CONTRACTION, _NEARBY = 0.4, 0.1


@dataclass(kw_only=True)
class DescentState(LocalState):
    """A descent, which begins at the best of `starts`. `answer` holds the residuals, or the value.

    `matrix` and `offset` are A and b at `origin`, the point that the last step began at.
    `outlook` is how much there seemed to be to gain from there. `failures` counts the steps that
    have failed in a row.
    """

    stage: str = "descent"
    starts: Array
    first_value: float = np.inf
    answer: Array = field(default_factory=nothing)
    differences: Differences = field(default_factory=Differences)
    origin: Array = field(default_factory=nothing)
    matrix: Array = field(default_factory=nothing)
    offset: Array = field(default_factory=nothing)
    radius: float = FIRST_RADIUS
    outlook: float = np.inf
    last_gain: float = np.inf
    failures: int = 0
    recent_values: list[float] = field(default_factory=list)
    # What the secant updates keep from one point to the next.
    gradient: Array = field(default_factory=nothing)
    curvature: Array = field(default_factory=nothing)

    @property
    def is_rough(self) -> bool:
        return bool(self.differences.noise)


@dataclass(frozen=True, kw_only=True)
class Descent(LocalSearch[DescentState]):
    iterations: int = 1000

    @classmethod
    def build(cls, landscape: Landscape, settings: Settings, **options: Any) -> Method[Any]:
        return cls(iterations=settings.iterations or settings.evaluations or 1000, **options)

    @abstractmethod
    def ask(self, objective: Objective, points: Array) -> Answers:
        """Evaluate points in the form that this method works with."""

    @abstractmethod
    def linearise(self, state: DescentState, objective: Objective) -> None:
        """Set `matrix` and `offset` for the present point. `origin` is still the last one."""

    @abstractmethod
    def scales(self, state: DescentState, landscape: Landscape) -> Array:
        """The change in each parameter that counts as a step of length one."""

    @abstractmethod
    def resolution(self, state: DescentState) -> float:
        """The least change in the value that is not noise."""

    @abstractmethod
    def least_gain(self, state: DescentState, landscape: Landscape) -> float:
        """The descent has converged once there is no more than this to gain."""

    @abstractmethod
    def try_steps(
        self, state: DescentState, objective: Objective, region: Region, step: Array, last: bool
    ) -> tuple[Trial, float]:
        """The best trial of this step and its variants, and the radius for the next.

        `last` says that the descent means to end after it.
        """

    def outlook(self, state: DescentState, model: LinearModel) -> float:
        """How much there may still be to gain."""
        return model.greatest_gain()

    def precision_needed(self, state: DescentState, model: LinearModel) -> float:
        """The relative error that the last derivatives may have."""
        return 0.0

    def has_stalled(self, state: DescentState, region: Region) -> bool:
        """Whether a descent that can get no further is clearly short of a minimum."""
        return False

    @abstractmethod
    def after_trial(
        self, state: DescentState, objective: Objective, point: Array, chance: float
    ) -> Guess:
        """The derivatives that the next iteration will ask for, if it begins at this point."""

    def useful_width(self, landscape: Landscape) -> int:
        """A step and a shorter one, each with its derivatives."""
        exact = landscape.has_jacobian if landscape.has_residuals else landscape.has_gradient
        return 2 * (1 + (landscape.jacobian_blocks if exact else landscape.dimension))

    def start(self, landscape: Landscape, rng: Generator) -> DescentState:
        """From the user's start, or else from the best of a few random points."""
        if landscape.start is not None:
            return self.start_at(landscape.clip(landscape.start))
        starts = scatter(landscape, _RANDOM_STARTS * _BATCHES_OF_STARTS, rng)
        return DescentState(starts=starts, point=starts[0])

    def start_at(self, point: Array, earlier: DescentState | None = None) -> DescentState:
        state = DescentState(starts=point[None].copy(), point=point.copy())
        state.differences.start = state.point
        if earlier is not None and earlier.differences.noise is not None:
            state.differences.rough = earlier.differences.noise > 0
            state.differences.noise = None if state.differences.rough else 0.0
        return state

    def step(self, state: DescentState, objective: Objective) -> None:
        # Far from a fit a model's answers can overflow any formula, so results are checked.
        with np.errstate(all="ignore"):
            if state.value < np.inf or self._arrive(state, objective):
                if state.differences.outdated or state.origin.tobytes() != state.point.tobytes():
                    self.linearise(state, objective)
                    state.origin = state.point
                self._advance(state, objective)
        state.iteration += 1
        if state.status == "running" and (state.iteration >= self.iterations or _outrun(state)):
            state.status = "budget"

    def margin(self, state: DescentState) -> float:
        if not state.matrix.size:
            return 0.0
        with np.errstate(all="ignore"):
            blur = 10 * self.resolution(state)
        return max(self.value_tolerance(state), blur if blur < np.inf else 0.0)

    @abstractmethod
    def value_tolerance(self, state: DescentState) -> float:
        """How far above a minimum, noise aside, a converged descent may be at the very most."""

    def minimum(self, state: DescentState, landscape: Landscape) -> Minimum:
        least = min(state.value, state.record)
        # Values near zero differ by rounding alone, and a poor minimum is found only roughly.
        rounding, roughness = 1e-15 * (state.first_value - least), state.value - least
        margin = max(self.margin(state), rounding, 10 * _SHARE_OF_GAP * roughness)
        lengths = state.differences.lengths(landscape, state.point)
        with np.errstate(all="ignore"):
            blur = np.sqrt(margin / np.square(state.matrix).sum(axis=0))
        return Minimum(
            point=state.point,
            value=state.value,
            margin=margin,
            radii=np.fmin(np.fmax(10 * blur, 1e-3 * lengths), _NEARBY * lengths),
            on_plateau=state.differences.on_plateau(landscape, state.point),
            descent=state,
        )

    def joins(self, state: DescentState, minimum: Minimum, landscape: Landscape) -> bool:
        if state.value < minimum.value - minimum.margin:
            return False
        if minimum.holds(state.point):
            return True
        if not state.origin.size:
            return False
        # The descent's own curvature must explain how far above the minimum it is.
        away = state.point - minimum.point
        rise = state.matrix.dot(away)
        foretold = float(rise.dot(rise))
        if not foretold / 2 <= state.value - minimum.value <= 2 * foretold:
            return False
        lengths = np.maximum(state.differences.lengths(landscape, minimum.point), 1e-300)
        now, before = abs(away / lengths).max(), abs((state.origin - minimum.point) / lengths).max()
        return bool(now <= min(_CONTRACTION * before, _NEARBY))

    def _arrive(self, state: DescentState, objective: Objective) -> bool:
        for points in _first_batches(state.starts, objective.landscape):
            if len(points) == 1:
                objective.expect(lambda: [self.after_trial(state, objective, state.point, 1.0)])
            rows, values = self.ask(objective, points)
            best = values.argmin()
            if values[best] < np.inf:
                _move(state, Trial(nothing(), points[best], rows[best], float(values[best])))
                state.first_value, state.differences.start = state.value, state.point
                state.starts = state.point[None]
                return True
        state.status = "budget"
        return False

    def _advance(self, state: DescentState, objective: Objective) -> None:
        landscape = objective.landscape
        region = self.region(state, landscape)
        model = region.model
        if not every(np.isfinite(model.slope)):
            state.status = "budget"
            return
        step = model.step(state.radius)
        shortest = _SHORTEST_STEP * state.differences.usual_sizes(landscape)
        wanted = max(self.least_gain(state, landscape), self.resolution(state) / 4)
        worthwhile = max(wanted, _SHARE_OF_GAP * (state.value - state.record))
        promised, outlook = model.gain(step), self.outlook(state, model)
        if not every(np.isfinite(step)) or not some(abs(step) * region.scales > shortest):
            self._settle(state, objective, region, suspicious=False)
            return
        before, last = state.value, outlook <= worthwhile
        trial, radius = self.try_steps(state, objective, region, step, last)
        # A short step that went well is no reason to trust the model less far.
        state.radius = max(radius, state.radius) if radius > 1.01 * norm(step) else radius
        state.outlook = outlook
        gain = before - trial.value
        state.failures = 0 if gain > 0 else state.failures + 1
        if gain > 0:
            _move(state, trial)
            state.last_gain = gain
        if last or (gain <= worthwhile and promised <= 10 * worthwhile):
            self._settle(state, objective, region, model.greatest_gain() > 1e3 * worthwhile)
        elif state.failures == _SUSPECT_FAILURES and state.differences.noise is None:
            self._check_noise(state, objective)

    def region(self, state: DescentState, landscape: Landscape) -> Region:
        return Region(
            landscape, state.point, state.matrix, state.offset, self.scales(state, landscape)
        )

    def _check_noise(self, state: DescentState, objective: Objective) -> None:
        if state.differences.slopes is not None:
            ask = partial(self.ask, objective)
            update_noise(state.differences, objective.landscape, ask, state.point, state.answer)
            if state.differences.outdated:
                _begin_afresh(state)

    def _settle(
        self, state: DescentState, objective: Objective, region: Region, suspicious: bool
    ) -> None:
        """Stop, unless better derivatives may lead further. `suspicious` steps broke a promise."""
        differences, landscape = state.differences, objective.landscape
        leading = state.value < state.record - self.margin(state)
        if leading:
            precision = 0.0 if suspicious else self.precision_needed(state, region.model)
            ask = partial(self.ask, objective)
            if sharpen(differences, landscape, ask, state.point, state.answer, precision):
                _begin_afresh(state)
        elif (suspicious and differences.noise is None) or (
            differences.noise and not differences.knows_noise(state.point)
        ):
            self._check_noise(state, objective)
        if not differences.outdated:
            state.status = "stalled" if self.has_stalled(state, region) else "converged"


def _begin_afresh(state: DescentState) -> None:
    state.radius, state.last_gain, state.failures = FIRST_RADIUS / 10, np.inf, 0
    state.origin, state.recent_values = nothing(), []


def _outrun(state: DescentState) -> bool:
    """Whether, at its recent pace, the descent would take too long to catch up with the record."""
    state.recent_values = [*state.recent_values[-_PACE_ITERATIONS:], state.value]
    if len(state.recent_values) <= _PACE_ITERATIONS:
        return False
    return state.recent_values[0] - state.value < _LEAST_PACE * (state.value - state.record)


def _move(state: DescentState, trial: Trial) -> None:
    state.point, state.answer, state.value = trial.point.copy(), trial.residuals.copy(), trial.value


def _first_batches(starts: Array, landscape: Landscape) -> Iterator[Array]:
    """The starts, and then points beside the first, should the model fail at them all."""
    for first in range(0, len(starts), _RANDOM_STARTS):
        yield starts[first : first + _RANDOM_STARTS]
    point = starts[0]
    lower, upper = landscape.plausible_range(point)
    farther = np.where(point - lower > upper - point, lower, upper)
    yield point + np.array([[1e-8], [1e-6], [1e-4], [1e-3]]) * (farther - point)
