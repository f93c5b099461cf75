"""Works out whether a column's dates put the day, the month or the year first."""

import re
from collections.abc import Sequence

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.tables.keys import advice
from pqpso.tables.stamps import DAY, day_number
from pqpso.tables.table import Table

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def read_days(
    table: Table, column: int, dates: dict[int, str], seconds: Array
) -> tuple[Array, str | None]:
    """The day number of each row in `dates`, whose times of day are `seconds`.

    Also returns the date as written if all rows share it and it can be read in several ways: that
    does not change the elapsed times, but it matters beside another file.
    """
    written = list(dates.values())
    readings = _readings(table, column, dates)
    if len(readings) > 1 and len(set(written)) == 1:
        return next(iter(readings.values())), written[0]
    if len(readings) > 1:
        readings = _plausible(readings, seconds)
    if len(readings) > 1:
        way_out = advice(*(f'date_order = "{order}"' for order in readings))
        raise InputError(
            f"{table.about(next(iter(dates)), column)}, and the dates could be "
            f"{' or '.join(_ORDERS[order] for order in readings)}. {way_out}"
        )
    [(order, days)] = readings.items()
    if re.match(r"\d\d?[-/.]\d", written[0]):
        table.notes.append(f"Dates such as {written[0]} are read {_ORDERS[order]}.")
    return days, None


def _readings(table: Table, column: int, dates: dict[int, str]) -> dict[str, Array]:
    """The distinct results of the orders in which every date exists."""
    written = list(dates.values())
    orders: Sequence[str] = ("dmy", "ymd") if "." in written[0] else tuple(_ORDERS)
    readings: dict[str, Array] = {}
    faults = []
    for order in [table.keys.date_order] if table.keys.date_order else orders:
        numbers = {text: day_number(text, order) for text in set(written)}
        days = np.array([numbers[text] for text in written], dtype=float)
        if np.isnan(days).any():
            faults.append(list(dates)[np.isnan(days).argmax()])
        elif not any(np.array_equal(days, other) for other in readings.values()):
            readings[order] = days
    if not readings:
        raise InputError(
            f"{table.about(max(faults), column)}, which is no date in the order of the others "
            "or of date_order. Correct it."
        )
    return readings


def _plausible(readings: dict[str, Array], seconds: Array) -> dict[str, Array]:
    """Rule out orders that a record could not have."""
    shortest = min(np.ptp(days) for days in readings.values())
    # Two-digit years seldom come first, and a day taken for one stretches the record 365-fold.
    if "ymd" in readings and np.ptp(readings["ymd"]) > 100 * shortest:
        readings = {order: days for order, days in readings.items() if order != "ymd"}
    unbroken = {order: days for order, days in readings.items() if _runs_on(days, seconds)}
    return unbroken or readings


def _runs_on(days: Array, seconds: Array) -> bool:
    """Whether the record passes every midnight at about its usual pace."""
    steps = np.abs(np.diff(days * DAY + seconds))
    new_day = np.diff(days) != 0
    return not new_day.all() and bool(steps[new_day].max() <= 3 * steps[~new_day].max())
