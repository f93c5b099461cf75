"""The rows of a table, held so that a column or a selection costs no step in Python for each."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from pqpso import interrupts
from pqpso.arrays import Mask
from pqpso.tables.cells import Row

# Rows handled between two looks for a request to stop: a few milliseconds' work.
BLOCK_ROWS = 2000

Integers = NDArray[np.intp]
Item = TypeVar("Item")


class Block(NamedTuple):
    """Some rows: their lines, the count of cells in each, and all those cells in a row."""

    lines: Sequence[int]
    widths: Sequence[int]
    cells: Iterable[str]


@dataclass(frozen=True, eq=False)
class Rows:
    """Row i is the `widths[i]` cells from `starts[i]` on. The last of `cells` is an empty one."""

    lines: Integers
    widths: Integers
    starts: Integers
    cells: NDArray[np.object_]

    @classmethod
    def from_blocks(cls, blocks: Iterable[Block]) -> Self:
        lines: list[int] = []
        widths: list[int] = []
        cells: list[str] = []
        for block in blocks:
            interrupts.check()
            lines += block.lines
            widths += block.widths
            cells += block.cells
        cells.append("")
        counts = np.array(widths, np.intp)
        held = np.fromiter(cells, object, len(cells))
        return cls(np.array(lines, np.intp), counts, np.cumsum(counts) - counts, held)

    @classmethod
    def of(cls, rows: Iterable[Row]) -> Self:
        return cls.from_blocks(in_blocks(rows))

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, index: int | np.integer) -> Row:
        start = self.starts[index]
        return Row(int(self.lines[index]), self.cells[start : start + self.widths[index]].tolist())

    def __iter__(self) -> Iterator[Row]:
        return (row for _, row in self.each(range(len(self))))

    def each(self, chosen: Mask | range) -> Iterator[tuple[int, Row]]:
        """The chosen rows, with their places in the table."""
        for index in chosen if isinstance(chosen, range) else np.flatnonzero(chosen).tolist():
            interrupts.check()
            yield index, self[index]

    def only(self, chosen: Mask | slice) -> Self:
        return type(self)(self.lines[chosen], self.widths[chosen], self.starts[chosen], self.cells)

    def column(self, column: int) -> list[str]:
        return self._column(column).tolist()

    def initials(self, column: int) -> NDArray[np.str_]:
        """The first character of each cell, which shows most rows to be ordinary ones."""
        return self._column(column).astype("U1")

    def start_like_numbers(self, column: int) -> Mask:
        return np.isin(self.initials(column).view(np.uint32), list(b"0123456789+-."))

    def _column(self, column: int) -> NDArray[np.object_]:
        interrupts.check()
        return self.cells[np.where(column < self.widths, self.starts + column, -1)]


def interruptible(items: Iterable[Item]) -> Iterator[Item]:
    remaining = iter(items)
    while some := list(islice(remaining, BLOCK_ROWS)):
        interrupts.check()
        yield from some


def in_blocks(rows: Iterable[Row]) -> Iterator[Block]:
    remaining = iter(rows)
    while some := list(islice(remaining, BLOCK_ROWS)):
        lines, cells = zip(*some, strict=True)
        yield Block(lines, list(map(len, cells)), chain.from_iterable(cells))
