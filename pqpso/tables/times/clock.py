"""Reads a column of times: plain numbers, or clock times and dates as seconds."""

import re
from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.tables.keys import advice
from pqpso.tables.numbers import read_numbers
from pqpso.tables.rows import Integers
from pqpso.tables.table import Table
from pqpso.tables.times.clock_columns import holds_clock, read_stamps
from pqpso.tables.times.dates import read_days
from pqpso.tables.times.stamps import DAY, HOUR
from pqpso.tables.times.zones import summer_time_change, to_universal

_SERIAL_OF_EPOCH = 25569
# What the years 1990 to 2050 look like as plain numbers, and how a column's name gives it away.
_COUNTS = {
    "serial": (32874, 54789, "a spreadsheet's count of days", re.compile("date|stamp", re.I)),
    "unix": (6.3e8, 2.6e9, "seconds since 1970", re.compile("date|stamp|unix|epoch", re.I)),
}


@dataclass(frozen=True, eq=False)
class Clock:
    """Seconds since 1970 if `dated`, and else since the first midnight. NaN where missing.

    `zoned` times are in UTC. `unclear_date` is the one date of a record, if its order is unknown.
    """

    seconds: Array
    dated: bool
    zoned: bool = False
    unclear_date: str | None = None


def read_times(table: Table, column: int) -> Array | Clock:
    form: str | None = table.keys.time_format
    if form not in ("number", *_COUNTS) and holds_clock(table, column):
        return _read_clock(table, column)
    numbers = read_numbers(table, column, are_times=True)
    form = form or _kind_of_count(table, column, numbers)
    if form == "serial":
        seconds = np.round((numbers - _SERIAL_OF_EPOCH) * DAY, 3)
        return _in_zone(table, column, Clock(seconds, dated=True))
    return Clock(numbers, dated=True, zoned=True) if form == "unix" else numbers


def _kind_of_count(table: Table, column: int, numbers: Array) -> str:
    """Whether plain numbers are really dates, as they may be if they start far from zero."""
    if np.isnan(numbers).all():
        return "number"
    first, last = np.nanmin(numbers), np.nanmax(numbers)
    for form, (low, high, meaning, telling_name) in _COUNTS.items():
        if not low < first < last < high:
            continue
        doubt = f"{table.about(int(np.nanargmin(numbers)), column)}, which may be {meaning}."
        way_out = advice(f'time_format = "{form}"', 'time_format = "number"')
        if telling_name.search(table.title(column)):
            table.warnings.append(f"{doubt} It was read so. {way_out}")
            return form
        if first > 20 * (last - first):
            raise InputError(f"{doubt} {way_out}")
    return "number"


def _read_clock(table: Table, column: int) -> Clock:
    stamps, date_column = read_stamps(table, column)
    rows = np.flatnonzero(stamps.given)
    if not rows.size:
        raise InputError(f"{table.place} has dates, but no times in the column beside them.")
    dated, zoned = stamps.dated[rows], np.isfinite(stamps.utc_offsets[rows])
    if (unlike := (dated != dated[0]) | (zoned != zoned[0])).any():
        raise InputError(
            f"{table.about(rows[unlike.argmax()], column)}, unlike line "
            f"{table.rows.lines[rows[0]]}. Give every time a date and a zone, or none."
        )
    seconds, short = stamps.seconds[rows], stamps.short[rows]
    unclear_date = None
    if dated[0]:
        days, unclear_date = read_days(table, date_column, rows, stamps.dates[rows], seconds)
        seconds = seconds + days * DAY
    else:
        before = seconds.copy()
        if short.any():
            seconds[short] = _short_times(table, column, rows[short.argmax()], seconds[short])
        if stamps.within_hour.any() or (seconds != before).any():
            seconds = _past_the_hour(table, column, rows, seconds)
        seconds = _past_midnight(table, column, rows, seconds)
    every = np.full(len(table.rows), np.nan)
    every[rows] = seconds - np.nan_to_num(stamps.utc_offsets[rows])
    clock = Clock(every, bool(dated[0]), bool(zoned[0]), unclear_date)
    return _in_zone(table, column, clock) if clock.dated and not clock.zoned else clock


