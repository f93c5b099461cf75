"""The predictions and the samples of a run, as `result.json` and the CSV files hold them."""

from typing import Any

from pqpso.arrays import Array
from pqpso.inverse.estimate import Estimate, Prediction
from pqpso.models.curve import axes_of


def prediction_table(prediction: Prediction) -> dict[str, Any]:
    """A column for each coordinate, and then the value and its limits."""
    places = {"names" if key == "name" else key: at for key, at in prediction.places.items()}
    return places | {key: getattr(prediction, key) for key in ("value", "lower", "upper", "std")}


def prediction_columns(prediction: Prediction) -> dict[str, Any]:
    """The same with blanks for limits that are not known."""
    blank = [None] * len(prediction.value)
    return {key: blank if at is None else at for key, at in prediction_table(prediction).items()}


def sample_columns(estimate: Estimate) -> dict[str, Any]:
    """A column for each number, and then one for each node of each function, counted from 1."""
    columns: dict[str, Any] = {}
    for unknown in sorted(estimate.unknowns, key=lambda unknown: unknown.grid is not None):
        for node, values in enumerate(estimate.samples_of(unknown).T, 1):
            columns[unknown.name + (f"[{node}]" if unknown.grid is not None else "")] = values
    return columns


def sample_arrays(estimate: Estimate | None) -> dict[str, Array] | None:
    """By name, and with the samples along the first axis."""
    if estimate is None or estimate.samples is None:
        return None
    return {
        unknown.name: estimate.samples_of(unknown).reshape(
            -1, *(() if unknown.grid is None else map(len, axes_of(unknown.grid)))
        )
        for unknown in estimate.unknowns
    }


def sampling_summary(estimate: Estimate | None) -> dict[str, Any] | None:
    if estimate is None or (samples := estimate.samples) is None:
        return None
    return {
        "count": len(samples.values),
        "effective": round(samples.effective),
        "evaluations": samples.evaluations,
        "trusted": samples.trusted,
    }
