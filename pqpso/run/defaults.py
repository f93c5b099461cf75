"""What each setting is when nobody gives it, read from the place where it is declared.

A run that was stored before a setting existed ran as if it were at its default.
"""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any

from pqpso.inverse.problem.definition import Unknown
from pqpso.job.schema import SearchSection
from pqpso.models.registry import MODELS, model_class


def field_defaults(instance_or_class: Any) -> dict[str, Any]:
    return {
        item.name: item.default if item.default_factory is MISSING else item.default_factory()
        for item in fields(instance_or_class)
        if item.default is not MISSING or item.default_factory is not MISSING
    }


def search_defaults() -> dict[str, Any]:
    return SearchSection.model_validate({}).model_dump(by_alias=True)


def job_defaults(job: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults for a resolved job, laid out like it."""
    kind = job.get("model", {}).get("kind")
    inputs = model_class(kind).inputs if kind in MODELS else {}
    unknown = {name.removesuffix("_"): value for name, value in field_defaults(Unknown).items()}
    return {
        "model": {name: spec.default for name, spec in inputs.items()},
        "unknown": dict.fromkeys(job.get("unknown", {}), unknown),
        "search": search_defaults(),
        "experiments": {
            name: {"model": job_defaults({"model": tables["model"]})["model"]}
            for name, tables in job.get("experiments", {}).items()
        },
    }
