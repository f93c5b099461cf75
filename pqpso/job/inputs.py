"""Checks a job's `[model]` and `[unknown]` tables against the inputs that the model has."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError, suggestion
from pqpso.inverse.problem.definition import Unknown
from pqpso.job.measurements import TableSection
from pqpso.job.schema import UnknownSection, validated
from pqpso.models.curve import Curve
from pqpso.models.model import InputSpec, Model, Setup

ANY_VARIABLE = ("*",)
# Nodes of an unknown function for which the model has no opinion.
DEFAULT_POINTS = 21

ReadCurve = Callable[[TableSection, str | None], Curve]


def known_inputs(
    kind: type[Model], table: Mapping[str, Any], unknown: Mapping[str, object], read: ReadCurve
) -> dict[str, Any]:
    """The inputs that are given, as floats, curves and settings, with defaults filled in."""
    known = {}
    for name, value in table.items():
        if name in unknown:
            raise InputError(
                f"{name} is both given in [model] and marked unknown. Remove one of the two; "
                f"a first guess goes in unknown.{name}.start."
            )
        known[name] = _input(_spec(kind, name, "model"), value, f"model.{name}", read)
    for name, spec in kind.inputs.items():
        if name in known or name in unknown:
            continue
        if spec.required:
            way_out = "" if spec.setting else f" Give it, or add a table [unknown.{name}]."
            raise InputError(f"model.{name} is missing: {spec.meaning}.{way_out}")
        if spec.default is not None:
            known[name] = spec.default
    return known


def check_unknowns(kind: type[Model], sections: Mapping[str, UnknownSection]) -> None:
    if not sections:
        raise InputError("Nothing is marked unknown. Add a table [unknown.NAME] with its bounds.")
    for name, section in sections.items():
        spec = _spec(kind, name, "unknown")
        if spec.setting:
            raise InputError(f"unknown.{name}: {name} is a setting, and cannot be unknown.")
        if section.over is not None:
            _check_variable(spec, section.over, f"unknown.{name}")


def without_grid(name: str, section: UnknownSection, lambda_: str | float) -> Unknown:
    return Unknown(
        name=name,
        lower=section.bounds[0],
        upper=section.bounds[1],
        over=section.over,
        log=section.log,
        penalty=section.penalty,
        lambda_=lambda_ if section.lambda_ is None else section.lambda_,
        basis=section.basis,
        modes=section.modes,
    )


def with_grid(
    unknown: Unknown, section: UnknownSection, kind: type[Model], setup: Setup, read: ReadCurve
) -> Unknown:
    """The unknown with its nodes, and its first guess on them."""
    grid = None if unknown.over is None else _grid(unknown, section, kind, setup)
    unknown = replace(unknown, grid=grid)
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


def _grid(unknown: Unknown, section: UnknownSection, kind: type[Model], setup: Setup) -> Array:
    if section.range is not None and section.points is not None:
        return np.linspace(*section.range, section.points)
    default = kind.default_grid(str(unknown.over), setup)
    if default is None:
        if section.range is None:
            raise InputError(
                f"unknown.{unknown.name} is a function of {unknown.over!r}, whose range the data "
                "do not show. Add range = [first, last]."
            )
        return np.linspace(*section.range, DEFAULT_POINTS)
    if section.range is None and section.points is None:
        return default
    first, last = section.range or (default[0], default[-1])
    return np.linspace(first, last, section.points or len(default))


def _start(unknown: Unknown, start: Any, place: str, read: ReadCurve) -> Array:
    if _is_number(start):
        return np.full(unknown.size, _finite(start, place))
    if unknown.grid is not None and isinstance(start, Mapping):
        return _curve(validated(TableSection, start, place), unknown.over, place, read)(
            unknown.grid
        )
    if (
        unknown.grid is not None
        and isinstance(start, list)
        and start
        and all(map(_is_number, start))
    ):
        values = [_finite(value, place) for value in start]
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


def _input(spec: InputSpec, value: Any, place: str, read: ReadCurve) -> Any:
    if spec.choices and value not in spec.choices:
        raise InputError(f"{place} is {value!r}. {suggestion(str(value), spec.choices)}")
    if spec.setting:
        return value
    if _is_number(value):
        return _finite(value, place)
    is_free = spec.over == ANY_VARIABLE
    if isinstance(value, Mapping) and (not is_free or {"at", "values"} <= value.keys()):
        table = validated(TableSection, value, place)
        over = table.over or (None if is_free or not spec.over else spec.over[0])
        _check_variable(spec, over, place)
        return _curve(table, over, place, read)
    if is_free:
        return value
    forms = "a number or a table { at = [...], values = [...] }" if spec.over else "a number"
    hint = ", without quotes" if isinstance(value, str) else ""
    raise InputError(f"{place} is {value!r}: it should be {forms}{hint}.")


def _curve(table: TableSection, over: str | None, place: str, read: ReadCurve) -> Curve:
    try:
        return read(table, over)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _check_variable(spec: InputSpec, over: str | None, place: str) -> None:
    if not spec.over:
        raise InputError(f"{place} can only be one number, not a function.")
    if spec.over != ANY_VARIABLE and over not in spec.over:
        allowed = " or ".join(map(repr, spec.over))
        raise InputError(f"{place}.over is {over!r}, but this input can vary only with {allowed}.")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _finite(value: float, place: str) -> float:
    if not math.isfinite(value):
        raise InputError(f"{place} is {value}: it should be a finite number.")
    return float(value)
