"""A table's cells, still as text, and the record of how they were read."""

from dataclasses import dataclass, field

from pqpso.errors import InputError
from pqpso.tables.cells import Row, is_missing, shown
from pqpso.tables.keys import ReadingKeys
from pqpso.tables.names import match_columns


@dataclass(eq=False)
class Table:
    """`notes` tell how the file was read. `warnings` tell what was left out or assumed."""

    place: str
    keys: ReadingKeys
    names: list[str]
    rows: list[Row]
    separator: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def cells(self, column: int) -> list[str]:
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    def lacks(self, cell: str) -> bool:
        """Whether a cell stands for a missing value, by custom or by the job's word."""
        marks = self.keys.missing
        if is_missing(cell):
            return True
        return marks is not None and any(
            cell.lower() == str(mark).strip().lower() for mark in marks
        )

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

    def about(self, row: int, column: int) -> str:
        """The start of a message about one cell."""
        line, cell = self.rows[row].line, self.rows[row].cell(column)
        return f"{self.place}, line {line}: column {self.title(column)} holds {shown(cell)}"

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.place}: {message}")


def lines_text(lines: list[int]) -> str:
    """A few line numbers, as a message gives them."""
    listed = ", ".join(map(str, lines[:5])) + (", ..." if len(lines) > 5 else "")
    return f"line {listed}" if len(lines) == 1 else f"lines {listed}"
