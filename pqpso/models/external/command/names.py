"""Matches the names in templates and instruction files with those of the job, in any case."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pqpso.errors import InputError, suggestion
from pqpso.models.curve import Curve, Surface
from pqpso.models.external.pest.fields import format_number
from pqpso.models.external.pest.instructions import InstructionFile
from pqpso.models.external.pest.template import Field
from pqpso.models.model import Parameter

# A field must hold a number to this share of its size, or of an unknown's range.
_COARSEST = 0.01


def template_values(inputs: Mapping[str, Any]) -> dict[str, float]:
    """Each input by its name in a template. The nodes of a function q are q_1, q_2 and so on.

    With two variables they are q_1_1, q_1_2 and so on.
    """
    values: dict[str, float] = {}
    for key, value in inputs.items():
        if isinstance(value, Curve | Surface):
            named = {
                key + "".join(f"_{index + 1}" for index in node): float(each)
                for node, each in np.ndenumerate(value.values)
            }
        else:
            named = {key: value}
        for name, number in named.items():
            if name.lower() in values:
                raise InputError(f"Two inputs are both {name.lower()!r} in a template. Rename one.")
            values[name.lower()] = number
    return values


def check_inputs(
    inputs: Mapping[str, Any], fields: Mapping[str, Field], settings: Iterable[str]
) -> None:
    """Every field must have an input, and every input a field."""
    values = template_values(inputs)
    for name, field in fields.items():
        if name not in values:
            raise InputError(
                f"{field.place}: {name!r} is neither an unknown nor a key of [model]. "
                + suggestion(name, values if name[-1].isdigit() or not inputs else inputs)
                + _nodes_hint(inputs, name)
            )
    for key, value in inputs.items():
        for name in template_values({key: value}):
            if name not in fields:
                hint = _nodes_hint(inputs, name) or f" {suggestion(name, [*fields, *settings])}"
                raise InputError(f"No template has a field for the input {name!r}.{hint}")
        if isinstance(value, bool) or not isinstance(value, int | float | Curve | Surface):
            raise InputError(f"model.{key} is {value!r}, but a template takes only numbers.")


def _nodes_hint(inputs: Mapping[str, Any], name: str) -> str:
    for key, value in inputs.items():
        if isinstance(value, Curve | Surface) and f"{name}_".startswith(f"{key.lower()}_"):
            first, *_, last = [*template_values({key: value})] * 2
            return f" The function {key} has the nodes {first} to {last}."
    return ""


def check_widths(
    known: Mapping[str, Any], parameters: Sequence[Parameter], fields: Mapping[str, Field]
) -> None:
    for name, value in template_values(known).items():
        check_width(fields[name], value, abs(value))
    for parameter in parameters:
        span = parameter.upper - parameter.lower
        for name in template_values({parameter.name: parameter.as_input(np.zeros(parameter.size))}):
            for share in (0, 1 / 7, 3 / 7, 6 / 7, 1):
                check_width(
                    fields[name], parameter.lower + share * span, span or abs(parameter.lower)
                )


def check_width(field: Field, value: float, scale: float) -> None:
    text = format_number(value, field.width)
    if text is None or abs(float(text) - value) > _COARSEST * scale:
        raise InputError(
            f"{field.place}: the field of {field.name!r} is {field.width} characters wide, too few "
            f"for {value:.10g}. Widen it with spaces between the delimiters."
        )


def check_observations(files: Iterable[InstructionFile], measured: Iterable[str]) -> None:
    """Each measured name must be read once. Other observations are read and not used."""
    places: dict[str, str] = {}
    for file in files:
        for observation in file.observations:
            place = f"{file.name}, line {observation.line}"
            if observation.text in places:
                raise InputError(
                    f"{place} reads {observation.text!r}, as {places[observation.text]} does. "
                    "Rename one, or call it dum to skip the number."
                )
            places[observation.text] = place
    if unread := [name for name in measured if name.lower() not in places]:
        more = f" (nor {len(unread) - 1} more)" if len(unread) > 1 else ""
        raise InputError(
            f"The data name {unread[0]!r}, but no instruction file reads it{more}. "
            + suggestion(unread[0], places)
        )
