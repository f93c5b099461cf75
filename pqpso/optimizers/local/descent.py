"""A trust-region descent to the nearest minimum: all that LM and quasi-Newton have in common.

Each iteration models the value as ‖As + b‖² plus a constant, and tries steps for two radii as
one batch. When progress stalls it looks for noise in the answers, then turns to central
differences, and only then stops.
"""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array, nothing
from pqpso.numerics.differences import Differences, typical_lengths, update_noise
from pqpso.numerics.tasks import Answers, Task, run, together
from pqpso.optimizers.local.trust_region import LinearModel
from pqpso.optimizers.method import Method, Settings, State
from pqpso.optimizers.objective import Landscape, Objective
from pqpso.optimizers.swarm.particles import scatter

FIRST_RADIUS = 0.3
_RANDOM_STARTS = 8
_PACE_ITERATIONS = 8
# Gains below this share of the gap to a better minimum elsewhere are not worth having.
_SHARE_OF_GAP = 1e-4
# A step this small a share of the box changes nothing.
_SHORTEST_STEP = 1e-18


@dataclass(kw_only=True)
class DescentState(State):
    """The descent begins at the best of `starts`. `answer` holds the residuals, or the value.

    `matrix` and `offset` are A and b, and `current` says that they belong to `point`. `rival` is
    the least value known elsewhere: a descent that will not beat it stops sooner.
    """

    stage: str = "descent"
    starts: Array
    point: Array
    value: float = np.inf
    answer: Array = field(default_factory=nothing)
    differences: Differences = field(default_factory=Differences)
    matrix: Array = field(default_factory=nothing)
    offset: Array = field(default_factory=nothing)
    current: bool = False
    radius: float = FIRST_RADIUS
    last_gain: float = np.inf
    noise_measured_at: float = np.inf
    rival: float = np.inf
    recent_values: list[float] = field(default_factory=list)
    # What the secant methods keep from one point to the next.
    previous_point: Array = field(default_factory=nothing)
    previous_gradient: Array = field(default_factory=nothing)
    curvature: Array = field(default_factory=nothing)


