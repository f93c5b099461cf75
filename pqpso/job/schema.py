"""The tables of a job file, other than `[model]` and `[data]`, and messages for their mistakes."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Self, TypeVar

from pydantic import Field, ValidationError, field_validator, model_validator

from pqpso.errors import InputError, suggestion
from pqpso.inverse.problem.definition import BASES, LOSSES, PENALTIES, RULES
from pqpso.inverse.records.layout import MOST_LONG_NODES
from pqpso.job.unknowns.priors import PriorSection
from pqpso.models.curve import variables_of
from pqpso.parallel.stopping import GRACE_SECONDS
from pqpso.section import Section

STRATEGIES = ("sync", "async", "islands")
# With fewer, no sample need lie beyond a 95 % limit.
FEWEST_SAMPLES = 40
MOST_POINTS = 2000
MOST_PARTICLES = 1_000_000

Points = Annotated[int, Field(ge=2, le=MOST_LONG_NODES)]
S = TypeVar("S", bound=Section)


def _one_of(value: Any, choices: tuple[str, ...]) -> Any:
    if value is not None and value not in choices:
        raise ValueError(f"that is not a choice. {suggestion(str(value), choices)}")
    return value


def _rule_or_number(value: Any) -> Any:
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            return _one_of(value, RULES)
    if isinstance(value, int | float) and not 0 <= value < float("inf"):
        raise ValueError("λ must be zero or more")
    return value


class UnknownSection(Section):
    prior: PriorSection | None = Field(None, description="What is known beforehand")
    bounds: tuple[float, float] = Field(description="The least and the greatest value")
    over: str | None = Field(None, description="What it is a function of")
    points: list[Points] | None = Field(None, description="Nodes along each variable")
    range: list[tuple[float, float]] | None = Field(None, description="Its first and last node")
    periodic: bool | None = Field(None, description="Whether its first variable goes round")
    long_record: bool | None = Field(None, description="Whether to solve it as a long record")
    reference: Any = Field(None, description="A table to set beside it in the report")
    start: Any = Field(None, description="A first guess: a number, a list or a table")
    log: bool = Field(False, description="Search on a logarithmic scale")
    penalty: str | None = Field(None, description="What is kept small")
    lambda_: float | str | None = Field(None, alias="lambda", description="This function's λ")
    basis: str = Field("smooth", description="What a swarm moves: smooth modes, or the nodes")
    modes: int | None = Field(None, ge=1, le=MOST_POINTS, description="How many smooth modes")

    _known_penalty = field_validator("penalty")(lambda value: _one_of(value, PENALTIES))
    _known_basis = field_validator("basis")(lambda value: _one_of(value, BASES))
    _known_lambda = field_validator("lambda_", mode="before")(_rule_or_number)

    @model_validator(mode="before")
    @classmethod
    def _implied_by_prior(cls, table: Any) -> Any:
        try:
            prior = PriorSection.model_validate(table["prior"])
        except (KeyError, TypeError, ValidationError):
            return table
        return {"bounds": prior.bounds, "log": prior.is_log, **table}

    @field_validator("over", mode="before")
    @classmethod
    def _joined(cls, over: Any) -> Any:
        if not isinstance(over, list | tuple):
            return over
        names = [name for name in over if isinstance(name, str) and name and ", " not in name]
        if len(over) not in (1, 2) or len(set(names)) != len(over):
            raise ValueError('give one variable, or two different ones such as ["x", "z"]')
        return ", ".join(names)

    @field_validator("points", mode="before")
    @classmethod
    def _listed(cls, points: Any) -> Any:
        return points if points is None or isinstance(points, list | tuple) else [points]

    @field_validator("range", mode="before")
    @classmethod
    def _nested(cls, ends: Any) -> Any:
        is_nested = isinstance(ends, list | tuple) and ends and isinstance(ends[0], list | tuple)
        return ends if ends is None or is_nested else [ends]

    @field_validator("bounds", "range")
    @classmethod
    def _increasing(cls, pairs: Any) -> Any:
        if any(low >= high for low, high in ([pairs] if isinstance(pairs, tuple) else pairs or ())):
            raise ValueError("write [low, high], with low below high")
        return pairs

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.log and self.bounds[0] <= 0 and self.prior is None:
            raise ValueError("log = true needs bounds above zero")
        if self.prior is not None:
            self.prior.check(self.bounds, log=self.log, variables=len(variables_of(self.over)))
        for_functions = self.model_fields_set - {"bounds", "over", "start", "log", "prior"}
        if self.over is None and for_functions:
            key = min(for_functions).replace("lambda_", "lambda")
            raise ValueError(f'{key} is for a function. Add over = "t", or whatever it varies with')
        if self.long_record is not None and self.over != "t":
            raise ValueError('long_record is for a function with over = "t"')
        if self.reference is not None and len(variables_of(self.over)) > 1:
            raise ValueError("reference is for a function of one variable")
        variables = len(variables_of(self.over))
        if self.range is not None and len(self.range) != variables:
            raise ValueError("range needs one [first, last] for each variable in over")
        if self.points is not None and len(self.points) not in (1, variables):
            raise ValueError("points needs one number, or one for each variable in over")
        return self


class SearchSection(Section):
    method: str = Field("hybrid", description="The search method")
    strategy: str = Field("sync", description="How a swarm is spread over the ranks")
    islands: int | None = Field(None, ge=1, le=MOST_PARTICLES, description="By default the ranks")
    migrate_every: int | None = Field(None, ge=1, description="Iterations between migrations")
    particles: int | None = Field(None, ge=2, le=MOST_PARTICLES, description="In all")
    iterations: int | None = Field(None, ge=1, description="Iterations of the method")
    evaluations: int | None = Field(None, ge=1, description="The most model runs")
    width: int | None = Field(None, ge=1, le=MOST_PARTICLES, description="Model runs at once")
    samples: int | None = Field(None, ge=FEWEST_SAMPLES, description="Of the posterior")
    time_limit: float | None = Field(None, gt=0, description="Seconds until a checkpoint and exit")
    grace: float = Field(GRACE_SECONDS, ge=0, description="Seconds that a stop waits for the model")
    checkpoint_every: float = Field(30.0, ge=0, description="Seconds between checkpoints")
    seed: int = Field(0, ge=0, description="The seed of all random numbers")
    lambda_: float | str = Field("evidence", alias="lambda", description="A rule for λ, or λ")
    loss: str = Field("squares", description="How residuals add up")
    options: dict[str, Any] = Field({}, description="The method's own options")

    _known_strategy = field_validator("strategy")(lambda value: _one_of(value, STRATEGIES))
    _known_loss = field_validator("loss")(lambda value: _one_of(value, LOSSES))
    _known_lambda = field_validator("lambda_", mode="before")(_rule_or_number)

    @field_validator("time_limit", "grace", "checkpoint_every", mode="before")
    @classmethod
    def _clock_to_seconds(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        with suppress(ValueError):
            return float(value)
        parts = value.split(":")
        if len(parts) != 3 or not all(part.isdigit() for part in parts):
            raise ValueError("write seconds, or HH:MM:SS")
        return 3600 * int(parts[0]) + 60 * int(parts[1]) + int(parts[2])

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.strategy != "islands" and (self.islands or self.migrate_every):
            raise ValueError("islands and migrate_every need the strategy 'islands'")
        return self


class JobFile(Section):
    title: str | None = Field(None, description="A heading for the report")
    model: dict[str, Any] = Field(description="The model's kind and its known inputs")
    unknown: dict[str, Any] = Field(description="A table for each input to find")
    data: dict[str, Any] | None = Field(None, description="The measurements")
    experiment: list[Any] = Field([], description="Several sets of measurements")
    search: dict[str, Any] = Field({}, description="How to search")
    predict: dict[str, Any] = Field({}, description="A table for each prediction")


def validated(section: type[S], content: object, place: str) -> S:
    """The table at the dotted `place`, or an `InputError` about its first mistake."""
    try:
        return section.model_validate(content)
    except ValidationError as invalid:
        errors = invalid.errors(include_url=False)
    # A misspelt key explains a missing one.
    error = min(errors, key=lambda error: error["type"] != "extra_forbidden")
    raise InputError(_message(section, error, place, content))


def _message(section: type[Section], error: Mapping[str, Any], place: str, content: Any) -> str:
    keys, value = _reach(content, error["loc"])
    where = ".".join(filter(None, (place, *keys))) or "The job"
    fields = {field.alias or name: field for name, field in section.model_fields.items()}
    if keys[:1] == ["prior"]:
        fields = PriorSection.model_fields
    if error["type"] == "extra_forbidden":
        return f"{where} is not a known key. {suggestion(keys[-1], fields)}"
    if error["type"] == "missing" and not keys:
        key = error["loc"][0]
        meaning = fields[key].description or ""
        return (
            f"{place}{'.' if place else ''}{key} is missing ({meaning[:1].lower()}{meaning[1:]})."
        )
    cause = _CAUSES.get(error["type"]) or error["msg"].removeprefix("Value error, ")
    cause = cause.replace("Input should", "it should", 1)
    cause += "" if cause.endswith((".", "?")) else "."
    if not keys and isinstance(value, dict):
        return f"{where}: {cause}"
    return f"{where} is {_shortened(repr(value))}: {cause}"


_CAUSES = {
    **dict.fromkeys(("missing", "too_long", "tuple_type"), "write it as [low, high]"),
    **dict.fromkeys(("dict_type", "model_type"), "it should be a table"),
    **dict.fromkeys(("float_parsing", "float_type"), "it should be a number"),
    **dict.fromkeys(("int_parsing", "int_type", "int_from_float"), "it should be a whole number"),
    "list_type": "it should be a list, and a list of tables is written with [[double brackets]]",
    "string_type": "it should be text in quotes",
}


def _reach(content: Any, path: tuple[Any, ...]) -> tuple[list[str], Any]:
    """The keys on an error's path that the user wrote, and the value they lead to."""
    keys = []
    for key in path:
        if isinstance(content, Mapping) and key in content:
            keys.append(str(key))
            content = content[key]
    return keys, content


def _shortened(text: str) -> str:
    return text if len(text) <= 60 else f"{text[:57]}..."
