"""Takes apart one date, time of day, or both."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

HOUR = 3600
DAY = 24 * HOUR
_EPOCH = date(1970, 1, 1).toordinal()

_MONTHS = {
    name: number
    for number, names in enumerate(
        [
            "jan ene gen",
            "feb fév fev",
            "mar mär mrz",
            "apr avr abr",
            "may mai mei mag",
            "jun juin giu",
            "jul juil lug",
            "aug aoû ago",
            "sep set",
            "oct okt out ott",
            "nov",
            "dec dez déc dic",
        ],
        1,
    )
    for name in names.split()
}
# AM and PM in the languages of the Unicode locale data that have words of their own, less dots.
_MORNING = "am dop vorm fm ap de öö πμ ص 午前 上午 오전 sa pg pd priešpiet priekšp дп vm fh rn"
_AFTERNOON = "pm odp pop nachm em ip du ös μμ م 午後 下午 오후 ch ptg md popiet pēcp пп nm eh in"
_HALVES = dict.fromkeys(_MORNING.split(), 0) | dict.fromkeys(_AFTERNOON.split(), 12 * HOUR)
_HALF = r"[^\W\d][^\d\s:+-]{0,9}"
_HALF_BESIDE_TIME = (
    re.compile(rf"(?P<date>.*?)(?P<time>\d+:[\d:.,]+) ?(?P<half>{_HALF})"),
    re.compile(rf"(?P<date>.*? |)(?P<half>{_HALF}) ?(?P<time>\d+:[\d:.,]+)"),
)
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d{4}年\d\d?月\d\d?日|\d{8}(?=t\d\d:)"
    r"|\d\d?\.?[- /]?[^\W\d]{3,9}\.?[- /]?\d\d(?:\d\d)?|[^\W\d]{3,9}\.?[- ]\d\d?,?[- ]\d{4})"
)
_TIME = (
    r"(?P<first>\d{1,5}):(?P<second>[0-5]?\d)(?::(?P<third>[0-5]?\d|60))?"
    r"(?P<fraction>[.,]\d+|:\d{3})? ?(?:(?P<half>[ap])\.? ?m\.?)?"
    r" ?(?P<zone>z|utc|gmt|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?)?(?:[a-z]{2,3}t)?"
)
_STAMP = re.compile(rf"(?:{_DATE}(?:$|[t_]|,? (?:- )?))?(?:{_TIME})?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:t?([01]\d|2[0-4])([0-5]\d)([0-5]\d)?)?")


class Stamp(NamedTuple):
    """The parts of a date or a time of day, as one cell gives them.

    `seconds` count from midnight. A `short` time, such as 12:30, was read as hours:minutes. One
    `within_hour`, such as 12:30.5, is minutes:seconds.
    """

    date: str | None
    seconds: float | None
    short: bool = False
    utc_offset: int | None = None
    within_hour: bool = False


def parse_stamp(cell: str) -> Stamp | None:
    text = " ".join(cell.lower().split())
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = compact.groups()
        text = f"{year}-{month}-{day}" + (f" {hour}:{minute}:{second or 0}" if hour else "")
    if not text or len(text) > 100:
        return None
    match = (
        _STAMP.fullmatch(text)
        or _STAMP.fullmatch(_date_first(text))
        or _STAMP.fullmatch(_in_english(text))
    )
    if match is None:
        return None
    written, first, second, third, fraction, half, zone = match.groups()
    if first is None:
        return Stamp(written, None)
    hours = int(first)
    if (half and hours > 12) or (written and hours > 24):
        return None
    if half:
        hours = hours % 12 + (12 if half == "p" else 0)
    part = float("." + fraction[1:]) if fraction else 0.0
    if third is None and fraction:  # Only seconds have fractions: this is minutes:seconds.
        return None if written else Stamp(None, 60 * hours + int(second) + part, within_hour=True)
    seconds = 3600 * hours + 60 * int(second) + int(third or 0) + part
    return Stamp(written, seconds, not (third or half or written), _offset(zone) if zone else None)


def half_of_day(word: str) -> int | None:
    """The seconds that a word for AM or PM adds to a time."""
    return _HALVES.get(re.sub(r"[.\s]", "", word.lower()))


def _in_english(text: str) -> str:
    """Rewrite "1:05:00 odp." and "2024. 1. 31. 오후 1:05:00" with am or pm."""
    text = re.sub(r"^(\d+)\. ?(\d+)\. ?(\d+)\.?(?= |$)", r"\1.\2.\3", text)
    for form in _HALF_BESIDE_TIME:
        if (match := form.fullmatch(text)) and (half := half_of_day(match["half"])) is not None:
            return f"{match['date']}{match['time']} {'pm' if half else 'am'}"
    return text


def _date_first(text: str) -> str:
    """Reorder "14:05:00 31/01/2024" and "Wed Jan 31 14:05:00 2024"."""
    text = re.sub(r"^(\d+:[\d:.]+(?: [ap]m)?),? (.+)", r"\2 \1", text)
    return re.sub(r" (\d+:[\d:.]+) (\d{4})$", r" \2 \1", text)


@lru_cache(maxsize=64)
def _offset(zone: str) -> int:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (-60 if "-" in zone else 60) * (60 * int(digits[:2]) + int(digits[2:]))


def day_number(written: str, order: str) -> int | None:
    """Days since 1970, or None if there is no such date. `order` serves where it is not evident."""
    parts = re.findall(r"\d+|[^\W\d年月日]+", written)
    if len(parts) == 1:
        parts = [written[:4], written[4:6], written[6:]]
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif not (parts[0].isdigit() and parts[1].isdigit()):
        order = "dmy" if parts[0].isdigit() else "mdy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    number = int(month) if month.isdigit() else _MONTHS.get(month[:4], _MONTHS.get(month[:3], 0))
    try:
        return date(century + int(year), number, int(day)).toordinal() - _EPOCH
    except ValueError:
        return None
