"""Turns a job's `[data]` table, and its tables of known inputs, into arrays."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError, suggestion
from pqpso.inverse.problem.definition import Measurements
from pqpso.job.data.columns import bare_column, distinct_columns, mean_reading, named_column
from pqpso.job.data.curves import read_curve
from pqpso.job.data.noise import stated_sigma
from pqpso.job.data.places import (
    Places,
    add_other_columns,
    apply_time_keys,
    locate,
    observation_names,
)
from pqpso.job.data.relative_noise import relative_sigma
from pqpso.job.data.sections import DataSection, SensorSection, TableSection, column_names
from pqpso.models.curve import Curve
from pqpso.models.external.paths import user_path
from pqpso.storage.record import Calendar
from pqpso.tables.reader import read_table
from pqpso.tables.structure.header import Wanted
from pqpso.tables.table import Table
from pqpso.tables.times.origin import SECONDS_IN, Origin

# Columns that a table may have or lack.
_OPTIONAL = ("sigma", "weight", "group")


@dataclass(frozen=True, eq=False)
class Loaded:
    """The measurements in a data file, and the record of their reading.

    `notes` tell how the file was read. `warnings` tell what was left out or assumed.
    """

    measurements: Measurements
    notes: list[str]
    warnings: list[str]
    origin: Origin | None

    @property
    def calendar(self) -> Calendar | None:
        """What turns times back into dates, if the file had sure ones."""
        clock = self.origin.clock if self.origin else None
        if self.origin is None or clock is None or not clock.dated or clock.unclear_date:
            return None
        return Calendar(self.origin.zero, float(SECONDS_IN[self.origin.unit]), clock.zoned)


def load_measurements(
    section: DataSection,
    folder: Path,
    coordinates: tuple[str, ...] | None,
    named: bool = False,
    optional: tuple[str, ...] = (),
) -> Loaded:
    """One reading a row, sensor after sensor. `named` readings are located by their name alone.

    The `optional` coordinates are passed on where the job or the file gives them.
    """
    own = coordinates is None and not named  # A Python model, which gets every column.
    sensors = section.readings()
    stated = {*section.renames(), *next(iter(sensors.values())).position}
    if coordinates is not None:
        coordinates += tuple(role for role in optional if role in stated)
    titles = _column_titles(section, ("name",) if named else coordinates, own)
    texts: tuple[str, ...] = (titles.pop("name"),) if named else ()
    sources = [name for sensor in sensors.values() for name in column_names(sensor.column)]
    wanted = Wanted(
        (*titles.values(), *dict.fromkeys(sources)), texts, coordinates or (), list(titles) == ["t"]
    )
    table = read_table(folder / user_path(section.file), section, wanted)
    found = distinct_columns(table, wanted.names)
    for role in (role for role in optional if role not in {*stated, *found}):
        if table.find((*found, role)).get(role) not in (None, *found.values()):
            titles[role], found = role, distinct_columns(table, (*found, role))
    sigmas, noise_columns = stated_sigma(section, table, found, own)
    places = locate(table, {role: found[title] for role, title in titles.items()}, section, own)
    if own:
        add_other_columns(places, table, {*found.values(), *noise_columns}, section)
    apply_time_keys(places, table, section)
    if named:
        places.columns["name"] = observation_names(table, found[texts[0]], places)

    groups = _groups(section, table, found)
    parts = [
        _sensor(table, found, places, sensor, sigmas.get(name), groups)
        for name, sensor in sensors.items()
    ]
    measurements = _joined(parts, table)
    if section.relative_sigma is not None:
        sigma = relative_sigma(measurements.values, section.relative_sigma)
        measurements = replace(measurements, sigma=sigma)
    labels = tuple(measurements.columns["name"].tolist()) if named else None
    if section.sensors:
        labels = sum(
            ((name,) * len(part.values) for name, part in zip(sensors, parts, strict=True)), ()
        )
    return Loaded(replace(measurements, labels=labels), table.notes, table.warnings, places.origin)


def _column_titles(
    section: DataSection, coordinates: tuple[str, ...] | None, own: bool
) -> dict[str, str]:
    """The file's name for each coordinate that must have a column."""
    # A user's own model may have an input called group.
    optional = _OPTIONAL[:2] if own else _OPTIONAL
    titles = {role: name for role, name in section.renames().items() if role not in optional}
    placed = next(iter(section.readings().values())).position
    if coordinates == ("name",) and (section.sensors or section.at):
        key = "sensors" if section.sensors else "at"
        raise InputError(f"data.{key} does not suit a command, whose data are names and values.")
    for role in [*titles, *placed]:
        if coordinates is not None and role not in coordinates:
            key = "at" if role in section.at else "sensors" if role in placed else "columns"
            others = {"columns": ("value", *_OPTIONAL), "sensors": SensorSection.model_fields}
            hint = suggestion(role, (*coordinates, *others.get(key, ())))
            key = "time" if role == "t" and section.time else key
            raise InputError(f"data.{key} gives {role!r}, which this model does not use. {hint}")
    return {role: role for role in coordinates or () if role not in placed} | titles


