"""Finds a matrix of numbers in text, between a camera's lines of settings and any remarks."""

import csv
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.tables.cells import is_missing, shown
from pqpso.tables.formats.dialect import described
from pqpso.tables.keys import ReadingKeys, advice

_DEGREES = re.compile(r"\s*(°\s?[CF]?|℃|K)$")


class _Line(NamedTuple):
    """One line of a file that may belong to the matrix.

    `text` lists the cells that are neither a number nor blank, by position.
    """

    cells: list[str]
    numbers: Array
    text: list[int]

    @property
    def filled(self) -> int:
        return int(np.isfinite(self.numbers).sum())


def read_matrix(texts: list[str], place: str, keys: ReadingKeys) -> tuple[Array, str]:
    """The matrix, and how it was read."""
    separator = keys.separator or _separator(texts)
    blanks = {word.lower() for word in keys.missing or () if isinstance(word, str)}
    lines = [_parse(text, separator, keys.decimal != ".", blanks) for text in texts]
    rows = _find_rows(lines, place)
    width = len(lines[rows[0]].cells)
    if rows[0] and {"x", "value"} <= {cell.strip() for cell in lines[rows[0] - 1].cells}:
        raise InputError(f"{place} is a table with x and value, not a picture. Remove data.image.")
    # A first column of names has no numbers. FLIR's holds "Frame 1", and below that nothing.
    starts = np.array([lines[row].numbers[0] for row in rows if lines[row].cells])
    labelled = 0 in lines[rows[0]].text and (np.isnan(starts).all() or _counts(starts[1:]))
    for row in rows:
        _check_row(lines[row], row + 1, width, labelled, place)
    if labelled and 1 < sum(0 in lines[row].text for row in rows) < len(rows):
        raise InputError(f"{place} holds several frames. Export one, or their mean.")
    matrix = np.array([lines[row].numbers for row in rows])
    matrix = matrix[:, int(labelled) :]
    if all(not lines[row].cells[-1].strip() for row in rows):
        matrix = matrix[:, :-1]
    how = f"{described(separator)}, lines {rows[0] + 1} to {rows[-1] + 1}"
    bare = _without_numbering(matrix)
    return bare, how if bare.shape == matrix.shape else f"{how} less their numbering"


def _separator(texts: list[str]) -> str:
    """From the line with most digits. A comma comes last, since it may mark decimals."""
    sample = max(
        texts[:: 1 + len(texts) // 200], key=lambda text: sum(map(str.isdigit, text[:2000]))
    )
    found = next((mark for mark in ";\t|" if mark in sample), None)
    return found or (" " if re.search(r"\d +[-+]?\d", sample) or "," not in sample else ",")


def _parse(text: str, separator: str, decimal_commas: bool, blanks: set[str]) -> _Line:
    if separator == " ":
        cells = text.split()
    elif '"' in text and len(text) < csv.field_size_limit():
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    else:
        cells = text.split(separator) if text.strip(" ") else []
    plain = [cell.replace(",", ".") for cell in cells] if decimal_commas else cells
    try:
        return _Line(cells, np.array([float(cell or "nan") for cell in plain]), [])
    except ValueError:
        line = _Line(cells, np.full(len(cells), np.nan), [])
    for column, cell in enumerate(plain):
        try:
            line.numbers[column] = float(_DEGREES.sub("", cell).replace("−", "-"))
        except ValueError:
            word = cells[column].strip()
            if not (is_missing(word) or word.lower() in blanks):
                line.text.append(column)
    return line


def _find_rows(lines: list[_Line], place: str) -> list[int]:
    """The well-filled lines, all between them, and the sparse rows of pixels next to them."""
    widths: Counter[int] = Counter()
    for line in lines:
        widths[len(line.cells)] += line.filled
    width, filled = widths.most_common(1)[0]
    if not filled or width < 2:
        raise InputError(
            f"{place} holds no matrix of numbers. With data.image, each line is a row of pixels. "
            + advice("separator", "decimal")
        )
    most = max(line.filled for line in lines if len(line.cells) == width)
    full = [row for row, line in enumerate(lines) if line.filled > max(most / 2, len(line.text))]
    if not full:
        full = [row for row, line in enumerate(lines) if line.filled == most]
    first = next((row for row in full if len(lines[row].cells) == width), full[0])
    last = full[-1]

    def is_pixels(row: int) -> bool:
        return 0 <= row < len(lines) and len(lines[row].cells) == width and not lines[row].text

    while is_pixels(first - 1):
        first -= 1
    while is_pixels(last + 1) or _is_cut_short(lines, last + 1):
        last += 1
    # A spreadsheet pads settings to the matrix's width, and so the empty lines below them too.
    if first and len(lines[first - 1].cells) == width:
        while not "".join(lines[first].cells).strip():
            first += 1
    rows = [row for row in range(first, last + 1) if lines[row].cells]
    # Some exports leave a line empty after every row. Others do so between frames.
    is_even = len(set(np.diff(rows))) <= 1
    return rows if is_even else list(range(first, last + 1))


def _is_cut_short(lines: list[_Line], row: int) -> bool:
    is_last = row < len(lines) and not any(line.cells for line in lines[row + 1 :])
    return is_last and lines[row].filled > 0 and not lines[row].text


def _check_row(line: _Line, number: int, width: int, labelled: bool, place: str) -> None:
    if text := [column for column in line.text if column or not labelled]:
        cell = line.cells[text[0]].strip()
        raise InputError(
            f"{place}, line {number}: cell {text[0] + 1} is {shown(cell)}, which is not a number. "
            "A file holds one picture. Does it mark a blank pixel? "
            + advice(f"missing = [{cell[:70]!r}]")
        )
    if len(line.cells) != width:
        raise InputError(
            f"{place}, line {number} has {len(line.cells):,} cells, but the first row of pixels "
            f"has {width:,}. Was the file cut short, or does it hold more than one picture?"
        )


def _without_numbering(matrix: Array) -> Array:
    if _counts(matrix[0, 1:]) or _counts(matrix[0]):
        matrix = matrix[1:]
    return matrix[:, 1:] if matrix.size and _counts(matrix[:, 0]) else matrix


def _counts(numbers: Array) -> bool:
    """Whether these number the rows or the columns, from 0, 1 or 2."""
    return len(numbers) > 2 and numbers[0] in (0, 1, 2) and bool((np.diff(numbers) == 1).all())
