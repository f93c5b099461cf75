"""A Jacobian by differences along the few directions that the readings can see.

A function may have hundreds of nodes, of which the readings fix a dozen smooth combinations. The
steps need derivatives along those alone. The rest are measured once, when the steps are over.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil

import numpy as np

from pqpso.arrays import Array
from pqpso.evaluation import Guess, Request
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.fit import Fit, Jacobian
from pqpso.numerics.differences import derivatives, probes
from pqpso.optimizers.objective import Objective

# A function gets this many directions for each degree of freedom that it takes, and no fewer than
# the second number. Where the readings see them all, their count thus grows at every step.
_DIRECTIONS_A_FREEDOM, _FEWEST_DIRECTIONS = 1.6, 7
# A Jacobian that has changed by less than this share still serves for the limits.
SAME_JACOBIAN = 0.05
# One that has changed by this share is worse than nothing in the directions not measured.
_STALE = 0.5
# A node this near a bound, as a share of its function's size, can only move away from it.
_AT_BOUND = 0.01


def measure(context: Context, fit: Fit, objective: Objective) -> Array:
    """The Jacobian at the fit's point, from the model itself if it gives one."""
    assert fit.residuals is not None
    kept = fit.jacobian
    if kept is not None and np.array_equal(kept.point, fit.point) and not fit.differences.outdated:
        return kept.matrix
    if kept is not None and (moved := _short_move(context, fit, fit.point)) is not None:
        kept.point, kept.drift = fit.point, kept.drift + moved
        return kept.matrix
    if (exact := objective.jacobian(fit.point, fit.residuals)) is not None:
        return exact
    directions = None if kept is None else inside(context, fit.point, kept.directions)
    found = derivatives(
        fit.differences, context.plain, objective.residuals, fit.point, fit.residuals, directions
    )
    if kept is None or directions is None:
        fit.jacobian = Jacobian(matrix=found, point=fit.point)
        return found
    taken = found.any(axis=0)
    found, directions = found[:, taken], directions[taken]
    before = kept.matrix if kept.matrix.size else np.zeros((len(found), len(fit.point)))
    change = found - before @ directions.T
    drift = float(np.linalg.norm(change) / (np.linalg.norm(found) or 1.0))
    if drift > _STALE:
        before, change, kept.drift = np.zeros_like(before), found, np.inf
    # In fractions the directions are of one scale, whatever the units.
    update = (
        change @ np.linalg.pinv(directions.T / context.space.width[:, None]) / context.space.width
    )
    kept.drift += drift
    kept.matrix, kept.point = before + update, fit.point
    return kept.matrix


def guesses_at(
    context: Context, fit: Fit, objective: Objective, point: Array, chance: float
) -> Iterator[Guess]:
    """What `measure` will ask for, should the fit move to this point."""
    if context.linear or _short_move(context, fit, point) is not None:
        return
    if context.model.has_jacobian:
        yield objective.guess(chance, Request.JACOBIAN, point[None])
        return
    directions = inside(context, point, fit.jacobian.directions if fit.jacobian else None)
    # The noise is measured first, and most models have none.
    smooth = [replace(fit.differences, noise=0.0)] if fit.differences.noise is None else []
    for differences in (fit.differences, *smooth):
        points = probes(differences, context.plain, point, directions)
        yield objective.guess(chance, Request.RESIDUALS, points)


def choose_directions(context: Context, fit: Fit) -> None:
    """Say where to measure next: along each number, and each function's least penalised shapes."""
    if context.model.has_jacobian or not context.space.functions:
        return
    if fit.jacobian is None:
        fit.jacobian = Jacobian(matrix=np.empty(0), point=np.empty(0), drift=np.inf)
    space, regulariser = context.space, context.regulariser
    freedoms = np.zeros(space.size)
    if fit.linearised is not None:
        freedoms = fit.linearised.resolutions(regulariser.penalty(fit.smoothings))
    evenly = regulariser.penalty([replace(each, lambda_=1.0) for each in fit.smoothings]).matrix
    rows = []
    for unknown, block in space.blocks:
        count = max(ceil(_DIRECTIONS_A_FREEDOM * freedoms[block].sum()), _FEWEST_DIRECTIONS)
        shapes = np.eye(unknown.size)
        if 2 * count < unknown.size:
            shapes = _smoothest(evenly[:, block], count)
        rows.append(np.zeros((len(shapes), space.size)))
        rows[-1][:, block] = shapes * space.width[block]
    directions = np.vstack(rows)
    fit.jacobian.directions = directions if len(directions) < space.size else None


def inside(context: Context, point: Array, directions: Array | None) -> Array | None:
    """Directions that span these, and along which no node leaves its bounds at once."""
    if directions is None:
        return None
    space = context.space
    near = _AT_BOUND * np.maximum(space.sizes(point), 1e-3 * space.width)
    inward = ((point - space.lower < near) * 1.0 - (space.upper - point < near)) * space.width
    blocked = (directions[:, inward != 0] != 0).any(axis=1)
    if not blocked.any():
        return directions
    lifts = abs(directions / space.width).max(axis=1) * blocked
    return np.vstack([directions + 1.5 * lifts[:, None] * inward, inward])


def _short_move(context: Context, fit: Fit, point: Array) -> float | None:
    """The way to this point as a share of the unknowns' sizes, if the Jacobian will still serve."""
    kept = fit.jacobian
    if kept is None or kept.directions is None or fit.differences.outdated:
        return None
    if kept.drift > SAME_JACOBIAN / 2:
        return None
    lengths = np.maximum(fit.differences.lengths(context.plain, point), 1e-300)
    moved = float(np.linalg.norm((point - kept.point) / lengths * context.space.metric))
    return moved if kept.drift + moved <= SAME_JACOBIAN / 2 else None


def _smoothest(penalty: Array, count: int) -> Array:
    """The shapes that cost least. A little of their slope breaks ties, as under `size`."""
    slopes = np.diff(np.eye(penalty.shape[1]), axis=0)
    tie_break = 1e-3 * np.linalg.norm(penalty, axis=0).min() * slopes
    return np.linalg.svd(np.vstack([penalty, tie_break]), full_matrices=False)[2][-count:]
