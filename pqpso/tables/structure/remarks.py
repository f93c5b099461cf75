"""Tells remarks, footers and other tables from the data, by how they differ from the first rows."""

from collections import Counter
from contextlib import suppress
from itertools import chain, dropwhile, islice, pairwise, takewhile

import numpy as np

from pqpso.arrays import Mask
from pqpso.errors import InputError
from pqpso.tables.cells import (
    VALUES,
    Kind,
    Row,
    is_missing,
    is_value,
    kind_of,
    resembles_value,
    shown,
)
from pqpso.tables.formats.dialect import SPACE
from pqpso.tables.rows import Item
from pqpso.tables.structure.header import Wanted
from pqpso.tables.table import Table, lines_text
from pqpso.tables.times.stamps import parse_stamp

# The rows at the top that show what a row of data looks like.
_SAMPLE_ROWS = 50


class _Pattern:
    """What the table's rows are like: the kind of cell in each column, and how many there are."""

    def __init__(self, table: Table, columns: list[int], wanted: Wanted) -> None:
        self._table, self._columns, self._wanted = table, columns, wanted
        self._is_spaced = table.separator == SPACE
        rows = dropwhile(
            lambda row: not self._has_values(row), islice(table.rows, 20 * _SAMPLE_ROWS)
        )
        sample = list(islice(takewhile(self._has_values, rows), _SAMPLE_ROWS))
        self.width = min(len(table.names), _commonest([len(row.cells) for row in sample]) or 0)
        self._widest = max(map(_filled, sample), default=0)
        self.kinds = [
            _commonest(
                [kind for row in sample if (kind := table.kind(row.cell(n))) != Kind.MISSING]
            )
            for n in range(max(columns) + 1)
        ]

    def _has_values(self, row: Row) -> bool:
        return sum(is_value(row.cell(n)) for n in self._columns) >= min(2, len(self._columns))

    def _usual(self, column: int) -> Kind | None:
        return self.kinds[column] if column < len(self.kinds) else None

    def _fitting(self, row: Row) -> int:
        """How many of the wanted cells are of their column's kind."""
        kinds = ((self._table.kind(row.cell(n)), self.kinds[n]) for n in self._columns)
        return sum(kind == usual or (usual is None and kind in VALUES) for kind, usual in kinds)

    def _is_labelled(self, row: Row) -> bool:
        """Whether the row starts with words where the others have a value."""
        column, cell = next((n, cell) for n, cell in enumerate(row.cells) if cell)
        usual = self._usual(column)
        is_reading = column in self._columns[1:] and column > 0
        return self._table.kind(cell) == Kind.WORDS and usual in VALUES and not is_reading

    def is_remark(self, row: Row) -> bool:
        cells = [row.cell(column) for column in self._columns]
        if not any(map(resembles_value, cells)) and not all(map(is_missing, cells)):
            # Text in the only column that is read, beside other data, is a spoilt reading.
            has_name = bool(self._wanted.texts) and len(row.cells) > 1
            beside_data = has_name or any(map(is_value, row.cells))
            if len(cells) > 1 or not beside_data or self.repeats_names(row):
                return True
        if self._wanted.texts:
            return False
        is_short = self._is_spaced and len(row.cells) < self.width
        if self._is_labelled(row):
            kinds = [self._table.kind(cell) for cell in cells]
            return is_short or self._fitting(row) < max(1, len(cells) - kinds.count(Kind.MISSING))
        if is_short:
            kinds = [self._table.kind(cell) for cell in row.cells]
            return any(
                kind == Kind.WORDS and self._usual(n) != kind for n, kind in enumerate(kinds)
            )
        return len(cells) > 1 and not self._fitting(row) and any(map(_is_prose, cells))

    def is_like_data(self, row: Row) -> bool:
        is_short = self._is_spaced and len(row.cells) < self.width
        is_askew = is_short or is_value(row.cell(max(len(self._table.names), self._widest)))
        enough = self._fitting(row) >= min(2, len(self._columns))
        return enough and not is_askew and not self._is_labelled(row)

    def repeats_names(self, row: Row) -> bool:
        """Refuses a row that has the names in another order."""
        if self._wanted.by_position:
            return row.cells == self._table.names
        columns = self._wanted.columns(row.cells)
        if columns not in (None, self._columns):
            raise InputError(
                f"{self._table.place}, line {row.line}: a second table starts here, with its "
                f"columns in another order. Keep one table in the file."
                + self._table.ending_advice(row.line)
            )
        return columns is not None

    def heads_another_table(self, remarks: list[Row], below: Row, last: Row) -> bool:
        """Whether remarks are other names, over wider rows or ones with times of their own."""
        names = [row for row in remarks if _filled(row) == _filled(below) > 1]
        if not names or any(map(self.repeats_names, remarks)):
            return False
        if _filled(below) > max(self._widest, len(self._table.names)):
            return True
        first, before, after = (
            row.cell(self._columns[0]) for row in (self._table.rows[0], last, below)
        )
        with suppress(ValueError):
            start, end, then = (float(cell.replace(",", ".")) for cell in (first, before, after))
            return self._wanted.series and (end - start) * (then - end) < 0
        stamp = parse_stamp(first)
        return self._wanted.series and first == after != before and bool(stamp and stamp.date)


