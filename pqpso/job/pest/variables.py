"""The control variables of a case, whether given by position, by keyword or on a `++` line."""

import math
import re
from collections.abc import Iterator

from pqpso.errors import InputError
from pqpso.job.pest.sections import Line, Row, Section, unquoted
from pqpso.models.external.pest.fields import parse_number

# The variables on each line of a section. After a bar come the optional ones, which are numbers.
_POSITIONS = {
    "control data": (
        "rstfle pestmode",
        "npar nobs npargp nprior nobsgp | maxcompdim derzerolim",
        "ntplfle ninsfle precis dpoint | numcom jacfile messfile",
        "rlambda1 rlamfac phiratsuf phiredlam numlam | jacupdate",
        "relparmax facparmax facorig | iboundstick upvecbend",
        "phiredswh | noptswitch splitswh",
        "noptmax phiredstp nphistp nphinored relparstp nrelpar | phistopthresh lastrun phiabandon",
        "icov icor ieig | ires",
    ),
    "singular value decomposition": ("svdmode", "maxsing eigthresh", "eigwrite"),
    "regularisation": (
        "phimlim phimaccept | fracphim",
        "wfinit wfmin wfmax",
        "wffac wftol | iregadj noptregadj regweightrat regsingthresh",
    ),
}
SECTIONS = ("++", "keywords", *_POSITIONS)
_ALIASES = {
    "predictions": "forecasts",
    "forecast_names": "forecasts",
    "parameter_covariance": "parcov",
    "parcov_filename": "parcov",
    "observation_covariance": "obscov",
    "obscov_filename": "obscov",
    "ies_parameter_ensemble": "ies_par_en",
    "ies_parameter_csv": "ies_par_en",
    "ies_par_csv": "ies_par_en",
    "ies_observation_ensemble": "ies_obs_en",
    "ies_observation_csv": "ies_obs_en",
    "ies_obs_csv": "ies_obs_en",
    "ies_restart_observation_ensemble": "ies_restart_obs_en",
    "ies_restart_parameter_ensemble": "ies_restart_par_en",
    "ies_weights_ensemble": "ies_weights_en",
    "ies_weight_ensemble": "ies_weights_en",
}
_OPTION = re.compile(r"""\s*(\w+)\s*\(((?:"[^"]*"|'[^']*'|[^()]|\([^()]*\))*)\)[\s,+]*""")
_ABSOLUTE_LIMIT = re.compile(r"(absparmax\(\d+\))\s*=\s*(\S+)", re.IGNORECASE)


class Variables:
    """Values by their names in lower case. A switch such as `lamforgive` has the value "true"."""

    def __init__(self, sections: list[Section]) -> None:
        self._lines: dict[str, Line] = {}
        for section in sections:
            for name, line in _variables_of(section):
                self._lines[_ALIASES.get(name, name)] = line

    def __iter__(self) -> Iterator[str]:
        return iter(self._lines)

    def __contains__(self, name: str) -> bool:
        return name in self._lines

    def remove(self, name: str) -> bool:
        return self._lines.pop(_ALIASES.get(name, name), None) is not None

    def row(self, name: str) -> Row:
        line = self._lines.get(name)
        return Row(line.place, {name: line.text}) if line else Row("The control file", {})

    def text(self, name: str, default: str = "") -> str:
        return self.row(name).text(name, default)

    def number(self, name: str, default: float, least: float = -math.inf) -> float:
        return self.row(name).number(name, default, least)

    def is_on(self, name: str) -> bool:
        return self.text(name, "false").lower() not in ("false", "f", "0", "")

    def names(self, name: str) -> list[str]:
        return re.findall(r"""[^\s,"']+""", self.text(name).lower())


def _variables_of(section: Section) -> Iterator[tuple[str, Line]]:
    if section.name == "++":
        for line in section.lines:
            yield from _options(line)
    elif section.name == "keywords":
        for line in section.lines:
            name, *value = line.text.split(maxsplit=1)
            yield name.lower(), line._replace(text=unquoted("".join(value)))
    elif section.name in _POSITIONS:
        for names, line in zip(_POSITIONS[section.name], section.lines, strict=False):
            yield from _positional(names, line)


def _options(line: Line) -> Iterator[tuple[str, Line]]:
    if rest := _OPTION.sub("", line.text):
        raise InputError(f"{line.place}: {rest!r} is not an option. Write ++name(value).")
    for name, value in _OPTION.findall(line.text):
        yield name.lower(), line._replace(text=unquoted(value.strip()))


def _positional(names: str, line: Line) -> Iterator[tuple[str, Line]]:
    required, _, optional = (part.split() for part in names.partition("|"))
    for name, value in _ABSOLUTE_LIMIT.findall(line.text):
        yield name.lower(), line._replace(text=value)
    words = _ABSOLUTE_LIMIT.sub("", line.text).replace(",", " ").split()
    rest = words[len(required) :]
    numbers = [word for word in rest if parse_number(word) is not None]
    for name, word in zip(required + optional, words[: len(required)] + numbers, strict=False):
        yield name, line._replace(text=word)
    for word in rest:
        if word not in numbers:
            yield word.lower(), line._replace(text="true")
