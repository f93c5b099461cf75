"""The predictions and the samples."""

from functools import partial
from itertools import combinations

import numpy as np

from pqpso.inverse.estimate import Estimate, Prediction
from pqpso.inverse.problem.definition import Measurements
from pqpso.report.pages.page import Section
from pqpso.report.pages.sections.titles import variable_title
from pqpso.report.plots import samples as plots
from pqpso.report.plots.dates import with_dates
from pqpso.report.plots.figure import NARROW_SHARE
from pqpso.report.plots.series import Curves, find_curves
from pqpso.report.views import calendar_of, numbers_of
from pqpso.report.words.predictions import MOST_LISTED, predictions_table, samples_sentence
from pqpso.storage.record import RunRecord

_MOST_HISTOGRAMS = 8
_MOST_PAIRS = 6
# Dependence is measured on a table of ranks with this many cells a side.
_CELLS = 6


def add_predictions(section: Section, record: RunRecord, estimate: Estimate) -> None:
    if not estimate.predictions:
        return
    section.text("The limits are for the true value. They leave out the noise of a new reading.")
    section.table(*predictions_table(estimate.predictions, record.calendars.get("")))
    for prediction in estimate.predictions:
        if curves := find_curves(Measurements(columns=prediction.places, values=prediction.value)):
            _add_curves(section, record, prediction, curves)
        elif len(prediction.value) > MOST_LISTED:
            section.note(f"All the values of {prediction.name} are in its CSV file.")


def add_samples(section: Section, record: RunRecord, estimate: Estimate) -> None:
    if estimate.samples is None:
        return
    section.text(f"{samples_sentence(estimate.samples)} All are in samples.csv.")
    for function in estimate.unknowns:
        if function.grid is not None and function.grid.ndim == 1:
            name, variable = function.name, variable_title(record, function.over or "")
            caption = f"{plots.CURVES_DRAWN} samples of {name}. Each could be the true one."
            draw = partial(plots.curves_plot, function, estimate.samples_of(function), variable)
            section.figure(
                f"samples_{name}", caption, with_dates(draw, calendar_of(record, function))
            )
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


def _add_curves(
    section: Section, record: RunRecord, prediction: Prediction, curves: Curves
) -> None:
    along, data = curves.variable, record.measurements
    last = float(data.columns["t"].max()) if data is not None and along == "t" else np.inf
    mark = last if last < prediction.places[along].max() else None
    caption = f"The prediction {prediction.name}"
    if prediction.lower is not None and prediction.upper is not None:
        caption += ", with its 95 % band"
        if np.median(prediction.upper - prediction.lower) < NARROW_SHARE * np.ptp(prediction.value):
            caption += ", which is mostly narrower than the line"
    if curves.hidden:
        caption += f". Of {len(curves.series):,} curves, {len(curves.shown)} are shown"
    draw = partial(plots.prediction_plot, prediction, curves, variable_title(record, along), mark)
    calendar = record.calendars.get("") if along == "t" else None
    section.figure(f"prediction_{prediction.name}", f"{caption}.", with_dates(draw, calendar))


def _most_dependent(columns: np.ndarray) -> list[tuple[int, int]]:
    """By χ² on their ranks, since the two sides of a curved ridge cancel in a correlation."""
    cells = columns.argsort(axis=1).argsort(axis=1) * _CELLS // columns.shape[1]

    def dependence(pair: tuple[int, int]) -> int:
        return int(np.square(np.bincount(_CELLS * cells[pair[0]] + cells[pair[1]])).sum())

    return sorted(sorted(combinations(range(len(cells)), 2), key=dependence)[-_MOST_PAIRS:])
