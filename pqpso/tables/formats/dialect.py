"""Splits lines of text into cells."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from pqpso import interrupts
from pqpso.errors import InputError
from pqpso.tables.cells import Row
from pqpso.tables.rows import END, Block, Integers, Rows, block_of, ended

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
_NEWLINE = ord("\n")
# Characters that are cut at once: a few milliseconds' work, within the processor's cache.
_PIECE = 100_000

# Among spaces, the pattern of a date and time that make one cell.
Joined = re.Pattern[str] | None


def declared_separator(lines: Sequence[str]) -> str | None:
    """The separator that a first line such as `sep=;` declares to Excel."""
    match = _DECLARATION.fullmatch(lines[0])
    return match[1] if match else None


def described(separator: str) -> str:
    return f"cells separated by {SEPARATORS.get(separator, repr(separator))}"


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


def rows_from(text: str, first: int, separator: str, joined: Joined, place: str) -> Rows:
    """The rows from line `first` on."""
    return Rows.from_blocks(_blocks(text, first, separator, joined, place))


def _blocks(text: str, first: int, separator: str, joined: Joined, place: str) -> Iterator[Block]:
    """A piece of the text at a time. Most pieces can be cut without a look at any one line."""
    start = sum(len(line) + 1 for line in first_lines(text, first - 1))
    line = first
    while start < len(text):
        end = text.find("\n", start + _PIECE) + 1 or len(text)
        piece = text[start:end].removesuffix("\n") + "\n"
        if separator == SPACE:
            widths, cells = _spaced(piece, joined)
        elif '"' in piece:
            rows = _quoted_rows(text, start, end, line, separator, place, has_names=line == first)
            yield block_of(rows.rows)
            start, line = rows.end, rows.next_line
            continue
        else:
            widths, cells = _separated(piece, separator)
        yield Block(line + np.arange(len(widths)), widths, cells)
        start, line = end, line + len(widths)


def first_lines(text: str, count: int) -> list[str]:
    return [line.removesuffix("\n") for line in islice(_lines_from(text, 0), count)]


def _lines_from(text: str, start: int) -> Iterator[str]:
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        yield text[start:end]
        start = end


def _separated(piece: str, separator: str) -> tuple[Integers, str]:
    piece = piece.replace(separator, END)
    content = np.frombuffer(piece.encode(errors="replace"), np.uint8)
    ends_line = content[(content == 0) | (content == _NEWLINE)] != 0
    cells = piece.replace("\n", END)
    if " " in cells:
        cells = cells.replace(f"{END} ", END)
    if not cells.isascii() or "\t" in cells or _is_padded(cells):
        cells = END.join(map(str.strip, cells.split(END)))
    return np.diff(np.flatnonzero(ends_line), prepend=-1), cells


def _is_padded(cells: str) -> bool:
    return " " in cells and (cells[0] == " " or f"{END} " in cells or f" {END}" in cells)


def _spaced(piece: str, joined: Joined) -> tuple[Integers, str]:
    if joined or not piece.isascii() or any(mark in piece for mark in '"([#%'):
        rows = [words(line, joined) for line in piece.split("\n")[:-1]]
        return np.array(list(map(len, rows))), ended(chain.from_iterable(rows))
    content = np.frombuffer(piece.encode(), np.uint8)
    in_word = content > ord(SPACE)
    ends_word = np.roll(in_word, 1) & ~in_word
    line_ends = np.flatnonzero(content == _NEWLINE)
    words_so_far = np.searchsorted(np.flatnonzero(ends_word), line_ends, side="right")
    cells = (content * in_word)[in_word | ends_word]
    return np.diff(words_so_far, prepend=0), cells.tobytes().decode()


class _Quoted(NamedTuple):
    rows: list[Row]
    end: int
    next_line: int


def _quoted_rows(
    text: str, start: int, end: int, first: int, separator: str, place: str, has_names: bool
) -> _Quoted:
    """The rows of `text[start:end]`, and further if a quoted cell spans the lines there."""
    reached = start

    def lines() -> Iterator[str]:
        nonlocal reached
        for each in _lines_from(text, start):
            reached += len(each)
            yield each.removesuffix("\n")

    reader = _reader(lines(), separator)
    rows: list[Row] = []
    line = first
    try:
        for cells in reader:
            following = first + reader.line_num
            if following > line + 1 and (rows or not has_names) and _swallows(cells, separator):
                raise csv.Error
            rows.append(Row(line, list(map(str.strip, cells))))
            line = following
            if reached >= end:
                break
    except csv.Error:
        raise InputError(
            f'{place}, line {line}: a cell opens a quote (") that the line does not close, or is '
            "far too long. Correct the line."
        ) from None
    return _Quoted(rows, reached, line)


def _reader(lines: Iterable[str], separator: str) -> Any:
    whole = (line + "\n" for line in lines)
    return csv.reader(whole, delimiter=separator, skipinitialspace=True)


def _swallows(cells: list[str], separator: str) -> bool:
    """Whether a quoted cell has taken in rows of data."""
    later_lines = (line for cell in cells for line in cell.split("\n")[1:])
    beside_digit = re.compile(rf"\d{re.escape(separator)}|{re.escape(separator)} ?-?\d")
    return any(map(beside_digit.search, later_lines))


def joined_words(lines: Sequence[str], width: int) -> Joined:
    """What must stay together for most of the lines to have `width` cells, if anything."""
    timed = [line for line in lines if ":" in line][:50]
    return max(
        (None, _STAMP, _TIME_AND_HALF),
        key=lambda joined: sum(len(words(line, joined)) == width for line in timed),
    )


def words(line: str, joined: Joined = None) -> list[str]:
    if joined:
        line = joined.sub(r'"\1"', line)
    if not any(mark in line for mark in '"([#%'):
        return line.split()
    if listed := _QUOTED_LIST.fullmatch(line):
        line = listed[1]
    elif _NUMBERS_AND_BRACKETS.fullmatch(line) and _VECTOR.search(line):
        return line.replace("(", " ").replace(")", " ").split()
    # The mark before a commented header is not a column of its own.
    line = re.sub(r"^\s*([#%]+)\s+", r"\1", line)
    return [quoted or word for quoted, word in _WORD.findall(line)]
