"""Turns a known input that is given as a table into a curve."""

from pathlib import Path

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.job.data.columns import distinct_columns, gaps_in, mean_reading
from pqpso.job.data.sections import TableSection, column_names
from pqpso.models.curve import Curve, curve_with_jumps
from pqpso.models.external.paths import user_path
from pqpso.tables.numbers import read_numbers
from pqpso.tables.reader import read_table
from pqpso.tables.structure.header import Wanted
from pqpso.tables.table import Table
from pqpso.tables.times.clock import Clock, read_times
from pqpso.tables.times.clock_columns import holds_clock
from pqpso.tables.times.origin import Origin


def read_curve(
    section: TableSection, folder: Path, over: str | None, origin: Origin | None
) -> tuple[Curve, Table | None]:
    """The curve, and the table that it was read from if it has a file."""
    if section.file is None:
        values = section.scale * np.array(section.values, float)
        return curve_with_jumps(np.array(section.at, float), values, over), None
    at, names = str(section.at), column_names(section.values)
    table = read_table(folder / user_path(section.file), section, Wanted((at, *names), series=True))
    found = distinct_columns(table, (at, *names))
    nodes = _nodes(table, found[at], over, origin)
    what = "rows of a known input"
    placed = ~gaps_in(table, found[at], np.isnan(nodes), np.ones(len(nodes), dtype=bool), what)
    values = section.scale * mean_reading(table, [found[name] for name in names], placed, what)
    if not (kept := ~np.isnan(values)).any():
        raise InputError(f"{table.place} has no row with both {at!r} and {section.values!r}.")
    curve = curve_with_jumps(nodes[kept], values[kept], over)
    if len(curve.grid) > len(np.unique(nodes[kept])):
        table.warn(f"{section.values!r} has several values at one {at!r}, read as a jump.")
    return curve, table


def _nodes(table: Table, column: int, over: str | None, origin: Origin | None) -> Array:
    is_free = over in (None, "*")
    # An input of a user's own model is over time if its nodes are named as the data's times are.
    like_data = origin is not None and table.title(column) == origin.column_title
    if over != "t" and not (is_free and (like_data or holds_clock(table, column))):
        return read_numbers(table, column)
    times = read_times(table, column)
    if not isinstance(times, Clock):
        return times if origin is None or origin.clock else origin.elapsed(times)
    if origin is None or origin.clock is None:
        raise InputError(
            f"{table.place}: column {table.title(column)} holds clock times, but the data do not, "
            "so t = 0 is unknown. Use clock times in both, or plain numbers in both."
        )
    return origin.place(times, table)
