"""Gathers a row's time from its columns: the date, the time, AM or PM, a fraction and a zone."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pqpso import interrupts
from pqpso.arrays import Array, Mask
from pqpso.errors import InputError
from pqpso.tables.names import plain
from pqpso.tables.numbers import read_numbers
from pqpso.tables.rows import BLOCK_ROWS
from pqpso.tables.table import Table
from pqpso.tables.times.stamps import DAY, HOUR, Stamp, day_number, half_of_day, parse_stamp

_MINUTES_AND_SECONDS = re.compile(r":([0-5]\d):([0-5]\d(?:[.,]\d+(?![\d:.,]))?)(?!\d)")
# The name of a column that counts parts of a second: "ms", "100 ms", "Time (µs)".
_FRACTION = re.compile(
    r"(?:time[ _]?)?[(\[]?(?P<count>10|100)? ?(?:(?P<milli>m|milli ?)|[uμ]|micro ?)"
    r"s(?:ec(?:ond)?s?)?[)\]]?"
)
_ZONE_NAME = re.compile(r"\b[A-Z]{2,3}[TZ]$")
_SUMMER_TIME = re.compile(r"[A-Z]{1,2}DT|[CEW]EST|BST|MESZ")
# A spreadsheet shows a time of over 24 hours as a date just after its day zero.
_DAY_ZERO = {"1900": "1899-12-31", "1904": "1904-01-01"}


@dataclass(frozen=True, eq=False)
class Stamps:
    """The fields of `Stamp` for each row, as far as it is `given`. An unknown offset is NaN."""

    given: Mask
    dates: Array
    seconds: Array
    short: Mask
    within_hour: Mask
    utc_offsets: Array

    @property
    def dated(self) -> Mask:
        return self.dates != ""


def holds_clock(table: Table, column: int) -> bool:
    first = first_cell(table, column)
    if first.isdigit():  # 202504170830 is a time only if its neighbours are too.
        stamps = map(parse_stamp, _present_cells(table, column))
        return all(each and each.date and day_number(each.date, "ymd") for each in stamps)
    return bool(parse_stamp(first) or re.search(r"\d:\d\d", first))


def first_cell(table: Table, column: int) -> str:
    return next(_present_cells(table, column), "")


def _present_cells(table: Table, column: int) -> Iterator[str]:
    for start in range(0, len(table.rows), BLOCK_ROWS):
        cells = table.rows.only(slice(start, start + BLOCK_ROWS)).column(column)
        yield from (cell for cell in cells if cell and not table.lacks(cell))


def read_stamps(table: Table, column: int) -> tuple[Stamps, int]:
    """The column's stamps, completed by the columns beside it; and where the dates are."""
    stamps = _parsed(table, column)
    date_column = time_column = column
    is_whole = stamps.dated.any() and stamps.seconds.any()
    pair = None if is_whole else _date_and_time_columns(table, column)
    if pair is not None and table.keys.time_format not in ("duration", "mm:ss"):
        dates, times = (stamps if each == column else _parsed(table, each) for each in pair)
        date_column, time_column = pair
        # A date may be written only once a day. It is no help to times that have lost their hour.
        latest = np.maximum.accumulate(np.where(dates.given, np.arange(len(table.rows)), 0))
        wraps = times.within_hour.any() and (np.diff(times.seconds[times.given]) < 0).any()
        stamps = times if wraps else replace(times, dates=dates.dates[latest])
        table.notes.append(f"Times join columns {table.title(pair[0])} and {table.title(pair[1])}.")
    for complete in (_with_half_of_day, _with_fraction, _without_summer_time):
        stamps = replace(stamps, seconds=complete(table, time_column, stamps))
    return _as_durations(stamps), date_column


def _parsed(table: Table, column: int) -> Stamps:
    """Rows within one hour differ only in minutes and seconds, so the rest is parsed once."""
    known: dict[str, int] = {}
    stamps: list[Stamp | None] = []
    which, past_hour = [], []
    for row, cell in enumerate(table.cells(column)):
        parts = _MINUTES_AND_SECONDS.split(cell, 1)
        hour = f"{parts[0]}:00:00{parts[3]}" if len(parts) > 1 else cell
        if hour not in known or not row % BLOCK_ROWS:
            interrupts.check()
        if hour not in known:
            known[hour] = len(stamps)
            stamps.append(parse_stamp(hour))
            if stamps[-1] is None and not table.lacks(cell):
                raise InputError(
                    f"{table.about(row, column)}, which is not a date or a time. Write it like "
                    f"2024-01-31 14:05:00.{table.ending_advice(table.rows[row].line)}"
                )
        which.append(known[hour])
        past_hour.append(60 * int(parts[1]) + float(parts[2].replace(",", ".")) if parts[1:] else 0)
    every = [stamp or Stamp(None, None) for stamp in stamps]
    return Stamps(
        given=np.array([stamp is not None for stamp in stamps])[which],
        dates=np.array([stamp.date or "" for stamp in every], dtype=object)[which],
        seconds=np.array([stamp.seconds or 0.0 for stamp in every])[which] + past_hour,
        short=np.array([stamp.short for stamp in every])[which],
        within_hour=np.array([stamp.within_hour for stamp in every])[which],
        utc_offsets=np.array([stamp.utc_offset for stamp in every], dtype=float)[which],
    )


