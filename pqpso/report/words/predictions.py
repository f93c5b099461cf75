"""Predictions and samples in words and tables, for the terminal and the page alike."""

from pqpso.inverse.estimate import Prediction, Samples
from pqpso.report.words.dates import date_text, needs_dates
from pqpso.report.words.formats import Cells, counted, filled_columns, value_and_limits
from pqpso.storage.record import Calendar

# Of a prediction with more values, only the extremes and the last are listed.
MOST_LISTED = 10


def predictions_table(predictions: list[Prediction], calendar: Calendar | None) -> Cells:
    rows = [
        [title, _where(each, index, title, calendar), *_cells(each, index)]
        for each in predictions
        for index, title in _listed(each)
    ]
    return filled_columns(("Prediction", "Where", "Value", "95 % limits"), rows)


def samples_sentence(samples: Samples) -> str:
    drawn, cost = counted(len(samples.values), "sample"), counted(samples.evaluations, "evaluation")
    if not samples.trusted:
        return f"The {drawn} took {cost}, and cannot be trusted yet."
    return (
        f"The limits come from {drawn}, which took {cost} and are worth about "
        f"{round(samples.effective, -1):,.0f} independent ones."
    )


def _listed(prediction: Prediction) -> list[tuple[int, str]]:
    """The index and the title of each row."""
    name, value = prediction.name, prediction.value
    if len(value) <= MOST_LISTED:
        return [(index, name) for index in range(len(value))]
    marked = {len(value) - 1: "last", int(value.argmin()): "least", int(value.argmax()): "greatest"}
    return [(index, f"{name}, {word} of {len(value):,}") for index, word in sorted(marked.items())]


def _where(prediction: Prediction, index: int, title: str, calendar: Calendar | None) -> str:
    parts = []
    for key, at in prediction.places.items():
        parts.append(str(at[index]) if at.dtype.kind == "U" else f"{key} = {at[index]:.6g}")
        if key == "t" and calendar is not None and needs_dates(calendar, 0, at.max()):
            parts[-1] += f" ({date_text(calendar, at[index])})"
    return "" if parts == [title] else ", ".join(parts)


def _cells(prediction: Prediction, index: int) -> tuple[str, str]:
    limits = (None if at is None else at[index] for at in (prediction.lower, prediction.upper))
    return value_and_limits(prediction.value[index], *limits)
