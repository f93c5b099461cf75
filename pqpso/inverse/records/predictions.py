"""A long record's predictions, with the limits that its linearised posterior gives them."""

import numpy as np

from pqpso.arrays import Array
from pqpso.evaluation import BudgetSpent, Evaluator, Request
from pqpso.inverse.estimate import Estimate
from pqpso.inverse.records.layout import Layout
from pqpso.inverse.records.smoother import Sweep
from pqpso.inverse.uncertainty.predictions import beyond_the_functions, named_predictions
from pqpso.inverse.uncertainty.quantiles import NORMAL_QUANTILE


def add_predictions(
    estimate: Estimate,
    layout: Layout,
    point: Array,
    *,
    sweep: Sweep,
    sigma: float,
    moves: Array,
    evaluate: Evaluator,
) -> None:
    """The columns of `moves` are what else may move the point, each by one standard deviation."""
    if (predictor := layout.problem.predictor) is None:
        return
    estimate.warnings += beyond_the_functions(layout.space, predictor)
    try:
        values = evaluate(Request.PREDICTIONS, layout.space.to_model(point[None]))[0]
        if np.isnan(values[0]):
            estimate.warnings.append("There are no predictions: the model failed on them.")
            return
        by_sides = layout.differences(evaluate, Request.PREDICTIONS, point, values)
    except BudgetSpent:
        estimate.warnings.append("The budget left no room for the predictions.")
        return
    std = np.empty_like(values)
    for rows, model in zip(predictor.rows.values(), predictor.models, strict=True):
        count = len(values[rows])
        segments = list(layout.segments(model, point, np.ones(count)))
        moved = by_sides[rows] @ moves[layout.sides]
        moved += sweep.moves_along(segments, moves[layout.nodes], count)
        variances = sigma**2 * sweep.variances_along(segments, count)
        std[rows] = np.sqrt(variances.clip(0) + np.square(moved).sum(axis=1))
    half = NORMAL_QUANTILE * std
    estimate.predictions = named_predictions(predictor, values, (values - half, values + half, std))
