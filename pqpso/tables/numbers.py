"""Turns a column of cells into numbers, with NaN for those that are missing."""

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.tables.cells import Exact
from pqpso.tables.keys import advice
from pqpso.tables.table import Table

# Instruments that speak SCPI send 9.9e37 for an overload, and 9.91e37 for no reading.
_OVERLOADS = (9.9e37, 9.91e37)
_LOGGER_CODES = (-99999, -9999.9, -9999, -7999, -6999, -999.9, -999, -888.88, 7999, 9999, 99999)

_MARK_NAMES = {".": "point", ",": "comma"}
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "’": "'", "d": "e", "D": "e", "E": "e"})
_UNIT = re.compile(r"(?<=\d)(\s?°[CF]|\s[^\W\d]+)$")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}([{thousands}' ]\d{{3}})+|\d+"
    return re.compile(rf"[-+]? *(({whole})([{decimal}]\d*)?|[{decimal}]\d+)(e[-+]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def read_numbers(table: Table, column: int) -> Array:
    cells = table.cells(column)
    values, mark = _read_plain(table, cells) or _read_carefully(table, column, cells)
    note = "Numbers have decimal commas."
    if mark == "," and note not in table.notes:
        table.notes.append(note)
    codes = [code for code in table.keys.missing or () if not isinstance(code, str)]
    values[np.isinf(values) | np.isin(values, codes) | np.isin(abs(values), _OVERLOADS)] = np.nan
    return values


def _read_plain(table: Table, cells: list[str]) -> tuple[Array, str] | None:
    """The quick way, for a column of bare numbers and gaps whose decimal mark is beyond doubt."""
    text = "|".join(cells)
    usual = "." if table.separator == "," or not ("." in text or "," in text) else None
    mark = table.keys.decimal or _proven_mark(cells[:100]) or usual
    if mark is None or table.keys.missing or re.search(rf"[^-+0-9eEnNaA|{mark}]", text):
        return None
    try:
        return np.array([float(cell.replace(mark, ".") or "nan") for cell in cells]), mark
    except ValueError:
        return None


def _read_carefully(table: Table, column: int, cells: list[str]) -> tuple[Array, str]:
    texts = {
        cell: cell if isinstance(cell, Exact) else _tidy(cell)
        for cell in dict.fromkeys(cells)
        if not table.lacks(cell)
    }
    _strip_unit(table, column, texts)
    mark = table.keys.decimal or _decimal_mark(table, column, texts)
    numbers = {cell: _number(text, mark) for cell, text in texts.items()}
    for cell, number in numbers.items():
        if number is None:
            raise _not_a_number(table, cells.index(cell), column, mark)
    if table.keys.decimal is None:
        _warn_of_thousands(table, column, texts, mark)
    return np.array([numbers.get(cell, math.nan) for cell in cells], dtype=float), mark


def read_readings(table: Table, column: int) -> Array:
    """Numbers from a sensor, where a logger's code such as -9999 may stand for a missing one."""
    values = read_numbers(table, column)
    coded = np.isin(values, _LOGGER_CODES)
    if table.keys.missing is not None or not coded.any():
        return values
    others = values[~coded & ~np.isnan(values)]
    low, high = (others.min(), others.max()) if others.size else (0.0, 0.0)
    for code in np.unique(values[coded]):
        gap = max(low - code, code - high)
        subject = f"{code:g} in column {table.title(column)}"
        if gap > max(high - low, abs(code) / 2):
            values[values == code] = np.nan
            way_out = advice("missing = []")
            table.warn(f"{subject} was taken to mean a missing reading. Is it real? {way_out}")
        elif gap > 0:
            way_out = advice(f"missing = [{code:g}]")
            table.warn(f"{subject} was taken as a reading. Does it mark a missing one? {way_out}")
    return values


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
    for text in texts:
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
    if mark := _proven_mark(cell for row in table.rows[:1000] for cell in row.cells):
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
        f"Or does it mark a missing reading? {way_out}"
    )
