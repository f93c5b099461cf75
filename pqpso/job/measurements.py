"""Turns a job's `[data]` table, and its tables of known inputs, into arrays."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pqpso.arrays import Array, Mask
from pqpso.errors import InputError, suggestion
from pqpso.inverse.problem.definition import Measurements
from pqpso.job.data_sections import DataSection, TableSection
from pqpso.job.noise import relative_sigma, stated_sigma
from pqpso.models.curve import Curve
from pqpso.models.external.paths import user_path
from pqpso.tables.cells import is_value
from pqpso.tables.clock import Clock, holds_clock, read_times
from pqpso.tables.header import Wanted
from pqpso.tables.numbers import read_numbers, read_readings
from pqpso.tables.origin import Origin, choose_origin
from pqpso.tables.reader import read_table
from pqpso.tables.table import Table, lines_text

__all__ = [
    "DataSection",
    "Loaded",
    "Origin",
    "TableSection",
    "load_curve",
    "load_measurements",
    "relative_sigma",
]

# Two values at one node make a jump, which takes this share of the distance to the next node.
_JUMP_WIDTH = 1e-6


@dataclass(frozen=True, eq=False)
class Loaded:
    """`notes` tell how the file was read. `warnings` tell what was left out or assumed."""

    measurements: Measurements
    notes: list[str]
    warnings: list[str]
    origin: Origin | None


@dataclass(eq=False)
class _Places:
    """Where and when each row was taken. Rows that are not `usable` hold no reading."""

    columns: dict[str, Array]
    usable: Mask
    origin: Origin | None = None


def load_measurements(
    section: DataSection, folder: Path, coordinates: tuple[str, ...] | None, named: bool = False
) -> Loaded:
    """One reading a row, sensor after sensor. `named` readings are located by their name alone."""
    titles = _column_titles(section, ("name",) if named else coordinates)
    sensors = section.positions() or {titles.pop("value"): {}}
    texts: tuple[str, ...] = (titles.pop("name"),) if named else ()
    wanted = Wanted((*titles.values(), *sensors), texts)
    table = read_table(folder / user_path(section.file), section, wanted)
    found = _distinct_columns(table, wanted.names)
    columns = {role: found[title] for role, title in titles.items()}
    sigmas, sigma_columns = stated_sigma(section, table, list(sensors), found)
    places = _locate(table, columns, section, coordinates is None and not named)
    if coordinates is None and not named:
        _add_other_columns(places, table, {*found.values(), *sigma_columns}, section)
    _check_time_keys(section, places, table)
    if named:
        places.columns["name"] = _observation_names(table, found[texts[0]], places)

    parts = [
        _sensor(table, found[name], places, position, sigmas.get(name))
        for name, position in sensors.items()
    ]
    values, located, sigma = _joined(parts, table)
    if section.relative_sigma is not None:
        sigma = relative_sigma(values, section.relative_sigma)
    labels = tuple(located["name"].tolist()) if named else None
    if section.sensors:
        labels = tuple(np.repeat(list(sensors), [len(part.values) for part in parts]).tolist())
    measurements = Measurements(columns=located, values=values, sigma=sigma, labels=labels)
    return Loaded(measurements, table.notes, table.warnings, places.origin)


def _column_titles(section: DataSection, coordinates: tuple[str, ...] | None) -> dict[str, str]:
    """The file's name for each column that must be there, but for sensors and sigma."""
    titles = section.renames()
    titles.pop("sigma", None)
    placed = next(iter(section.positions().values()), {})
    if section.sensors and coordinates == ("name",):
        raise InputError("data.sensors does not suit a command, whose data are names and values.")
    known = (*(coordinates or ()), "value")
    for role in [*titles, *placed]:
        if coordinates is not None and role not in known:
            key = "data.sensors" if role in placed else "data.columns"
            key = "data.time" if role == "t" and section.time else key
            raise InputError(
                f"{key} gives {role!r}, which this model does not use. {suggestion(role, known)}"
            )
    roles = [*(coordinates or ()), *(() if section.sensors else ("value",))]
    return {role: role for role in roles if role not in placed} | titles


def _distinct_columns(table: Table, names: tuple[str, ...]) -> dict[str, int]:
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


