"""The standard deviations of readings, as a job or its data file states them."""

import re

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError, suggestion
from pqpso.job.data_sections import DataSection
from pqpso.tables.names import plain
from pqpso.tables.numbers import read_numbers
from pqpso.tables.table import Table

# No reading counts as more exact than one of this share of the largest.
_RELATIVE_FLOOR = 0.02

_LIKE_SIGMA = re.compile(
    r"sigma|σ|uncert|std|st\.? ?dev|standard.(dev|err)|±|\+/-|(?<![a-z])(sd|err|errors?|weights?)\b"
)


def relative_sigma(values: Array, level: float) -> Array:
    """`level` times each value, with a floor so that readings near zero do not take all weight."""
    size = np.abs(values)
    if not size.any():
        raise InputError("A relative noise level means nothing where every reading is zero.")
    return level * np.maximum(size, _RELATIVE_FLOOR * size.max())


def stated_sigma(
    section: DataSection, table: Table, sensors: list[str], found: dict[str, int]
) -> tuple[dict[str, Array], set[int]]:
    """Each sensor's sigma in every row, if stated; and the columns that hold sigmas."""
    column = _sigma_column(section, table, found)
    columns = set() if column is None else {column}
    if section.sigma is None and section.relative_sigma is None:
        if column is None:
            _warn_of_lookalikes(table, set(found.values()))
            return {}, columns
        sigma = read_numbers(table, column)
        if np.isnan(sigma).all():
            table.warn(f"column {table.title(column)} is empty, so the noise is estimated.")
            return {}, columns
        table.notes.append(f"Column {table.title(column)} gives each reading's sigma.")
        return dict.fromkeys(sensors, sigma), columns
    if column is not None:
        table.warn(f"column {table.title(column)} is not used, because the job states the noise.")
    sigmas = {}
    for sensor in sensors:
        stated = section.sigma[sensor] if isinstance(section.sigma, dict) else section.sigma
        if isinstance(stated, str):
            columns.add(own := _named_column(table, stated, f"data.sigma.{sensor}"))
            sigmas[sensor] = read_numbers(table, own)
        elif stated is not None:
            sigmas[sensor] = np.full(len(table.rows), stated)
    return sigmas, columns


def _sigma_column(section: DataSection, table: Table, found: dict[str, int]) -> int | None:
    if "sigma" in section.columns:
        return _named_column(table, section.columns["sigma"], "data.columns.sigma")
    if isinstance(section.sigma, dict):
        return None
    column = table.find((*found, "sigma")).get("sigma")
    return None if column in found.values() else column


def _named_column(table: Table, name: str, key: str) -> int:
    column = table.find((name,)).get(name)
    if column is None:
        hint = suggestion(name, filter(None, table.names))
        raise InputError(f"{key} is {name!r}, but {table.place} has no such column. {hint}")
    return column


def _warn_of_lookalikes(table: Table, used: set[int]) -> None:
    for column, name in enumerate(table.names):
        if column not in used and _LIKE_SIGMA.search(plain(name)):
            table.warn(
                f"column {name!r} is not used as the noise. If it holds the readings' standard "
                f"deviations, set data.columns.sigma = {name!r}."
            )
            return
