"""Checks that the cells of each row stand under the right names."""

import numpy as np

from pqpso.errors import InputError
from pqpso.tables.cells import Row, is_missing, is_value, resembles_value, shown
from pqpso.tables.formats.dialect import SPACE
from pqpso.tables.keys import advice
from pqpso.tables.table import Table, lines_text

_BY_NUMBER = 'or name the columns in the job by number: "#1", "#2" and so on.'


def drop_unfinished_row(table: Table, last_line: int) -> None:
    """A logger that lost power leaves half a line, whose last number may lack digits."""
    *before, last = table.rows.widths[-20:]
    if len(before) > 2 and last < min(before) and table.rows.lines[-1] == last_line:
        table.rows = table.rows.only(slice(-1))
        table.warn(f"skipped line {last_line}, which breaks off before its end.")


def check_alignment(table: Table) -> None:
    """Pass over notes beside the rows, and refuse rows whose cells may have slipped."""
    rows, width = table.rows, len(table.names)
    # Many programs end every line with a separator, which makes one more cell, and an empty one.
    longer = (rows.widths > width + 1) | ~rows.are_empty(width)
    noted = [row for _, row in rows.each(longer) if _has_note(table, row)]
    if noted:
        note = shown(" ".join(filter(None, noted[0].cells[width:])))
        lines = lines_text([row.line for row in noted])
        table.warn(f"skipped notes beside the table on {lines}: {note}.")
    for _, row in rows.each((rows.widths < width) & (table.separator == SPACE)):
        if any(map(is_value, row.cells)):
            raise InputError(
                f"{_count(table, row)}, and spaces do not show which is lacking. Write NaN in "
                f"each gap, {_BY_NUMBER}{table.ending_advice(row.line)}"
            )
    if table.separator == "\t" and "" in table.names[:-1] and table.names[-1]:
        widest = np.max(rows.widths)
        if widest < width:
            way_out = advice('separator = "space"')
            raise InputError(
                f"{table.place}: the names take {width} tab stops but the rows only {widest}. "
                f"Do tabs serve to line them up? {way_out}"
            )


def _has_note(table: Table, row: Row) -> bool:
    """Words or an empty cell set a note off. A value right after the table may have slipped."""
    extra = row.cells[len(table.names) :]
    is_set_off = not extra[0] or not (resembles_value(extra[0]) or is_missing(extra[0]))
    if not is_set_off and any(map(is_value, extra)):
        cause = " Are commas also used inside numbers?" if table.separator == "," else ""
        raise InputError(
            f"{_count(table, row)}.{cause} Correct the file, {_BY_NUMBER}"
            f"{table.ending_advice(row.line)}"
        )
    return any(extra)


def _count(table: Table, row: Row) -> str:
    cells, names = len(row.cells), len(table.names)
    return f"{table.place}, line {row.line} has {cells} cells under {names} column names"