def _locate(table: Table, columns: dict[str, int], section: DataSection, own: bool) -> _Places:
    places = _Places({}, np.ones(len(table.rows), dtype=bool))
    for role, column in columns.items():
        if role == "t" or (own and holds_clock(table, column)):
            values = _times(places, table, column, section)
        else:
            values = read_numbers(table, column)
        if role == "t" and section.sensors:
            _warn_of_odd_steps(table, values, is_clock=places.origin is not None)
        places.columns[role] = values
        _drop_rows_without(places, table, column, values)
    return places


def _times(places: _Places, table: Table, column: int, section: DataSection) -> Array:
    times = read_times(table, column)
    if not isinstance(times, Clock):
        return times
    if places.origin is not None:
        return places.origin.place(times, table)
    places.origin = choose_origin(times, section.start, section.time_unit or "s", table)
    elapsed = places.origin.elapsed(times.seconds)
    table.notes.append(f"Times count in {places.origin.unit} from {places.origin}.")
    if (early := elapsed < 0).any():
        places.usable &= ~early
        table.warn(f"left out {early.sum():,} of {len(early):,} rows, from before data.start.")
    return elapsed


def _check_time_keys(section: DataSection, places: _Places, table: Table) -> None:
    for key in ("start", "time_unit"):
        if getattr(section, key) is not None and places.origin is None:
            raise InputError(
                f"data.{key} is for clock times and dates, but {table.place} has plain numbers, "
                "which are used as they are. Remove the key."
            )


def _warn_of_odd_steps(table: Table, times: Array, is_clock: bool) -> None:
    rows = np.flatnonzero(~np.isnan(times))
    lines = np.array([table.rows[row].line for row in rows[1:]])
    steps = np.diff(times[rows])
    if (steps < 0).any() and (steps > 0).any():
        back = lines_text(lines[steps < 0].tolist())
        table.warn(f"time runs back on {back}. All rows are taken as one experiment.")
    if is_clock and 4 * (steps == 0).sum() > len(steps):
        still = lines_text(lines[steps == 0].tolist())
        table.warn(f"the clock stands still on {still}. Were its last digits lost in saving?")


def _drop_rows_without(places: _Places, table: Table, column: int, values: Array) -> None:
    places.usable &= ~_gaps(table, column, np.isnan(values), places.usable, "rows")


def _gaps(table: Table, column: int, missing: Mask, among: Mask, what: str) -> Mask:
    """Count the missing cells of a column in a warning."""
    if (gaps := missing & among).any():
        lines = lines_text([table.rows[row].line for row in np.flatnonzero(gaps)])
        table.warn(
            f"dropped {gaps.sum():,} of {len(gaps):,} {what}, missing in column "
            f"{table.title(column)} ({lines})."
        )
    return gaps


def _add_other_columns(places: _Places, table: Table, used: set[int], section: DataSection) -> None:
    """Pass a user's own model every other column of numbers, under its name in the file."""
    inputs_are_named = bool(places.columns) or bool(section.sensors)
    for column, name in enumerate(table.names):
        cells = table.cells(column)
        if column in used or not name or not any(map(is_value, cells)):
            continue
        try:
            if name in places.columns or table.names.count(name) > 1:
                raise InputError(f"{table.place}: two columns are called {name!r}.")
            if holds_clock(table, column):
                values = _times(places, table, column, section)
            else:
                values = read_numbers(table, column)
        except InputError as error:
            if not inputs_are_named and 2 * sum(map(is_value, cells)) > len(cells):
                raise
            table.notes.append(f"Column {name!r} is not passed to the model. {error}")
            continue
        places.columns[name] = values
        is_input = not inputs_are_named or name in ("t", "time", "Time")
        if is_input and np.isnan(values).mean() < 0.5:
            _drop_rows_without(places, table, column, values)
        elif np.isnan(values).any():
            table.notes.append(f"Column {name!r} has gaps, which the model sees as NaN.")


def _observation_names(table: Table, column: int, places: _Places) -> Array:
    names = table.cells(column)
    places.usable &= ~_gaps(table, column, np.array(names) == "", places.usable, "rows")
    counts = Counter(name.lower() for name in names if name)
    if repeated := [name for name, count in counts.items() if count > 1]:
        table.warn(f"{repeated[0]!r} is named more than once. Each row counts as a reading.")
    return np.array(names)


