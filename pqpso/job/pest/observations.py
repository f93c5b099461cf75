"""The observations of a control file, and its prior information."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from pqpso.errors import InputError, suggestion
from pqpso.job.pest.parameters import PestParameter
from pqpso.job.pest.sections import Line, Row

COLUMNS = ("obsnme", "obsval", "weight", "obgnme")
ALIASES = {"name": "obsnme", "value": "obsval", "group": "obgnme"}

_TERM = re.compile(
    r"\s*([-+]?)\s*([-+]?[\d.]+(?:[ed][-+]?\d+)?)\s*\*\s*(?:log\s*\(\s*(\S+?)\s*\)(?=[-+\s]|$)|(\S+))"
)


@dataclass(frozen=True, kw_only=True, slots=True)
class Observation:
    """A measurement, or an equation of prior information, which has `factors` by parameter.

    A factor multiplies the base-10 logarithm of a parameter that is log-transformed.
    """

    name: str
    place: str
    value: float
    weight: float
    group: str
    std: float | None = None
    factors: Mapping[str, float] = field(default_factory=dict)
    is_inequality: bool = False


def read_observations(rows: Iterable[Row]) -> list[Observation]:
    return [
        Observation(
            name=row.name("obsnme"),
            place=row.place,
            value=row.number("obsval"),
            weight=row.number("weight", least=0),
            group=row.name("obgnme"),
            std=row.number("standard_deviation", 0.0, least=0) or None,
            is_inequality="less_than" in row.entries or "greater_than" in row.entries,
        )
        for row in rows
    ]


def equation_rows(lines: Iterable[Line]) -> Iterator[Row]:
    """Prior information as an external table has it. `&` continues the line before."""
    joined: list[Line] = []
    for line in lines:
        if line.text.startswith("&") and joined:
            joined[-1] = joined[-1]._replace(text=f"{joined[-1].text} {line.text[1:]}")
        else:
            joined.append(line)
    for line in joined:
        left, _, right = line.text.rpartition("=")
        label, terms, after = left.split()[:1], left.split()[1:], right.split()
        if not label or len(after) < 3:
            raise InputError(
                f"{line.place}: write prior information as 'pi1 1.0 * log(k1) = 0.5 2.0 group', "
                "with the weight and the group after the value."
            )
        entries = (*label, f"{' '.join(terms)} = {after[0]}", after[1], after[2])
        keys = ("pilbl", "equation", "weight", "obgnme")
        yield Row(line.place, dict(zip(keys, entries, strict=True)))


def read_equation(row: Row, parameters: Mapping[str, PestParameter]) -> Observation:
    terms, _, value = row.name("equation").rpartition("=")
    if (rest := _TERM.sub("", terms).strip()) or not terms.strip():
        raise InputError(
            f"{row.place}: {rest or value!r} is not a term such as '2.0 * h1' or '1.0 * log(k1)'."
        )
    factors: dict[str, float] = {}
    for sign, factor, logged, plain in _TERM.findall(terms):
        name = _adjustable(logged or plain, bool(logged), parameters, row.place)
        size = Row(row.place, {"pifac": factor}).number("pifac")
        factors[name] = factors.get(name, 0.0) + (-size if sign == "-" else size)
    return Observation(
        name=row.name("pilbl"),
        place=row.place,
        value=Row(row.place, {"pival": value.strip()}).number("pival"),
        weight=row.number("weight", least=0),
        group=row.name("obgnme"),
        factors=factors,
    )


def _adjustable(name: str, log: bool, parameters: Mapping[str, PestParameter], place: str) -> str:
    if (parameter := parameters.get(name)) is None:
        raise InputError(f"{place}: {name!r} is no parameter. {suggestion(name, parameters)}")
    if not parameter.adjustable:
        raise InputError(
            f"{place}: {name} is {parameter.transform}, and prior information may name only "
            "adjustable parameters. Remove it from the equation."
        )
    if parameter.log != log:
        right = f"log({name})" if parameter.log else name
        raise InputError(
            f"{place}: the transformation of {name} is {parameter.transform!r}, so write {right}."
        )
    return name
