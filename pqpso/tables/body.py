"""Tells the rows of data from units, remarks and totals, and checks that their cells line up."""

import re

from pqpso.errors import InputError
from pqpso.tables.cells import Row, is_missing, is_value, resembles_value, shown
from pqpso.tables.dialect import SPACE
from pqpso.tables.header import Wanted
from pqpso.tables.keys import advice
from pqpso.tables.names import match_columns, plain
from pqpso.tables.table import Table, lines_text

_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|somme|mean|average|avg|mittelwert|moyenne|median"
    r"|min|max|minimum|maximum|std|stdev|std\.? ?dev\.?|standard deviation|count):?"
)


def keep_data_rows(table: Table, wanted: Wanted) -> None:
    found = match_columns(wanted.values, table.names)
    columns = [found[name][0] for name in wanted.values]
    table.rows = [row for row in table.rows if any(row.cells)]
    _drop_comments(table)
    if not wanted.texts:
        _drop_summaries(table)
    _drop_units(table, columns)
    _drop_remarks(table, columns, wanted)
    if not table.rows:
        raise InputError(f"{table.place} has no rows of numbers under its column names.")


def _drop_comments(table: Table) -> None:
    def is_comment(row: Row) -> bool:
        return row.cells[0].startswith(("#", "%", "//", "```")) and not is_missing(row.cells[0])

    comments = [row.line for row in table.rows if is_comment(row)]
    # Where every row starts so, the mark is part of a label, as in "#12".
    if 0 < len(comments) < len(table.rows):
        table.notes.append(f"Comments skipped: {lines_text(comments)}.")
        table.rows = [row for row in table.rows if not is_comment(row)]


def _drop_summaries(table: Table) -> None:
    """Cut off a block of totals and means at the foot, unless such words label the data too."""
    foot = table.rows[-20:]
    labelled = [row for row in foot if _SUMMARY.fullmatch(plain(next(filter(None, row.cells))))]
    if not labelled or labelled[0] is table.rows[0]:
        return
    block = foot[foot.index(labelled[0]) :]
    column = next(n for n, cell in enumerate(labelled[0].cells) if cell)
    above = table.rows[: -len(block)]
    if any(_SUMMARY.fullmatch(row.cell(column).lower()) for row in above[-100:]):
        return
    if all(row in labelled or not any(map(is_value, row.cells)) for row in block):
        table.rows = above
        lines = lines_text([row.line for row in block])
        table.warn(f"skipped the summary {shown(block[0].cells[column])} on {lines}.")


def _drop_units(table: Table, columns: list[int]) -> None:
    count = 0
    while count < len(table.rows) and _is_units(table.rows[count], columns):
        count += 1
    if count:
        lines = lines_text([row.line for row in table.rows[:count]])
        table.notes.append(f"Units or other text under the names skipped: {lines}.")
        del table.rows[:count]


def _is_units(row: Row, columns: list[int]) -> bool:
    present = [cell for cell in map(row.cell, columns) if not is_missing(cell)]
    if not present:
        return all(map(is_missing, row.cells))
    witnesses = present if len(columns) > 1 else row.cells
    return not any(map(is_value, witnesses)) and not all(map(resembles_value, present))


def _drop_remarks(table: Table, columns: list[int], wanted: Wanted) -> None:
    kept, remarks = [], []
    for row in table.rows:
        if resembles_value(row.cell(columns[0])) or not _is_remark(row, columns, wanted):
            kept.append(row)
            continue
        remarks.append(row)
        found = match_columns(wanted.values, row.cells)
        moved = all(found.values()) and [found[name][0] for name in wanted.values] != columns
        if moved:
            raise InputError(
                f"{table.place}, line {row.line}: a second table starts here, with its columns in "
                "another order. Keep one table in the file."
            )
    table.rows = kept
    if remarks:
        first = shown(" ".join(filter(None, remarks[0].cells)))
        lines = lines_text([row.line for row in remarks])
        table.warn(f"skipped text among the data on {lines}: {first}.")


def _is_remark(row: Row, columns: list[int], wanted: Wanted) -> bool:
    cells = [row.cell(column) for column in columns]
    if any(map(resembles_value, cells)) or all(map(is_missing, cells)):
        return False
    # Text in the only column that is read, beside other data, is a spoilt reading.
    repeats_names = all(match_columns(wanted.values, row.cells).values())
    beside_data = any(map(is_value, row.cells)) or (bool(wanted.texts) and len(row.cells) > 1)
    return repeats_names or len(columns) > 1 or not beside_data


def drop_unfinished_row(table: Table, last_line: int) -> None:
    """A logger that lost power leaves half a line, whose last number may lack digits."""
    *before, last = table.rows[-20:]
    is_short = len(before) > 2 and len(last.cells) < min(len(row.cells) for row in before)
    if is_short and last.line == last_line:
        table.rows.pop()
        table.warn(f"skipped line {last_line}, which breaks off before its end.")


def check_alignment(table: Table) -> None:
    """Refuse rows whose cells may stand under the wrong names."""
    width = len(table.names)
    by_number = 'or name the columns in the job by number: "#1", "#2" and so on.'
    for line, cells in table.rows:
        if len(cells) > width and any(map(is_value, cells[width:])):
            cause = " Are commas also used inside numbers?" if table.separator == "," else ""
            raise InputError(
                f"{table.place}, line {line} has {len(cells)} cells under {width} column names."
                f"{cause} Correct the file, {by_number}"
            )
        if table.separator == SPACE and len(cells) < width and any(map(is_value, cells)):
            raise InputError(
                f"{table.place}, line {line} has {len(cells)} cells under {width} column names, "
                f"and spaces do not show which is lacking. Write NaN in each gap, {by_number}"
            )
    if table.separator == "\t" and "" in table.names[:-1] and table.names[-1]:
        widest = max(len(row.cells) for row in table.rows)
        if widest < width:
            way_out = advice('separator = "space"')
            raise InputError(
                f"{table.place}: the names take {width} tab stops but the rows only {widest}. "
                f"Do tabs serve to line them up? {way_out}"
            )
