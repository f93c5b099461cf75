"""An objective's derivatives: the model's own where it has them, or else by differences."""

from contextlib import suppress
from functools import partial

import numpy as np

from pqpso.arrays import Array
from pqpso.evaluation import BudgetSpent
from pqpso.numerics.differences import Differences, derivatives, update_noise
from pqpso.numerics.noise import NOISE_POINTS
from pqpso.numerics.tasks import Answers, run
from pqpso.optimizers.objective import Objective


def value_rows(objective: Objective, points: Array) -> Answers:
    """The counterpart of `Objective.residuals` for a plain objective."""
    values = objective.values(points)
    return values[:, None], values


def jacobian(
    objective: Objective, point: Array, residuals: Array, differences: Differences
) -> Array:
    """The model's own Jacobian if it has one, or else one by differences."""
    exact = objective.jacobian(point, residuals)
    if exact is not None:
        return exact
    return run(objective.residuals, derivatives(differences, objective.landscape, point, residuals))


def gradient(objective: Objective, point: Array, value: float, differences: Differences) -> Array:
    """The model's own gradient if it has one, or else one by differences."""
    exact = objective.gradient(point)
    if exact is not None:
        return exact
    task = derivatives(differences, objective.landscape, point, np.array([value]))
    return run(partial(value_rows, objective), task)[0]


def careful_jacobian(objective: Objective, point: Array, residuals: Array) -> tuple[Array, float]:
    """The best Jacobian that the budget allows, and the relative error that noise leaves in it."""
    differences, landscape = Differences(), objective.landscape
    matrix = jacobian(objective, point, residuals, differences)
    if differences.slopes is None:
        return matrix, 0.0
    differences.central = True
    with suppress(BudgetSpent):
        if differences.noise is None and objective.remaining >= 2 * (len(point) + NOISE_POINTS):
            run(objective.residuals, update_noise(differences, landscape, point, residuals))
        # With noise the steps are long, and a second pass fits them to the curvature.
        for _ in range(2 if differences.noise else 1):
            matrix = run(objective.residuals, derivatives(differences, landscape, point, residuals))
    if not differences.noise:
        return matrix, 0.0
    return matrix, (differences.noise / differences.magnitude(point, residuals)) ** (2 / 3)
