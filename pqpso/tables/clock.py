"""Reads a column of times: plain numbers, or clock times and dates as seconds."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.tables.dates import read_days
from pqpso.tables.keys import advice
from pqpso.tables.numbers import read_numbers
from pqpso.tables.stamps import DAY, Stamp, day_number, parse_stamp
from pqpso.tables.table import Table

HOUR = 3600
EPOCH = datetime(1970, 1, 1)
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
    numbers = read_numbers(table, column)
    form = form or _kind_of_count(table, column, numbers)
    if form == "serial":
        seconds = np.round((numbers - _SERIAL_OF_EPOCH) * DAY, 3)
        return _in_zone(table, column, Clock(seconds, dated=True))
    return Clock(numbers, dated=True, zoned=True) if form == "unix" else numbers


def holds_clock(table: Table, column: int) -> bool:
    first = _first_cell(table, column)
    if first.isdigit():  # 202504170830 is a time only if its neighbours are too.
        stamps = (parse_stamp(cell) for cell in table.cells(column) if not table.lacks(cell))
        return all(each and each.date and day_number(each.date, "ymd") for each in stamps)
    return bool(parse_stamp(first) or re.search(r"\d:\d\d", first))


def _first_cell(table: Table, column: int) -> str:
    cells = (row.cell(column) for row in table.rows)
    return next((cell for cell in cells if not table.lacks(cell)), "")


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
    stamps, date_column = _joined_stamps(table, column)
    rows = list(stamps)
    first = stamps[rows[0]]
    for row, stamp in stamps.items():
        if (stamp.date is None, stamp.utc_offset is None) != (
            first.date is None,
            first.utc_offset is None,
        ):
            raise InputError(
                f"{table.about(row, column)}, unlike line {table.rows[rows[0]].line}. "
                "Give every time a date and a zone, or none."
            )
    seconds = np.array([stamp.seconds or 0.0 for stamp in stamps.values()])
    unclear_date = None
    if first.date is None:
        if (short := np.array([stamp.short for stamp in stamps.values()])).any():
            seconds[short] = _short_times(table, column, rows[short.argmax()], seconds[short])
        seconds = _past_midnight(table, column, rows, seconds)
    else:
        dates = {row: str(stamp.date) for row, stamp in stamps.items()}
        days, unclear_date = read_days(table, date_column, dates, seconds)
        seconds = seconds + days * DAY
    every = np.full(len(table.rows), np.nan)
    every[rows] = seconds - [stamp.utc_offset or 0 for stamp in stamps.values()]
    clock = Clock(every, first.date is not None, first.utc_offset is not None, unclear_date)
    return _in_zone(table, column, clock) if clock.dated and not clock.zoned else clock


def _stamps(table: Table, column: int) -> dict[int, Stamp]:
    stamps = {}
    for row, cell in enumerate(table.cells(column)):
        if stamp := parse_stamp(cell):
            stamps[row] = stamp
        elif not table.lacks(cell):
            raise InputError(
                f"{table.about(row, column)}, which is not a date or a time. "
                "Write it like 2024-01-31 14:05:00."
            )
    return stamps


def _joined_stamps(table: Table, column: int) -> tuple[dict[int, Stamp], int]:
    """The column's stamps, completed by a column of dates or times; and where the dates are."""
    stamps = _stamps(table, column)
    has_dates = any(stamp.date for stamp in stamps.values())
    has_times = any(stamp.seconds for stamp in stamps.values())
    pair = None if has_dates and has_times else _date_and_time_columns(table, column)
    if pair is None or table.keys.time_format in ("duration", "mm:ss"):
        return stamps, column
    dates, times = (stamps if each == column else _stamps(table, each) for each in pair)
    table.notes.append(f"Times join columns {table.title(pair[0])} and {table.title(pair[1])}.")
    joined, date = {}, None
    for row in range(len(table.rows)):
        date = dates[row].date if row in dates else date  # It may be written only once a day.
        if row in times:
            joined[row] = times[row]._replace(date=date)
    return joined, pair[0]


def _date_and_time_columns(table: Table, column: int) -> tuple[int, int] | None:
    cells = [_first_cell(table, n) for n in range(len(table.names))]
    firsts = {n: stamp for n, cell in enumerate(cells) if (stamp := parse_stamp(cell))}
    times = [n for n, stamp in firsts.items() if stamp.date is None]
    dates = [n for n, stamp in firsts.items() if stamp.date and not stamp.seconds]
    dates = [n for n in dates if holds_clock(table, n)]
    pairs = [(date, time) for date in dates for time in times]
    if len(pairs) > 1:
        pairs = [(date, time) for date, time in pairs if time == date + 1]
    return next((pair for pair in pairs if column in pair), None)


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


def _past_midnight(table: Table, column: int, rows: list[int], seconds: Array) -> Array:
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
        if (change := _summer_time_change(local)) is not None:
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


def _summer_time_change(local: Array) -> int | None:
    if len(local) < 3:
        return None
    steps = np.diff(local)
    usual = np.median(steps)
    # Clocks change early on a Sunday; 1970 began on a Thursday.
    early_sunday = (local[1:] // DAY % 7 == 3) & (local[1:] % DAY <= 4 * HOUR + usual)
    jumps = early_sunday & (abs(abs(steps - usual) - HOUR) < min(usual, HOUR) / 2)
    return int(jumps.argmax()) + 1 if jumps.any() else None


def to_universal(local: Array, zone_name: str) -> Array:
    """In the hour that comes twice, a time that would not move forward is its second coming."""
    zone = ZoneInfo(zone_name)
    universal: list[float] = []
    for seconds in local:
        moment = (EPOCH + timedelta(seconds=seconds)).replace(tzinfo=zone)
        if universal and moment.timestamp() <= universal[-1]:
            moment = moment.replace(fold=1)
        universal.append(moment.timestamp())
    return np.array(universal)
