"""Works out what separates the cells of a text file, and where its names are."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, takewhile

from pqpso.errors import InputError
from pqpso.tables.cells import Row, is_value
from pqpso.tables.formats import dialect, serial
from pqpso.tables.formats.dialect import SPACE
from pqpso.tables.keys import ReadingKeys
from pqpso.tables.structure.header import (
    MAX_PREAMBLE,
    Header,
    Wanted,
    find_header,
    holds_data,
    names_in,
    rows_above_data,
    stacked_header,
)

# A spreadsheet has 16,384.
MAX_COLUMNS = 20_000
# The search for the names stops here even within the first lines, which keeps a refusal quick.
_MOST_CHARACTERS = 200_000
_FEWEST_LINES = 8

_LEADING_LABEL = re.compile(r"^\W*\w+ ?[:=]\s*")
_COMMENT_MARK = re.compile(r"^\s*[#%]+\s*")
_GAP = re.compile(r"\s{2,}|\t")
# Words that brackets or punctuation tie together, as in "T (K) @ t=5" or "T (K), Point: (0, 1)".
_PIECE = r"(?:\([^()]{0,200}\)|\[[^][]{0,200}\]|\S)++"
_TIE = r"(?<=[,:@=]) | (?=[(\[@=])"
_TIED = re.compile(rf"{_PIECE}(?:(?:{_TIE}){_PIECE})*")
_PHRASE = re.compile(rf"{_PIECE}(?:(?:{_TIE}| (?=[a-z\d])){_PIECE})*")


@dataclass(frozen=True)
class Layout:
    """One way to split a text file into names and cells.

    `support` counts the first rows that hold data. They `fit` if they have a cell a name.
    """

    separator: str
    header: Header
    support: int
    fits: bool
    joined: dialect.Joined


class Head:
    """The first lines of a file, under each separator that they could have."""

    def __init__(
        self, lines: Sequence[str], place: str, keys: ReadingKeys, is_stamped: bool
    ) -> None:
        start = max((keys.header_line or 0) - 1, 0)
        sizes = accumulate(map(len, lines[start : start + MAX_PREAMBLE]))
        count = sum(1 for _ in takewhile(lambda size: size < _MOST_CHARACTERS, sizes))
        self._lines = lines[: start + max(count, _FEWEST_LINES)]
        for number, line in enumerate(self._lines, 1):
            if len(line) > MAX_COLUMNS and _most_cells(line) > MAX_COLUMNS:
                raise InputError(
                    f"{place}, line {number} has more than {MAX_COLUMNS:,} cells, which is the "
                    "limit. A table has a line for each row: export it so."
                )
        self._is_stamped = is_stamped
        self._rows: dict[str, list[Row]] = {}
        stated = keys.separator or dialect.declared_separator(lines)
        sample = "".join(self._lines)
        present = [mark for mark in dialect.SEPARATORS if mark in sample]
        present = present if is_stamped else ["\t", *present]
        self.separators = [stated] if stated else list(dict.fromkeys([*present, SPACE]))
        self.likely = [mark for mark in self.separators if mark != SPACE and mark in sample]

    def lines(self, separator: str) -> Sequence[str]:
        return serial.stamps_as_cells(self._lines, separator) if self._is_stamped else self._lines

    def rows(self, separator: str) -> list[Row]:
        if separator not in self._rows:
            self._rows[separator] = list(dialect.each_line_as_row(self.lines(separator), separator))
        return self._rows[separator]


def _most_cells(line: str) -> int:
    return max(len(line.split()), *(line.count(mark) + 1 for mark in "\t;,|"))


def find_layout(head: Head, wanted: Wanted, line: int | None) -> Layout | None:
    """The separator under which the wanted names stand above data, and where they do."""
    layouts: list[Layout] = []
    for separator in head.separators:
        if separator == SPACE and not wanted.by_position and any(one.support for one in layouts):
            break
        if header := find_header(head.rows(separator), wanted, line):
            layouts.append(_judged(head, separator, header, wanted))
    if wanted.by_position:
        most = max((layout.support for layout in layouts), default=0)
        return next((layout for layout in layouts if 2 * layout.support >= most), None)
    best = max(layouts, key=lambda one: (one.support > 0, len(one.header.names)), default=None)
    if best and best.fits:
        return best
    if best and best.support:
        return _regrouped_layout(head, best.separator, best.header.line, wanted) or best
    supported = [one for one in _other_layouts(head, head.separators, wanted, line) if one.support]
    return max(supported, key=lambda other: other.fits, default=best)


def _judged(head: Head, separator: str, header: Header, wanted: Wanted) -> Layout:
    columns = wanted.columns(header.names) or []
    below = head.rows(separator)[header.line - (not header.has_names) :]
    width = len(header.names)
    joined = None
    if separator == SPACE and header.has_names:
        lines = head.lines(separator)
        joined = dialect.joined_words(lines[header.line :], width)
        below = [Row(n, dialect.words(lines[n - 1], joined)) for n, _ in below] if joined else below
    widths = [len(row.cells) for row in below if holds_data(row, columns)]
    return Layout(separator, header, len(widths), width in widths[:20], joined)


def _other_layouts(
    head: Head, separators: list[str], wanted: Wanted, line: int | None
) -> Iterator[Layout]:
    """Those in which the names hold the separator themselves, or take several rows."""
    for separator in separators:
        rows = head.rows(separator)
        numbers = {row.line for above, _ in rows_above_data(rows) for row in above}
        for number in sorted(numbers & {line} if line else numbers, reverse=True):
            if layout := _regrouped_layout(head, separator, number, wanted):
                yield layout
        if header := stacked_header(rows, wanted, line):
            yield _judged(head, separator, header, wanted)


def _regrouped_layout(head: Head, separator: str, line: int, wanted: Wanted) -> Layout | None:
    if all(map(is_value, head.rows(separator)[line - 1].cells)):
        return None
    for cells in _regrouped(head.lines(separator)[line - 1], separator, wanted):
        names = names_in(Row(line, cells))
        if wanted.columns(names) is not None:
            layout = _judged(head, separator, Header(line, names), wanted)
            if layout.fits:
                return layout
    return None


def _regrouped(line: str, separator: str, wanted: Wanted) -> Iterator[list[str]]:
    """Other ways to cut a line into names. Only one that gives a name for each cell is taken."""
    line = _COMMENT_MARK.sub("", line).strip()
    if separator == "," and '"' not in line:
        yield re.split(r",(?! |[^()]{0,200}\))", line)
    if separator != SPACE:
        return
    yield _GAP.split(line)
    yield dialect.words(_LEADING_LABEL.sub("", line).replace('",', '" '))
    if "," in line:
        yield [name.strip() for name in line.split(",")]
    yield _TIED.findall(line)
    yield [name for part in _GAP.split(line) for name in _cut_at_repeats(part)]
    yield _PHRASE.findall(line)
    for name in wanted.names:
        line = re.sub(rf"(?i)(?<!\S){re.escape(name)}(?!\S)", r'"\g<0>"', line)
    yield dialect.words(line)


def _cut_at_repeats(text: str) -> list[str]:
    """Names too long for their columns touch. Those of one quantity start with the same word."""
    first_word = text.partition(" ")[0]
    return re.split(rf" (?={re.escape(first_word)} )", text)
