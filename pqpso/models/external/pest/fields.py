"""Numbers as text: written into a field of fixed width, and read as Fortran prints them."""

import math
import re
from collections.abc import Iterator

# Fortran may write D for E, and leaves the letter out before an exponent of three digits.
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[edq]([-+]?\d+)|([-+]\d{3}))?", re.I | re.ASCII)


def parse_number(text: str) -> float | None:
    """The finite number that `text` holds, if it holds one."""
    match = _NUMBER.fullmatch(text.strip())
    if match is None:
        return None
    value = float(f"{match[1]}e{match[2] or match[3] or 0}")
    return value if math.isfinite(value) else None


def format_number(value: float, width: int) -> str | None:
    """The most exact spelling that fits, or None if not even one digit does.

    It always has a decimal point, without which a Fortran format would imply one.
    """
    mantissa, mark, exponent = repr(float(value)).partition("e")
    exact = mantissa + ("" if "." in mantissa else ".0") + mark + exponent
    if len(exact) <= width:
        return exact
    for digits in range(min(width - 1 - (value < 0), 17), 0, -1):
        mantissa, _, exponent = f"{abs(value):.{digits - 1}e}".partition("e")
        for spelling in _spellings(mantissa.replace(".", "").rstrip("0") or "0", int(exponent)):
            text = "-" * (value < 0) + spelling
            if len(text) <= width and math.isfinite(float(text)):
                return text
    return None


def _spellings(digits: str, exponent: int) -> Iterator[str]:
    """Ways to write d.ddd × 10^exponent, the most usual first."""
    if exponent >= 0:
        padded = digits.ljust(exponent + 1, "0")
        yield f"{padded[: exponent + 1]}.{padded[exponent + 1 :]}"
    else:
        fraction = "." + "0" * (-exponent - 1) + digits
        yield from ("0" + fraction, fraction)
    # Moving the point can shorten the exponent by a digit.
    for before in (1, len(digits), 0):
        yield f"{digits[:before]}.{digits[before:]}e{exponent + 1 - before}"
