"""Whether a stored run or study is the one that is being resumed.

A key that one side lacks counts as being at its default, so a release may add settings freely.
A dataclass field that only describes, and has no bearing on the answer, takes `compare=False`.
"""

import hashlib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from pqpso.errors import InputError
from pqpso.job.definition import Job
from pqpso.job.overrides import plain
from pqpso.models.external.limits import LIMIT_KEYS
from pqpso.run.defaults import field_defaults, job_defaults, search_defaults
from pqpso.storage import format_1_keys, tags
from pqpso.storage.record import RunRecord

BUDGET_KEYS = ("evaluations", "iterations", "target", "samples")
_MAY_CHANGE = (*BUDGET_KEYS, "width", "time_limit", "grace", "checkpoint_every")
_MOST_NAMED = 4


def require_same_run(stored: RunRecord, wanted: RunRecord, place: object) -> None:
    if changed := changes(_defining(stored), _defining(wanted), job_defaults(wanted.job)):
        raise InputError(
            f"{place} holds a different run: {changed}. Only ranks, budgets and limits may change "
            "on resuming, and samples and predictions. Repeat the first settings, or start a "
            "new run."
        )


def same_budget(stored: RunRecord, wanted: RunRecord) -> bool:
    return all(stored.search.get(key) == wanted.search.get(key) for key in BUDGET_KEYS)


def same_predictions(stored: RunRecord, wanted: RunRecord) -> bool:
    old, new = (record.job.get("predict", {}) for record in (stored, wanted))
    return list(old) == list(new) and not changes(old, new)


def changes(
    old: Mapping[str, Any], new: Mapping[str, Any], defaults: Mapping[str, Any] | None = None
) -> str:
    """How two nested tables differ, in words. Empty if they do not.

    `defaults` is laid out like them. A key that it does not hold is by default None or empty.
    """
    found = list(_differences(old, new, defaults, ""))
    more = f", and {len(found) - _MOST_NAMED} more" if len(found) > _MOST_NAMED else ""
    return "; ".join(found[:_MOST_NAMED]) + more


def digest(job: Job) -> str:
    """A hash of a job's model, unknowns and data, for a study that does not store them."""
    content = _without(job.resolved(), ("search",))
    defaults = job_defaults(content)
    # A user's own inputs have no defaults: an empty list is a value like any other.
    always = {*format_1_keys.MODEL.get(job.kind, ())}
    always |= {name for name in content["model"] if defaults["model"].get(name) is None}
    content["model"] = _hashed(content["model"], defaults["model"], always)
    content["unknown"] = {
        name: _hashed(table, defaults["unknown"][name], format_1_keys.UNKNOWN)
        for name, table in content["unknown"].items()
    }
    # Simulated readings follow from the settings, and their last digits from the processor.
    content["data"] = None if job.truths else job.problem.measurements
    return _sha256(repr(_rounded(_hashed(content, {}, format_1_keys.JOB))))


def fingerprint(job: Job) -> str:
    """A hash of a job's search as well as of what `digest` covers."""
    search = job.search.model_dump(by_alias=True)
    spelt = {spelling: search.pop(key) for key, spelling in format_1_keys.SEARCH.items()}
    spelt |= sorted(_hashed(search, search_defaults(), ()).items())
    return _sha256(f"{digest(job)} {TypeAdapter(dict).dump_json(spelt).decode()}")


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _hashed(
    table: Mapping[str, Any], defaults: Mapping[str, Any], always: Collection[str]
) -> dict[str, Any]:
    return {
        key: value
        for key, value in table.items()
        if key in always or any(_differences(defaults.get(key), value, None, key))
    }


def _rounded(value: Any) -> Any:
    if is_dataclass(value):
        always = format_1_keys.FIELDS.get(tags.tag_of(type(value)), ())
        value = _hashed(_compared(value), field_defaults(value), always)
    if isinstance(value, Mapping):
        return [(key, _rounded(item)) for key, item in sorted(value.items())]
    if isinstance(value, list | tuple | np.ndarray):
        return [_rounded(item) for item in plain(value)]
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _compared(instance: Any) -> dict[str, Any]:
    return {item.name: getattr(instance, item.name) for item in fields(instance) if item.compare}


def _defining(record: RunRecord) -> dict[str, Any]:
    job = _without(record.job, ("predict",)) | {"search": _without(record.search, _MAY_CHANGE)}
    job = _without_limits(job)
    job["experiments"] = {k: _without_limits(v) for k, v in job.get("experiments", {}).items()}
    # Results are laid out in the order of the unknowns.
    order = {"the order of the unknowns": list(job.get("unknown", {}))}
    return {"search": job["search"]} | job | order | {"data": record.measurements}


def _without_limits(job: dict[str, Any]) -> dict[str, Any]:
    is_own = job.get("model", {}).get("kind") in ("command", "python")
    return job | {"model": _without(job["model"], LIMIT_KEYS)} if is_own else job


def _without(table: Mapping[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys}


def _differences(old: Any, new: Any, defaults: Any, path: str) -> Iterator[str]:
    if _is_unset(old) and _is_unset(new):
        return
    if is_dataclass(old) and is_dataclass(new):
        old, new = _compared(old), _compared(new)
    elif _holds_tables(old) and _holds_tables(new):
        old, new = dict(enumerate(old, 1)), dict(enumerate(new, 1))
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for key in {**old, **new}:
            default = defaults.get(key) if isinstance(defaults, Mapping) else None
            # The defaults within a table do not stand for a table that is not there.
            absent = None if isinstance(default, Mapping) else default
            place = f"{path}.{key}".lstrip(".")
            yield from _differences(old.get(key, absent), new.get(key, absent), default, place)
    elif isinstance(old, Mapping) or isinstance(new, Mapping):
        fate = "was added" if old is None else "was removed" if new is None else "changed"
        yield f"{path} {fate}"
    elif not _equal(old, new):
        shown = _is_short(old) and _is_short(new)
        yield f"{path} was {_shown(old)} and is now {_shown(new)}" if shown else f"{path} changed"


def _is_unset(value: Any) -> bool:
    return value is None or (isinstance(value, Mapping | list | tuple) and not value)


def _holds_tables(value: Any) -> bool:
    """Whether it is a list whose items cannot be compared with `==`."""
    return isinstance(value, list | tuple) and any(
        isinstance(item, Mapping | np.ndarray) or is_dataclass(item) for item in value
    )


def _equal(old: Any, new: Any) -> bool:
    if not isinstance(old, np.ndarray) and not isinstance(new, np.ndarray):
        return bool(plain(old) == plain(new))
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
