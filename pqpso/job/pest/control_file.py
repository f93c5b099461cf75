"""Reads a PEST control file of version 1 or 2, by chapter 4 of the PEST++ manual.

pyemu is not used for this: it needs pandas and an older NumPy, and passes over what we must refuse.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pqpso.errors import InputError, suggestion
from pqpso.job.pest import observations, parameters
from pqpso.job.pest.observations import Observation
from pqpso.job.pest.parameters import ParameterGroup, PestParameter
from pqpso.job.pest.sections import Line, Row, Section, read_sections, rows_of
from pqpso.job.pest.variables import SECTIONS, Variables
from pqpso.models.external.pest.fields import parse_number

_LISTS = (
    *("parameter groups", "parameter data", "observation groups", "observation data"),
    *("model command line", "model input", "model output", "model input/output"),
    "prior information",
)
_FILE_COLUMNS = ("pest_file", "model_file")


@dataclass(frozen=True, kw_only=True)
class ControlFile:
    """A case as it is written, with names in lower case.

    `observations` end with the prior information. `covariance_files` are by observation group,
    and `other_sections` are those that were not read.
    """

    path: Path
    variables: Variables
    groups: dict[str, ParameterGroup]
    parameters: dict[str, PestParameter]
    observations: list[Observation]
    covariance_files: dict[str, Line]
    commands: list[str]
    templates: list[Row]
    instructions: list[Row]
    other_sections: dict[str, Section]

    @property
    def mode(self) -> str:
        return self.variables.text("pestmode", "estimation").lower().replace("z", "s")

    @property
    def adjustable(self) -> list[PestParameter]:
        return [parameter for parameter in self.parameters.values() if parameter.adjustable]


def read_control_file(path: Path, ignored: Sequence[str] = ()) -> ControlFile:
    """The control variables in `ignored` are read as if they were not there."""
    sections = read_sections(path)
    lists = _Lists(path, sections)
    variables = Variables(sections)
    for name in ignored:
        if not variables.remove(name.lower()):
            raise InputError(f"model.ignore names {name!r}, which {path} does not set.")
    found = parameters.read_parameters(
        lists.rows("parameter data", parameters.COLUMNS, parameters.ALIASES), variables
    )
    measured = observations.read_observations(
        lists.rows("observation data", observations.COLUMNS, observations.ALIASES)
    )
    equations = [observations.read_equation(row, found) for row in lists.equations()]
    templates, instructions = lists.model_files(variables)
    control = ControlFile(
        path=path,
        variables=variables,
        groups=parameters.read_groups(lists.rows("parameter groups", parameters.GROUP_COLUMNS)),
        parameters=found,
        observations=measured + equations,
        covariance_files=dict(lists.covariance_files()),
        commands=[line.text for each in lists.named("model command line") for line in each.lines],
        templates=templates,
        instructions=instructions,
        other_sections={s.name: s for s in sections if s.name not in (*SECTIONS, *_LISTS)},
    )
    _check_complete(control, len(measured))
    return control


class _Lists:
    """The sections that are lists. Each may come in several parts, some of them external."""

    def __init__(self, path: Path, sections: list[Section]) -> None:
        self._path, self._sections = path, sections

    def named(self, name: str) -> list[Section]:
        return [section for section in self._sections if section.name == name]

    def rows(
        self, name: str, columns: Sequence[str], aliases: Mapping[str, str] | None = None
    ) -> Iterator[Row]:
        for section in self.named(name):
            yield from rows_of(section, self._path, columns, aliases or {})

    def equations(self) -> Iterator[Row]:
        for section in self.named("prior information"):
            if section.external:
                yield from rows_of(section, self._path, (), {})
            else:
                yield from observations.equation_rows(section.lines)

    def covariance_files(self) -> Iterator[tuple[str, Line]]:
        """A group's name may be followed by a target, which is a number, and then by a file."""
        for row in self.rows("observation groups", ("obgnme", "gtarg", "covfle")):
            last = row.text("covfle", row.text("gtarg", "0"))
            if parse_number(last) is None:
                yield row.name("obgnme"), Line(row.place, last)

    def model_files(self, variables: Variables) -> tuple[list[Row], list[Row]]:
        both = list(self.rows("model input/output", _FILE_COLUMNS))
        if "ntplfle" in variables:
            count = int(variables.number("ntplfle", 0))
        else:
            count = sum(row.name("pest_file").endswith(".tpl") for row in both)
        return (
            both[:count] + list(self.rows("model input", _FILE_COLUMNS)),
            both[count:] + list(self.rows("model output", _FILE_COLUMNS)),
        )


def _check_complete(control: ControlFile, measured: int) -> None:
    lists = {
        "parameter data": control.parameters,
        "observation data": measured,
        "model command line": control.commands,
        "model input": control.templates,
        "model output": control.instructions,
    }
    for name, items in lists.items():
        if not items:
            raise InputError(f"{control.path} has nothing under '* {name}'. Is it cut short?")
    places: dict[str, str] = {}
    for each in control.observations:
        if places.setdefault(each.name, each.place) != each.place:
            raise InputError(
                f"{each.place}: {each.name!r} is given already at {places[each.name]}."
            )
    for parameter in control.adjustable if control.groups else ():
        if parameter.group not in control.groups:
            raise InputError(
                f"{parameter.place}: the group {parameter.group!r} is not under "
                f"'* parameter groups'. {suggestion(parameter.group, control.groups)}"
            )
