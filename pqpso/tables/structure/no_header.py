"""Explains why a file has no row with the names that the job uses."""

from collections.abc import Iterable, Sequence

from pqpso.errors import InputError, suggestion
from pqpso.tables.cells import Row, is_value, shown
from pqpso.tables.names import match_columns
from pqpso.tables.structure.header import Wanted, mostly_values, names_in

# How far down a failed search looks for the header that was meant.
_ROWS_TO_EXPLAIN = 200


def no_header(readings: Iterable[Sequence[Row]], wanted: Wanted, place: str) -> InputError:
    """Says which name is lacking from the likeliest header, among several ways to read the file."""
    scored = [
        (_likelihood(rows, index, wanted), row)
        for rows in readings
        for index, row in enumerate(rows[:_ROWS_TO_EXPLAIN])
        if any(row.cells)
    ]
    if not scored:
        return InputError(f"{place} is empty.")
    if wanted.by_position:
        return InputError(f"{place} has no line with numbers in columns {', '.join(wanted.names)}.")
    row = max(scored, key=lambda pair: pair[0])[1]
    names = names_in(row)
    lacking = [name for name, found in match_columns(wanted.names, names).items() if not found]
    if not lacking:
        return InputError(f"{place}: the column names are on line {row.line}, not on header_line.")
    shared = ""
    if lacking[0] in wanted.coordinates:
        shared = f" If all rows share one {lacking[0]}, set data.at = {{ {lacking[0]} = ... }}."
    if all(is_value(cell) for cell in row.cells if cell):
        return InputError(
            f"{place} has no column names, so {lacking[0]!r} cannot be found. Add a line of names, "
            'or name the columns in the job by number: "#1", "#2" and so on.' + shared
        )
    known = [name for name in names if name]
    listed = ", ".join(map(shown, known[:30])) + (", ..." if len(known) > 30 else "")
    hint = suggestion(lacking[0], known)
    keys = ", in data.columns or data.sensors" if wanted.coordinates else ""
    return InputError(
        f"{place} has no column {' or '.join(map(repr, lacking))}. Line {row.line} has {listed}. "
        + (hint if hint.startswith("Did") else f"Use these names in the job{keys}.{shared}")
    )


def _likelihood(rows: Sequence[Row], index: int, wanted: Wanted) -> tuple[int, bool, bool, int]:
    row = rows[index]
    if all(is_value(cell) for cell in row.cells if cell):
        return 0, False, index == 0, len(row.cells)
    matches = sum(map(bool, match_columns(wanted.names, names_in(row)).values()))
    above_data = not mostly_values(row) and any(
        mostly_values(below) and len(below.cells) == len(row.cells)
        for below in rows[index + 1 : index + 5]
    )
    return matches, above_data, index == 0 and not above_data, sum(map(bool, row.cells))
