"""An objective's derivatives: the model's own where it has them, or else by differences."""

import numpy as np

from pqpso.arrays import Array
from pqpso.numerics.differences import Differences, derivatives
from pqpso.optimizers.objective import Objective


def jacobian(
    objective: Objective, point: Array, residuals: Array, differences: Differences
) -> Array:
    exact = objective.jacobian(point, residuals)
    if exact is not None:
        return exact
    return derivatives(differences, objective.landscape, objective.residuals, point, residuals)


def gradient(objective: Objective, point: Array, value: float, differences: Differences) -> Array:
    exact = objective.gradient(point)
    if exact is not None:
        return exact
    ask = objective.value_rows
    return derivatives(differences, objective.landscape, ask, point, np.array([value]))[0]
