"""The prior of an unknown, as a job writes it."""

import math
from typing import Any, Self

from pydantic import Field, NonNegativeFloat, field_validator, model_validator

from pqpso.inverse.problem.definition import Prior
from pqpso.section import Section

# Without bounds a number is sought within this many deviations, which leave out one in a million.
_DEVIATIONS = 5.0
# A mean this many deviations from zero shows the number's sign: one in 740 would have the other.
# Its range then stops at this share of the mean, since many inputs cannot be zero.
_SIGNED, _NEAR_ZERO = 3.0, 0.05


class PriorSection(Section):
    mean: float | None = Field(None, description="The centre of a normal prior")
    std: float | None = Field(None, gt=0, description="Its standard deviation")
    median: float | None = Field(None, gt=0, description="The centre of a log-normal prior")
    factor: float | None = Field(None, gt=1, le=1e10, description="One deviation, as a factor")
    correlation_length: list[NonNegativeFloat] | None = Field(
        None, min_length=1, max_length=2, description="Of a function, along each variable"
    )

    @field_validator("correlation_length", mode="before")
    @classmethod
    def _listed(cls, lengths: Any) -> Any:
        return lengths if lengths is None or isinstance(lengths, list | tuple) else [lengths]

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if {key for key, value in self if value is not None} - {"correlation_length"} not in (
            {"mean", "std"},
            {"median", "factor"},
        ):
            raise ValueError("write { mean = ..., std = ... }, or { median = ..., factor = ... }")
        low, high = self.bounds
        if not (low < high and math.isfinite(high - low)):
            raise ValueError("that is too narrow or too wide to compute with")
        return self

    @property
    def is_log(self) -> bool:
        return self.median is not None

    @property
    def prior(self) -> Prior:
        lengths = tuple(self.correlation_length or ())
        if self.median is not None and self.factor is not None:
            return Prior(math.log(self.median), math.log(self.factor), lengths)
        assert self.mean is not None and self.std is not None
        return Prior(self.mean, self.std, lengths)

    @property
    def centre(self) -> float:
        return self.median or self.prior.mean

    @property
    def bounds(self) -> tuple[float, float]:
        """For a number that the job gives none."""
        if self.factor is not None:
            return self.centre / self.factor**_DEVIATIONS, self.centre * self.factor**_DEVIATIONS
        mean, std = self.prior.mean, self.prior.std
        low, high = mean - _DEVIATIONS * std, mean + _DEVIATIONS * std
        if mean >= _SIGNED * std:
            low = max(low, _NEAR_ZERO * mean)
        elif mean <= -_SIGNED * std:
            high = min(high, _NEAR_ZERO * mean)
        return low, high

    def check(self, bounds: tuple[float, float], *, log: bool, variables: int) -> None:
        """Refuse other keys of the unknown that do not go with this prior."""
        lengths = len(self.correlation_length or ())
        if variables and not lengths:
            raise ValueError(
                "such a prior is for a number. To doubt a whole table, give it in [model] with "
                'scale = "factor", and give the unknown factor a prior. For the method '
                "'ensemble', add a correlation_length to this one"
            )
        if lengths > variables:
            raise ValueError("correlation_length is for a function, one for each variable in over")
        if log and not self.is_log:
            raise ValueError("with log = true, write prior = { median = ..., factor = ... }")
        if self.is_log and not (log and bounds[0] > 0):
            raise ValueError("a prior with a median needs bounds above zero, and no log = false")
        low, high = self.bounds
        if high <= bounds[0] or low >= bounds[1]:
            raise ValueError(
                f"its prior, about {self.centre:g}, lies wholly outside its bounds "
                f"({bounds[0]:g} to {bounds[1]:g}). Are they in the same units?"
            )
