"""The clock time that a job takes as t = 0, which its data and its tables share."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.tables.clock import EPOCH, HOUR, Clock, to_universal
from pqpso.tables.keys import advice
from pqpso.tables.stamps import DAY, day_number, parse_stamp
from pqpso.tables.table import Table

SECONDS_IN = {"s": 1, "min": 60, "h": HOUR, "d": DAY}


@dataclass(frozen=True, eq=False)
class Origin:
    """`zero` is on the scale of `clock`, the times of the data."""

    zero: float
    unit: str
    clock: Clock

    def __str__(self) -> str:
        moment = EPOCH + timedelta(seconds=self.zero)
        text = str(moment.time())
        if self.clock.dated:
            text = f"{self.clock.unclear_date or moment.date()} {text}"
        return text + (" UTC" if self.clock.zoned else "")

    def elapsed(self, seconds: Array) -> Array:
        # Rounding takes off the error of counting from 1970 in floating point.
        return np.round(seconds - self.zero, 6) / SECONDS_IN[self.unit]

    def place(self, clock: Clock, table: Table) -> Array:
        """The times of another table, counted from this origin."""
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


def choose_origin(clock: Clock, start: str | None, unit: str, table: Table) -> Origin:
    """At `start`, or else at the earliest time in the table."""
    earliest = float(np.nanmin(clock.seconds))
    if start is None:
        return Origin(earliest, unit, clock)
    stamp = parse_stamp(start)
    day = day_number(stamp.date, "ymd") if stamp and stamp.date else None
    if stamp is None or (stamp.date and (day is None or not stamp.date[:4].isdigit())):
        raise InputError(f'data.start is {start!r}. Write "2024-01-31 14:05:00" or "14:05:00".')
    if day is not None and (clock.unclear_date or not clock.dated):
        raise InputError(
            f"data.start has a date, but {table.place} has none that is sure. "
            "Give only the time of day, or set data.date_order."
        )
    if stamp.utc_offset is not None and not clock.zoned:
        raise InputError(f"data.start has a zone, but {table.place} has none. Leave it out.")
    zero = (stamp.seconds or 0.0) + DAY * (earliest // DAY if day is None else day)
    if stamp.utc_offset is not None:
        zero -= stamp.utc_offset
    elif clock.zoned and table.keys.time_zone:
        zero = float(to_universal(np.array([zero]), table.keys.time_zone)[0])
    elif clock.zoned:
        raise InputError(f'data.start needs a zone as {table.place} has, such as "Z" or "+01:00".')
    if day is None:
        zero = _likeliest_day(zero, earliest, float(np.nanmax(clock.seconds)))
    return Origin(zero, unit, clock)


def _likeliest_day(zero: float, first: float, last: float) -> float:
    """Move a time of day to just before the record, or else into it."""
    before = first - (first - zero) % DAY
    if first - before <= HOUR:
        return before
    long_before = first - before > DAY / 2 and before % DAY != 0
    return before + DAY if before + DAY <= last or long_before else before
