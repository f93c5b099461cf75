"""Checks a job's `[model]` and `[unknown]` tables against the inputs that the model has."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError, suggestion
from pqpso.inverse.problem.definition import Unknown
from pqpso.job import names
from pqpso.job.data.sections import TableSection
from pqpso.job.names import Unknowns, finite, is_number
from pqpso.job.schema import UnknownSection, validated
from pqpso.job.unknowns.grids import gridded, surface_start
from pqpso.models.curve import Curve
from pqpso.models.linked.tables import NamedTable
from pqpso.models.model import ANY_VARIABLE, InputSpec, Model, Setup

ReadCurve = Callable[[TableSection, str | None], Curve]


def known_inputs(
    kind: type[Model], table: Mapping[str, Any], unknown: Unknowns, read: ReadCurve
) -> dict[str, Any]:
    """The inputs that are given, as floats, curves, names and settings, with defaults filled in."""
    known: dict[str, Any] = {}
    for name, value in table.items():
        spec = _spec(kind, name, "model")
        if spec.entries:
            known |= _entries(spec, name, value, unknown, read)
        else:
            known[name] = _input(spec, value, f"model.{name}", unknown, read)
    for name, spec in kind.inputs.items():
        if name in known or name in unknown:
            continue
        if spec.required and spec.replaced_by not in table:
            way_out = "" if spec.setting else f" Give it, or add a table [unknown.{name}]."
            raise InputError(f"model.{name} is missing: {spec.meaning}.{way_out}")
        if spec.default is not None:
            known[name] = spec.default
    return known


def check_unknowns(
    kind: type[Model], sections: Unknowns, table: Mapping[str, Any], named: Collection[str]
) -> None:
    """Each unknown must be an input that `table` lacks, or be `named` in place of a number."""
    if not sections:
        raise InputError("Nothing is marked unknown. Add a table [unknown.NAME] with its bounds.")
    for name, section in sections.items():
        spec = kind.input_spec(name)
        if name in named and (spec is None or name in table):
            continue
        if spec is None:
            alike = get_close_matches(name, sorted({*named} - {*sections, *kind.inputs}), 1, 0.65)
            hint = f"Is {alike[0]!r} meant for it?" if alike else suggestion(name, kind.inputs)
            raise InputError(
                f"unknown.{name} is not an input of this model, and its name stands nowhere in "
                f"[model] or data.sensors. {hint}"
            )
        if spec.setting or spec.entries:
            raise InputError(f"unknown.{name}: {name} is a setting, and cannot be unknown.")
        if section.over is not None:
            _check_variable(spec, section.over, f"unknown.{name}")
        if name in table:
            raise InputError(
                f"{name} is both given in [model] and marked unknown. Remove one of the two; "
                f"a first guess goes in unknown.{name}.start."
            )


def without_grid(name: str, section: UnknownSection, lambda_: str | float) -> Unknown:
    return Unknown(
        name=name,
        lower=section.bounds[0],
        upper=section.bounds[1],
        over=section.over,
        log=section.log,
        prior=section.prior.prior if section.prior else None,
        penalty=section.penalty,
        lambda_=lambda_ if section.lambda_ is None else section.lambda_,
        basis=section.basis,
        modes=section.modes,
    )


def with_grid(
    unknown: Unknown, section: UnknownSection, kind: type[Model], setup: Setup, read: ReadCurve
) -> Unknown:
    """The unknown with its nodes, and its first guess on them."""
    unknown = gridded(unknown, section, kind, setup)
    if section.start is None and section.prior is not None:
        centre = np.clip(section.prior.centre, unknown.lower, unknown.upper)
        return replace(unknown, start=np.full(unknown.size, centre))
    if section.start is None:
        return unknown
    place = f"unknown.{unknown.name}.start"
    start = _start(unknown, section.start, place, read)
    outside = start[(start < unknown.lower) | (start > unknown.upper)]
    if len(outside):
        raise InputError(
            f"{place} reaches {outside[0]:g}, outside the bounds "
            f"({unknown.lower:g} to {unknown.upper:g})."
        )
    return replace(unknown, start=start)


def references(sections: Unknowns, read: ReadCurve) -> dict[str, Curve]:
    """The curves that the report is to set beside unknown functions. No solver sees them."""
    found = {}
    for name, section in sections.items():
        if section.reference is not None:
            place = f"unknown.{name}.reference"
            table = validated(TableSection, section.reference, place)
            found[name] = _curve(table, section.over, place, read)
    return found


def _start(unknown: Unknown, start: Any, place: str, read: ReadCurve) -> Array:
    if is_number(start):
        return np.full(unknown.size, finite(start, place))
    if len(unknown.axes) > 1:
        return surface_start(unknown, start, place)
    if unknown.grid is not None and isinstance(start, Mapping):
        return _curve(validated(TableSection, start, place), unknown.over, place, read)(
            unknown.grid
        )
    if (
        unknown.grid is not None
        and isinstance(start, list)
        and start
        and all(map(is_number, start))
    ):
        values = [finite(value, place) for value in start]
        places = np.linspace(unknown.grid[0], unknown.grid[-1], len(values))
        return np.interp(unknown.grid, places, values)
    forms = "a number" if unknown.grid is None else "a number, a list of numbers or a table"
    raise InputError(f"{place} is {start!r}: it should be {forms}.")


def _spec(kind: type[Model], name: str, table: str) -> InputSpec:
    if (spec := kind.input_spec(name)) is None:
        raise InputError(
            f"{table}.{name} is not an input of this model. {suggestion(name, kind.inputs)}"
        )
    return spec


def _entries(
    spec: InputSpec, name: str, tables: Any, unknown: Unknowns, read: ReadCurve
) -> dict[str, Any]:
    """The inputs in a list of tables, under keys such as "layers.1.thickness"."""
    if not (tables and isinstance(tables, list) and all(isinstance(t, Mapping) for t in tables)):
        example = ", ".join(f"{key} = ..." for key, each in spec.entries.items() if each.required)
        raise InputError(f"model.{name} should be a list of tables: [{{ {example} }}, ...].")
    known = {}
    for number, table in enumerate(tables, 1):
        for key, value in table.items():
            place = f"{name}.{number}.{key}"
            if key not in spec.entries:
                hint = suggestion(key, spec.entries)
                raise InputError(f"model.{place} is not a known key. {hint}")
            if place in unknown:
                raise InputError(f"{place} is both given in [model] and marked unknown.")
            known[place] = _input(spec.entries[key], value, f"model.{place}", unknown, read)
        for key, entry in spec.entries.items():
            if entry.required and key not in table and f"{name}.{number}.{key}" not in unknown:
                raise InputError(f"model.{name}.{number}.{key} is missing: {entry.meaning}.")
    return known


def _input(spec: InputSpec, value: Any, place: str, unknown: Unknowns, read: ReadCurve) -> Any:
    if spec.setting and spec.choices and value not in spec.choices:
        raise InputError(f"{place} is {value!r}. {suggestion(str(value), spec.choices)}")
    if spec.setting:
        return value
    if is_number(value):
        return finite(value, place)
    if isinstance(value, Mapping) and "tied" in value:
        return names.tie(value, place, unknown)
    is_free = spec.over == ANY_VARIABLE
    if isinstance(value, Mapping) and (not is_free or {"at", "values"} <= value.keys()):
        return _table(spec, value, place, None if is_free else unknown, read)
    if isinstance(value, str) and spec.takes_name(value):
        names.require_unknown(value, place, unknown, spec.choices)
        if (over := unknown[value].over) is not None:
            _check_variable(spec, over, f"unknown.{value}, which stands for {place},")
    elif not is_free and not isinstance(value, str):
        forms = "a number or a table { at = [...], values = [...] }" if spec.over else "a number"
        raise InputError(f"{place} is {value!r}: it should be {forms}.")
    return value


def _table(
    spec: InputSpec, table: Mapping[str, Any], place: str, unknown: Unknowns | None, read: ReadCurve
) -> Curve | NamedTable:
    """A table, in which the names of the `unknown` may stand."""
    plain, scale = dict(table), None
    if unknown is not None and isinstance(table.get("scale"), str):
        scale = names.number_or_name(plain.pop("scale"), f"{place}.scale", unknown)
    has_names = unknown is not None and "file" not in table and names.has_names(table)
    section = validated(TableSection, names.without_names(plain) if has_names else plain, place)
    over = section.over or (None if unknown is None or not spec.over else spec.over[0])
    _check_variable(spec, over, place)
    if over is not None and ", " in over:
        raise InputError(f"{place} is over {over!r}, but a known table has only one variable.")
    if unknown is not None and has_names:
        return names.scaled(names.named_table(table, over, place, unknown), scale or section.scale)
    curve = _curve(section, over, place, read)
    return curve if scale is None else names.scaled(curve, scale)


def _curve(table: TableSection, over: str | None, place: str, read: ReadCurve) -> Curve:
    try:
        return read(table, over)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _check_variable(spec: InputSpec, over: str | None, place: str) -> None:
    if not spec.over:
        raise InputError(f"{place} can only be one number, not a function.")
    if spec.over != ANY_VARIABLE and over not in spec.over:
        allowed = " or ".join(repr(each.split(", ") if "," in each else each) for each in spec.over)
        raise InputError(f"{place} is over {over!r}, but this input can vary only with {allowed}.")
