"""Predictions with limits: the doubt about the unknowns, carried to other places and times.

Linearised, a prediction with derivatives g has the variance gᵀCg, for the covariance C of the
unknowns. With samples, the model runs at each, and the limits are the points of those values. The
noise of a future reading is in neither.
"""

from collections.abc import Iterator

import numpy as np

from pqpso.arrays import Array
from pqpso.evaluation import BudgetSpent, Evaluator, Request
from pqpso.inverse.estimate import Prediction
from pqpso.inverse.problem.definition import InverseProblem
from pqpso.inverse.problem.predictor import Predictor
from pqpso.inverse.problem.space import Space
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.fit import Fit, ModelFailed
from pqpso.inverse.uncertainty.laplace import Laplace
from pqpso.inverse.uncertainty.quantiles import LIMIT_SHARES
from pqpso.numerics.box import Answers
from pqpso.numerics.differences import Differences, derivatives
from pqpso.numerics.noise import NOISE_POINTS

# With this many samples a limit is good to a fiftieth of its distance from the value.
_MOST_DRAWS = 4000
_MOST_DRAWN_VALUES = 25_000_000
# Fewer leave under three samples beyond each limit.
_FEWEST_DRAWS = 100

# The lower and the upper limits, and the standard deviations.
Band = tuple[Array, Array, Array]


def prediction_cost(context: Context, samples: int) -> int:
    """The evaluations to keep for the predictions."""
    if (predictor := context.problem.predictor) is None:
        return 0
    if samples:
        return 1 + _draws(predictor, samples)
    return 2 if predictor.has_jacobian else 1 + 2 * (context.space.size + NOISE_POINTS)


def predict(
    context: Context,
    fit: Fit,
    posterior: Laplace | None,
    samples: Array | None,
    evaluate: Evaluator,
) -> tuple[list[Prediction], list[str]]:
    """The predictions and any warnings. `samples` are in the user's units, in random order."""
    predictor = context.problem.predictor
    assert predictor is not None
    value, limits, warnings = None, None, [*beyond_the_functions(context.space, predictor)]
    try:
        value = _finite(evaluate(Request.PREDICTIONS, context.space.to_model(fit.point[None])))[0]
        if samples is not None:
            limits = _sampled(samples[: _draws(predictor, len(samples))], evaluate, warnings)
        elif posterior is not None:
            limits = _linearised(posterior, value, _slopes(context, fit, value, evaluate))
    except BudgetSpent:
        lacking = "predictions" if value is None else "limits of the predictions"
        cost = prediction_cost(context, 0 if samples is None else len(samples))
        warnings.append(
            f"The budget left no room for the {lacking}. Resume with {cost:,} more evaluations."
        )
    except ModelFailed:
        lacking = "There are no predictions" if value is None else "The predictions have no limits"
        warnings.append(f"{lacking}, because the model failed at the places in [predict].")
    if value is None:
        return [], warnings
    return named_predictions(predictor, value, limits), warnings


def named_predictions(predictor: Predictor, value: Array, band: Band | None) -> list[Prediction]:
    """Those that lie end to end in the predictor's outputs."""
    predictions = []
    for name, rows in predictor.rows.items():
        prediction = Prediction(name=name, places=dict(predictor.places[name]), value=value[rows])
        if band is not None:
            prediction.lower, prediction.upper, prediction.std = (each[rows] for each in band)
        predictions.append(prediction)
    return predictions


def unweighted_outputs(problem: InverseProblem, values: Array, evaluate: Evaluator) -> Array | None:
    """Those of a PEST case at these values of the unknowns, if the budget and the model allow."""
    if problem.unweighted is None or evaluate.used >= evaluate.limit:
        return None
    outputs = evaluate(Request.UNWEIGHTED, values[None])[0]
    return None if np.isnan(outputs[0]) else outputs


def _draws(predictor: Predictor, samples: int) -> int:
    return min(samples, _MOST_DRAWS, _MOST_DRAWN_VALUES // predictor.size)


def _finite(rows: Array) -> Array:
    if np.isnan(rows[:, 0]).any():
        raise ModelFailed
    return rows


def _sampled(samples: Array, evaluate: Evaluator, warnings: list[str]) -> Band:
    affordable = samples[: evaluate.limit - evaluate.used]
    if len(affordable) < min(len(samples), _FEWEST_DRAWS):
        raise BudgetSpent
    rows = evaluate(Request.PREDICTIONS, affordable)
    ran = ~np.isnan(rows[:, 0])
    if 2 * ran.sum() < len(rows):
        raise ModelFailed
    if (~ran).mean() > LIMIT_SHARES[0]:
        warnings.append(
            f"The predictions failed at {(~ran).sum():,} of {len(rows):,} samples. Their limits "
            "come from the others, and may be too narrow."
        )
    lower, upper = np.quantile(rows[ran], LIMIT_SHARES, axis=0)
    return lower, upper, rows[ran].std(axis=0, ddof=1)


def _linearised(posterior: Laplace, value: Array, slopes: Array) -> Band:
    down, up = posterior.limits_of(slopes)
    return value + down, value + up, np.linalg.norm(slopes @ posterior.root, axis=1)


def _slopes(context: Context, fit: Fit, value: Array, evaluate: Evaluator) -> Array:
    """The derivatives of the predictions by the fractions."""
    space, predictor = context.space, context.problem.predictor
    assert predictor is not None
    if fit.jacobian is not None and fit.jacobian.of_predictions is not None:
        return fit.jacobian.of_predictions * space.width
    if predictor.has_jacobian:
        flat = _finite(evaluate(Request.PREDICTION_JACOBIAN, space.to_model(fit.point[None])))
        return flat.reshape(len(value), -1) * space.stretch(fit.point) * space.width

    def ask(points: Array) -> Answers:
        rows = evaluate(Request.PREDICTIONS, space.to_model(points))
        return rows, np.where(np.isnan(rows[:, 0]), np.inf, 0.0)

    # A prediction may have fewer digits than the readings, so its steps are chosen afresh.
    known = fit.differences
    differences = Differences(central=known.central, rough=bool(known.noise), start=known.start)
    return derivatives(differences, context.plain, ask, fit.point, value) * space.width


def beyond_the_functions(space: Space, predictor: Predictor) -> Iterator[str]:
    """A warning for each prediction that goes on after a function of time has ended."""
    for unknown, _ in space.functions:
        if unknown.variables != ("t",):
            continue
        first, last = unknown.axes[0][[0, -1]]
        for name, places in predictor.places.items():
            if "t" in places and (latest := places["t"].max()) > last + 1e-9 * (last - first):
                yield (
                    f"predict.{name} reaches t = {latest:g}, but {unknown.name} is found only up "
                    f"to {last:g}. From there the prediction and its limits assume that it keeps "
                    f"its last value. To let it vary, extend unknown.{unknown.name}.range."
                )
