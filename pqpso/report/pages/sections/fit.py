"""The readings, the fit and the residuals."""

from collections.abc import Callable
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.problem.definition import Measurements
from pqpso.report.pages.page import Section
from pqpso.report.pages.sections.titles import quantity_title, variable_title
from pqpso.report.plots import fit, maps
from pqpso.report.plots.dates import with_dates
from pqpso.report.plots.series import Curves, find_curves
from pqpso.report.views import rows_by_quantity
from pqpso.report.words.fit import group_table, worst_readings_table
from pqpso.storage.record import Calendar, RunRecord

_WORST_READINGS = 5
_RESIDUALS = "The residuals. Any pattern in them is something that the fit misses."
_PICTURE_COLUMNS = {"x", "z", "x_spread", "z_spread"}


def add_fit(section: Section, record: RunRecord, prediction: Array | None, noise: Array) -> None:
    """`noise` is each reading's estimated one."""
    data = record.measurements
    assert data is not None
    if _is_picture(data):
        titles = variable_title(record, "x"), variable_title(record, "z")
        _add_picture(section, data, prediction, titles, quantity_title(record))
        return
    for quantity, readings in readings_by_quantity(record, prediction, noise).items():
        is_timed = readings.curves is not None and readings.curves.variable == "t"
        suffix = "_flux" if quantity == "flux" else ""
        _add_figures(section, readings, suffix, record.calendars.get("") if is_timed else None)
    section.table(*group_table(record))


def readings_by_quantity(
    record: RunRecord, prediction: Array | None, noise: Array
) -> dict[str, fit.Readings]:
    """Those that can share an axis."""
    data, found = record.measurements, {}
    assert data is not None
    for quantity, rows in rows_by_quantity(data).items():
        part = Measurements(
            columns={name: column[rows] for name, column in data.columns.items()},
            values=data.values[rows],
            sigma=None if data.sigma is None else data.sigma[rows],
            labels=data.labels and tuple(compress(data.labels, rows)),
        )
        curves = find_curves(part)
        found[quantity] = fit.Readings(
            data=part,
            curves=curves,
            quantity="Heat flux" if quantity == "flux" else quantity_title(record),
            variable=variable_title(record, curves.variable) if curves else "Reading",
            prediction=None if prediction is None else prediction[rows],
            noise=noise[rows],
        )
    return found


def _add_figures(
    section: Section, readings: fit.Readings, suffix: str, calendar: Calendar | None
) -> None:
    def figure(name: str, caption: str, plot: Callable[[fit.Readings], Any]) -> None:
        section.figure(name + suffix, caption, with_dates(partial(plot, readings), calendar))

    curves, prediction = readings.curves, readings.prediction
    if curves is not None:
        figure("fit", _curves_caption(readings, curves), fit.curves_plot)
    if prediction is None:
        return
    if curves is None:
        figure("fit", "The fit against each reading.", fit.parity_plot)
    figure("residuals", _residuals_caption(readings), fit.residual_plot)
    if curves is None:
        section.table(*worst_readings_table(readings.data, prediction, _WORST_READINGS))


def _curves_caption(readings: fit.Readings, curves: Curves) -> str:
    text = "The readings." if readings.prediction is None else "The readings and the fit."
    if curves.hidden:
        text += f" Of {len(curves.series):,} series, {len(curves.shown)} are shown."
    if readings.prediction is not None and not np.ptp(readings.data.values):
        text += " All readings are equal, so the scale is that of the fit's error, however small."
    return text


def _residuals_caption(readings: fit.Readings) -> str:
    text, curves = _RESIDUALS, readings.curves
    if curves is not None and len(curves.series) > 1:
        text += " Marks are as in the figure of the fit"
        text += ", and the other series are grey." if curves.hidden else "."
    return text


def _is_picture(data: Measurements) -> bool:
    """Whether the readings are spread over one face."""
    columns = data.columns
    spread = all(name in columns and np.ptp(columns[name]) > 0 for name in "xz")
    return spread and not any(
        np.any(columns[name] != 0) for name in columns.keys() - _PICTURE_COLUMNS
    )


def _add_picture(
    section: Section,
    data: Measurements,
    prediction: Array | None,
    titles: maps.Titles,
    quantity: str,
) -> None:
    caption = (
        "The picture, in the bins that were fitted."
        if "x_spread" in data.columns
        else "The readings."
    )
    section.figure("readings", caption, partial(maps.readings_map, data, titles, quantity))
    if prediction is not None:
        draw = partial(maps.residual_map, data, prediction, titles)
        section.figure("residuals", _RESIDUALS, draw)