def _date_and_time_columns(table: Table, column: int) -> tuple[int, int] | None:
    cells = [first_cell(table, n) for n in range(len(table.names))]
    firsts = {n: stamp for n, cell in enumerate(cells) if (stamp := parse_stamp(cell))}
    times = [n for n, stamp in firsts.items() if stamp.date is None]
    dates = [n for n, stamp in firsts.items() if stamp.date and not stamp.seconds]
    dates = [n for n in dates if holds_clock(table, n)]
    pairs = [(date, time) for date in dates for time in times]
    if len(pairs) > 1:
        pairs = [(date, time) for date, time in pairs if time == date + 1]
    return next((pair for pair in pairs if column in pair), None)


def _nearest_first(table: Table, column: int) -> list[int]:
    others = (n for n in range(max(len(table.names), column + 2)) if n != column)
    return sorted(others, key=lambda n: (abs(n - column), -n))[:20]


def _with_half_of_day(table: Table, column: int, stamps: Stamps) -> Array:
    seconds = stamps.seconds
    on_dial = seconds[stamps.given].max(initial=0) < 13 * HOUR
    if (
        not on_dial
        or stamps.within_hour.any()
        or re.search(r"[ap]\.? ?m\b", first_cell(table, column).lower())
    ):
        return seconds
    for other in _nearest_first(table, column):
        if half_of_day(first_cell(table, other)) is None:
            continue
        cells = table.cells(other)
        halves = {cell: half_of_day(cell) for cell in set(cells)}
        offsets = np.array([halves[cell] for cell in cells], dtype=float)
        if not np.isnan(offsets[stamps.given]).any():
            table.notes.append(f"Column {table.title(other)} tells morning from afternoon.")
            stamps.short[:] = False
            return seconds % (DAY / 2) + offsets
    return seconds


def _with_fraction(table: Table, column: int, stamps: Stamps) -> Array:
    """A column called ms is part of the clock if it adjoins it, or orders rows within a second."""
    seconds = stamps.seconds
    if (seconds % 1 > 0).any():
        return seconds
    for other in _nearest_first(table, column):
        name = plain(table.names[other]) if other < len(table.names) else ""
        unit = _FRACTION.fullmatch(name)
        if unit is None or not first_cell(table, other).isdigit():
            continue
        per_second = (1e3 if unit["milli"] else 1e6) / int(unit["count"] or 1)
        fraction = np.nan_to_num(read_numbers(table, other)) / per_second
        still = np.diff(seconds) == 0
        orders = still.any() and (np.diff(fraction)[still] > 0).all()
        between = [first_cell(table, n) for n in range(column + 1, other)]
        adjoins = other > column and all(half_of_day(cell) is not None for cell in between)
        if (adjoins or orders) and 0 <= fraction.min() <= fraction.max() < 1:
            table.notes.append(f"Column {table.title(other)} gives parts of a second.")
            return seconds + fraction
    return seconds


def _without_summer_time(table: Table, column: int, stamps: Stamps) -> Array:
    """Where the zone's name changes, as from EDT to EST, keep to the first."""
    for other in (column, column + 1) if table.keys.time_zone is None else ():
        if not _ZONE_NAME.search(first_cell(table, other)) or np.isfinite(stamps.utc_offsets).any():
            continue
        names = [cell.rpartition(" ")[2] for cell in table.cells(other)]
        summer = np.isin(names, [name for name in set(names) if _SUMMER_TIME.fullmatch(name)])
        ahead = summer[stamps.given].astype(int)
        if np.ptp(ahead):
            table.notes.append(
                f"Summer time is undone by the zones in column {table.title(other)}."
            )
            return stamps.seconds - HOUR * (summer.astype(int) - ahead[0])
    return stamps.seconds


def _as_durations(stamps: Stamps) -> Stamps:
    """Times without dates that go on into the first days of a spreadsheet's calendar."""
    if not stamps.dated.any() or stamps.dated[stamps.given].all():
        return stamps
    days = {"": 0}
    for written in set(stamps.dates) - {""}:
        zero = _DAY_ZERO.get(written[:4]) or _DAY_ZERO.get(written[-4:])
        numbers = [day_number(written, order) for order in ("dmy", "mdy")]
        if zero is None or not any(numbers):
            return stamps
        days[written] = min(filter(None, numbers)) - (day_number(zero, "ymd") or 0)
    seconds = stamps.seconds + DAY * np.array([days[written] for written in stamps.dates])
    return replace(stamps, dates=np.full(len(seconds), "", dtype=object), seconds=seconds)
