"""Turns a column of cells into numbers, with NaN for those that are missing."""

import math
import re
import unicodedata
from collections.abc import Iterable
from itertools import islice

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.tables.cells import Exact, is_value
from pqpso.tables.keys import advice
from pqpso.tables.rows import END, Bytes, byte_set, interruptible
from pqpso.tables.table import Table

# Instruments that speak SCPI send 9.9e37 for an overload, and 9.91e37 for no reading.
_OVERLOADS = (9.9e37, 9.91e37)
_PARSED_AT_ONCE = 30_000

_MARK_NAMES = {".": "point", ",": "comma"}
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "’": "'", "d": "e", "D": "e", "E": "e"})
_UNIT = re.compile(r"(?<=\d)(\s?°[CF]|\s[^\W\d]+)$")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}([{thousands}' ]\d{{3}})+|\d+"
    return re.compile(rf"[-+]? *(({whole})([{decimal}]\d*)?|[{decimal}]\d+)(e[-+]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def read_numbers(
    table: Table, column: int, blanks: frozenset[str] = frozenset(), are_times: bool = False
) -> Array:
    """Cells that are among the `blanks` count as missing."""
    values, mark = _read_plain(table, column, blanks) or _read_carefully(table, column, blanks)
    note = "Numbers have decimal commas."
    if mark == "," and note not in table.notes:
        table.notes.append(note)
    codes = [code for code in table.keys.missing or () if not isinstance(code, str)]
    if are_times and codes:
        codes = [code for code in codes if not _is_among(code, values)]
    values[np.isinf(values) | np.isin(values, codes) | np.isin(abs(values), _OVERLOADS)] = np.nan
    return values


def _is_among(code: float, times: Array) -> bool:
    """A sensor may write 0 or 85 for a missing reading, and the clock passes those too."""
    others = np.unique(times[np.isfinite(times) & (times != code)])
    if code < 0 or len(others) < 2:
        return False
    reach = 2 * np.diff(others).max()
    return bool(others[0] - reach <= code <= others[-1] + reach)


def _read_plain(table: Table, column: int, blanks: frozenset[str]) -> tuple[Array, str] | None:
    """The quick way, for a column of bare numbers and gaps whose decimal mark is beyond doubt."""
    rows = table.rows
    text = rows.column_bytes(column)
    mark = _sure_mark(table, column, text)
    if mark is None:
        return None
    ends = np.flatnonzero(text == 0)
    is_bare = byte_set(f"0123456789{mark}").take(text.take(ends - 1))
    if text.tobytes().translate(None, (allowed := f"0123456789+-eE{mark}{END}").encode()):
        is_bare[np.searchsorted(ends, np.flatnonzero(~byte_set(allowed)[text]))] = False
    if not is_bare.all():
        if not all(
            cell in blanks or table.lacks(cell) for cell in set(rows.only(~is_bare).column(column))
        ):
            return None
        text = rows.only(is_bare).column_bytes(column)
    values = np.full(len(rows), np.nan)
    try:
        values[is_bare] = _parsed(text.tobytes().replace(mark.encode(), b".").decode())
    except ValueError:
        return None
    return values, mark


def _parsed(text: str) -> Array:
    """NumPy makes no object for a cell, and is quickest on long lines that fit the cache."""
    parts, start = [np.zeros(0)], 0
    while start < len(text):
        end = text.find(END, min(start + _PARSED_AT_ONCE, len(text) - 1))
        parts.append(np.loadtxt([text[start:end].replace(END, ",")], delimiter=",", ndmin=1))
        start = end + 1
    return np.concatenate(parts)


def _sure_mark(table: Table, column: int, text: Bytes) -> str | None:
    rows = table.rows
    # A word of `missing` may look like a number, and then only its spelling counts.
    if any(isinstance(word, str) and is_value(word.strip()) for word in table.keys.missing or ()):
        return None
    if rows.exact is not None and (rows.are_exact(column) | rows.are_empty(column)).all():
        return "."
    if mark := table.keys.decimal or _proven_mark(rows.only(slice(100)).column(column)):
        return mark
    return (
        "."
        if table.separator == "," or not ((text == ord(".")) | (text == ord(","))).any()
        else None
    )


def _read_carefully(table: Table, column: int, blanks: frozenset[str]) -> tuple[Array, str]:
    cells = table.cells(column)
    texts = {
        cell: cell if isinstance(cell, Exact) else _tidy(cell)
        for cell in interruptible(dict.fromkeys(cells))
        if cell not in blanks and not table.lacks(cell)
    }
    _strip_unit(table, column, texts)
    mark = table.keys.decimal or _decimal_mark(table, column, texts)
    numbers = {cell: _number(text, mark) for cell, text in interruptible(texts.items())}
    for cell, number in numbers.items():
        if number is None:
            raise _not_a_number(table, cells.index(cell), column, mark)
    if table.keys.decimal is None:
        _warn_of_thousands(table, column, texts, mark)
    return np.array([numbers.get(cell, math.nan) for cell in cells], dtype=float), mark


def _tidy(cell: str) -> str:
    if not cell.isascii():
        # Compatibility forms would turn the power in 10² into a digit.
        cell = "".join(c if c in "⁰¹²³⁴⁵⁶⁷⁸⁹" else unicodedata.normalize("NFKC", c) for c in cell)
    return cell.strip("'\u200b")


def _strip_unit(table: Table, column: int, texts: dict[str, str]) -> None:
    """Take off a unit, if every cell ends in the same one."""
    unit = _UNIT.search(next(iter(texts.values()), ""))
    if unit and all(text.endswith(unit[0]) for text in texts.values()):
        texts.update({cell: text.removesuffix(unit[0]) for cell, text in texts.items()})
        table.notes.append(f"Column {table.title(column)} is in {unit[0].strip()}.")


def _number(text: str, mark: str) -> float | None:
    if isinstance(text, Exact):
        return float(text)
    if "_" not in text and (mark == "." or "." not in text):
        try:
            return float(text.replace(mark, "."))
        except ValueError:
            pass
    text = text.translate(_SPELLINGS)
    if not _PATTERNS[mark].fullmatch(text):
        return None
    return float(re.sub(rf"[^-+\de{mark}]", "", text).replace(mark, "."))


def _proven_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark of the first number that can be read in only one way."""
    for text in interruptible(texts):
        if ("." in text or "," in text) and not isinstance(text, Exact):
            fitting = [mark for mark in _PATTERNS if _number(text, mark) is not None]
            if len(fitting) == 1:
                return fitting[0]
    return None


def _decimal_mark(table: Table, column: int, texts: dict[str, str]) -> str:
    """The column shows its mark, or else the rest of the file does, or else the separator hints."""
    if mark := _proven_mark(texts.values()):
        return mark
    typed = {cell: text for cell, text in texts.items() if not isinstance(text, Exact)}
    unclear = next((cell for cell, text in typed.items() if _EITHER_WAY.fullmatch(text)), None)
    if unclear is None:
        return "."
    seen = "," if "," in unclear else "."
    if seen == "." and table.separator == ",":
        return "."
    if mark := _proven_mark(cell for row in islice(table.rows, 1000) for cell in row.cells):
        return mark
    if seen == "." and table.separator not in (";", None):
        return "."
    doubt = (
        f"{table.about(table.cells(column).index(unclear), column)}, whose {_MARK_NAMES[seen]} "
        "could mark decimals or thousands."
    )
    way_out = advice('decimal = "."', 'decimal = ","')
    uniform = all(seen in text for text in typed.values() if text != "0")
    if not uniform or (seen == "," and table.separator != ";"):
        raise InputError(f"{doubt} {way_out}")
    table.warnings.append(f"{doubt} It was read as decimals. {way_out}")
    return seen


def _warn_of_thousands(table: Table, column: int, texts: dict[str, str], mark: str) -> None:
    """Among numbers like 0.5, a lone 1,234 may be a slip. One like 1,234.5 shows that it is not."""
    other = "," if mark == "." else "."
    grouped = [
        cell for cell, text in texts.items() if other in text and not isinstance(text, Exact)
    ]
    if grouped and all(_EITHER_WAY.fullmatch(texts[cell]) for cell in grouped):
        table.warnings.append(
            f"{table.about(table.cells(column).index(grouped[0]), column)}, which was read as "
            f"{_number(texts[grouped[0]], mark):g}, because other numbers have a decimal "
            f"{_MARK_NAMES[mark]}. Is that right? " + advice(f'decimal = "{mark}"')
        )


def _not_a_number(table: Table, row: int, column: int, mark: str) -> InputError:
    cell = table.rows[row].cell(column)
    if _number(_tidy(cell), "," if mark == "." else ".") is not None:
        source = "the job says" if table.keys.decimal else "in the rest of the column"
        return InputError(
            f"{table.about(row, column)}, but {source} the decimal mark is a {_MARK_NAMES[mark]}. "
            "Use one mark throughout."
        )
    way_out = advice(f"missing = [{cell[:70]!r}]")
    return InputError(
        f"{table.about(row, column)}, which is not a number. Correct it. "
        f"Or does it mark a missing reading? {way_out}{table.ending_advice(table.rows[row].line)}"
    )
