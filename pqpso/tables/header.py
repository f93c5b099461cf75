"""Finds the row of column names: the last one before the data that has the names the job uses."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from pqpso.errors import InputError, suggestion
from pqpso.tables.cells import Row, is_missing, is_value, shown
from pqpso.tables.names import match_columns, position

MAX_PREAMBLE = 1000

_COMMENT_MARK = re.compile(r"^(#|%|//)\s*(?=[^\W\d])")


@dataclass(frozen=True)
class Wanted:
    """The columns that a table must have: those of numbers or times, and those of text.

    `coordinates` are those of the `values` for which the job could give one number instead.
    """

    values: tuple[str, ...]
    texts: tuple[str, ...] = ()
    coordinates: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return self.values + self.texts

    @property
    def by_position(self) -> bool:
        return all(position(name) is not None for name in self.names)


@dataclass(frozen=True)
class Header:
    """`line` holds the names, or else the first data if the columns go by number."""

    line: int
    names: list[str]
    has_names: bool = True


def find_header(rows: Iterable[Row], wanted: Wanted, line: int | None) -> Header | None:
    if wanted.by_position:
        return _first_data(islice(rows, line or 0, None), wanted)
    header = None
    columns: list[int] = []
    for row in islice(rows, line - 1, line) if line else islice(rows, MAX_PREAMBLE):
        if _holds_data(row, columns) and _mostly_values(row):
            break
        if all(map(is_value, row.cells)):
            continue
        names = _names(row)
        found = match_columns(wanted.names, names)
        if all(found.values()):
            header = Header(row.line, names)
            columns = [found[name][0] for name in wanted.values]
    return header


def _first_data(rows: Iterable[Row], wanted: Wanted) -> Header | None:
    columns = [found[0] for found in match_columns(wanted.values, []).values()]
    above: dict[int, list[str]] = {}
    for row in islice(rows, MAX_PREAMBLE):
        width = len(row.cells)
        if _holds_data(row, columns):
            numbers = [f"#{n + 1}" for n in range(width)]
            return Header(row.line, above.get(width, numbers), has_names=False)
        if all(row.cells):
            above.setdefault(width, _names(row))
    return None


def _holds_data(row: Row, columns: list[int]) -> bool:
    present = [cell for cell in map(row.cell, columns) if not is_missing(cell)]
    return bool(present) and max(columns) < len(row.cells) and all(map(is_value, present))


def _names(row: Row) -> list[str]:
    names = [" ".join(cell.split()) for cell in row.cells]
    return [_COMMENT_MARK.sub("", name) for name in names[:1]] + names[1:]


def _mostly_values(row: Row) -> bool:
    present = [cell for cell in row.cells if not is_missing(cell)]
    return bool(present) and 3 * sum(map(is_value, present)) >= len(present)


def no_header(readings: Iterable[Sequence[Row]], wanted: Wanted, place: str) -> InputError:
    """Says which name is lacking from the likeliest header, among several ways to read the file."""
    scored = [
        (_likelihood(rows, index, wanted), row)
        for rows in readings
        for index, row in enumerate(rows)
        if any(row.cells)
    ]
    if not scored:
        return InputError(f"{place} is empty.")
    if wanted.by_position:
        return InputError(f"{place} has no line with numbers in columns {', '.join(wanted.names)}.")
    row = max(scored, key=lambda pair: pair[0])[1]
    names = _names(row)
    lacking = [name for name, found in match_columns(wanted.names, names).items() if not found]
    if not lacking:
        return InputError(f"{place}: the column names are on line {row.line}, not on header_line.")
    shared = ""
    if lacking[0] in wanted.coordinates:
        shared = f" If all rows share one {lacking[0]}, set data.at = {{ {lacking[0]} = ... }}."
    if all(is_value(cell) for cell in row.cells if cell):
        return InputError(
            f"{place} has no column names, so {lacking[0]!r} cannot be found. Add a line of names, "
            'or name the columns in the job by number: "#1", "#2" and so on.' + shared
        )
    known = [name for name in names if name]
    listed = ", ".join(map(shown, known[:30])) + (", ..." if len(known) > 30 else "")
    hint = suggestion(lacking[0], known)
    return InputError(
        f"{place} has no column {' or '.join(map(repr, lacking))}. Line {row.line} has {listed}. "
        + (hint if hint.startswith("Did") else "Use these names in the job." + shared)
    )


def _likelihood(rows: Sequence[Row], index: int, wanted: Wanted) -> tuple[int, bool, bool, int]:
    row = rows[index]
    if all(is_value(cell) for cell in row.cells if cell):
        return 0, False, index == 0, len(row.cells)
    matches = sum(map(bool, match_columns(wanted.names, _names(row)).values()))
    above_data = not _mostly_values(row) and any(
        _mostly_values(below) and len(below.cells) == len(row.cells)
        for below in rows[index + 1 : index + 5]
    )
    return matches, above_data, index == 0 and not above_data, sum(map(bool, row.cells))
