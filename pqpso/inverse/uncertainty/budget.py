"""Where each unknown's uncertainty comes from, and what an error in an exact input would add."""

from contextlib import suppress

import numpy as np

from pqpso.arrays import Array, rms
from pqpso.evaluation import BudgetSpent, Request
from pqpso.inverse.estimate import Sensitivity
from pqpso.inverse.problem.definition import Measurements
from pqpso.inverse.problem.exact_inputs import ExactInput, exact_inputs, is_own
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.state import Limits
from pqpso.inverse.solve.subspace import measure
from pqpso.inverse.uncertainty.laplace import Laplace
from pqpso.optimizers.objective import Objective

NOISE = "noise"
# Bounds that make up less of any variance than this are left out of the budgets.
_LEAST_SHARE = 0.005
# With 2,000 numbers, this many causes of each make a result of some megabytes.
_MOST_CAUSES = 100
# A user's own model is run for its exact inputs if they are a handful, or add a tenth to the runs.
_HANDFUL, _SHARE_OF_RUNS = 4, 0.1
# For each unknown these few are kept, unless they move it by under a thousandth of its limits.
_KEPT, _NEGLIGIBLE = 3, 1e-3


def budgets(posterior: Laplace) -> dict[str, dict[str, float]]:
    """For each unknown, the shares of its variance by cause. They add up to one.

    The noise gets what the priors and bounds leave, with the smoothing that it forces.
    """
    space, priors = posterior.context.space, posterior.context.priors
    causes, parts = posterior.from_priors[0], np.square(posterior.from_priors[1])
    if not len(causes):
        return {unknown.name: {NOISE: 1.0} for unknown, _ in space.blocks}
    weights = np.square(space.stretch(posterior.fit.point))
    totals = [float(weights[block] @ posterior.std[block] ** 2) or 1.0 for _, block in space.blocks]
    shares = np.array([weights[block] @ parts[block] for _, block in space.blocks])
    shares /= np.maximum(totals, shares.sum(axis=1))[:, None]
    listed = priors.stated[causes] | (shares.max(axis=0) > _LEAST_SHARE)
    names = [space.numbers[index][0].name for index in causes[listed]]
    names = [f"{name} (prior)" if name == NOISE else name for name in names]
    if len(names) > _MOST_CAUSES:
        # Each unknown keeps its own largest causes, or the table would grow as their count squared.
        return {
            unknown.name: _largest(names, row)
            for (unknown, _), row in zip(space.blocks, shares[:, listed], strict=True)
        }
    return {
        unknown.name: {NOISE: max(1 - sum(row), 0.0), **dict(zip(names, row, strict=True))}
        for (unknown, _), row in zip(space.blocks, shares[:, listed].tolist(), strict=True)
    }


def _largest(names: list[str], shares: Array) -> dict[str, float]:
    kept = {names[index]: float(shares[index]) for index in np.argsort(-shares)[:_MOST_CAUSES]}
    others = max(float(shares.sum()) - sum(kept.values()), 0.0)
    return {NOISE: max(1 - float(shares.sum()), 0.0), **kept, "other priors": others}


def inputs_to_try(context: Context, objective: Objective) -> list[ExactInput]:
    """All the exact inputs, or none if that would take too many runs."""
    inputs = [] if context.problem.controls else exact_inputs(context.model)
    allowed = objective.remaining - context.model.jacobian_blocks
    if inputs and is_own(context.model):
        allowed = min(allowed, max(_HANDFUL, int(_SHARE_OF_RUNS * objective.evaluate.used)))
    return inputs if len(inputs) <= allowed else []


def sensitivities(
    posterior: Laplace, limits: Limits, inputs: list[ExactInput], objective: Objective
) -> dict[str, list[Sensitivity]]:
    """For each unknown, the exact inputs that move it most. Each input takes one model run."""
    space, data = posterior.context.space, posterior.context.problem.measurements
    shifts = np.zeros((len(inputs), space.size))
    with suppress(BudgetSpent):
        shifts = _shifts(posterior, inputs, objective)
    found = {}
    for unknown, block in space.blocks:
        half_width = rms(limits.upper[block] - limits.lower[block]) / 2 or np.inf
        moves = [
            Sensitivity(
                input=exact.key or _sensor_at(exact.x, data),
                change=exact.change,
                shift=float(shift[block][0]) if unknown.grid is None else rms(shift[block]),
                half_widths=rms(shift[block]) / half_width,
            )
            for exact, shift in zip(inputs, shifts, strict=True)
        ]
        moves.sort(key=lambda each: -each.half_widths)
        found[unknown.name] = [each for each in moves[:_KEPT] if each.half_widths > _NEGLIGIBLE]
    return found


def _shifts(posterior: Laplace, inputs: list[ExactInput], objective: Objective) -> Array:
    """How the answer would move, in the user's units, were each input that much larger."""
    context, fit, space = posterior.context, posterior.fit, posterior.context.space
    slopes = fit.noise.whiten(measure(context, fit, objective) * space.width)
    point = space.to_model(fit.point)
    rows = np.column_stack([np.tile(point, (len(inputs), 1)), np.arange(len(inputs))])
    answers = objective.evaluate(Request.INPUT_CHANGED, rows)
    ran = np.nan_to_num(answers).any(axis=1, keepdims=True)
    changes = posterior.whiten(np.where(ran, answers - posterior.residuals, 0.0))
    steps = posterior.response(fit.loss.stiffness * changes @ slopes)
    return np.outer([each.sign for each in inputs], space.width * space.stretch(fit.point)) * steps


def _sensor_at(x: float | None, data: Measurements) -> str:
    there = np.flatnonzero(data.columns["x"] == x)
    if data.labels is None or not len(there):
        return f"the sensor at x = {x:g}"
    return f"x of {data.labels[there[0]]}"
