"""Changes to a job by dotted keys, as `--set` and the other options make them."""

import tomllib
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

import numpy as np

from pqpso.errors import InputError
from pqpso.job.nesting import MOST_DEPTH, check_depth, too_deep


def parse_assignment(text: str) -> tuple[str, Any]:
    """KEY=VALUE, where the value is TOML or else plain text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: write KEY=VALUE, such as --set unknown.top.points=41.")
    return key.strip(), parse_value(value)


def parse_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        pass
    except RecursionError:
        raise too_deep(f"The value {text[:20]}...") from None
    try:
        return float(text)  # TOML has no ".5" or "5."
    except ValueError:
        return text.strip()


def overridden(content: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with the changes. Marking an input unknown removes its value, and the reverse."""
    check_depth((content, changes), "The job")
    job = plain(content)
    for key, value in changes.items():
        *path, last = names = _split(key)
        table = job
        for depth, name in enumerate(path):
            table = table.setdefault(name, {})
            if isinstance(table, list) and depth + 1 < len(path):
                # The tables in a list, such as a slab's layers, go by their numbers from 1.
                table = {str(number): item for number, item in enumerate(table, 1)}
                if path[depth + 1] not in table:
                    raise InputError(f"Cannot set {key}: {name} counts from 1 to {len(table)}.")
            if not isinstance(table, dict):
                raise InputError(
                    f"Cannot set {key}, because {'.'.join(path[: depth + 1])} is not a table."
                )
        table[last] = plain(value)
        other = job.get({"model": "unknown", "unknown": "model"}.get(names[0], ""))
        if len(names) > 1 and isinstance(other, dict):
            other.pop(names[1], None)
    return job


def plain(value: Any) -> Any:
    """A deep copy in the types that TOML gives, since a job from Python may hold arrays."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, PathLike):
        return fspath(value)
    return value.isoformat() if hasattr(value, "isoformat") else value


def _split(key: str) -> list[str]:
    """The names in a dotted key. One that holds a dot is quoted, as in TOML."""
    if key.count(".") > MOST_DEPTH:
        raise too_deep(f"The key {key[:20]}...")
    try:
        table, names = tomllib.loads(f"{key} = 0"), []
    except tomllib.TOMLDecodeError:
        return key.split(".")
    while isinstance(table, dict) and table:
        name, table = next(iter(table.items()))
        names.append(name)
    return names or [key]
