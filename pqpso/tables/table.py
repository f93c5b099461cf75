"""A table's cells, still as text, and the record of how they were read."""

from dataclasses import dataclass, field

import numpy as np

from pqpso.errors import InputError
from pqpso.tables.cells import Kind, is_missing, kind_of, shown
from pqpso.tables.keys import ReadingKeys, advice
from pqpso.tables.names import match_columns
from pqpso.tables.rows import Rows


@dataclass(eq=False)
class Table:
    """The rows and column names of one file.

    `notes` tell how the file was read. `warnings` tell what was left out or assumed. A `series` has
    one row for each time or node. Unless the table `is_record`, its rows are separately named
    things, and neighbours need not be alike.
    """

    place: str
    keys: ReadingKeys
    names: list[str] = field(default_factory=list)
    rows: Rows = field(default_factory=lambda: Rows.of([]))
    series: bool = False
    is_record: bool = True
    separator: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def cells(self, column: int) -> list[str]:
        return self.rows.column(column)

    def kind(self, cell: str) -> Kind:
        return Kind.MISSING if self.keys.missing and self.lacks(cell) else kind_of(cell)

    def lacks(self, cell: str) -> bool:
        """Whether a cell stands for a missing value, by custom or by the job's word."""
        words = (mark for mark in self.keys.missing or () if isinstance(mark, str))
        return is_missing(cell) or any(cell.lower() == word.strip().lower() for word in words)

    def title(self, column: int) -> str:
        named = column < len(self.names) and self.names[column]
        return shown(named or f"#{column + 1}")

    def find(self, names: tuple[str, ...]) -> dict[str, int]:
        """The column of each name that the table has."""
        columns: dict[str, int] = {}
        for name, found in match_columns(names, self.names).items():
            if any(self.cells(other) != self.cells(found[0]) for other in found[1:]):
                choices = " or ".join(f'"#{n + 1}" ({self.title(n)})' for n in found)
                raise InputError(
                    f"{self.place}: {name!r} could mean more than one column. "
                    f"Name it in the job in full, or by its number: {choices}."
                )
            if found:
                columns[name] = found[0]
        return columns

    def about(self, row: int | np.integer, column: int) -> str:
        """The start of a message about one cell."""
        line, cell = self.rows[row].line, self.rows[row].cell(column)
        return f"{self.place}, line {line}: column {self.title(column)} holds {shown(cell)}"

    def ending_advice(self, line: int) -> str:
        """A way out for a message about a line that may be past the table's end."""
        if line == self.rows.lines[0]:
            return ""
        return f" Or does the table end before it? {advice(f'last_line = {line - 1}')}"

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.place}: {message}")


def lines_text(lines: list[int]) -> str:
    """A few line numbers, as a message gives them."""
    listed = ", ".join(map(str, lines[:5])) + (", ..." if len(lines) > 5 else "")
    return f"line {listed}" if len(lines) == 1 else f"lines {listed}"
