"""Numbers, times and users' text, as every sentence and table writes them."""

import math
import re
from collections.abc import Sequence

# The headings of a table, and its rows.
Cells = tuple[Sequence[str], Sequence[Sequence[str]]]
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    return _CONTROL_CHARACTERS.sub("?", text)


def filled_columns(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Cells:
    """The table without its blank columns."""
    kept = [index for index in range(len(headings)) if any(row[index] for row in rows)]
    return [headings[index] for index in kept], [[row[index] for index in kept] for row in rows]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    if seconds < 1e-3:
        return f"{1e6 * seconds:.0f} µs"
    if seconds < 0.9995:
        return f"{1e3 * seconds:.3g} ms"
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.3g} min" if seconds < 7200 else f"{seconds / 3600:.3g} h"


def percent(share: float, decimals: int = 1) -> str:
    return f"{100 * share:z.{decimals}f} %"


def significant(value: float, digits: int, flags: str = "") -> str:
    """The value to so many digits. Below a million it is written out: 900, not 9e+02.

    `flags` are those of a format, such as "+".
    """
    text = f"{value:{flags}.{digits}g}"
    return f"{float(text):{flags}.0f}" if "e+" in text and abs(float(text)) < 1e6 else text


def value_and_limits(value: float, lower: float | None, upper: float | None) -> tuple[str, str]:
    """Two cells of a table, with as many digits as the limits warrant."""
    if lower is None or upper is None:
        return f"{value:.6g}", "not known"
    low, middle, high = (_to_error(each, (upper - lower) / 2) for each in (lower, value, upper))
    return middle, f"{low} to {high}"


def number_label(value: float, digits: int = 6, *, raised: bool = False) -> str:
    """A number as it is printed in a book. `raised` asks for a power of ten at any size."""
    if not math.isfinite(value) or not value:
        return f"{value:zg}".replace("-", "−")
    rounded = f"{value:.{digits - 1}e}"
    if not raised and 1e-4 <= abs(float(rounded)) < 1e5:
        return f"{float(rounded):.15g}".replace("-", "−")
    mantissa, power = rounded.split("e")
    return times_ten(f"{float(mantissa):.15g}".replace("-", "−"), int(power)).removeprefix("1×")


def times_ten(mantissa: str, power: int) -> str:
    return f"{mantissa}×10{str(power).translate(_RAISED)}"


def _to_error(value: float, error: float) -> str:
    """The value to two digits of its error. Last zeros stay, since they tell the precision."""
    if not (0 < error < math.inf and 0 < abs(value) < math.inf):
        return f"{value:.6g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return significant(value, min(max(digits, 4), 10), "#").removesuffix(".")
