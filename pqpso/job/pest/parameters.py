"""The parameters of a control file, and the groups that say how to take their derivatives."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from pqpso.errors import InputError, suggestion
from pqpso.job.pest.sections import Row
from pqpso.job.pest.variables import Variables

GROUP_COLUMNS = ("pargpnme", "inctyp", "derinc", "derinclb", "forcen", "derincmul", "dermthd")
COLUMNS = (
    *("parnme", "partrans", "parchglim", "parval1", "parlbnd", "parubnd"),
    *("pargp", "scale", "offset", "dercom"),
)
ALIASES = {
    "name": "parnme",
    "transform": "partrans",
    "value": "parval1",
    "lower_bound": "parlbnd",
    "upper_bound": "parubnd",
    "group": "pargp",
}
_FORCEN = ("switch", "always_2", "always_3", "switch_5", "always_5")


@dataclass(frozen=True)
class ParameterGroup:
    """INCTYP, DERINC, DERINCLB, FORCEN and DERINCMUL, with the defaults of PEST++."""

    increment_type: str = "relative"
    increment: float = 0.01
    least_increment: float = 0.0
    differences: str = "switch"
    central_factor: float = 2.0


@dataclass(frozen=True, kw_only=True, slots=True)
class PestParameter:
    """A line of "parameter data". `parent` is what it is tied to, and `std` its prior deviation."""

    name: str
    place: str
    transform: str
    change_limit: str
    value: float
    lower: float
    upper: float
    group: str
    scale: float
    offset: float
    command: int
    parent: str | None
    std: float | None

    @property
    def adjustable(self) -> bool:
        return self.transform in ("none", "log")

    @property
    def log(self) -> bool:
        return self.transform == "log"


def read_groups(rows: Iterable[Row]) -> dict[str, ParameterGroup]:
    usual = ParameterGroup()
    return {
        row.name("pargpnme"): ParameterGroup(
            row.choice("inctyp", ("relative", "absolute", "rel_to_max"), usual.increment_type),
            row.number("derinc", usual.increment, least=0),
            row.number("derinclb", usual.least_increment, least=0),
            row.choice("forcen", _FORCEN, usual.differences),
            row.number("derincmul", usual.central_factor, least=0),
        )
        for row in rows
    }


def read_parameters(rows: Iterable[Row], variables: Variables) -> dict[str, PestParameter]:
    parameters: dict[str, PestParameter] = {}
    for row in rows:
        name = row.name("parnme")
        if name not in parameters:
            parameters[name] = _parameter(row)
        elif parameters[name].transform == "tied" and "parlbnd" not in row.entries:
            # The second part of the section: a tied parameter, and then its parent.
            parameters[name] = replace(parameters[name], parent=row.name("partrans"))
        else:
            raise InputError(f"{row.place}: {name!r} is given already at {parameters[name].place}.")
    for parameter in parameters.values():
        _check(parameter, parameters)
    if variables.is_on("tie_by_group"):
        parameters |= {each.name: each for each in _tied_by_group(list(parameters.values()))}
    if variables.is_on("enforce_tied_bounds"):
        _keep_tied_within_bounds(parameters)
    return parameters


def _parameter(row: Row) -> PestParameter:
    transform = row.choice("partrans", ("none", "log", "fixed", "tied"))
    limit = row.name("parchglim", "factor")
    if transform in ("none", "log") and not re.fullmatch(r"absolute\(\d+\)", limit):
        row.choice("parchglim", ("factor", "relative"), limit)
    has_std = "standard_deviation" in row.entries
    return PestParameter(
        name=row.name("parnme"),
        place=row.place,
        transform=transform,
        change_limit=limit,
        value=row.number("parval1"),
        lower=row.number("parlbnd"),
        upper=row.number("parubnd"),
        group=row.name("pargp"),
        scale=row.number("scale", 1.0),
        offset=row.number("offset", 0.0),
        command=int(row.number("dercom", 1)),
        parent=row.name("partied", "") or None if transform == "tied" else None,
        std=row.number("standard_deviation", least=0) if has_std else None,
    )


def _check(parameter: PestParameter, parameters: dict[str, PestParameter]) -> None:
    subject = f"{parameter.place}: {parameter.name}"
    low, high = parameter.lower, parameter.upper
    if parameter.adjustable and low >= high:
        raise InputError(f"{subject} has the bounds {low:g} and {high:g}. Part them, or fix it.")
    if parameter.adjustable and not low <= parameter.value <= high:
        raise InputError(
            f"{subject} starts at {parameter.value:.10g}, outside its bounds "
            f"({low:.10g} to {high:.10g})."
        )
    if parameter.log and low <= 0:
        raise InputError(f"{subject} is log-transformed, so its bound of {low:g} must be above 0.")
    if parameter.transform != "tied":
        return
    if parameter.parent is None:
        raise InputError(f"{subject} is tied, but nothing says to which parameter (PARTIED).")
    if (parent := parameters.get(parameter.parent)) is None:
        hint = suggestion(parameter.parent, parameters)
        raise InputError(f"{subject} is tied to {parameter.parent!r}, which is not listed. {hint}")
    if not parent.adjustable or parent.value == 0:
        fault = "starts at zero" if parent.adjustable else f"is itself {parent.transform}"
        raise InputError(f"{subject} is tied to {parent.name}, which {fault}. Choose another.")


def _tied_by_group(parameters: list[PestParameter]) -> Iterator[PestParameter]:
    """Each group follows its first member. Parameters that are already parents stay free."""
    parents = {parameter.parent for parameter in parameters}
    firsts: dict[str, PestParameter] = {}
    for parameter in parameters:
        if parameter.adjustable and parameter.name not in parents:
            first = firsts.setdefault(parameter.group, parameter)
            if first is not parameter:
                tied = replace(parameter, transform="tied", parent=first.name)
                _check(tied, {first.name: first})
                yield tied


def _keep_tied_within_bounds(parameters: dict[str, PestParameter]) -> None:
    for tied in list(parameters.values()):
        if tied.parent is not None and tied.value != 0:
            parent = parameters[tied.parent]
            low, high = sorted(end * parent.value / tied.value for end in (tied.lower, tied.upper))
            parent = replace(parent, lower=max(parent.lower, low), upper=min(parent.upper, high))
            _check(parent, parameters)
            parameters[parent.name] = parent
