"""The keys of `[data]`, and of a model input that is given as a table."""

from datetime import date, time
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PositiveFloat,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from pqpso.tables.keys import ReadingKeys


def _expecting(what: str) -> WrapValidator:
    """One message for a key that takes several forms, in place of one for each form."""

    def validate(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"give {what}") from None

    return WrapValidator(validate)


Position = Annotated[
    float | dict[str, float], _expecting("a position, or coordinates like { x = 1.0, y = 2.0 }")
]
Sigma = Annotated[
    PositiveFloat | dict[str, PositiveFloat | str],
    _expecting("a number above zero, or a table of one (or of a column's name) for each sensor"),
]
Entries = Annotated[list[float] | str, _expecting("a list of numbers, or the name of a column")]


class DataSection(ReadingKeys):
    file: str = Field(min_length=1, description="The table of measurements")
    time: str | None = Field(None, description="The column of times: numbers, clock times or dates")
    sensors: dict[str, Position] | None = Field(
        None, min_length=1, description="Each sensor's column, and its position"
    )
    columns: dict[str, str] = Field(
        default_factory=dict, description="The file's name for a coordinate, `value` or `sigma`"
    )
    sigma: Sigma | None = Field(
        None, description="The standard deviation of the noise, for all or for each sensor"
    )
    relative_sigma: PositiveFloat | None = Field(
        None, description="The standard deviation of the noise, as a fraction of each reading"
    )
    start: str | None = Field(
        None, description="The clock time that is t = 0; by default the earliest in the file"
    )
    time_unit: Literal["s", "min", "h", "d"] | None = Field(
        None, description="The unit into which clock times are turned; seconds by default"
    )

    def renames(self) -> dict[str, str]:
        return ({"t": self.time} if self.time else {}) | self.columns

    def positions(self) -> dict[str, dict[str, float]]:
        sensors = (self.sensors or {}).items()
        return {name: at if isinstance(at, dict) else {"x": at} for name, at in sensors}

    @field_validator("start", mode="before")
    @classmethod
    def _as_text(cls, start: Any) -> Any:
        return start.isoformat() if isinstance(start, date | time) else start

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sigma is not None and self.relative_sigma is not None:
            raise ValueError("give sigma or relative_sigma, not both")
        if self.time and self.columns.get("t", self.time) != self.time:
            raise ValueError("time and columns.t name different columns; keep one")
        if isinstance(self.sigma, dict) and set(self.sigma) != set(self.sensors or [None]):
            raise ValueError("a table of sigmas needs one entry for each name in sensors")
        placed = {frozenset(position) for position in self.positions().values()}
        if len(placed) > 1:
            raise ValueError("give every sensor the same coordinates")
        for coordinates in placed:
            if twice := {"value", *coordinates} & set(self.renames()):
                raise ValueError(f"sensors already give {min(twice)}; do not name a column for it")
        return self


class TableSection(ReadingKeys):
    file: str | None = Field(None, min_length=1, description="The file that holds the table")
    at: Entries = Field(description="The nodes, or their column in `file`")
    values: Entries = Field(description="The values at the nodes, or their column in `file`")
    over: str | None = Field(None, description="The variable that the input depends on")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        named = [isinstance(entries, str) for entries in (self.at, self.values)]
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
