"""Reads the names of unknowns where a job writes them in place of numbers."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pqpso.errors import InputError, suggestion
from pqpso.job.schema import UnknownSection
from pqpso.models.curve import Curve
from pqpso.models.linked.tables import NamedTable
from pqpso.models.tie import Tie

Unknowns = Mapping[str, UnknownSection]


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def finite(value: float, place: str) -> float:
    if not np.isfinite(value):
        raise InputError(f"{place} is {value}: it should be a finite number.")
    return float(value)


def require_unknown(name: str, place: str, unknowns: Unknowns, words: tuple[str, ...] = ()) -> None:
    """`words` are the other texts that may stand in this place."""
    if name in unknowns:
        return
    try:
        float(name)
    except ValueError:
        raise InputError(
            f"{place} is {name!r}, which is not an unknown. Give a number, or add a table "
            f"[unknown.{name}]. {suggestion(name, (*words, *unknowns))}"
        ) from None
    raise InputError(f"{place} is {name!r}: it should be a number, without quotes.")


def number_or_name(value: Any, place: str, unknowns: Unknowns) -> float | str:
    if is_number(value):
        return finite(value, place)
    if not isinstance(value, str):
        raise InputError(f"{place} is {value!r}: it should be a number, or an unknown's name.")
    require_unknown(value, place, unknowns)
    if unknowns[value].over is not None:
        raise InputError(f"{place} is {value!r}, a function, but only one number can stand there.")
    return value


def tie(table: Mapping[str, Any], place: str, unknowns: Unknowns) -> Tie:
    parent, ratio = table["tied"], table.get("ratio", 1.0)
    if table.keys() - {"tied", "ratio"} or not isinstance(parent, str) or not is_number(ratio):
        raise InputError(f'{place} is {table}. Write it as {{ tied = "k1", ratio = 2.0 }}.')
    number_or_name(parent, f"{place}.tied", unknowns)
    return Tie(parent, finite(ratio, f"{place}.ratio"))


def has_names(table: Mapping[str, Any]) -> bool:
    """Whether a name stands among the nodes or the values of a table."""
    lists = [table[key] for key in ("at", "values") if isinstance(table.get(key), list)]
    return any(isinstance(entry, str) for entries in lists for entry in entries)


def without_names(table: Mapping[str, Any]) -> dict[str, Any]:
    """A table of as many plain numbers, on which to check the rest of its form."""
    lists = {key: table[key] for key in ("at", "values") if isinstance(table.get(key), list)}
    return {**table, **{key: [0.0] * len(entries) for key, entries in lists.items()}}


def named_table(
    table: Mapping[str, Any], over: str | None, place: str, unknowns: Unknowns
) -> NamedTable:
    at, values = (
        [number_or_name(entry, f"An entry of {place}.{key}", unknowns) for entry in table[key]]
        for key in ("at", "values")
    )
    given = [node for node in at if not isinstance(node, str)]
    if given != sorted(given):
        raise InputError(f"{place}.at is {table['at']}: in a table with names, it must increase.")
    return NamedTable(
        at=np.array([np.nan if isinstance(node, str) else node for node in at]),
        values=np.array([np.nan if isinstance(value, str) else value for value in values]),
        over=over,
        at_names=tuple(node for node in at if isinstance(node, str)),
        value_names=tuple(value for value in values if isinstance(value, str)),
    )


def scaled(table: Curve | NamedTable, scale: float | str) -> NamedTable:
    if isinstance(table, Curve):
        table = NamedTable(at=table.grid, values=table.values, over=table.over)
    return replace(table, scale=scale)


def mentioned(content: object) -> set[str]:
    """Every text in a part of a job, and so every unknown that it may name."""
    if isinstance(content, Mapping):
        content = list(content.values())
    if isinstance(content, list):
        return set().union(*map(mentioned, content))
    return {content} if isinstance(content, str) else set()
