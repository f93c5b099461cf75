"""The predictions and the samples."""

from collections.abc import Callable
from functools import partial
from itertools import combinations

import numpy as np

from pqpso.inverse.estimate import Estimate, Prediction
from pqpso.inverse.problem.definition import Measurements
from pqpso.report.pages.page import Section
from pqpso.report.plots import samples as plots
from pqpso.report.plots.figure import NARROW_SHARE
from pqpso.report.plots.series import find_curves
from pqpso.report.views import numbers_of
from pqpso.report.words.predictions import HEADINGS, prediction_rows, samples_sentence

# The title of the axis for a variable.
Title = Callable[[str], str]
_MOST_ROWS = 30
_MOST_SERIES = 6
_MOST_HISTOGRAMS = 8
_MOST_PAIRS = 6
# Dependence is measured on a table of ranks with this many cells a side.
_CELLS = 6


def add_predictions(
    section: Section, estimate: Estimate, data: Measurements | None, title: Title
) -> None:
    if not estimate.predictions:
        return
    section.text("The limits are for the true value. They leave out the noise of a new reading.")
    rows = [row for each in estimate.predictions for row in prediction_rows(each, _MOST_ROWS // 3)]
    section.table(HEADINGS, rows)
    for prediction in estimate.predictions:
        if (
            not _add_curves(section, prediction, data, title)
            and len(prediction.value) > _MOST_ROWS // 3
        ):
            section.note(f"All the values of {prediction.name} are in its CSV file.")


def _add_curves(
    section: Section, prediction: Prediction, data: Measurements | None, title: Title
) -> bool:
    curves = find_curves(Measurements(columns=prediction.places, values=prediction.value))
    if curves is None:
        return False
    count, along = len(curves.series), curves.variable
    picks = np.linspace(0, count - 1, min(count, _MOST_SERIES))
    shown = [curves.series[round(pick)] for pick in picks]
    last = float(data.columns["t"].max()) if data is not None and along == "t" else np.inf
    mark = last if last < prediction.places[along].max() else None
    caption = f"The prediction {prediction.name}"
    if prediction.lower is not None and prediction.upper is not None:
        narrow = np.median(prediction.upper - prediction.lower) < NARROW_SHARE * np.ptp(
            prediction.value
        )
        caption += ", with its 95 % band" + ", which is mostly narrower than the line" * int(narrow)
    caption += f". Of {count:,} curves, {len(shown)} are shown." if count > len(shown) else "."
    draw = partial(plots.prediction_plot, prediction, along, shown, title(along), mark)
    section.figure(f"prediction_{prediction.name}", caption, draw)
    return True


def add_samples(section: Section, estimate: Estimate, title: Title) -> None:
    if estimate.samples is None:
        return
    section.text(f"{samples_sentence(estimate.samples)} All are in samples.csv.")
    for function in estimate.unknowns:
        if function.grid is not None and function.grid.ndim == 1:
            name, variable = function.name, title(function.over or "")
            caption = f"{plots.CURVES_DRAWN} samples of {name}. Each could be the true one."
            draw = partial(plots.curves_plot, function, estimate.samples_of(function), variable)
            section.figure(f"samples_{name}", caption, draw)
    numbers = numbers_of(estimate)
    columns = np.array([estimate.samples_of(number)[:, 0] for number in numbers])
    for number, column in zip(numbers[:_MOST_HISTOGRAMS], columns, strict=False):
        draw = partial(plots.histogram_plot, number, column)
        section.figure(f"samples_{number.name}", f"The samples of {number.name}.", draw)
    pairs = _most_dependent(columns) if len(numbers) > 1 else []
    for one, other in pairs:
        first, second = numbers[one], numbers[other]
        draw = partial(plots.pair_plot, first, second, columns[[one, other]])
        caption = f"The samples of {second.name} against those of {first.name}."
        section.figure(f"pair_{first.name}_{second.name}", caption, draw)
    if (every := len(numbers) * (len(numbers) - 1) // 2) > len(pairs):
        section.note(f"Of {every:,} pairs, these {len(pairs)} depend most on each other.")


def _most_dependent(columns: np.ndarray) -> list[tuple[int, int]]:
    """By χ² on their ranks, since the two sides of a curved ridge cancel in a correlation."""
    cells = columns.argsort(axis=1).argsort(axis=1) * _CELLS // columns.shape[1]

    def dependence(pair: tuple[int, int]) -> int:
        return int(np.square(np.bincount(_CELLS * cells[pair[0]] + cells[pair[1]])).sum())

    return sorted(sorted(combinations(range(len(cells)), 2), key=dependence)[-_MOST_PAIRS:])
