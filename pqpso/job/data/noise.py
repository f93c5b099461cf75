"""The standard deviations of readings, as a job or its data file states them."""

import re

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.job.data.columns import bare_column, named_column
from pqpso.job.data.sections import DataSection
from pqpso.tables.names import plain
from pqpso.tables.numbers import read_numbers
from pqpso.tables.table import Table

_LIKE_SIGMA = re.compile(
    r"sigma|σ|uncert|std|st\.? ?dev|standard.(dev|err)|±|\+/-|(?<![a-z])(sd|err|errors?|weights?)\b"
)


def stated_sigma(
    section: DataSection, table: Table, found: dict[str, int], own: bool
) -> tuple[dict[str, Array], set[int]]:
    """Each sensor's sigma in every row, if stated; and the columns that hold sigmas or weights.

    An infinite sigma, which is a weight of zero, marks a row that is not to be fitted.
    """
    sensors = section.readings()
    role, column = _noise_column(section, table, found, own)
    columns = set() if column is None else {column}
    listed = None if column is None else _READERS[role](table, column)
    if section.sigma is None and section.relative_sigma is None:
        if column is None or listed is None:
            _warn_of_lookalikes(table, set(found.values()))
            return {}, columns
        if np.isnan(listed).all():
            table.warn(f"column {table.title(column)} is empty, so the noise is estimated.")
            return {}, columns
        table.notes.append(f"Column {table.title(column)} gives each reading's {role}.")
        return {name: listed * abs(sensor.scale) for name, sensor in sensors.items()}, columns
    if column is not None:
        but = " but for its zeros" if role == "weight" else ""
        table.warn(
            f"column {table.title(column)} is not used{but}, because the job states the noise."
        )
    sigmas = {}
    for name, sensor in sensors.items():
        stated = section.sigma[name] if isinstance(section.sigma, dict) else section.sigma
        if isinstance(stated, str):
            columns.add(its_own := named_column(table, stated, f"data.sigma.{name}"))
            sigmas[name] = _read_sigmas(table, its_own) * abs(sensor.scale)
        else:  # A relative sigma is filled in once the readings are known.
            sigmas[name] = np.full(len(table.rows), stated or 1.0)
        if role == "weight" and listed is not None:
            sigmas[name][listed == np.inf] = np.inf
    return sigmas, columns


def _read_sigmas(table: Table, column: int) -> Array:
    sigma = read_numbers(table, column)
    for row in np.flatnonzero(np.isnan(sigma)):
        if table.rows[row].cell(column).lower().lstrip("+") in ("inf", "infinity", "∞"):
            sigma[row] = np.inf
    return sigma


def _read_weights(table: Table, column: int) -> Array:
    """As in PEST, a weight is 1/sigma."""
    weights = read_numbers(table, column)
    if (weights < 0).any():
        raise InputError(
            f"{table.about(int((weights < 0).argmax()), column)}. A weight is 1/sigma, or 0 for a "
            "row that is not to be fitted."
        )
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / abs(weights)


_READERS = {"sigma": _read_sigmas, "weight": _read_weights}


def _noise_column(
    section: DataSection, table: Table, found: dict[str, int], own: bool
) -> tuple[str, int | None]:
    for role in _READERS:
        if name := section.renames().get(role):
            return role, named_column(table, name, f"data.columns.{role}")
    if isinstance(section.sigma, dict):
        return "sigma", None
    sigma = table.find((*found, "sigma")).get("sigma")
    # Beside sensors, with a unit, or for a user's own model, a weight may well be a mass.
    weight = None if section.sensors or own else bare_column(table, "weight", found)
    if sigma is None or sigma in found.values():
        return "weight", weight
    if weight is not None:
        table.warn(
            f"column {table.title(weight)} is not used, because {table.title(sigma)} is. "
            f"To use it, set data.columns.weight = {table.title(weight)}."
        )
    return "sigma", sigma


def _warn_of_lookalikes(table: Table, used: set[int]) -> None:
    for column, name in enumerate(table.names):
        if column not in used and _LIKE_SIGMA.search(plain(name)):
            role, meaning = ("sigma", "the readings' standard deviations")
            if "weight" in plain(name):
                role, meaning = ("weight", "1/sigma for each reading")
            table.warn(
                f"column {name!r} is not used as the noise. If it holds {meaning}, "
                f"set data.columns.{role} = {name!r}."
            )
            return
