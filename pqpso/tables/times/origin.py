"""The time that a job takes as t = 0, which its data and its tables share."""

import math
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.tables.keys import advice
from pqpso.tables.table import Table
from pqpso.tables.times.clock import Clock
from pqpso.tables.times.stamps import DAY, HOUR, day_number, parse_stamp
from pqpso.tables.times.zones import EPOCH, to_universal

SECONDS_IN = {"s": 1, "min": 60, "h": HOUR, "d": DAY}
# The decimal digits that a double always keeps.
_SURE_DIGITS = 15


@dataclass(frozen=True, eq=False)
class Origin:
    """The moment from which a job's times are counted.

    `zero` is on the scale of `clock`, the times of the data. Plain numbers have no clock.
    """

    zero: float
    unit: str
    clock: Clock | None
    column_title: str

    def __str__(self) -> str:
        if self.clock is None:
            return f"{self.zero:.15g}"
        moment = EPOCH + timedelta(seconds=self.zero)
        text = str(moment.time())
        if self.clock.dated:
            text = f"{self.clock.unclear_date or moment.date()} {text}"
        return text + (" UTC" if self.clock.zoned else "")

    def elapsed(self, seconds: Array) -> Array:
        if self.clock is None:
            # Keep the digits that the file had, so that 10.3 from 10.1 is 0.2 in a window too.
            digits = _SURE_DIGITS - math.ceil(math.log10(abs(self.zero))) if self.zero else None
            return seconds if digits is None else np.round(seconds - self.zero, min(digits, 300))
        # Rounding takes off the error of counting from 1970 in floating point.
        return np.round(seconds - self.zero, 6) / SECONDS_IN[self.unit]

    def place(self, clock: Clock, table: Table) -> Array:
        """The times of another table, counted from this origin."""
        if self.clock is None:
            raise InputError(f"data.start is a number, but {table.place} has clock times too.")
        seconds = clock.seconds
        if clock.zoned != self.clock.zoned:
            raise InputError(
                f"{table.place}: of this table and the data, only one has times with a zone. "
                "Set time_zone next to the other's `file` in the job."
            )
        if clock.dated and not self.clock.dated:
            raise InputError(f"{table.place} has dates, but the data have none. Add them there.")
        if not clock.dated:  # Put it on the day on which it starts nearest to the data.
            seconds = seconds + DAY * np.round((self.zero - np.nanmin(seconds)) / DAY)
        elif clock.unclear_date != self.clock.unclear_date:
            raise InputError(
                f"{table.place} cannot be lined up with the data, because the date "
                f"{clock.unclear_date or self.clock.unclear_date} can be read in more than one "
                f"way. {advice('date_order')}"
            )
        if np.nanmax(seconds) < self.zero or np.nanmin(seconds) > np.nanmax(self.clock.seconds):
            raise InputError(
                f"{table.place}: its times lie wholly outside those of the data, which start at "
                f"{self}. Check the dates and the clocks."
            )
        return self.elapsed(seconds)


def choose_origin(
    times: Clock | Array, start: float | str | None, unit: str, table: Table, column: int
) -> Origin:
    """At `start`, or else at the earliest time on the clock."""
    title = table.title(column)
    if not isinstance(times, Clock):
        if isinstance(start, str):
            raise InputError(
                f"data.start is {start!r}, but column {title} of {table.place} has plain numbers. "
                "Give the number that is t = 0, without quotes."
            )
        return Origin(start or 0.0, "s", None, title)
    if start is None:
        return Origin(float(np.nanmin(times.seconds)), unit, times, title)
    if isinstance(start, str):
        return Origin(moment_on(times, start, "data.start", table), unit, times, title)
    if table.keys.time_format == "unix":
        return Origin(start, unit, times, title)
    raise InputError(
        f"data.start is {start:g}, but column {title} of {table.place} has clock times. "
        'Write "2024-01-31 14:05:00" or "14:05:00".'
    )


def moment_on(clock: Clock, text: str, key: str, table: Table) -> float:
    """A clock time or date that a job's `key` gives, in the seconds of `clock`."""
    earliest = float(np.nanmin(clock.seconds))
    stamp = parse_stamp(text)
    day = day_number(stamp.date, "ymd") if stamp and stamp.date else None
    if stamp is None or (stamp.date and (day is None or not stamp.date[:4].isdigit())):
        raise InputError(f'{key} has {text!r}. Write "2024-01-31 14:05:00" or "14:05:00".')
    if day is not None and (clock.unclear_date or not clock.dated):
        raise InputError(
            f"{key} has a date, but {table.place} has none that is sure. "
            "Give only the time of day, or set data.date_order."
        )
    if stamp.utc_offset is not None and not clock.zoned:
        raise InputError(f"{key} has a zone, but {table.place} has none. Leave it out.")
    zero = (stamp.seconds or 0.0) + DAY * (earliest // DAY if day is None else day)
    if stamp.utc_offset is not None:
        zero -= stamp.utc_offset
    elif clock.zoned and table.keys.time_zone:
        zero = float(to_universal(np.array([zero]), table.keys.time_zone)[0])
    elif clock.zoned:
        raise InputError(f'{key} needs a zone as {table.place} has, such as "Z" or "+01:00".')
    if day is None:
        zero = _likeliest_day(zero, earliest, float(np.nanmax(clock.seconds)))
    return zero


def _likeliest_day(zero: float, first: float, last: float) -> float:
    """Move a time of day to just before the record, or else into it."""
    before = first - (first - zero) % DAY
    if first - before <= HOUR:
        return before
    long_before = first - before > DAY / 2 and before % DAY != 0
    return before + DAY if before + DAY <= last or long_before else before
