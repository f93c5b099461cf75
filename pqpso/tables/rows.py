"""The rows of a table, held as one run of bytes, so that a column costs no object for each cell."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from pqpso import interrupts
from pqpso.arrays import Mask
from pqpso.tables.cells import Exact, Row

# Rows handled between two looks for a request to stop: a few milliseconds' work.
BLOCK_ROWS = 2000
# Cells gathered at once, so that their indices stay in the processor's cache.
_GATHERED = 4000
# Ends each cell. Decoding takes this character out of a file's text.
END = "\0"

Integers = NDArray[np.intp]
Bytes = NDArray[np.uint8]
Item = TypeVar("Item")


class Block(NamedTuple):
    """Some rows: their lines, the count of cells in each, and those cells, each with its `END`."""

    lines: Integers
    widths: Integers
    text: str
    exact: Sequence[bool] = ()


@dataclass(frozen=True, eq=False)
class Rows:
    """Row i is the `widths[i]` cells from cell `starts[i]` on. Cell 0 is an empty one, to spare.

    Cell j is `text[offsets[j]:offsets[j + 1]]` in UTF-8, and starts with `initials[j]`.
    `exact` marks the cells that are `Exact`.
    """

    lines: Integers
    widths: Integers
    starts: Integers
    text: Bytes
    offsets: Integers
    initials: Bytes
    exact: Mask | None

    @classmethod
    def from_blocks(cls, blocks: Iterable[Block]) -> Self:
        lines, widths = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)]
        content, exact = bytearray(END.encode()), [False]
        ends = [np.arange(2)]
        for block in blocks:
            interrupts.check()
            lines.append(block.lines)
            widths.append(block.widths)
            added = block.text.encode(errors="replace")
            ends.append(np.flatnonzero(np.frombuffer(added, np.uint8) == 0) + (len(content) + 1))
            content += added
            exact += block.exact
        counts, text = np.concatenate(widths), np.frombuffer(content, np.uint8)
        offsets = np.concatenate(ends)
        starts = 1 + np.cumsum(counts) - counts
        marks = np.array(exact) if any(exact) else None
        return cls(
            np.concatenate(lines), counts, starts, text, offsets, text.take(offsets[:-1]), marks
        )

    @classmethod
    def of(cls, rows: Iterable[Row]) -> Self:
        return cls.from_blocks(_with_exact_cells(some) for some in _in_lists(rows))

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, index: int | np.integer) -> Row:
        span = slice(start := self.starts[index], start + self.widths[index])
        content = self.text[self.offsets[span.start] : self.offsets[span.stop]]
        return Row(int(self.lines[index]), self._cells(content, span))

    def __iter__(self) -> Iterator[Row]:
        return (row for _, row in self.each(range(len(self))))

    def each(self, chosen: Mask | range) -> Iterator[tuple[int, Row]]:
        """The chosen rows, with their places in the table."""
        for index in chosen if isinstance(chosen, range) else np.flatnonzero(chosen).tolist():
            interrupts.check()
            yield index, self[index]

    def only(self, chosen: Mask | slice) -> Self:
        return replace(
            self, lines=self.lines[chosen], widths=self.widths[chosen], starts=self.starts[chosen]
        )

    def column(self, column: int) -> list[str]:
        return self._cells(self.column_bytes(column), self._indices(column))

    def column_bytes(self, column: int) -> Bytes:
        """The column's cells, each followed by a zero."""
        cells = self._indices(column)
        some = (cells[start : start + _GATHERED] for start in range(0, len(cells), _GATHERED))
        return np.concatenate([self.text[:0], *map(self._gathered, some)])

    def _gathered(self, cells: Integers) -> Bytes:
        firsts = self.offsets.take(cells)
        sizes = self.offsets.take(cells + 1) - firsts
        places = np.repeat(firsts - (np.cumsum(sizes) - sizes), sizes)
        return self.text.take(places + np.arange(len(places)))

    def start_with(self, column: int, characters: str) -> Mask:
        """Which cells start with one of these ASCII characters. An empty one starts with `END`."""
        return byte_set(characters).take(self.initials.take(self._indices(column)))

    def are_empty(self, column: int) -> Mask:
        return self.start_with(column, END)

    def start_like_numbers(self, column: int) -> Mask:
        return self.start_with(column, "0123456789+-.")

    def are_exact(self, column: int) -> Mask:
        cells = self._indices(column)
        return np.zeros(len(cells), bool) if self.exact is None else self.exact[cells]

    def _indices(self, column: int) -> Integers:
        interrupts.check()
        return (self.starts + column) * (column < self.widths)

    def _cells(self, content: Bytes, which: Integers | slice) -> list[str]:
        cells = content.tobytes().decode().split(END)[:-1]
        if self.exact is None:
            return cells
        marked = zip(cells, self.exact[which].tolist(), strict=True)
        return [Exact(cell) if is_exact else cell for cell, is_exact in marked]


def byte_set(characters: str) -> Mask:
    """For each of the 256 bytes, whether it is one of these."""
    members = np.zeros(256, dtype=bool)
    members[list(characters.encode())] = True
    return members


def ended(cells: Iterable[str]) -> str:
    return END.join(chain(cells, [""]))


def block_of(rows: Sequence[Row]) -> Block:
    lines, cells = zip(*rows, strict=True)
    return Block(
        np.array(lines), np.array(list(map(len, cells))), ended(chain.from_iterable(cells))
    )


def _with_exact_cells(rows: Sequence[Row]) -> Block:
    exact = [isinstance(cell, Exact) for row in rows for cell in row.cells]
    return block_of(rows)._replace(exact=exact)


def interruptible(items: Iterable[Item]) -> Iterator[Item]:
    return chain.from_iterable(_in_lists(items))


def _in_lists(items: Iterable[Item]) -> Iterator[list[Item]]:
    remaining = iter(items)
    while some := list(islice(remaining, BLOCK_ROWS)):
        interrupts.check()
        yield some
