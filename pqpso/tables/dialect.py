"""Splits lines of text into cells."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, repeat
from typing import Any

from pqpso import interrupts
from pqpso.errors import InputError
from pqpso.tables.cells import Row
from pqpso.tables.rows import BLOCK_ROWS, Block, Rows, in_blocks

SPACE = " "
SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", SPACE: "spaces"}

_DECLARATION = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
# A quoted text, or a word with the unit in brackets that follows it.
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^\d)\]][^)\]]{0,200}[)\]])?)')
_STAMP = re.compile(r"(?<!\S)(\d+[-/.]\d+[-/.]\d+ +\d+:[\d:.,]+(?: [AP]M)?)(?!\S)")
_TIME_AND_HALF = re.compile(r"(?<!\S)(\d+:[\d:.,]+ [AP]M)(?!\S)")
_QUOTED_LIST = re.compile(r'\s*\((".*")\)\s*')
_NUMBERS_AND_BRACKETS = re.compile(r"[-+.\deE\s()]+")
_VECTOR = re.compile(r"\([^()\s]+\s")
_LINES_IN_A_NAME = 4


def declared_separator(lines: Sequence[str]) -> str | None:
    """The separator that a first line such as `sep=;` declares to Excel."""
    match = _DECLARATION.fullmatch(lines[0])
    return match[1] if match else None


def each_line_as_row(lines: Sequence[str], separator: str) -> Iterator[Row]:
    """A row from every line, so that a stray quote in a title cannot hide the header."""
    for index, line in enumerate(lines):
        interrupts.check()
        if separator == SPACE:
            yield Row(index + 1, words(line))
            continue
        try:
            cells = next(_reader(lines[index : index + _LINES_IN_A_NAME], separator))
        except csv.Error:
            cells = []
        yield Row(index + 1, [cell.strip() for cell in cells])


def rows_from(lines: Sequence[str], first: int, separator: str, width: int, place: str) -> Rows:
    """The rows from line `first` on, of a table of `width` columns."""
    if separator == SPACE:
        return Rows.from_blocks(_spaced_blocks(lines, first, width))
    return Rows.from_blocks(_separated_blocks(lines, first, separator, place))


def _separated_blocks(
    lines: Sequence[str], first: int, separator: str, place: str
) -> Iterator[Block]:
    line = first
    while some := lines[line - 1 : line - 1 + BLOCK_ROWS]:
        text = separator.join(some)
        if '"' in text:
            rows, line = _quoted_rows(lines, line, separator, place, has_names=line == first)
            yield from in_blocks(rows)
            continue
        cells = text.split(separator)
        is_padded = not text.isascii() or " " in text or (separator != "\t" and "\t" in text)
        widths = [count + 1 for count in map(str.count, some, repeat(separator))]
        numbers = range(line, line := line + len(some))
        yield Block(numbers, widths, map(str.strip, cells) if is_padded else cells)


def _quoted_rows(
    lines: Sequence[str], first: int, separator: str, place: str, has_names: bool
) -> tuple[list[Row], int]:
    """A block's worth of rows, in which a quoted cell may span lines; and the line after them."""
    reader = _reader(map(lines.__getitem__, range(first - 1, len(lines))), separator)
    rows: list[Row] = []
    line = first
    try:
        for cells in reader:
            following = first + reader.line_num
            if following > line + 1 and (rows or not has_names) and _swallows(cells, separator):
                raise csv.Error
            rows.append(Row(line, list(map(str.strip, cells))))
            line = following
            if len(rows) == BLOCK_ROWS:
                break
    except csv.Error:
        raise InputError(
            f'{place}, line {line}: a cell opens a quote (") that the line does not close, or is '
            "far too long. Correct the line."
        ) from None
    return rows, line


def _reader(lines: Iterable[str], separator: str) -> Any:
    ended = (line + "\n" for line in lines)
    return csv.reader(ended, delimiter=separator, skipinitialspace=True)


def _swallows(cells: list[str], separator: str) -> bool:
    """Whether a quoted cell has taken in rows of data."""
    later_lines = (line for cell in cells for line in cell.split("\n")[1:])
    beside_digit = re.compile(rf"\d{re.escape(separator)}|{re.escape(separator)} ?-?\d")
    return any(map(beside_digit.search, later_lines))


def _spaced_blocks(lines: Sequence[str], first: int, width: int) -> Iterator[Block]:
    for start in range(first - 1, len(lines), BLOCK_ROWS):
        some = lines[start : start + BLOCK_ROWS]
        text = "".join(some)
        if any(mark in text for mark in '"([#%:'):
            rows = [words_under_names(line, width) for line in some]
        else:
            rows = list(map(str.split, some))
        numbers = range(start + 1, start + 1 + len(some))
        yield Block(numbers, list(map(len, rows)), chain.from_iterable(rows))


def words_under_names(line: str, width: int) -> list[str]:
    """AM or PM, and then a date, join their time if there are too few names for them."""
    cells = words(line)
    for stamp in (_TIME_AND_HALF, _STAMP):
        if len(cells) > width and ":" in line:
            cells = words(stamp.sub(r'"\1"', line))
    return cells


def words(line: str) -> list[str]:
    if not any(mark in line for mark in '"([#%'):
        return line.split()
    if listed := _QUOTED_LIST.fullmatch(line):
        line = listed[1]
    elif _NUMBERS_AND_BRACKETS.fullmatch(line) and _VECTOR.search(line):
        return line.replace("(", " ").replace(")", " ").split()
    # The mark before a commented header is not a column of its own.
    line = re.sub(r"^\s*([#%]+)\s+", r"\1", line)
    return [quoted or word for quoted, word in _WORD.findall(line)]
