"""A long record's predictions, with the limits that its linearised posterior gives them."""

import numpy as np

from pqpso.arrays import Array
from pqpso.evaluation import BudgetSpent, Evaluator, Request
from pqpso.inverse.estimate import Estimate, Prediction
from pqpso.inverse.records.layout import Layout
from pqpso.inverse.records.smoother import Sweep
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
    try:
        values = evaluate(Request.PREDICTIONS, layout.space.to_model(point[None]))[0]
        if np.isnan(values[0]):
            estimate.warnings.append("There are no predictions: the model failed on them.")
            return
        by_sides = layout.differences(evaluate, Request.PREDICTIONS, point, values)
    except BudgetSpent:
        estimate.warnings.append("The budget left no room for the predictions.")
        return
    for (name, rows), model in zip(predictor.rows.items(), predictor.models, strict=True):
        value = values[rows]
        segments = list(layout.segments(model, point, np.ones(len(value))))
        moved = by_sides[rows] @ moves[layout.sides]
        moved += sweep.moves_along(segments, moves[layout.nodes], len(value))
        variances = sigma**2 * sweep.variances_along(segments, len(value))
        std = np.sqrt(variances.clip(0) + np.square(moved).sum(axis=1))
        lower, upper = value - NORMAL_QUANTILE * std, value + NORMAL_QUANTILE * std
        places = predictor.places[name]
        estimate.predictions.append(
            Prediction(name=name, places=places, value=value, lower=lower, upper=upper, std=std)
        )
