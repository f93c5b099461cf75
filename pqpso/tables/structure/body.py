"""Keeps the rows of data, and leaves out comments, units, totals and a logger's markers."""

import re
from itertools import takewhile

from pqpso.errors import InputError
from pqpso.tables.cells import Row, is_missing, is_value, resembles_value, shown
from pqpso.tables.codes import drop_marker_rows
from pqpso.tables.names import plain
from pqpso.tables.structure.header import Wanted
from pqpso.tables.structure.remarks import drop_remarks
from pqpso.tables.table import Table, lines_text

_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|somme|mean|average|avg|mittelwert|moyenne|median"
    r"|min|max|minimum|maximum|std|stdev|std\.? ?dev\.?|standard deviation|count):?"
)
# A column's width and type, as the RDB format declares them under the names: 15s, 20d, 14n.
_DECLARED_TYPE = re.compile(r"\d*[sdn]", re.IGNORECASE)


def keep_data_rows(table: Table, wanted: Wanted) -> None:
    columns = wanted.columns(table.names) or []
    _drop_blanks_and_comments(table, columns[0])
    if not wanted.texts:
        _drop_summaries(table)
    units = _drop_units(table, columns)
    drop_remarks(table, columns, wanted, units)
    if wanted.series:
        drop_marker_rows(table, columns[0], starts_at_zero="t" in wanted.coordinates)
    if not table.rows:
        raise InputError(f"{table.place} has no rows of numbers under its column names.")


def _drop_blanks_and_comments(table: Table, column: int) -> None:
    rows = table.rows
    blank = rows.are_empty(0) & rows.are_empty(column)
    for index, row in rows.each(blank):
        blank[index] = not any(row.cells)
    comment = rows.start_with(0, "#%/`")
    for index, row in rows.each(comment):
        first = row.cells[0]
        comment[index] = first.startswith(("#", "%", "//", "```")) and not is_missing(first)
    # Where every row starts so, the mark is part of a label, as in "#12".
    if not 0 < comment.sum() < (~blank).sum():
        comment[:] = False
    if comment.any():
        table.notes.append(f"Comments skipped: {lines_text(rows.lines[comment].tolist())}.")
    table.rows = rows.only(~blank & ~comment)


def _drop_summaries(table: Table) -> None:
    """Cut off a block of totals and means at the foot, unless such words label the data too."""
    foot = list(table.rows.only(slice(-20, None)))
    labelled = [row for row in foot if _SUMMARY.fullmatch(plain(next(filter(None, row.cells))))]
    if not labelled or labelled[0] == table.rows[0]:
        return
    block = foot[foot.index(labelled[0]) :]
    column = next(n for n, cell in enumerate(labelled[0].cells) if cell)
    above = table.rows.only(slice(-len(block)))
    if any(
        _SUMMARY.fullmatch(cell.lower()) for cell in above.only(slice(-100, None)).column(column)
    ):
        return
    if all(row in labelled or not any(map(is_value, row.cells)) for row in block):
        table.rows = above
        lines = lines_text([row.line for row in block])
        table.warn(f"skipped the summary {shown(block[0].cells[column])} on {lines}.")


def _drop_units(table: Table, columns: list[int]) -> list[Row]:
    units = list(takewhile(lambda row: _is_units(row, columns), table.rows))
    if units:
        lines = lines_text([row.line for row in units])
        table.notes.append(f"Units or other text under the names skipped: {lines}.")
        table.rows = table.rows.only(slice(len(units), None))
    return units


def _is_units(row: Row, columns: list[int]) -> bool:
    present = [cell for cell in map(row.cell, columns) if not is_missing(cell)]
    if not present:
        return all(map(is_missing, row.cells))
    if all(map(_DECLARED_TYPE.fullmatch, filter(None, row.cells))):
        return True
    witnesses = present if len(columns) > 1 else row.cells
    return not any(map(is_value, witnesses)) and not all(map(resembles_value, present))
