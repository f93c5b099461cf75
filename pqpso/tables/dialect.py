"""Splits lines of text into cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import Any

from pqpso.errors import InputError
from pqpso.tables.cells import Row

SPACE = " "
SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", SPACE: "spaces"}

_DECLARATION = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
# A quoted text, or a word with the unit in brackets that follows it.
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^\d)\]][^)\]]*[)\]])?)')
_STAMP = re.compile(r"(?<!\S)(\d+[-/.]\d+[-/.]\d+ +\d+:[\d:.,]+(?: [AP]M)?)(?!\S)")
_LINES_IN_A_NAME = 4


def declared_separator(lines: Sequence[str]) -> str | None:
    """The separator that a first line such as `sep=;` declares to Excel."""
    match = _DECLARATION.fullmatch(lines[0])
    return match[1] if match else None


def each_line_as_row(lines: Sequence[str], separator: str) -> Iterator[Row]:
    """A row from every line, so that a stray quote in a title cannot hide the header."""
    for index, line in enumerate(lines):
        if separator == SPACE:
            yield Row(index + 1, _words(line))
            continue
        try:
            cells = next(_reader(lines[index : index + _LINES_IN_A_NAME], separator))
        except csv.Error:
            cells = []
        yield Row(index + 1, [cell.strip() for cell in cells])


def rows_from(lines: Sequence[str], first: int, separator: str, place: str) -> Iterator[Row]:
    """The rows from line `first` on. A quoted cell may span lines."""
    if separator == SPACE:
        yield from _spaced_rows(lines, first)
        return
    reader = _reader(lines[first - 1 :], separator)
    line = first
    try:
        for cells in reader:
            following = first + reader.line_num
            if following > line + 1 and line > first and _swallows_rows(cells, separator):
                raise csv.Error
            yield Row(line, [cell.strip() for cell in cells])
            line = following
    except csv.Error:
        raise InputError(
            f'{place}, line {line}: a cell opens a quote (") that the line does not close, or is '
            "far too long. Correct the line."
        ) from None


def _reader(lines: Sequence[str], separator: str) -> Any:
    ended = (line + "\n" for line in lines)
    return csv.reader(ended, delimiter=separator, skipinitialspace=True)


def _swallows_rows(cells: list[str], separator: str) -> bool:
    later_lines = (line for cell in cells for line in cell.split("\n")[1:])
    beside_digit = re.compile(rf"\d{re.escape(separator)}|{re.escape(separator)} ?-?\d")
    return any(map(beside_digit.search, later_lines))


def _spaced_rows(lines: Sequence[str], first: int) -> Iterator[Row]:
    width = len(_words(lines[first - 1]))
    for number, line in enumerate(lines[first - 1 :], first):
        cells = _words(line)
        if len(cells) > width:  # A date and its time may share one name.
            cells = _words(_STAMP.sub(r'"\1"', line))
        yield Row(number, cells)


def _words(line: str) -> list[str]:
    # The mark before a commented header is not a column of its own.
    line = re.sub(r"^\s*([#%])\s+", r"\1", line)
    return [quoted or word for quoted, word in _WORD.findall(line)]
