"""The hybrid's stage that searches the whole range of each parameter, one at a time.

Where the effects of the parameters add up, the best value of each gives the global minimum, among
however many local ones. A line is sampled where the least curvature would reach a new record
(the STEP rule of Swarzberg et al. 1994), and at the vertices of parabolas through its dips.
"""

from dataclasses import dataclass
from statistics import median
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array
from pqpso.optimizers.hybrid.explorers import Explorer
from pqpso.optimizers.hybrid.minima import Minima
from pqpso.optimizers.method import State
from pqpso.optimizers.objective import Landscape, Objective

_FIRST_SAMPLES = 8
_SAMPLES = 4
# A line gets this many batches, or the larger number if the effects of the parameters add up.
_BATCHES, _BATCHES_IF_SEPARABLE = 4, 50


@dataclass(kw_only=True)
class CoordinateState(State):
    """Each line has rows of (place, value) in order of place. All pass through `base`."""

    rng: Generator
    base: Array
    base_value: float
    lines: list[Array]
    separable: bool = False


class CoordinateSearch(Explorer[CoordinateState]):
    name: ClassVar[str] = "coordinates"
    most_starts: ClassVar[int | None] = 1

    def share(self, landscape: Landscape) -> float:
        """A fit often has one frequency or position wrong, which a line through it shows."""
        return 1.0 if landscape.has_residuals else 0.3

    def begin(
        self, landscape: Landscape, rng: Generator, minima: Minima, turn: int
    ) -> CoordinateState:
        best = minima.base(turn)
        lines = [np.array([[place, best.value]]) for place in best.point]
        return CoordinateState(
            stage=self.name, rng=rng, base=best.point, base_value=best.value, lines=lines
        )

    def step(self, state: CoordinateState, objective: Objective) -> None:
        if state.iteration == 0:
            _sample(state, objective, _first_places(state, objective.landscape))
            state.separable = _effects_add_up(state, objective)
        else:
            _sample(state, objective, [_next_places(line) for line in state.lines])
        state.iteration += 1
        if state.iteration >= (_BATCHES_IF_SEPARABLE if state.separable else _BATCHES):
            state.status = "budget"

    def candidates(self, state: CoordinateState) -> tuple[Array, Array]:
        """The best of every line at once if their effects add up, or else each line's other dip."""
        if state.separable:
            places, values = np.array([line[line[:, 1].argmin()] for line in state.lines]).T
            return places[None], state.base_value + (values - state.base_value).sum(keepdims=True)
        places, values = np.array(list(map(_other_dip, state.lines, state.base))).T
        return np.where(np.eye(len(places), dtype=bool), places, state.base), values


def _other_dip(line: Array, base: float) -> tuple[float, float]:
    """The lowest sample that lies below its neighbours, but for the base. Infinite if none does."""
    places, values = line.T
    padded = np.pad(values, 1, constant_values=np.inf)
    dips = np.where(
        (values < padded[:-2]) & (values <= padded[2:]) & (places != base), values, np.inf
    )
    return places[dips.argmin()], dips.min()


def _first_places(state: CoordinateState, landscape: Landscape) -> list[Array]:
    inner = _FIRST_SAMPLES - 2
    shares = np.concatenate([[0, 1], (np.arange(inner) + state.rng.random(inner)) / inner])
    ranges = zip(landscape.lower, landscape.upper, strict=True)
    return [np.minimum(low + shares * (high - low), high) for low, high in ranges]


def _sample(state: CoordinateState, objective: Objective, places: list[Array]) -> None:
    places = [
        np.array(sorted({*new.tolist()} - {*line[:, 0].tolist()}))
        for new, line in zip(places, state.lines, strict=True)
    ]
    axes = np.repeat(np.arange(len(places)), [len(new) for new in places])
    if not len(axes):
        return
    points = np.tile(state.base, (len(axes), 1))
    points[np.arange(len(axes)), axes] = np.concatenate(places)
    values = objective.values(points)
    for axis, new in enumerate(places):
        line = np.vstack([state.lines[axis], np.column_stack([new, values[axes == axis]])])
        state.lines[axis] = line[line[:, 0].argsort()]


def _effects_add_up(state: CoordinateState, objective: Objective) -> bool:
    """Move every parameter at once, and compare with the sum of the single moves."""
    middling = [line[line[:, 1].argsort()[len(line) // 2]] for line in state.lines]
    point, values = np.array(middling).T
    expected = float((values - state.base_value).sum())
    found = float(objective.values(point[None])[0]) - state.base_value
    return abs(found - expected) < 1e-6 * abs(expected)


def _next_places(line: Array) -> Array:
    places, values = line.T
    worst = values[np.isfinite(values)].max()
    if worst == values.min():
        return np.empty(0)
    heights = (np.minimum(values, worst) - values.min()) / (worst - values.min())
    shares = (places - places[0]) / (places[-1] - places[0])
    # A new record must beat the old by this much, or the search would only refine the old.
    typical = median(heights.tolist())
    roots = np.sqrt(heights + (0.01 * typical + 1e-12))
    ease = np.diff(shares) / (roots[:-1] + roots[1:])
    middles = (shares[:-1] + shares[1:])[np.argsort(-ease, kind="stable")] / 2
    dips = _vertices(shares, heights, 1e-4 * typical)[: _SAMPLES // 2]
    chosen = np.concatenate([dips, middles])[:_SAMPLES]
    return np.minimum(places[0] + chosen * (places[-1] - places[0]), places[-1])


def _vertices(places: Array, heights: Array, margin: float) -> Array:
    """Where the parabolas through the dips promise a record by this margin, the lowest first."""
    with np.errstate(all="ignore"):
        slopes = np.diff(heights) / np.diff(places)
        bend = np.diff(slopes) / (places[2:] - places[:-2])
        vertex = (places[:-2] + places[1:-1] - slopes[:-1] / bend) / 2
        bottom = heights[1:-1] - bend * (vertex - places[1:-1]) ** 2
        promising = (slopes[:-1] < 0) & (slopes[1:] > 0) & (bottom < -margin)
    return vertex[promising][bottom[promising].argsort()]
