"""Dates on an axis of time, where the data file had them."""

from datetime import UTC, timedelta

import matplotlib.dates as dates
from matplotlib.axes import Axes

from pqpso.report.plots.figure import Draw
from pqpso.report.words.dates import moment, needs_dates, zone_text
from pqpso.storage.record import Calendar

_DAY = 86400.0


def with_dates(draw: Draw, calendar: Calendar | None) -> Draw:
    """`draw` makes axes whose x is the model's time."""
    if calendar is None:
        return draw

    def dated() -> Axes:
        axes = draw()
        zone = zone_text(calendar)
        if not needs_dates(calendar, *axes.get_xlim()):
            axes.set_xlabel(f"{axes.get_xlabel()}, from {moment(calendar, 0):%Y-%m-%d %X}{zone}")
            return axes
        first, last = (moment(calendar, t) for t in axes.get_xlim())
        locator = dates.AutoDateLocator(UTC, minticks=3, maxticks=7)
        ends = dates.date2num([first, last])
        days = [day for day in locator.tick_values(first, last) if ends[0] <= day <= ends[1]]
        formatter = dates.ConciseDateFormatter(locator, UTC)
        formatter.formats[2] = formatter.zero_formats[2] = formatter.zero_formats[3] = "%d %b"
        low = axes.get_xlim()[0]
        ticks = [low + (day - ends[0]) * _DAY / calendar.unit for day in days]
        axes.set_xticks(ticks, formatter.format_ticks(days))
        start = max(first, moment(calendar, 0))
        years = f"{start:%Y}" if start.year == last.year else f"{start:%Y} to {last:%Y}"
        is_brief = last - first < timedelta(days=2)
        axes.set_xlabel(
            f"Time{zone}, from {start:%d %b %Y}" if is_brief else f"Date{zone}, {years}"
        )
        return axes

    return dated