def _short_times(table: Table, column: int, first_row: int, seconds: Array) -> Array:
    """Decide whether 12:30 is hours and minutes, as `seconds` supposes, or minutes and seconds."""
    named = re.search(r"hh:mm|mm:ss", table.title(column).lower())
    form = table.keys.time_format or (named and named[0])
    if form not in ("hh:mm", "mm:ss"):
        doubt = f"{table.about(first_row, column)}, which could be hh:mm or mm:ss."
        way_out = advice('time_format = "hh:mm"', 'time_format = "mm:ss"')
        if form or seconds[0] < HOUR or seconds.max() > DAY:
            raise InputError(f"{doubt} {way_out}")
        table.warnings.append(f"{doubt} It was read as a time of day. {way_out}")
    return seconds / 60 if form == "mm:ss" else seconds


def _past_the_hour(table: Table, column: int, rows: Integers, seconds: Array) -> Array:
    """Add an hour wherever minutes and seconds start again at the record's usual pace."""
    steps = np.diff(seconds)
    if table.keys.time_format == "duration" or seconds.max() >= HOUR:
        return seconds
    wraps = (steps < -HOUR / 2) & (steps + HOUR <= 3 * steps.max(initial=0))
    if not wraps.any() or (steps[~wraps] < 0).sum() > wraps.sum():
        return seconds
    after = wraps.argmax() + 1
    if table.series or seconds[after] != seconds[0]:
        table.notes.append(
            f"Minutes and seconds pass the hour at line {table.rows.lines[rows[after]]}."
        )
        return seconds + HOUR * np.cumsum([0, *wraps])
    way_out = advice('time_format = "duration"')
    raise InputError(
        f"{table.about(rows[after], column)}, which could be an hour after the first row, or at "
        f"its time. Add the hours. Or do all count from one zero? {way_out}"
    )


def _past_midnight(table: Table, column: int, rows: Integers, seconds: Array) -> Array:
    """Add a day wherever a clock without dates plainly passes midnight."""
    steps = np.diff(seconds)
    if table.keys.time_format == "duration" or seconds.max() > DAY or (steps >= 0).all():
        return seconds
    wraps = abs(steps) > DAY / 2
    longest = max(HOUR, 3 * abs(steps[~wraps]).max(initial=0))
    unclear = wraps & (DAY - abs(steps) > min(longest, DAY / 3))
    # A step back to a time not seen before is no return to the start for another sensor.
    if not (steps[~wraps] <= 0).all():
        is_new = np.zeros(len(seconds), dtype=bool)
        is_new[np.unique(seconds, return_index=True)[1]] = True
        unclear |= ~wraps & (steps < -HOUR / 2) & is_new[1:]
    if unclear.any():
        way_out = advice('time_format = "duration"')
        raise InputError(
            f"{table.about(rows[unclear.argmax() + 1], column)}, which could be on the same day as "
            f"the line before or on another. Add dates. Or do all count from one zero? {way_out}"
        )
    if wraps.any():
        line = table.rows[rows[wraps.argmax() + 1]].line
        table.notes.append(f"The clock passes midnight at line {line}.")
    return np.unwrap(seconds, period=DAY)


def _in_zone(table: Table, column: int, clock: Clock) -> Clock:
    """Undo summer time if the job names the zone, and else say where it seems to change."""
    rows = np.flatnonzero(~np.isnan(clock.seconds))
    local = clock.seconds[rows]
    if table.keys.time_zone is None:
        if (change := summer_time_change(local)) is not None:
            way_out = advice('time_zone = "Europe/Paris", or wherever it was,')
            table.warnings.append(
                f"{table.about(rows[change], column)}, a jump of an hour. "
                f"Did summer time start or end? {way_out}"
            )
        return clock
    if clock.unclear_date:
        raise InputError(f"{table.place}: time_zone needs sure dates. {advice('date_order')}")
    universal = np.full(len(clock.seconds), np.nan)
    universal[rows] = to_universal(local, table.keys.time_zone)
    return Clock(universal, dated=True, zoned=True)
