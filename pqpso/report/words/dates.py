"""The model's times as dates, where the data file had them."""

from datetime import UTC, datetime, timedelta

from pqpso.storage.record import Calendar

# A shorter record reads best in its own unit.
_LEAST_SECONDS = 3600.0
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def needs_dates(calendar: Calendar, first: float, last: float) -> bool:
    return (last - first) * calendar.unit >= _LEAST_SECONDS


def moment(calendar: Calendar, t: float) -> datetime:
    return _EPOCH + timedelta(seconds=calendar.zero + t * calendar.unit)


def date_text(calendar: Calendar, t: float) -> str:
    """To the second, and without the seconds where they are none."""
    nearest = moment(calendar, t) + timedelta(seconds=0.5)
    return f"{nearest:%Y-%m-%d %H:%M:%S}".removesuffix(":00") + zone_text(calendar)


def zone_text(calendar: Calendar) -> str:
    return " UTC" if calendar.is_universal else ""