@dataclass(frozen=True, kw_only=True)
class Descent(Method[DescentState]):
    iterations: int = 1000
    # Gains below this share of the value end the descent.
    tolerance: ClassVar[float]

    @classmethod
    def build(cls, landscape: Landscape, settings: Settings) -> Method[Any]:
        return cls(iterations=settings.iterations or settings.evaluations or cls.iterations)

    @abstractmethod
    def ask(self, objective: Objective, points: Array) -> Answers:
        """Evaluate points in the form that this method works with."""

    @abstractmethod
    def linearise(self, state: DescentState, objective: Objective) -> Task[None]:
        """Set `matrix` and `offset` for the present point."""

    @abstractmethod
    def scales(self, state: DescentState, landscape: Landscape) -> Array:
        """The change in each parameter that counts as a step of length one."""

    @abstractmethod
    def resolution(self, state: DescentState) -> float:
        """The least change in the value that is not noise."""

    def outlook(self, state: DescentState, model: LinearModel) -> float:
        """How much there may still be to gain."""
        return model.greatest_gain()

    def slowing(self, state: DescentState) -> bool:
        """Whether the value is already close to the one that the descent will end at."""
        return False

    def trial_steps(self, state: DescentState, model: LinearModel) -> list[Array]:
        """A bold step, and a careful one unless the bold one is short already."""
        bold = model.step(2 * state.radius)
        if np.sqrt(bold @ bold) < 0.75 * state.radius:
            return [bold]
        return [bold, model.step(state.radius / 2)]

    def second_tries(self, model: LinearModel, steps: Array, answers: Answers) -> list[Array]:
        """Better steps, learnt from these that fell short of the model."""
        return []

    def start(self, landscape: Landscape, rng: Generator) -> DescentState:
        """From the user's start, or else from the best of a few random points."""
        if landscape.start is None:
            starts = scatter(landscape, _RANDOM_STARTS, rng)
        else:
            start = np.clip(landscape.start, landscape.lower, landscape.upper)
            starts = np.vstack([start, _beside(start, landscape)])
        return DescentState(starts=starts, point=starts[0])

    def start_at(self, point: Array) -> DescentState:
        return DescentState(starts=point[None].copy(), point=point.copy())

    def step(self, state: DescentState, objective: Objective) -> None:
        self.step_together([state], objective)

    def step_together(self, states: list[DescentState], objective: Objective) -> None:
        """One iteration of each of these descents, in shared batches."""
        tasks = [self._iterate(state, objective) for state in states]
        run(lambda points: self.ask(objective, points), together(tasks))

    def candidates(self, state: DescentState) -> tuple[Array, Array]:
        found = int(state.value < np.inf)
        return state.point[None][:found], np.full(found, state.value)

    def margin(self, state: DescentState) -> float:
        """How far apart in value two descents to this minimum may end."""
        if not state.matrix.size:
            return 0.0
        with np.errstate(all="ignore"):
            blur = 10 * self.resolution(state)
        return max(1e3 * self.tolerance * abs(state.value), blur if blur < np.inf else 0.0)

    def reach(self, state: DescentState, landscape: Landscape) -> Array:
        """How far apart in each parameter two descents to this minimum may end."""
        lengths = typical_lengths(landscape, state.point)
        with np.errstate(all="ignore"):
            blur = np.sqrt(self.margin(state) / np.square(state.matrix).sum(axis=0))
        return np.fmin(np.fmax(10 * blur, 1e-3 * lengths), 0.1 * lengths)

    def _iterate(self, state: DescentState, objective: Objective) -> Task[None]:
        if state.value == np.inf:
            yield from self._arrive(state, objective.landscape)
        if state.value < np.inf:
            if not state.current:
                yield from self.linearise(state, objective)
                state.current = True
            yield from self._advance(state, objective.landscape)
        state.iteration += 1
        if state.status == "running" and (state.iteration >= self.iterations or _outrun(state)):
            state.status = "budget"

    def _arrive(self, state: DescentState, landscape: Landscape) -> Task[None]:
        for points in (state.starts, _beside(state.starts[0], landscape)):
            rows, values = yield points
            if values.min() < np.inf:
                _move_to_best(state, points, (rows, values))
                return
        state.status = "budget"

    def _advance(self, state: DescentState, landscape: Landscape) -> Task[None]:
        scales = np.maximum(self.scales(state, landscape), 1e-300)
        room = (landscape.lower - state.point) / scales, (landscape.upper - state.point) / scales
        matrix = state.matrix * scales
        if not np.isfinite(state.offset @ matrix).all():
            state.status = "budget"
            return
        model = LinearModel(matrix, state.offset, *room)
        worthwhile = max(
            self.tolerance * abs(state.value),
            self.resolution(state) / 4,
            _SHARE_OF_GAP * (state.value - state.rival),
        )
        if self.outlook(state, model) <= worthwhile:
            yield from self._stall(state, landscape, suspicious=False)
            return
        steps = np.array(self.trial_steps(state, model))
        moves = abs(steps[0]) * scales > _SHORTEST_STEP * (landscape.upper - landscape.lower)
        if not (moves.any() and np.isfinite(steps).all()):
            state.status = "converged"
            return
        promised = model.gain(steps[0])
        gain = yield from self._try(state, landscape, model, scales, steps)
        if gain <= worthwhile and promised <= 10 * worthwhile:
            suspicious = model.greatest_gain() > 1e3 * worthwhile
            yield from self._stall(state, landscape, suspicious)

    def _try(
        self,
        state: DescentState,
        landscape: Landscape,
        model: LinearModel,
        scales: Array,
        steps: Array,
    ) -> Task[float]:
        """Take the best step if it gains, set the next radius, and return the gain."""
        origin, before = state.point, state.value
        lengths = np.sqrt(np.square(steps).sum(axis=1))
        points = np.clip(origin + steps * scales, landscape.lower, landscape.upper)
        answers = yield points
        _move_to_best(state, points, answers)
        if before - state.value < 0.5 * model.gain(steps[0]):
            retries = self.second_tries(model, steps, answers)
            if retries:
                points = np.clip(origin + retries * scales, landscape.lower, landscape.upper)
                _move_to_best(state, points, (yield points))
        gain = before - state.value
        if gain > 0:
            taken = (state.point - origin) / scales
            promised = model.gain(steps[abs(lengths - np.sqrt(taken @ taken)).argmin()])
            growth = 2 if gain > 0.75 * promised else 1 if gain > 0.25 * promised else 0.5
            state.radius = growth * float(np.sqrt(taken @ taken))
            state.last_gain = gain
        else:
            # A failed run says less about the model than a bad value does.
            state.radius = float(lengths.min()) / (8 if np.isfinite(answers[1]).all() else 4)
        return gain

    def _stall(self, state: DescentState, landscape: Landscape, suspicious: bool) -> Task[None]:
        """Stop, unless better derivatives may lead further."""
        differences = state.differences
        leading = state.value < state.rival - self.margin(state)
        moved_on = state.noise_measured_at - state.value > abs(state.value)
        differenced, misjudged = differences.slopes is not None, False
        if differenced and moved_on and (leading or suspicious or differences.noise):
            state.noise_measured_at = state.value
            misjudged = yield from update_noise(differences, landscape, state.point, state.answer)
        sharpen = leading and differenced and not differences.central
        if misjudged or sharpen:
            differences.central |= sharpen
            state.current, state.radius, state.last_gain = False, FIRST_RADIUS / 10, np.inf
            state.previous_point = np.empty(0)
        else:
            state.status = "converged"


def _outrun(state: DescentState) -> bool:
    """Whether, at its recent pace, the descent would take too long to catch up with its rival."""
    state.recent_values = [*state.recent_values[-_PACE_ITERATIONS:], state.value]
    if len(state.recent_values) <= _PACE_ITERATIONS:
        return False
    return state.recent_values[0] - state.value < 0.1 * (state.value - state.rival)


def _move_to_best(state: DescentState, points: Array, answers: Answers) -> None:
    rows, values = answers
    best = values.argmin()
    if values[best] < state.value:
        state.point, state.answer = points[best].copy(), rows[best].copy()
        state.value, state.current = float(values[best]), False


def _beside(point: Array, landscape: Landscape) -> Array:
    """Points to fall back on, should the model fail at this one."""
    farther = np.where(
        point - landscape.lower > landscape.upper - point, landscape.lower, landscape.upper
    )
    return point + np.array([[1e-8], [1e-6], [1e-4], [1e-3]]) * (farther - point)