def drop_remarks(table: Table, columns: list[int], wanted: Wanted, units: list[Row]) -> None:
    """Leave out remarks, and any run of rows after one or at the foot that is unlike the data."""
    rows = table.rows
    if not rows:
        return
    pattern = _Pattern(table, columns, wanted)
    doubtful = rows.widths < pattern.width
    for column in {*columns, *([0] if pattern.kinds[0] in VALUES else [])}:
        doubtful |= ~rows.start_like_numbers(column)
    skipped = np.zeros(len(rows), dtype=bool)
    for index, row in rows.each(doubtful):
        if pattern.is_remark(row):
            skipped[index] = True
            pattern.repeats_names(row)
    if pattern.width and not wanted.texts:
        skipped |= _strange_runs(table, pattern, skipped, [row.cells for row in units])
    if skipped.any():
        first = shown(" ".join(filter(None, rows[skipped.argmax()].cells)))
        is_footer = skipped[skipped.argmax() :].all()
        where, lines = "below" if is_footer else "among", lines_text(rows.lines[skipped].tolist())
        table.warn(f"skipped text {where} the data on {lines}: {first}.")
        table.rows = rows.only(~skipped)


def _strange_runs(table: Table, pattern: _Pattern, remark: Mask, units: list[list[str]]) -> Mask:
    rows = table.rows
    strange = np.zeros(len(rows), dtype=bool)
    edges = np.flatnonzero(np.diff(remark)) + 1
    # A blank line sets off the last rows as a remark would.
    last_gap = np.flatnonzero(np.diff(rows.lines) > 1)[-1:] + 1
    remarks: list[Row] = []
    last = None
    for start, end in pairwise(
        sorted(set(chain([0, len(rows)], edges.tolist(), last_gap.tolist())))
    ):
        run = rows.only(slice(start, end))
        if remark[start]:
            remarks += [row for row in run if row.cells not in units]
            continue
        if last is not None:
            is_other = pattern.heads_another_table(remarks, run[0], last)
            strange[start:end] = is_other or not any(map(pattern.is_like_data, run))
        if not strange[start]:
            last, remarks = run[-1], []
    return strange


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _is_prose(cell: str) -> bool:
    """Words or a date, even after a number as in "8 rows"; but not a spoilt number such as "8s"."""
    return kind_of(cell) in (Kind.WORDS, Kind.CLOCK) or any(map(str.isalpha, cell.split()))


def _commonest(items: list[Item]) -> Item | None:
    return Counter(items).most_common(1)[0][0] if items else None
