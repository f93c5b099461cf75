"""What a single cell looks like."""

import re
from enum import Enum, auto
from typing import NamedTuple

from pqpso.tables.times.stamps import parse_stamp


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Exact(str):
    """A number that was stored as one, so that its point is a decimal point."""


MISSING_WORDS = frozenset(
    {"", "–", "—", ".", "na", "n/a", "n.a.", "nd", "n.d."}
    | {"nan", "-nan", "+nan", "nat", "<na>", "null", "none", "missing", "inf", "-inf", "+inf"}
    | {"infinity", "-infinity", "+infinity", "∞", "-∞", "1.#qnan", "-1.#ind", "1.#inf", "-1.#inf"}
    | {"open", "over", "+over", "-over", "overload", "ovld", "burnout", "err", "error"}
)
_SPREADSHEET_ERROR = re.compile(r"#(n/a|nv|[^\W\d]+(/0)?[!?])")

_START_OF_VALUE = re.compile(r"""[-+−–('"]?\s*[.,]?\d|[A-Za-z]{3,9}[., -]+\d\d?[, -]+\d\d""")
_NUMBER = re.compile(
    r"(?:[-+−–] *)?[.,]?\d(?:[\d.,'’]|\s\d{3}(?!\d))*(?:[eEdD][-+−]?\d+)?(\s?°[CF]|\s[^\W\d]+)?"
)
# A clock in a form that is not understood still starts with a digit, and is refused by its line.
_CLOCK = re.compile(
    r"[-+(']?(?=\d)[^>]*\d:\d\d[^>]*|\d+[-/.]\d+[-/.]\d+"
    r"|\d+[- ][^\W\d]{3,9}[- ]\d+|[^\W\d]{3,9} \d+, \d+"
)
_DIGIT = re.compile(r"\d")
_WORD = re.compile(r"[^\W\d_]{2}|^[^\W\d_]")
_LONGEST_VALUE = 100


class Kind(Enum):
    MISSING = auto()
    NUMBER = auto()
    NUMBER_WITH_UNIT = auto()
    CLOCK = auto()
    WORDS = auto()
    # Neither words nor a value, such as "<0.1" or "20.5.1x".
    SPOILT = auto()


VALUES = (Kind.NUMBER, Kind.NUMBER_WITH_UNIT, Kind.CLOCK)


def kind_of(cell: str) -> Kind:
    if len(cell) < _LONGEST_VALUE:
        if number := _NUMBER.fullmatch(cell):
            if cell.count(".") == 2 and _CLOCK.fullmatch(cell) and parse_stamp(cell):
                return Kind.CLOCK
            return Kind.NUMBER_WITH_UNIT if number[1] else Kind.NUMBER
        if is_missing(cell):
            return Kind.MISSING
        if _CLOCK.fullmatch(cell) or (_DIGIT.search(cell) and parse_stamp(cell)):
            return Kind.CLOCK
    return Kind.WORDS if _WORD.search(cell) and not resembles_value(cell) else Kind.SPOILT


def is_missing(cell: str) -> bool:
    word = cell.lower()
    # Displays fill the field with one sign when a channel is out of range: +++++++, *****.
    return (
        word in MISSING_WORDS
        or (word[0] in "+-*#?_" and not word.strip(word[0] + "."))
        or (word[0] == "#" and bool(_SPREADSHEET_ERROR.fullmatch(word)))
    )


def is_value(cell: str) -> bool:
    """Whether a cell has the shape of a number, a date or a time."""
    return kind_of(cell) in VALUES


def resembles_value(cell: str) -> bool:
    """Whether a cell starts like a value, so that it must not be passed over as a remark."""
    return _START_OF_VALUE.match(cell) is not None


def shown(text: str) -> str:
    """A cell as a message quotes it."""
    return repr(text if len(text) <= 70 else text[:67] + "...")
