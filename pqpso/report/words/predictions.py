"""Predictions and samples in words and tables, for the terminal and the page alike."""

import numpy as np

from pqpso.inverse.estimate import Prediction, Samples
from pqpso.report.words.formats import counted, with_precision

HEADINGS = ("Prediction", "Where", "Value", "95 % limits")


def prediction_rows(prediction: Prediction, most: int) -> list[list[str]]:
    """A row for each value, or if they are more than `most`, for the extremes and the last."""
    value = prediction.value
    if len(value) <= most:
        return [_row(prediction, index, prediction.name) for index in range(len(value))]
    marked = {len(value) - 1: "last", int(value.argmin()): "least", int(value.argmax()): "greatest"}
    return [
        _row(prediction, index, f"{prediction.name}, {word} of {len(value):,}")
        for index, word in sorted(marked.items())
    ]


def samples_sentence(samples: Samples) -> str:
    drawn, cost = counted(len(samples.values), "sample"), counted(samples.evaluations, "evaluation")
    if not samples.trusted:
        return f"The {drawn} took {cost}, and cannot be trusted yet."
    return (
        f"The limits come from {drawn}, which took {cost} and are worth about "
        f"{round(samples.effective, -1):,.0f} independent ones."
    )


def _row(prediction: Prediction, index: int, title: str) -> list[str]:
    where = ", ".join(
        str(at[index]) if isinstance(at[index], np.str_) else f"{key} = {at[index]:.6g}"
        for key, at in prediction.places.items()
    )
    where = "" if where == title else where
    if prediction.lower is None or prediction.upper is None:
        return [title, where, with_precision(prediction.value[index], None), "not known"]
    three = prediction.lower[index], prediction.value[index], prediction.upper[index]
    low, middle, high = (with_precision(each, (three[2] - three[0]) / 2) for each in three)
    return [title, where, middle, f"{low} to {high}"]
