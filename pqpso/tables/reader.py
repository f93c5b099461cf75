"""Reads a file into a table of text cells."""

from itertools import islice
from pathlib import Path

from pqpso.errors import InputError, suggestion
from pqpso.tables.decoding import MEGABYTE, decode, read_bytes, refuse_long_lines
from pqpso.tables.formats import dialect, labview, serial, workbook
from pqpso.tables.keys import ReadingKeys, advice
from pqpso.tables.names import plain
from pqpso.tables.rows import Rows
from pqpso.tables.structure import alignment, body
from pqpso.tables.structure.header import MAX_PREAMBLE, Header, Wanted, find_header, stacked_header
from pqpso.tables.structure.layout import Head, find_layout
from pqpso.tables.structure.no_header import no_header
from pqpso.tables.table import Table

MAX_BYTES = 50 * MEGABYTE
MAX_ROWS = 1_000_000


def read_table(path: Path, keys: ReadingKeys, wanted: Wanted) -> Table:
    """The rows of data in a file that has the wanted columns."""
    content = read_bytes(path, MAX_BYTES)
    place = str(path)
    if workbook.is_workbook(content):
        return _from_workbook(path, keys, wanted)
    refuse_long_lines(content, place)
    text, encoding = decode(content, place, keys.encoding, wanted.names)
    if keys.last_line:
        text = "\n".join([*dialect.first_lines(text, min(keys.last_line, 2 * MAX_ROWS)), ""])
    if text.count("\n") > MAX_ROWS + MAX_PREAMBLE:
        raise _too_long(place)
    read = _from_labview if labview.is_labview(text) else _from_text
    table = read(text, place, keys, wanted)
    table.notes[0] = f"{place}: {encoding}, {table.notes[0]}"
    return table


def _from_text(text: str, place: str, keys: ReadingKeys, wanted: Wanted) -> Table:
    lines = dialect.first_lines(text, MAX_PREAMBLE + (keys.header_line or 0)) or [""]
    head = Head(lines, place, keys, is_stamped=False)
    is_stamped = serial.is_stamped(lines)
    # Where columns that are given by number hold data as the lines stand, they keep their numbers.
    layout = (
        find_layout(head, wanted, keys.header_line)
        if wanted.by_position or not is_stamped
        else None
    )
    is_stamped = is_stamped and layout is None
    if is_stamped:
        head = Head(lines, place, keys, is_stamped=True)
        layout = find_layout(head, wanted, keys.header_line)
    if (layout is None or not layout.support) and (labelled := serial.labelled_rows(text, wanted)):
        names, found = labelled
        header = Header(found[0].line, names, has_names=False)
        return _table(Rows.of(found), header, Table(place, keys), wanted, "labelled values")
    if layout is None:
        raise no_header(map(head.rows, head.likely or head.separators[-1:]), wanted, place)
    separator, header = layout.separator, layout.header
    if is_stamped:
        text = "\n".join(serial.stamps_as_cells(text.split("\n"), separator))
    rows = dialect.rows_from(text, header.line, separator, layout.joined, place)
    kind = dialect.described(separator)
    table = _table(rows, header, Table(place, keys, separator=separator), wanted, kind)
    if not text.endswith("\n"):
        alignment.drop_unfinished_row(table, last_line=rows.lines[-1])
    if header.has_names or separator == dialect.SPACE:
        alignment.check_alignment(table)
    return table


def _from_labview(text: str, place: str, keys: ReadingKeys, wanted: Wanted) -> Table:
    rows, decimal = labview.read_labview(text.split("\n"), place)
    names = rows[0].cells
    if wanted.columns(names) is None:
        raise no_header([rows[:2]], wanted, place)
    table = Table(place, keys.model_copy(update={"decimal": keys.decimal or decimal}))
    return _table(Rows.of(rows), Header(rows[0].line, names), table, wanted, "LabVIEW measurements")


def _from_workbook(path: Path, keys: ReadingKeys, wanted: Wanted) -> Table:
    place, line = str(path), keys.header_line
    sheets, warning = workbook.read_sheets(path)
    titles = [name for name in sheets if keys.sheet is None or plain(name) == plain(keys.sheet)]
    if keys.sheet is not None and not titles:
        raise InputError(f"{place} has no sheet {keys.sheet!r}. {suggestion(keys.sheet, sheets)}")
    heads = {
        title: list(islice(workbook.rows_of(sheets[title]), MAX_PREAMBLE + (line or 0)))
        for title in titles
    }
    for find in (find_header, stacked_header):
        headers = {title: found for title in titles if (found := find(heads[title], wanted, line))}
        if headers or wanted.by_position:
            break
    if not headers:
        raise no_header(heads.values(), wanted, place)
    if len(headers) > 1:
        way_out = advice(*(f'sheet = "{title}"' for title in headers))
        raise InputError(f"{place} has these columns on more than one sheet. {way_out}")
    [(title, header)] = headers.items()
    rows = Rows.of(workbook.rows_of(sheets[title]))
    rows = rows.only((header.line <= rows.lines) & (rows.lines <= (keys.last_line or rows.lines)))
    table = Table(place, keys, warnings=[warning] if warning else [])
    return _table(rows, header, table, wanted, f"{place}: sheet {title!r}")


def _table(rows: Rows, header: Header, table: Table, wanted: Wanted, kind: str) -> Table:
    """Fill an empty table with the `rows`, which start on the header's line."""
    table.names, table.series, table.is_record = header.names, wanted.series, not wanted.texts
    table.rows = rows.only(slice(int(header.has_names), None))
    if header.warning:
        table.warn(header.warning)
    body.keep_data_rows(table, wanted)
    if len(table.rows) > MAX_ROWS:
        raise _too_long(table.place)
    names = f"names on line {header.line}, " if header.has_names else ""
    names = "columns taken by number, " if wanted.by_position else names
    span = f"{len(table.rows):,} rows on lines {table.rows[0].line} to {table.rows[-1].line}"
    table.notes.insert(0, f"{kind}, {names}{span}.")
    return table


def _too_long(place: str) -> InputError:
    return InputError(
        f"{place} has more than {MAX_ROWS:,} rows, which is the limit. Average or thin them."
    )
