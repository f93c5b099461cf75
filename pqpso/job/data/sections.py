"""The keys of `[data]`, and of a model input that is given as a table."""

import math
import sys
from datetime import date, time
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PositiveFloat,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from pqpso.section import Section
from pqpso.tables.keys import ReadingKeys


def _expecting(what: str) -> WrapValidator:
    """One message for a key that takes several forms, in place of one for each form."""

    def validate(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"give {what}") from None

    return WrapValidator(validate)


def _as_text(moment: Any) -> Any:
    return moment.isoformat() if isinstance(moment, date | time) else moment


def _not_zero(scale: float) -> float:
    if scale == 0:
        raise ValueError("give a factor other than zero")
    return scale


def _are_numbers(entries: Any) -> bool:
    return isinstance(entries, list) and all(isinstance(entry, float) for entry in entries)


def column_names(source: Any) -> tuple[str, ...]:
    """A key that names a column may also list several, whose mean is meant."""
    return (source,) if isinstance(source, str) else tuple(source)


Names = Annotated[list[str], Field(min_length=1)]
Source = Annotated[str | Names, _expecting("the name of a column, or a list of names to average")]
Scale = Annotated[float, AfterValidator(_not_zero)]
Moment = Annotated[
    float | str, BeforeValidator(_as_text), _expecting("a number, a clock time or a date")
]
Sigma = Annotated[
    PositiveFloat | dict[str, PositiveFloat | str],
    _expecting("a number above zero, or a table of one (or of a column's name) for each sensor"),
]
Entries = Annotated[list[float] | str, _expecting("a list of numbers, or the name of a column")]
Values = Annotated[
    list[float] | str | Names, _expecting("a list of numbers, or the names of one or more columns")
]


class SensorSection(Section):
    """An entry of `data.sensors`. Its other keys are its coordinates; a bare number is x."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float]

    column: Source | None = Field(None, description="Its column, or several to average")
    scale: Scale = Field(1.0, description="A factor on its readings")

    @model_validator(mode="before")
    @classmethod
    def _as_table(cls, entry: Any) -> Any:
        table = entry if isinstance(entry, dict | cls) else {"x": entry}
        if any(isinstance(value, bool) for value in dict(table).values()):
            raise ValueError("give a position, or coordinates like { x = 1.0, y = 2.0 }")
        for key, value in dict(table).items():
            if isinstance(value, list) and key not in cls.model_fields:
                raise ValueError(f"{key} cannot be a list; a mean is written column = {value}")
        return table

    @property
    def position(self) -> dict[str, float]:
        return self.__pydantic_extra__


class DataSection(ReadingKeys):
    file: str = Field(min_length=1, description="The table of measurements")
    time: str | None = Field(None, description="The column of times: numbers, clock times or dates")
    sensors: dict[str, SensorSection] | None = Field(
        None, min_length=1, description="Each sensor's column, and its position"
    )
    columns: dict[str, Source] = Field(
        default_factory=dict,
        description="The file's name for a coordinate, `value`, `sigma`, `weight` or `group`",
    )
    at: dict[str, float] = Field(
        default_factory=dict, description="Coordinates that all readings share"
    )
    scale: Scale = Field(1.0, description="A factor on every reading")
    sigma: Sigma | None = Field(
        None, description="The standard deviation of the noise, for all or for each sensor"
    )
    relative_sigma: PositiveFloat | None = Field(
        None, description="The standard deviation of the noise, as a fraction of each reading"
    )
    start: Moment | None = Field(
        None, description="The file's time that is t = 0; on a clock, by default the earliest"
    )
    window: tuple[Moment, Moment] | None = Field(
        None, description="The first and the last time to fit"
    )
    time_unit: Literal["s", "min", "h", "d"] | None = Field(
        None, description="The unit into which clock times are turned; seconds by default"
    )

    def renames(self) -> dict[str, str]:
        """The file's name for each role, but for the readings."""
        named = {role: str(name) for role, name in self.columns.items() if role != "value"}
        return ({"t": self.time} if self.time else {}) | named

    def readings(self) -> dict[str, SensorSection]:
        """Each sensor, with its column, its whole scale and all its coordinates filled in.

        A table in long form counts as one sensor.
        """
        whole = {"value": SensorSection.model_validate({"column": self.columns.get("value")})}
        return {
            name: sensor.model_copy(
                update={"column": sensor.column or name, "scale": sensor.scale * self.scale}
                | self.at
            )
            for name, sensor in (self.sensors or whole).items()
        }

    @field_validator("window", mode="before")
    @classmethod
    def _open_ends(cls, window: Any) -> Any:
        if not isinstance(window, list | tuple):
            return window
        ends = {math.inf: sys.float_info.max, -math.inf: -sys.float_info.max}
        return [ends.get(end, end) if isinstance(end, float) else end for end in window]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sigma is not None and self.relative_sigma is not None:
            raise ValueError("give sigma or relative_sigma, not both")
        if self.time and self.columns.get("t", self.time) != self.time:
            raise ValueError("time and columns.t name different columns; keep one")
        if isinstance(self.sigma, dict) and set(self.sigma) != set(self.sensors or [None]):
            raise ValueError("a table of sigmas needs one entry for each name in sensors")
        for role, source in self.columns.items():
            if role != "value" and not isinstance(source, str):
                raise ValueError(f"columns.{role} takes one name; only value may be a mean")
        if "sigma" in self.columns and "weight" in self.columns:
            raise ValueError("give columns.sigma or columns.weight, not both")
        placed = {frozenset(sensor.position) for sensor in (self.sensors or {}).values()}
        if len(placed) > 1:
            raise ValueError("give every sensor the same coordinates")
        named = {*self.renames(), *self.columns}
        for coordinates in placed:
            if twice := {"value", *coordinates} & named:
                raise ValueError(f"sensors already give {min(twice)}; do not name a column for it")
        if twice := set(self.at) & named.union(*placed):
            raise ValueError(f"{min(twice)} is given in at, and by a column or a sensor; keep one")
        return self


class TableSection(ReadingKeys):
    file: str | None = Field(None, min_length=1, description="The file that holds the table")
    at: Entries = Field(description="The nodes, or their column in `file`")
    values: Values = Field(description="The values at the nodes, or their column in `file`")
    scale: Scale = Field(1.0, description="A factor on the values")
    over: str | None = Field(None, description="The variable that the input depends on")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        named = [isinstance(self.at, str), not _are_numbers(self.values)]
        if self.file is not None:
            if not all(named):
                raise ValueError("with a file, at and values are the names of its columns")
            return self
        if any(named):
            raise ValueError("at and values are lists of numbers, unless a file is given")
        if len(self.at) != len(self.values) or not self.at:
            raise ValueError(
                f"at has {len(self.at)} entries and values has {len(self.values)}; "
                "give as many of each, and at least one"
            )
        if list(self.at) not in (sorted(self.at), sorted(self.at, reverse=True)):
            raise ValueError("the entries of at must be in order")
        return self
