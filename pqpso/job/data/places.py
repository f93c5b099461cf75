"""Where and when each row of a table of measurements was taken."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array, Mask
from pqpso.errors import InputError
from pqpso.job.data.columns import gaps_in
from pqpso.job.data.sections import DataSection
from pqpso.tables.cells import is_value
from pqpso.tables.numbers import read_numbers
from pqpso.tables.table import Table, lines_text
from pqpso.tables.times.clock import Clock, read_times
from pqpso.tables.times.clock_columns import holds_clock
from pqpso.tables.times.origin import Origin, choose_origin, moment_on

_TIME_NAMES = ("t", "time", "Time")


@dataclass(eq=False)
class Places:
    """The coordinates of each row. Rows that are not `usable` hold no reading."""

    columns: dict[str, Array]
    usable: Mask
    origin: Origin | None = None
    times: Array | None = None


def locate(table: Table, columns: dict[str, int], section: DataSection, own: bool) -> Places:
    """`own` is for a user's model, any of whose columns may be a clock."""
    places = Places({}, np.ones(len(table.rows), dtype=bool))
    for role, column in columns.items():
        if role == "t" or (own and holds_clock(table, column)):
            values = _times(places, table, column, section)
        else:
            values = read_numbers(table, column)
        if role == "t" and section.sensors:
            is_clock = places.origin is not None and places.origin.clock is not None
            _warn_of_odd_steps(table, values, is_clock)
        places.columns[role] = values
        _drop_rows_without(places, table, column, values)
    return places


def _times(places: Places, table: Table, column: int, section: DataSection) -> Array:
    times = read_times(table, column)
    if places.origin is not None:
        return places.origin.place(times, table) if isinstance(times, Clock) else times
    if not isinstance(times, Clock) and section.start is None:
        places.times = times
        return times
    origin = choose_origin(times, section.start, section.time_unit or "s", table, column)
    elapsed = origin.elapsed(times.seconds if isinstance(times, Clock) else times)
    places.origin, places.times = origin, elapsed
    table.notes.append(f"Times count {f'in {origin.unit} ' if origin.clock else ''}from {origin}.")
    if (early := elapsed < 0).any():
        places.usable &= ~early
        table.warn(f"left out {early.sum():,} of {len(early):,} rows, from before data.start.")
    return elapsed


def apply_time_keys(places: Places, table: Table, section: DataSection) -> None:
    """Keep the rows in the window, and refuse keys for times that the table does not have."""
    for key in ("start", "window", "time_unit"):
        if getattr(section, key) is not None and places.times is None:
            raise InputError(
                f"data.{key} needs a column of times, and none is read from {table.place}. "
                "Name it with data.time, or remove the key."
            )
    if section.time_unit is not None and not (places.origin and places.origin.clock):
        raise InputError(
            f"data.time_unit is for clock times and dates, but {table.place} has plain numbers, "
            "which are used as they are. Remove the key."
        )
    if section.window is None or places.times is None:
        return
    first, last = (_window_end(end, places.origin, table) for end in section.window)
    inside = (first <= places.times) & (places.times <= last)
    if not inside.any():
        raise InputError(
            f"data.window is {list(section.window)}, which holds no row of {table.place}. Counted "
            f"from t = 0, its times run from {np.nanmin(places.times):g} to "
            f"{np.nanmax(places.times):g}. Write [from, to] within them."
        )
    places.usable &= inside
    table.notes.append(f"data.window keeps {places.usable.sum():,} of {len(inside):,} rows.")


def _window_end(end: float | str, origin: Origin | None, table: Table) -> float:
    if not isinstance(end, str):
        return end
    if origin is None or origin.clock is None:
        raise InputError(f"data.window has {end!r}, but {table.place} has no clock. Give numbers.")
    return float(origin.elapsed(np.array(moment_on(origin.clock, end, "data.window", table))))


def _warn_of_odd_steps(table: Table, times: Array, is_clock: bool) -> None:
    rows = np.flatnonzero(~np.isnan(times))
    lines = table.rows.lines[rows[1:]]
    steps = np.diff(times[rows])
    if (steps < 0).any() and (steps > 0).any():
        back = lines_text(lines[steps < 0].tolist())
        table.warn(f"time runs back on {back}. All rows are taken as one experiment.")
    if is_clock and 4 * (steps == 0).sum() > len(steps):
        still = lines_text(lines[steps == 0].tolist())
        table.warn(f"the clock stands still on {still}. Were its last digits lost in saving?")


def _drop_rows_without(places: Places, table: Table, column: int, values: Array) -> None:
    places.usable &= ~gaps_in(table, column, np.isnan(values), places.usable, "rows")


def add_other_columns(places: Places, table: Table, used: set[int], section: DataSection) -> None:
    """Pass a user's own model every other column of numbers, under its name in the file."""
    inputs_are_named = bool(places.columns) or bool(section.sensors)
    for column, name in enumerate(table.names):
        cells = table.cells(column)
        if column in used or not name or not any(map(is_value, cells)):
            continue
        try:
            if name in places.columns or table.names.count(name) > 1:
                raise InputError(f"{table.place}: two columns are called {name!r}.")
            needs_times = places.times is None and (section.start, section.window) != (None, None)
            if holds_clock(table, column) or (needs_times and name in _TIME_NAMES):
                values = _times(places, table, column, section)
            else:
                values = read_numbers(table, column)
        except InputError as error:
            if not inputs_are_named and 2 * sum(map(is_value, cells)) > len(cells):
                raise
            table.notes.append(f"Column {name!r} is not passed to the model. {error}")
            continue
        places.columns[name] = values
        is_input = not inputs_are_named or name in _TIME_NAMES
        if is_input and np.isnan(values).mean() < 0.5:
            _drop_rows_without(places, table, column, values)
        elif np.isnan(values).any():
            table.notes.append(f"Column {name!r} has gaps, which the model sees as NaN.")


def observation_names(table: Table, column: int, places: Places) -> Array:
    names = table.cells(column)
    places.usable &= ~gaps_in(table, column, np.array(names) == "", places.usable, "rows")
    counts = Counter(name.lower() for name in names if name)
    if repeated := [name for name, count in counts.items() if count > 1]:
        table.warn(f"{repeated[0]!r} is named more than once. Each row counts as a reading.")
    return np.array(names)
