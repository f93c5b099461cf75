"""Turns a job's `[data]` table, and its tables of known inputs, into arrays."""

import csv
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from pydantic import Field

from pqpso.arrays import Array
from pqpso.inverse.problem import Measurements
from pqpso.job.section import Section
from pqpso.models.curve import Curve


class DataSection(Section):
    file: str = Field(description="The table of measurements")
    time: str | None = Field(None, description="The column of times")
    sensors: dict[str, float | dict[str, float]] | None = Field(None, description="Positions")
    columns: dict[str, str] = Field({}, description="The file's name for each column")
    sigma: float | None = Field(None, gt=0, description="The noise's standard deviation")
    relative_sigma: float | None = Field(None, gt=0, description="The same, as a fraction")


class TableSection(Section):
    file: str | None = Field(None, description="The file that holds the table")
    at: list[float] | str = Field(description="The nodes, or their column")
    values: list[float] | str = Field(description="The values, or their column")
    over: str | None = Field(None, description="The variable")


@dataclass(frozen=True, eq=False)
class Loaded:
    measurements: Measurements
    notes: list[str]
    warnings: list[str]
    origin: datetime | None


def relative_sigma(values: Array, level: float) -> Array:
    size = np.abs(values)
    return level * np.maximum(size, 0.02 * size.max())


def _read(path: Path) -> dict[str, list[str]]:
    header, *rows = csv.reader(path.read_text(encoding="utf-8-sig").splitlines())
    return {name: [row[i] for row in rows if i < len(row)] for i, name in enumerate(header)}


def load_measurements(
    section: DataSection, folder: Path, coordinates: tuple[str, ...] | None, named: bool = False
) -> Loaded:
    table = _read(folder / section.file)
    for role, name in ({"t": section.time} if section.time else section.columns).items():
        table[role] = table.pop(name)
    labels = None
    if section.sensors:
        times = np.array(table["t"], dtype=float)
        positions = np.array(list(section.sensors.values()))
        columns = {"t": np.tile(times, len(positions)), "x": positions.repeat(len(times))}
        values = np.array([table[name] for name in section.sensors], dtype=float).ravel()
        labels = tuple(name for name in section.sensors for _ in times)
    else:
        values = np.array(table.pop("value"), dtype=float)
        if named:
            labels = tuple(table["name"])
            columns = {"name": np.array(labels)}
        else:
            columns = {name: np.array(table[name], dtype=float) for name in coordinates or table}
    sigma = np.array(table["sigma"], dtype=float) if "sigma" in table else None
    if section.sigma:
        sigma = np.full(len(values), section.sigma)
    if section.relative_sigma:
        sigma = relative_sigma(values, section.relative_sigma)
    measurements = Measurements(columns=columns, values=values, sigma=sigma, labels=labels)
    return Loaded(measurements, [], [], None)


def load_curve(
    section: TableSection, folder: Path, over: str | None, origin: datetime | None
) -> Curve:
    if section.file is None:
        return Curve(np.array(section.at), np.array(section.values), over)
    table = _read(folder / section.file)
    at, values = table[str(section.at)], table[str(section.values)]
    return Curve(np.array(at, dtype=float), np.array(values, dtype=float), over)
