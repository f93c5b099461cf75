"""The base of every table in a job file."""

from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator


class Section(BaseModel):
    """Refuses unknown keys, NaN and infinity, and `true` where a number belongs."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_booleans(cls, value: Any, info: ValidationInfo) -> Any:
        annotation = cls.model_fields[str(info.field_name)].annotation
        if _holds_boolean(value) and not _may_hold_boolean(annotation):
            raise ValueError("true and false are not allowed here")
        return value


def _holds_boolean(value: object) -> bool:
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return any(map(_holds_boolean, value))
    return isinstance(value, bool)


def _may_hold_boolean(annotation: Any) -> bool:
    """Whether the type admits a boolean, or is a table that will judge its own keys."""
    if arguments := get_args(annotation):
        return any(map(_may_hold_boolean, arguments))
    is_table = isinstance(annotation, type) and issubclass(annotation, BaseModel)
    return is_table or annotation in (bool, Any, object, dict, list)