def _sensor(
    table: Table, column: int, places: _Places, position: dict[str, float], sigma: Array | None
) -> Measurements:
    values = read_readings(table, column)
    kept = places.usable & ~_gaps(table, column, np.isnan(values), places.usable, "readings")
    if sigma is not None and (unfit := kept & ~(sigma > 0)).any():
        raise InputError(
            f"{table.place}, line {table.rows[unfit.argmax()].line}: the reading in column "
            f"{table.title(column)} has no sigma above zero. Give it one, or set data.sigma."
        )
    columns = {role: each[kept] for role, each in places.columns.items()}
    columns |= {role: np.full(kept.sum(), at) for role, at in position.items()}
    return Measurements(
        columns=columns, values=values[kept], sigma=None if sigma is None else sigma[kept]
    )


def _joined(
    parts: list[Measurements], table: Table
) -> tuple[Array, dict[str, Array], Array | None]:
    values = np.concatenate([part.values for part in parts])
    if not values.size:
        raise InputError(" ".join([f"{table.place} has no usable reading.", *table.warnings]))
    columns = {
        role: np.concatenate([part.columns[role] for part in parts]) for role in parts[0].columns
    }
    sigmas = [part.sigma for part in parts if part.sigma is not None]
    return values, columns, np.concatenate(sigmas) if sigmas else None


def load_curve(
    section: TableSection,
    folder: Path,
    over: str | None,
    origin: Origin | None,
    log: Loaded | None = None,
) -> Curve:
    """A known input. How its file was read is added to the notes and warnings of `log`."""
    if section.file is None:
        return _curve(np.array(section.at, float), np.array(section.values, float), over)
    names = (str(section.at), str(section.values))
    table = read_table(folder / user_path(section.file), section, Wanted(names))
    found = _distinct_columns(table, names)
    nodes = _nodes(table, found[names[0]], over, origin)
    values = read_readings(table, found[names[1]])
    kept = np.ones(len(nodes), dtype=bool)
    for name, numbers in zip(names, (nodes, values), strict=True):
        kept &= ~_gaps(table, found[name], np.isnan(numbers), kept, "rows of a known input")
    if not kept.any():
        raise InputError(f"{table.place} has no row with both {names[0]!r} and {names[1]!r}.")
    curve = _curve(nodes[kept], values[kept], over)
    if len(curve.grid) > len(np.unique(nodes[kept])):
        table.warn(f"{names[1]!r} has several values at one {names[0]!r}, read as a jump.")
    if log is not None:
        log.notes.extend(note for note in table.notes if note not in log.notes)
        log.warnings.extend(warning for warning in table.warnings if warning not in log.warnings)
    return curve


def _nodes(table: Table, column: int, over: str | None, origin: Origin | None) -> Array:
    if over != "t" and not (over in (None, "*") and holds_clock(table, column)):
        return read_numbers(table, column)
    times = read_times(table, column)
    if not isinstance(times, Clock):
        return times
    if origin is None:
        raise InputError(
            f"{table.place}: column {table.title(column)} holds clock times, but the data do not, "
            "so t = 0 is unknown. Use clock times in both, or plain numbers in both."
        )
    return origin.place(times, table)


def _curve(nodes: Array, values: Array, over: str | None) -> Curve:
    if nodes[0] > nodes[-1]:
        nodes, values = nodes[::-1], values[::-1]
    order = np.argsort(nodes, kind="stable")
    grid, first, count = np.unique(nodes[order], return_index=True, return_counts=True)
    before, after = values[order][first], values[order][first + count - 1]
    jumps = np.flatnonzero(before != after)
    room = np.diff(grid, append=grid[-1] + (np.ptp(grid) or abs(grid[-1]) or 1.0))
    just_after = np.maximum(grid + _JUMP_WIDTH * room, np.nextafter(grid, np.inf))
    return Curve(
        np.insert(grid, jumps + 1, just_after[jumps]),
        np.insert(before, jumps + 1, after[jumps]),
        over,
    )
