"""The Levenberg–Marquardt runs of `squads`: one from each shaman, all in step and without bounds.

Places are angles, in quarter turns, whose sines span the box (Vesselinov and Harp 2012, equations
5 to 7). The damping follows Nielsen (1999), as in the LevMar library that the paper uses.
The published success rates rest on it: the trust region of `lm` keeps to the nearest minimum, and
in its place `squads` solves the 10-dimensional Griewank function a third of the time.
"""

from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array, Indices, Mask
from pqpso.optimizers.objective import Objective

# LevMar starts at 1e-3. Starting near Gauss–Newton lets the first steps leap over shallow minima.
_FIRST_DAMPING = 1e-6
_TRIALS = 8
_STEP_TOLERANCE = 1e-10
_DIFFERENCE, _ROUGH_DIFFERENCE = 1e-7, 1e-3
# Jacobians are formed a few at a time, so that no batch holds many more residuals than this.
_BATCH_SIZE = 2**22


def to_shares(places: Array) -> Array:
    return (np.sin(np.pi / 2 * places) + 1) / 2


def to_places(shares: Array) -> Array:
    return np.arcsin(2 * shares - 1) / (np.pi / 2)


@dataclass
class Descents:
    """The Levenberg–Marquardt runs of `squads`, which step together.

    `damping` is relative to the largest curvature. `active` runs have not yet come to rest.
    """

    places: Array
    residuals: Array
    values: Array
    damping: Array
    active: Mask
    iteration: int = 0


def begin(places: Array, objective: Objective) -> Descents:
    residuals, values = _evaluate(places, objective)
    damping = np.full(len(places), _FIRST_DAMPING)
    return Descents(places, residuals, values, damping, np.isfinite(values) & (values > 0))


def advance(descents: Descents, objective: Objective) -> None:
    """One iteration of each active run: a Jacobian, then ever shorter steps until one gains."""
    (runs,) = descents.active.nonzero()
    size = len(runs) * descents.places.shape[1] * descents.residuals.shape[1]
    for group in np.array_split(runs, min(-(-size // _BATCH_SIZE), len(runs))):
        _step(descents, group, _jacobians(descents, group, objective), objective)
    descents.iteration += 1


def _jacobians(descents: Descents, runs: Indices, objective: Objective) -> Array:
    """By forward differences, indexed by run, coordinate and residual. A failed column is zero."""
    dimension = descents.places.shape[1]
    step = _ROUGH_DIFFERENCE if objective.landscape.rough else _DIFFERENCE
    probes = descents.places[runs, None] + step * np.eye(dimension)
    answers, values = _evaluate(probes.reshape(-1, dimension), objective)
    changes = answers.reshape(len(runs), dimension, -1) - descents.residuals[runs, None]
    return np.where(np.isfinite(values).reshape(-1, dimension, 1), changes / step, 0.0)


def _step(descents: Descents, runs: Indices, jacobians: Array, objective: Objective) -> None:
    axes, singular, frames = np.linalg.svd(jacobians, full_matrices=False)
    along = np.vecdot(frames, descents.residuals[runs, None])
    descents.active[runs] = False
    (trying,) = (singular[:, 0] > 0).nonzero()
    for attempt in range(1, _TRIALS + 1):
        if not len(trying):
            return
        rows, largest = runs[trying], singular[trying, :1]
        relative = singular[trying] / largest
        shrunk = relative**2 + descents.damping[rows, None]
        steps = -np.vecdot(axes[trying], (relative * along[trying] / shrunk / largest)[:, None])
        promised = (along[trying] ** 2 * (1 - (1 - relative**2 / shrunk) ** 2)).sum(axis=1)
        gained = _try(descents, rows, steps, promised, objective)
        descents.damping[rows[~gained]] *= 2.0**attempt
        moving = abs(steps).max(axis=1) > _STEP_TOLERANCE
        descents.active[rows] = gained & moving & (descents.values[rows] > 0)
        trying = trying[~gained & moving]


def _try(
    descents: Descents, rows: Indices, steps: Array, promised: Array, objective: Objective
) -> Mask:
    """Take the steps that gain, and relax their damping by how well the gain was foretold."""
    places = descents.places[rows] + steps
    residuals, values = _evaluate(places, objective)
    gain = descents.values[rows] - values
    gained = gain > 0
    if gained.any():
        won = rows[gained]
        ratio = gain[gained] / np.maximum(promised, gain)[gained]
        descents.damping[won] *= np.maximum(1 / 3, 1 - (2 * ratio - 1) ** 3)
        descents.places[won], descents.values[won] = places[gained], values[gained]
        descents.residuals[won] = residuals[gained]
    return gained


def _evaluate(places: Array, objective: Objective) -> tuple[Array, Array]:
    landscape = objective.landscape
    points = landscape.lower + to_shares(places) * (landscape.upper - landscape.lower)
    return objective.residuals(np.clip(points, landscape.lower, landscape.upper))
