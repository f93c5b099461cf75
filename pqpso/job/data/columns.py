"""Finds the columns that a job names in a table, and accounts for the gaps in them."""

import re
from collections import Counter

import numpy as np

from pqpso.arrays import Array, Mask
from pqpso.errors import InputError, suggestion
from pqpso.tables.codes import read_readings
from pqpso.tables.names import plain
from pqpso.tables.table import Table, lines_text


def distinct_columns(table: Table, names: tuple[str, ...]) -> dict[str, int]:
    found = table.find(names)
    for column, uses in Counter(found[name] for name in names).items():
        if uses > 1:
            raise InputError(f"{table.place}: the job uses column {table.title(column)} twice.")
    for name, column in found.items():
        if name == "t" and re.match(r"'T\b", table.title(column)) and len(table.names) > len(found):
            table.warn(
                f"column {table.title(column)} is taken as time. If it is not, set data.time."
            )
        elif table.title(column) != repr(name):
            table.notes.append(f"{name!r} is column {table.title(column)}.")
    return found


def named_column(table: Table, name: str, key: str) -> int:
    column = table.find((name,)).get(name)
    if column is None:
        hint = suggestion(name, filter(None, table.names))
        raise InputError(f"{key} is {name!r}, but {table.place} has no such column. {hint}")
    return column


def bare_column(table: Table, word: str, found: dict[str, int]) -> int | None:
    """The column that is called `word` and nothing more, unless the job has another use for it."""
    called = (column for column, name in enumerate(table.names) if plain(name) == word)
    return next((column for column in called if column not in found.values()), None)


def gaps_in(table: Table, column: int, missing: Mask, among: Mask, what: str) -> Mask:
    """Count the missing cells of a column in a warning."""
    if (gaps := missing & among).any():
        lines = lines_text(table.rows.lines[gaps].tolist())
        table.warn(
            f"dropped {gaps.sum():,} of {len(gaps):,} {what}, missing in column "
            f"{table.title(column)} ({lines})."
        )
    return gaps


def mean_reading(table: Table, columns: list[int], among: Mask, what: str) -> Array:
    """The mean of some columns. It is NaN where one is missing, since the rest would be biased."""
    readings = [read_readings(table, column) for column in columns]
    for column, values in zip(columns, readings, strict=True):
        among = among & ~gaps_in(table, column, np.isnan(values), among, what)
    if len(columns) > 1:
        table.notes.append(f"The mean of {', '.join(map(table.title, columns))} is taken.")
    return np.where(among, sum(readings) / len(readings), np.nan)