def _groups(section: DataSection, table: Table, found: dict[str, int]) -> Array | None:
    name = section.renames().get("group")
    column = (
        named_column(table, name, "data.columns.group")
        if name
        else bare_column(table, "group", found)
    )
    return None if column is None else np.array(table.cells(column), dtype=object)


def _sensor(
    table: Table,
    found: dict[str, int],
    places: Places,
    sensor: SensorSection,
    sigma: Array | None,
    groups: Array | None,
) -> Measurements:
    sources = [found[name] for name in column_names(sensor.column)]
    usable = places.usable
    if sigma is not None and (weightless := usable & (sigma == np.inf)).any():
        usable = usable & ~weightless
        table.notes.append(
            f"{weightless.sum():,} of {len(usable):,} rows of column {table.title(sources[0])} "
            "have no weight, and are not fitted."
        )
    values = sensor.scale * mean_reading(table, sources, usable, "readings")
    kept = ~np.isnan(values)
    if sigma is not None and (unfit := kept & ~(sigma > 0)).any():
        raise InputError(
            f"{table.place}, line {table.rows[unfit.argmax()].line}: the reading in column "
            f"{table.title(sources[0])} has no sigma above zero. Give it a sigma or a weight, "
            "or set data.sigma."
        )
    columns = {role: each[kept] for role, each in places.columns.items()}
    columns |= {role: np.full(kept.sum(), at) for role, at in sensor.position.items()}
    return Measurements(
        columns=columns,
        values=values[kept],
        sigma=None if sigma is None else sigma[kept],
        groups=None if groups is None else tuple(map(str, groups[kept])),
    )


def _joined(parts: list[Measurements], table: Table) -> Measurements:
    values = np.concatenate([part.values for part in parts])
    if not values.size:
        raise InputError(
            " ".join([f"{table.place} has no usable reading.", *table.warnings, *table.notes])
        )
    columns = {
        role: np.concatenate([part.columns[role] for part in parts]) for role in parts[0].columns
    }
    sigmas = [part.sigma for part in parts if part.sigma is not None]
    return Measurements(
        columns=columns,
        values=values,
        sigma=np.concatenate(sigmas) if sigmas else None,
        groups=sum((part.groups or () for part in parts), ()) or None,
    )


def load_curve(
    section: TableSection,
    folder: Path,
    over: str | None,
    origin: Origin | None,
    log: Loaded | None = None,
) -> Curve:
    """A known input. How its file was read is added to the notes and warnings of `log`."""
    curve, table = read_curve(section, folder, over, origin)
    if log is not None and table is not None:
        log.notes.extend(note for note in table.notes if note not in log.notes)
        log.warnings.extend(warning for warning in table.warnings if warning not in log.warnings)
    return curve
