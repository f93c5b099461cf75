"""Whether the model is nearly linear across the limits, as they assume. It takes four runs.

The model runs at both limits of the two least certain values, with the other unknowns where the
covariance puts them. The residuals there differ from the linearised ones by a bend. The part of it
that a step can undo moves the limits by that step. The rest raises or lowers the misfit, and so
draws them in or lets them out. These are the two curvatures of Bates and Watts (1980).

The limits are those that the user is given. A bend grows as the square of the step, so limits that
were widened for some doubt are more at risk, not less.
"""

import numpy as np

from pqpso.arrays import Array, Indices, row_norms
from pqpso.inverse.uncertainty.laplace import Laplace
from pqpso.optimizers.objective import Objective

# Both limits in each of two directions.
_MOST_RUNS = 4
# A number's limit may be off by this share of its distance from the answer. On NIST's sets, this
# is passed wherever samples move a limit outwards by as much.
_TOLERATED = 1 / 3
# A band promises only to hold most of its points. A bend moves both edges the same way, so one
# gains much of what the other loses: with this mean error it still holds nine points in ten.
_TOLERATED_IN_BAND = 2 / 3
# Values as correlated as this lie along one direction.
_SAME_DIRECTION = 0.9
# A bound may shorten a step to this share, below which it shows nothing.
_SHORTEST = 0.25
# A misfit within this many σ² of the linearised one hides no bend that matters.
_AS_FORETOLD = 0.5
# Residuals within this many times the model's own error bend by that error alone.
_NEAR_FLOOR = 10.0


def check_linearity(posterior: Laplace, objective: Objective) -> list[str]:
    """A warning if the limits fail the test. It is left out where the budget has no room."""
    context, fit = posterior.context, posterior.fit
    jitter = (fit.differences.noise or 0.0) / np.sqrt(len(posterior.residuals))
    is_exact = posterior.sigma <= max(_NEAR_FLOOR * jitter, posterior.problem.noise.floor)
    if context.linear or is_exact or not posterior.converged or objective.remaining < _MOST_RUNS:
        return []
    steps, probed = _steps_to_limits(posterior)
    if not len(steps):
        return []
    rows, values = objective.residuals(context.space.moved(fit.point, steps))
    ran = np.isfinite(values)
    steps, probed, rows = steps[ran], probed[ran], rows[ran]
    if not ran.any() or _is_as_foretold(posterior, steps, rows):
        return []
    if (slopes := _jacobian(posterior, objective)) is None:
        return []
    errors = _errors(posterior, steps, probed, rows, slopes * context.space.width)
    failing = [
        (error, unknown.name)
        for unknown, block in context.space.blocks
        if (error := errors[block].mean())
        > (_TOLERATED if unknown.grid is None else _TOLERATED_IN_BAND)
    ]
    if not failing:
        return []
    error, name = max(failing)
    amount = min(round(100 * error, -1), 100)
    return [
        f"The model is far from linear within the limits, so a limit of {name} may be off by "
        f"{amount:.0f} % or more of its distance from the estimate. For limits that assume no "
        "linearity, add --samples 1000 (samples=1000 in Python), with --resume to keep this search."
    ]


def _steps_to_limits(posterior: Laplace) -> tuple[Array, Indices]:
    """Steps in fractions that stay within the bounds, and the value whose limit each aims at."""
    space, root = posterior.context.space, posterior.root
    std = np.maximum(row_norms(root), 1e-300)
    doubt = np.concatenate([std[block] / posterior.magnitude(block) for _, block in space.blocks])
    to_limits, probed = list[Array](), list[int]()
    while len(probed) < _MOST_RUNS and doubt[index := int(doubt.argmax())] > 0:
        along = root @ (root[index] / std[index])
        doubt[abs(along) > _SAME_DIRECTION * std] = 0
        to_limit = along * (posterior.quantile * posterior.std[index] / std[index])
        to_limits += [to_limit, -to_limit]
        probed += [index, index]
    steps, (down, up) = np.reshape(to_limits, (-1, space.size)), space.room(posterior.fit.point)
    with np.errstate(all="ignore"):
        reach = abs(np.where(steps > 0, up, down) / steps)
    # A function may rest on a bound, and is clipped there.
    shares = np.fmin.reduce(reach[:, posterior.context.priors.columns], axis=1, initial=1.0)
    kept = shares >= _SHORTEST
    return (shares[:, None] * steps).clip(down, up)[kept], np.array(probed, dtype=int)[kept]


def _is_as_foretold(posterior: Laplace, steps: Array, rows: Array) -> bool:
    """A quick test that needs no Jacobian, which a model that has its own would have to run for."""
    if posterior.fit.loss.robust:
        return False
    found = np.square(posterior.whiten(rows)).sum(axis=1)
    foretold = np.array([posterior.problem.misfit(step) for step in steps])
    return bool((abs(found - foretold) < _AS_FORETOLD * posterior.sigma**2).all())


def _jacobian(posterior: Laplace, objective: Objective) -> Array | None:
    fit, model = posterior.fit, posterior.context.model
    if fit.jacobian is not None and np.array_equal(fit.jacobian.point, fit.point):
        return fit.jacobian.matrix
    is_affordable = objective.remaining >= model.jacobian_blocks
    return objective.jacobian(fit.point, posterior.residuals) if is_affordable else None


def _errors(posterior: Laplace, steps: Array, probed: Indices, rows: Array, slopes: Array) -> Array:
    """For each value, the most that a limit is off, as a share of its distance from the answer."""
    loss, whiten = posterior.fit.loss, posterior.whiten
    scale = np.sqrt(loss.stiffness) / posterior.sigma
    bends = scale * whiten(rows - posterior.residuals - steps @ slopes.T)
    residuals, slopes = scale * loss.tamed(whiten(posterior.residuals)), scale * whiten(slopes.T).T
    half_widths = np.maximum(posterior.quantile * posterior.std, 1e-300)
    own = np.arange(len(steps)), probed
    # Where a bound cut a step short, the limits end there too.
    shares = np.maximum(abs(steps[own]) / half_widths[probed], _SHORTEST)
    # The rise of the objective at each limit, in σ², were the model linear.
    rises = np.square(half_widths[probed] / row_norms(posterior.root[probed]))

    def errors_by(root: Array) -> Array:
        tangents = slopes @ root
        pulls = bends @ tangents
        moves = -pulls @ root.T
        # A step that did only a part of what it should is continued, and its moves grow with it.
        outwards = moves[own] * np.sign(steps[own]) / (shares * half_widths[probed])
        done = np.maximum(1 - outwards, _SHORTEST)
        errors = (abs(moves) / (shares * done)[:, None]).max(axis=0) / half_widths
        # What the bend adds to that rise, once the step has undone what it can.
        rest = np.square(bends).sum(axis=1) - np.square(pulls).sum(axis=1) + 2 * bends @ residuals
        rest -= 2 * pulls @ (residuals @ tangents)
        np.maximum.at(errors, probed, abs(1 / np.sqrt(np.maximum(1 + rest / rises, 0.1)) - 1))
        return errors

    if not posterior.fit.smoothings:
        return errors_by(posterior.root)
    # As in the fit, a function's penalty moves no number that is doubted.
    errors = errors_by(posterior.root_with(posterior.prior + posterior.pins))
    if len(doubted := posterior.doubted_columns):
        errors[doubted] = errors_by(posterior.weak_root)[doubted]
    return errors
