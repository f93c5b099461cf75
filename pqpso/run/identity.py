"""Whether a stored run or study is the one that is being resumed."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from pqpso.errors import InputError
from pqpso.job.assemble import Job
from pqpso.job.overrides import plain
from pqpso.storage.record import RunRecord

BUDGET_KEYS = ("evaluations", "iterations", "target")
_MAY_CHANGE = (*BUDGET_KEYS, "time_limit", "checkpoint_every")
_MAY_CHANGE_IN_MODEL = ("timeout", "retries")
_MOST_NAMED = 4


def require_same_run(stored: RunRecord, wanted: RunRecord, place: object) -> None:
    if changed := changes(_defining(stored), _defining(wanted)):
        raise InputError(
            f"{place} holds a different run: {changed}. Only ranks, budgets "
            "and limits may change on resuming. Repeat the first settings, or start a new run."
        )


def same_budget(stored: RunRecord, wanted: RunRecord) -> bool:
    return all(stored.search.get(key) == wanted.search.get(key) for key in BUDGET_KEYS)


def changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> str:
    """How two nested tables differ, in words. Empty if they do not."""
    found = list(_differences(old, new, ""))
    more = f", and {len(found) - _MOST_NAMED} more" if len(found) > _MOST_NAMED else ""
    return "; ".join(found[:_MOST_NAMED]) + more


def digest(job: Job) -> str:
    """A hash of a job's model, unknowns and data, for a study that does not store them."""
    content = _without(job.resolved(), ("search",))
    # Simulated readings follow from the settings, and their last digits from the processor.
    content["data"] = None if job.truths else job.problem.measurements
    return hashlib.sha256(repr(_rounded(content)).encode()).hexdigest()


def _rounded(value: Any) -> Any:
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, Mapping):
        return [(key, _rounded(item)) for key, item in sorted(value.items())]
    if isinstance(value, list | tuple | np.ndarray):
        return [_rounded(item) for item in plain(value)]
    return f"{value:.10g}" if isinstance(value, float) else str(value)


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
    elif isinstance(old, Mapping) or isinstance(new, Mapping):
        fate = "was added" if old is None else "was removed" if new is None else "changed"
        yield f"{path} {fate}"
    elif not _equal(old, new):
        shown = _is_short(old) and _is_short(new)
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
