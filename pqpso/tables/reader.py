"""Reads a file into a table of text cells."""

from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from pqpso.errors import InputError, suggestion
from pqpso.tables import body, dialect, labview, workbook
from pqpso.tables.cells import Row
from pqpso.tables.decoding import MEGABYTE, decode, read_bytes
from pqpso.tables.header import MAX_PREAMBLE, Header, Wanted, find_header, no_header
from pqpso.tables.keys import ReadingKeys, advice
from pqpso.tables.names import match_columns, plain
from pqpso.tables.table import Table

MAX_BYTES = 50 * MEGABYTE
MAX_ROWS = 1_000_000

# How far down a failed search looks for the header that was meant.
_LINES_TO_EXPLAIN = 200


def read_table(path: Path, keys: ReadingKeys, wanted: Wanted) -> Table:
    """The rows of data in a file that has the wanted columns."""
    content = read_bytes(path, MAX_BYTES)
    place = str(path)
    if workbook.is_workbook(content):
        return _from_workbook(content, place, keys, wanted)
    text, encoding = decode(content, place, keys.encoding, wanted.names)
    if text.count("\n") > MAX_ROWS + MAX_PREAMBLE:
        raise _too_long(place)
    lines = text.split("\n")
    read = _from_labview if labview.is_labview(lines) else _from_text
    table = read(lines, place, keys, wanted)
    table.notes[0] = f"{place}: {encoding}, {table.notes[0]}"
    return table


def _from_text(lines: list[str], place: str, keys: ReadingKeys, wanted: Wanted) -> Table:
    separator, header = _find_layout(lines, place, keys, wanted)
    rows = dialect.rows_from(lines, header.line, separator, place)
    kind = f"cells separated by {dialect.SEPARATORS.get(separator, repr(separator))}"
    table = _table(rows, header, place, keys, wanted, kind)
    table.separator = separator
    body.drop_unfinished_row(table, last_line=len(lines))
    if header.has_names or separator == dialect.SPACE:
        body.check_alignment(table)
    return table


def _find_layout(
    lines: list[str], place: str, keys: ReadingKeys, wanted: Wanted
) -> tuple[str, Header]:
    """The separator under which the wanted names appear, and where they do."""
    head = lines[: MAX_PREAMBLE + (keys.header_line or 0)]
    stated = keys.separator or dialect.declared_separator(lines)
    sample = "".join(head)
    present = [mark for mark in dialect.SEPARATORS if mark in sample or mark == "\t"]
    separators = [stated] if stated else list(dict.fromkeys([*present, dialect.SPACE]))
    layouts: list[tuple[str, Header]] = []
    for separator in separators:
        if layouts and (separator == dialect.SPACE or wanted.by_position):
            break
        rows = dialect.each_line_as_row(head, separator)
        if header := find_header(rows, wanted, keys.header_line):
            layouts.append((separator, header))
    if not layouts:
        marks = [mark for mark in separators if mark != dialect.SPACE and mark in sample]
        start = head[:_LINES_TO_EXPLAIN]
        readings = [list(dialect.each_line_as_row(start, mark)) for mark in marks or separators]
        raise no_header(readings, wanted, place)
    return max(layouts, key=lambda layout: len(layout[1].names))


def _from_labview(lines: list[str], place: str, keys: ReadingKeys, wanted: Wanted) -> Table:
    rows, decimal = labview.read_labview(lines, place)
    names = rows[0].cells
    if not all(match_columns(wanted.names, names).values()):
        raise no_header([rows[:2]], wanted, place)
    keys = keys.model_copy(update={"decimal": keys.decimal or decimal})
    return _table(rows, Header(rows[0].line, names), place, keys, wanted, "LabVIEW measurements")


def _from_workbook(content: bytes, place: str, keys: ReadingKeys, wanted: Wanted) -> Table:
    with workbook.open_sheets(content, place) as sheets:
        titles = [name for name in sheets if keys.sheet is None or plain(name) == plain(keys.sheet)]
        if keys.sheet is not None and not titles:
            hint = suggestion(keys.sheet, sheets)
            raise InputError(f"{place} has no sheet {keys.sheet!r}. {hint}")
        headers = {
            title: header
            for title in titles
            if (header := find_header(workbook.sheet_rows(sheets[title]), wanted, keys.header_line))
        }
        if not headers:
            every = (workbook.sheet_rows(sheets[title]) for title in titles)
            raise no_header((list(islice(r, _LINES_TO_EXPLAIN)) for r in every), wanted, place)
        if len(headers) > 1:
            way_out = advice(*(f'sheet = "{title}"' for title in headers))
            raise InputError(f"{place} has these columns on more than one sheet. {way_out}")
        [(title, header)] = headers.items()
        rows = list(islice(workbook.sheet_rows(sheets[title]), header.line - 1, None))
    return _table(rows, header, place, keys, wanted, f"{place}: sheet {title!r}")


def _table(
    rows: Iterable[Row], header: Header, place: str, keys: ReadingKeys, wanted: Wanted, kind: str
) -> Table:
    """`rows` start on the header's line."""
    table = Table(place, keys, header.names, list(islice(rows, int(header.has_names), None)))
    body.keep_data_rows(table, wanted)
    if len(table.rows) > MAX_ROWS:
        raise _too_long(place)
    names = f"names on line {header.line}" if header.has_names else "columns taken by number"
    span = f"{len(table.rows):,} rows on lines {table.rows[0].line} to {table.rows[-1].line}"
    table.notes.insert(0, f"{kind}, {names}, {span}.")
    return table


def _too_long(place: str) -> InputError:
    return InputError(
        f"{place} has more than {MAX_ROWS:,} rows, which is the limit. Average or thin them."
    )
