"""Works out whether a column's dates put the day, the month or the year first."""

import re

import numpy as np

from pqpso import interrupts
from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.tables.keys import advice
from pqpso.tables.rows import Integers
from pqpso.tables.table import Table
from pqpso.tables.times.stamps import DAY, day_number

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def read_days(
    table: Table, column: int, rows: Integers, written: Array, seconds: Array
) -> tuple[Array, str | None]:
    """The day number of each of the `rows`, which have these dates and times of day.

    Also returns the date as written if all rows share it and it can be read in several ways: that
    does not change the elapsed times, but it matters beside another file.
    """
    readings = _readings(table, column, rows, written)
    is_one_day = bool((written == written[0]).all())
    if "." in written[0] and "dmy" in readings and "mdy" in readings:
        readings = _dotted(table, column, rows, readings, seconds)
    if len(readings) > 1 and is_one_day:
        return next(iter(readings.values())), written[0]
    if len(readings) > 1:
        readings = _plausible(readings, seconds)
    if len(readings) > 1:
        way_out = advice(*(f'date_order = "{order}"' for order in readings))
        raise InputError(
            f"{table.about(rows[0], column)}, and the dates could be "
            f"{' or '.join(_ORDERS[order] for order in readings)}. {way_out}"
        )
    [(order, days)] = readings.items()
    if re.match(r"\d\d?[-/.]\d", written[0]):
        table.notes.append(f"Dates such as {written[0]} are read {_ORDERS[order]}.")
    return days, None


def _dotted(
    table: Table, column: int, rows: Integers, readings: dict[str, Array], seconds: Array
) -> dict[str, Array]:
    """With dots the day nearly always comes first, so only the record can show that it does not."""
    day_first, month_first = readings["dmy"], readings["mdy"]
    if not np.ptp(day_first) or _runs_on(day_first, seconds) or not _runs_on(month_first, seconds):
        if np.ptp(month_first) < np.ptp(day_first):
            way_out = advice('date_order = "dmy"', 'date_order = "mdy"')
            table.warnings.append(
                f"{table.about(rows[0], column)}. Day first, as was assumed, the record takes "
                f"{np.ptp(day_first):.0f} days; month first, {np.ptp(month_first):.0f}. {way_out}"
            )
        return {order: days for order, days in readings.items() if order != "mdy"}
    return readings


def _readings(table: Table, column: int, rows: Integers, written: Array) -> dict[str, Array]:
    """The distinct results of the orders in which every date exists."""
    places = {text: index for index, text in enumerate(set(written))}
    which = np.array([places[text] for text in written])
    readings: dict[str, Array] = {}
    faults = []
    for order in [table.keys.date_order] if table.keys.date_order else _ORDERS:
        interrupts.check()
        days = np.array([day_number(text, order) for text in places], dtype=float)[which]
        if np.isnan(days).any():
            faults.append(rows[np.isnan(days).argmax()])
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
