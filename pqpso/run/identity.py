"""Whether a stored run is the one that is being resumed."""

from collections.abc import Iterator, Mapping
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from pqpso.errors import InputError
from pqpso.storage.record import RunRecord

BUDGET_KEYS = ("evaluations", "iterations", "target")
_MAY_CHANGE = (*BUDGET_KEYS, "time_limit", "checkpoint_every")
_MAY_CHANGE_IN_MODEL = ("timeout", "retries")


def require_same_run(stored: RunRecord, wanted: RunRecord, place: object) -> None:
    found = list(_differences(_defining(stored), _defining(wanted), ""))
    if found:
        more = f", and {len(found) - 4} more" if len(found) > 4 else ""
        raise InputError(
            f"{place} holds a different run: {'; '.join(found[:4])}{more}. Only ranks, budgets "
            "and limits may change on resuming. Repeat the first settings, or start a new run."
        )


def same_budget(stored: RunRecord, wanted: RunRecord) -> bool:
    return all(stored.search.get(key) == wanted.search.get(key) for key in BUDGET_KEYS)


def _defining(record: RunRecord) -> dict[str, Any]:
    job = record.job | {"search": _without(record.search, _MAY_CHANGE)}
    if job.get("model", {}).get("kind") == "command":
        job["model"] = _without(job["model"], _MAY_CHANGE_IN_MODEL)
    # Results are laid out in the order of the unknowns.
    order = {"the order of the unknowns": list(job.get("unknown", {}))}
    return {"search": job["search"]} | job | order | {"data": record.measurements}


def _without(table: Mapping[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys}


def _differences(old: Any, new: Any, path: str) -> Iterator[str]:
    if is_dataclass(old) and is_dataclass(new):
        old, new = vars(old), vars(new)
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for key in {**old, **new}:
            yield from _differences(old.get(key), new.get(key), f"{path}.{key}".lstrip("."))
    elif not _equal(old, new):
        shown = all(_is_short(value) for value in (old, new)) and not path.startswith("files.")
        yield f"{path} was {_shown(old)} and is now {_shown(new)}" if shown else f"{path} changed"


def _equal(old: Any, new: Any) -> bool:
    if not isinstance(old, np.ndarray) and not isinstance(new, np.ndarray):
        return bool(old == new)
    old, new = np.asarray(old), np.asarray(new)
    if old.shape != new.shape or not old.dtype.kind == new.dtype.kind == "f":
        return np.array_equal(old, new)
    # Simulated data differ in their last digits from one processor to another.
    slack = 1e-12 * np.abs(old[np.isfinite(old)]).max(initial=0)
    return np.allclose(old, new, rtol=1e-11, atol=slack, equal_nan=True)


def _is_short(value: Any) -> bool:
    return isinstance(value, str | int | float | list | None) and len(repr(value)) <= 60


def _shown(value: Any) -> str:
    return "not set" if value is None else repr(value)
