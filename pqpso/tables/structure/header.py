"""Finds the row of column names: the last one before the data that has the names the job uses."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from pqpso import interrupts
from pqpso.tables.cells import Kind, Row, is_missing, is_value, kind_of
from pqpso.tables.names import Stacked, channel_numbers, match_columns, position

MAX_PREAMBLE = 1000
# Names, a group above them and units or channel numbers below seldom take more rows.
MOST_HEADER_ROWS = 4

_COMMENT_MARK = re.compile(r"^(#|%|//)\s*(?=[^\W\d])")


@dataclass(frozen=True)
class Wanted:
    """The columns that a table must have: those of numbers or times, and those of text.

    `coordinates` are those of the `values` for which the job could give one number instead.
    In a `series`, the first of the values is a time or a node, and no two rows need share it.
    """

    values: tuple[str, ...]
    texts: tuple[str, ...] = ()
    coordinates: tuple[str, ...] = ()
    series: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return self.values + self.texts

    @property
    def by_position(self) -> bool:
        return all(position(name) is not None for name in self.names)

    def columns(self, names: Sequence[str]) -> list[int] | None:
        """Where the values are under these names, if all that is wanted is there."""
        found = match_columns(self.names, names)
        return [found[name][0] for name in self.values] if all(found.values()) else None


@dataclass(frozen=True)
class Header:
    """A table's column names, and where they end.

    `line` is the last of the names, or else the first data if the columns go by number.
    """

    line: int
    names: list[str]
    has_names: bool = True
    warning: str | None = None


def find_header(rows: Sequence[Row], wanted: Wanted, line: int | None) -> Header | None:
    if wanted.by_position:
        return _first_data([row for row in rows if row.line > (line or 0)], wanted)
    header = None
    columns: list[int] = []
    for row in [row for row in rows if row.line == line] if line else rows:
        interrupts.check()
        if holds_data(row, columns) and mostly_values(row):
            break
        if all(map(is_value, row.cells)):
            continue
        names = names_in(row)
        if (found := wanted.columns(names)) is not None:
            header, columns = Header(row.line, names), found
    return header and _with_channel_numbers(header, rows, wanted)


def _with_channel_numbers(header: Header, rows: Sequence[Row], wanted: Wanted) -> Header:
    """A "#1" that the job uses may be written in the row above or below the other names."""
    if not any(position(name) is not None for name in wanted.names):
        return header
    for row in rows:
        is_beside = abs(row.line - header.line) == 1 and not mostly_values(row)
        if (
            is_beside
            and len(row.cells) <= len(header.names)
            and channel_numbers(wanted.names, row.cells)
        ):
            levels = [header.names, names_in(row)][:: row.line - header.line]
            if wanted.columns(names := _stacked(levels)) is not None:
                return Header(max(row.line, header.line), names)
    return header


def stacked_header(rows: Sequence[Row], wanted: Wanted, line: int | None) -> Header | None:
    """Names that take several rows, as merged cells leave them, or a list of numbered probes."""
    for above, _ in rows_above_data(rows):
        spans = [
            (first, first + n)
            for n in range(2, len(above) + 1)
            for first in range(len(above) - n, -1, -1)
        ]
        for first, end in spans:
            levels = above[first:end]
            if line and line not in [row.line for row in levels]:
                continue
            # A line such as "Probe 3 (0 1 2)", cut up at its spaces, is no row of names.
            if any(cell.count("(") != cell.count(")") for row in levels for cell in row.cells):
                continue
            names = _stacked([names_in(row) for row in levels])
            columns = wanted.columns(names)
            if columns and not any(all(is_value(row.cell(n)) for n in columns) for row in levels):
                return Header(levels[-1].line, names)
    return None


def rows_above_data(rows: Sequence[Row]) -> Iterator[tuple[list[Row], Row]]:
    """Wherever rows of values begin: the few rows above that place, and the first below it."""
    above: list[Row] = []
    for row in rows:
        interrupts.check()
        if not any(row.cells):
            continue
        if mostly_values(row) and any(not mostly_values(each) for each in above[-2:]):
            yield above[-MOST_HEADER_ROWS:], row
        above.append(row)


def _stacked(levels: list[list[str]]) -> list[str]:
    """A merged cell is saved in its first column. It covers those that are named below it."""
    names: list[str] = []
    last = [""] * len(levels)
    for column in range(max(map(len, levels))):
        cells = [level[column] if column < len(level) else "" for level in levels]
        top = next((depth for depth, cell in enumerate(cells) if cell), 0)
        last = last[:top] + cells[top:]
        names.append(Stacked(last))
    return names


def _first_data(rows: Sequence[Row], wanted: Wanted) -> Header | None:
    """The first row that is like most rows of data, since a title may hold numbers too."""
    columns = wanted.columns([]) or []
    filled = [row for row in rows if any(row.cells)]
    shapes = {row.line: _shape(row, columns) for row in filled if holds_data(row, columns)}
    if not shapes:
        return None
    [(usual, _)] = Counter(shapes.values()).most_common(1)
    above: dict[int, list[str]] = {}
    doubt = None
    for row, below in zip(filled, [*filled[1:], None], strict=True):
        shape = shapes.get(row.line)
        if shape and all(map(_alike, shape.kinds, usual.kinds)):
            if not _is_setting(row, below, shape, usual, columns):
                header = _numbered(row, above.get(len(row.cells)), wanted)
                return replace(header, warning=header.warning or doubt)
            doubt = f"skipped line {row.line}, whose numbers seem to be settings above the table."
        if all(row.cells):
            above.setdefault(len(row.cells), names_in(row))
    return None


class _Shape(NamedTuple):
    """The kinds of the wanted cells, whether words lead the row, and its last filled column."""

    kinds: tuple[Kind, ...]
    is_labelled: bool
    width: int


def _shape(row: Row, columns: list[int]) -> _Shape:
    width = next(n for n in range(len(row.cells), 0, -1) if row.cells[n - 1])
    kinds = tuple(kind_of(row.cell(column)) for column in columns)
    return _Shape(kinds, kind_of(row.cells[0]) == Kind.WORDS, width)


def _alike(kind: Kind, usual: Kind) -> bool:
    return kind == usual or Kind.MISSING in (kind, usual)


def _is_setting(
    row: Row, below: Row | None, shape: _Shape, usual: _Shape, columns: list[int]
) -> bool:
    """Two signs are needed, since a row of data may show any one of them."""
    signs = (
        shape.is_labelled and not usual.is_labelled,
        shape.width != usual.width or all(row.cell(column).isdigit() for column in columns),
        below is not None and not mostly_values(below),
    )
    return shape != usual and sum(signs) > 1


def _numbered(first: Row, names: list[str] | None, wanted: Wanted) -> Header:
    """Channels may be called "#1" too. But a job that gives its time so means columns' numbers."""
    numbers = [f"#{n + 1}" for n in range(len(first.cells))]
    if names is None or not (clashes := channel_numbers(wanted.names, names)):
        return Header(first.line, names or numbers, has_names=False)
    if not wanted.series and wanted.columns(names) is not None:
        return Header(first.line, names, has_names=False)
    warning = (
        f"{clashes[0]!r} is taken as a column's number, though a column has that name. "
        "To use the names, give every column by its name."
    )
    return Header(first.line, numbers, has_names=False, warning=warning)


def holds_data(row: Row, columns: list[int]) -> bool:
    present = [cell for cell in map(row.cell, columns) if not is_missing(cell)]
    return bool(present) and max(columns) < len(row.cells) and all(map(is_value, present))


def names_in(row: Row) -> list[str]:
    names = [" ".join(cell.split()) for cell in row.cells]
    return [_COMMENT_MARK.sub("", name) for name in names[:1]] + names[1:]


def mostly_values(row: Row) -> bool:
    present = [cell for cell in row.cells[:100] if not is_missing(cell)]
    return bool(present) and 3 * sum(map(is_value, present)) >= len(present)
