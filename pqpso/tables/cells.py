"""What a single cell looks like."""

import re
from typing import NamedTuple


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Exact(str):
    """A number that was stored as one, so that its point is a decimal point."""


MISSING_WORDS = frozenset(
    {"", "-", "--", "---", "----", "–", "—", ".", "?", "*", "na", "n/a", "n.a.", "nd", "n.d."}
    | {"nan", "-nan", "+nan", "nat", "<na>", "null", "none", "missing", "inf", "-inf", "+inf"}
    | {"infinity", "-infinity", "+infinity", "∞", "-∞", "1.#qnan", "-1.#ind", "1.#inf", "-1.#inf"}
    | {"open", "over", "+over", "-over", "overload", "ovld", "burnout", "err", "error"}
)
_SPREADSHEET_ERROR = re.compile(r"#(n/a|nv|[^\W\d]+(/0)?[!?]|#+)")

_START_OF_VALUE = re.compile(r"""[-+−–('"]?\s*[.,]?\d|[A-Za-z]{3,9}[., -]+\d\d?[, -]+\d\d""")
_WHOLE_VALUE = re.compile(
    r"([-+−–] *)?[.,]?\d([\d.,'’]|\s\d{3}(?!\d))*([eEdD][-+−]?\d+)?(\s?°[CF]|\s[^\W\d]+)?"
    r"|.*\d:\d\d.*|\d+[-/.]\d+[-/.]\d+|\d+[- ][^\W\d]{3,9}[- ]\d+|[^\W\d]{3,9} \d+, \d+"
)


def is_missing(cell: str) -> bool:
    word = cell.lower()
    return word in MISSING_WORDS or (word[0] == "#" and bool(_SPREADSHEET_ERROR.fullmatch(word)))


def is_value(cell: str) -> bool:
    """Whether a cell has the shape of a number, a date or a time."""
    return len(cell) < 100 and _WHOLE_VALUE.fullmatch(cell) is not None


def resembles_value(cell: str) -> bool:
    """Whether a cell starts like a value, so that it must not be passed over as a remark."""
    return _START_OF_VALUE.match(cell) is not None


def shown(text: str) -> str:
    """A cell as a message quotes it."""
    return repr(text if len(text) <= 70 else text[:67] + "...")
