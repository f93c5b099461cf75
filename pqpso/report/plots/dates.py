"""Dates on an axis of time, where the data file had them."""

from datetime import UTC, datetime, timedelta

import matplotlib.dates as dates
from matplotlib.axes import Axes

from pqpso.report.plots.figure import Draw
from pqpso.storage.record import Calendar

_DAY = 86400.0
# A shorter record reads best in its own unit, with the date of t = 0 in the title.
_LEAST_SECONDS = 3600.0
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def with_dates(draw: Draw, calendar: Calendar | None) -> Draw:
    """`draw` makes axes whose x is the model's time."""
    if calendar is None:
        return draw

    def dated() -> Axes:
        axes = draw()
        first, last = (_moment(calendar, t) for t in axes.get_xlim())
        zone = " UTC" if calendar.is_universal else ""
        if (last - first).total_seconds() < _LEAST_SECONDS:
            axes.set_xlabel(f"{axes.get_xlabel()}, from {_moment(calendar, 0):%Y-%m-%d %X}{zone}")
            return axes
        locator = dates.AutoDateLocator(UTC, minticks=3, maxticks=7)
        ends = dates.date2num([first, last])
        days = [day for day in locator.tick_values(first, last) if ends[0] <= day <= ends[1]]
        formatter = dates.ConciseDateFormatter(locator, UTC)
        formatter.formats[2] = formatter.zero_formats[2] = formatter.zero_formats[3] = "%d %b"
        low = axes.get_xlim()[0]
        ticks = [low + (day - ends[0]) * _DAY / calendar.unit for day in days]
        axes.set_xticks(ticks, formatter.format_ticks(days))
        start = max(first, _moment(calendar, 0))
        years = f"{start:%Y}" if start.year == last.year else f"{start:%Y} to {last:%Y}"
        is_brief = last - first < timedelta(days=2)
        axes.set_xlabel(
            f"Time{zone}, from {start:%d %b %Y}" if is_brief else f"Date{zone}, {years}"
        )
        return axes

    return dated


def _moment(calendar: Calendar, t: float) -> datetime:
    return _EPOCH + timedelta(seconds=calendar.zero + t * calendar.unit)
