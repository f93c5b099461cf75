"""The parts of a run's page that are maps: a function of two variables, and a picture."""

from functools import partial

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.estimate import UnknownEstimate
from pqpso.inverse.problem.definition import Measurements
from pqpso.report.page import Section
from pqpso.report.plots import maps
from pqpso.storage.record import Truth

_PICTURE_COLUMNS = {"x", "z", "x_spread", "z_spread"}


def add_estimate(
    section: Section, unknown: UnknownEstimate, truth: Truth | None, titles: maps.Titles
) -> None:
    name, caption = unknown.name, f"The estimate of {unknown.name}."
    if unknown.least is not None and not unknown.least.is_seen:
        caption += " The readings do not support it: see the warning."
    section.figure(f"estimate_{name}", caption, partial(maps.estimate_map, unknown, titles))
    if unknown.lower is not None:
        caption = f"How well {name} is known at each place, at 95 % confidence."
        section.figure(
            f"uncertainty_{name}", caption, partial(maps.uncertainty_map, unknown, titles)
        )
    if truth is not None and truth.grid is not None:
        draw = partial(maps.error_map, unknown, truth, titles)
        section.figure(f"error_{name}", f"The error in {name}.", draw)


def is_picture(data: Measurements) -> bool:
    """Whether the readings are spread over one face."""
    columns = data.columns
    spread = all(name in columns and np.ptp(columns[name]) > 0 for name in "xz")
    return spread and not any(
        np.any(columns[name] != 0) for name in columns.keys() - _PICTURE_COLUMNS
    )


def add_readings(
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
        caption = "The residuals. Any pattern in them is something that the fit misses."
        section.figure("residuals", caption, partial(maps.residual_map, data, prediction, titles))
