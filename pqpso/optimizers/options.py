"""The options of a method, declared as fields of its dataclass and checked in one place.

@dataclass(frozen=True, kw_only=True)
class Walk(Method[WalkState]):
    stride: float = number(0.1, 0, 1)
    gait: str = choice("even", "random")
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from math import inf
from numbers import Integral, Real
from typing import Any

from pqpso.errors import InputError, suggestion


@dataclass(frozen=True)
class Option:
    """A check on the value of a method's option.

    `expected` completes the sentence "It must be ...".
    """

    expected: str
    allows: Callable[[Any], bool]
    convert: Callable[[Any], Any]

    def as_field(self, default: object) -> Any:
        return field(default=default, metadata={"option": self})


def choice(default: str, *others: str) -> Any:
    words = (default, *others)
    expected = "one of " + ", ".join(map(repr, words))
    return Option(expected, lambda word: isinstance(word, str) and word in words, str).as_field(
        default
    )


def number(default: float | None, low: float, high: float = inf) -> Any:
    """A finite number from `low` to `high`. A default of None leaves the choice to the method."""
    return _ranged("a number", Real, float, low, high).as_field(default)


def integer(default: int | None, low: int, high: float = inf) -> Any:
    return _ranged("a whole number", Integral, int, low, high).as_field(default)


def flag(default: bool) -> Any:
    return Option("true or false", lambda value: isinstance(value, bool), bool).as_field(default)


def declared_options(method: type) -> dict[str, Option]:
    return {each.name: each.metadata["option"] for each in fields(method) if each.metadata}


def check_options(name: str, method: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """The given options as plain Python values, or an `InputError` about the first bad one."""
    declared = declared_options(method)
    for key, value in given.items():
        if key not in declared:
            way_out = suggestion(str(key), declared) or "It takes none."
            raise InputError(f"Method {name!r} has no option {key!r}. {way_out}")
        if not declared[key].allows(value):
            raise InputError(
                f"Option {key!r} of method {name!r} is {value!r}. "
                f"It must be {declared[key].expected}."
            )
    return {key: declared[key].convert(value) for key, value in given.items()}


def _ranged(noun: str, kind: type, convert: type, low: float, high: float) -> Option:
    def allows(value: Any) -> bool:
        numeric = isinstance(value, kind) and not isinstance(value, bool)
        return numeric and low <= value <= high and abs(value) < inf

    span = f"of at least {low:g}" if high == inf else f"from {low:g} to {high:g}"
    return Option(f"{noun} {span}", allows, convert)
