"""The text of a control file as sections of lines, and its lists as rows of named entries."""

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from pqpso.errors import InputError, suggestion
from pqpso.models.external.paths import in_any_case, user_path
from pqpso.models.external.pest.fields import parse_number
from pqpso.models.external.pest.source import read_lines

_QUOTED = r""""[^"]*"|'[^']*'"""
_WORD = re.compile(rf"{_QUOTED}|\S+")
_COMMENT = re.compile(rf"(?:^|(?<=\s))(?:({_QUOTED})|#.*)")
_SPELLINGS = {
    "regularization": "regularisation",
    "model inputoutput": "model input/output",
    "control data keyword": "keywords",
}


class Line(NamedTuple):
    place: str
    text: str

    @property
    def words(self) -> list[str]:
        if "'" not in self.text and '"' not in self.text:
            return self.text.split()
        return [unquoted(word) for word in _WORD.findall(self.text)]


@dataclass
class Section:
    """The lines under one heading. Those of an `external` one name the files that hold its rows."""

    name: str
    place: str
    external: bool = False
    lines: list[Line] = field(default_factory=list)


class Row(NamedTuple):
    """One item of a list, by the names of PEST's variables in lower case."""

    place: str
    entries: Mapping[str, str]

    def text(self, key: str, default: str | None = None) -> str:
        if (text := self.entries.get(key, default)) is None:
            raise InputError(f"{self.place}: {key.upper()} is missing.")
        return text

    def name(self, key: str, default: str | None = None) -> str:
        return self.text(key, default).lower()

    def choice(self, key: str, choices: Sequence[str], default: str | None = None) -> str:
        if (word := self.name(key, default)) not in choices:
            raise InputError(
                f"{self.place}: {key.upper()} is {word!r}. {suggestion(word, choices)}"
            )
        return word

    def number(self, key: str, default: float | None = None, least: float = -math.inf) -> float:
        if default is not None and key not in self.entries:
            return default
        text = self.text(key)
        if (value := parse_number(text.rstrip(","))) is None or value < least:
            wanted = "a number" if value is None else f"at least {least:g}"
            raise InputError(f"{self.place}: {key.upper()} is {text!r}, and must be {wanted}.")
        return value


def unquoted(text: str) -> str:
    return text[1:-1] if re.fullmatch(_QUOTED, text) else text


def beside(control: Path, written: str) -> Path:
    """A file that the control file names, by a path of either system and in any letter case."""
    return control.parent / in_any_case(control.parent, user_path(written))


def read_sections(path: Path) -> list[Section]:
    """The sections in their order. The first holds the lines that start with `++`."""
    lines = lines_of(path)
    first = next(lines, Line(f"{path}, line 1", ""))
    if not first.text.lower().startswith("pcf"):
        raise InputError(f"{first.place} is {first.text[:40]!r}. A control file starts with 'pcf'.")
    sections = [Section("++", first.place)]
    for line in lines:
        if line.text.startswith("++"):
            sections[0].lines.append(line._replace(text=line.text[2:].strip()))
        elif line.text.startswith("*"):
            heading = " ".join(line.text[1:].lower().split())
            name = heading.removesuffix(" external")
            sections.append(Section(_SPELLINGS.get(name, name), line.place, name != heading))
        elif len(sections) > 1:
            sections[-1].lines.append(line)
        else:
            raise InputError(f"{line.place} comes before any heading such as '* control data'.")
    return sections


def lines_of(path: Path) -> Iterator[Line]:
    """The lines that hold something, without their comments."""
    for number, text in enumerate(read_lines(path), 1):
        if "#" in text:
            text = _COMMENT.sub(lambda match: match[1] or "", text)
        if (text := text.strip()) and not text.startswith(("++#", "~ ")):
            yield Line(f"{path}, line {number}", text)


def rows_of(
    section: Section, control: Path, columns: Sequence[str], aliases: Mapping[str, str]
) -> Iterator[Row]:
    """`columns` are the variables of a line in order. An external table may use the `aliases`."""
    for line in section.lines:
        if section.external:
            yield from _external_rows(line, control, aliases)
        else:
            yield Row(line.place, dict(zip(columns, line.words, strict=False)))


def _external_rows(line: Line, control: Path, aliases: Mapping[str, str]) -> Iterator[Row]:
    written, *rest = [word for word in line.words if word != "="]
    words = [part for word in rest for part in word.split("=", 1) if part]
    options = dict(zip(map(str.lower, words[::2]), words[1::2], strict=False))
    separator, path = options.get("sep", ","), beside(control, written)
    if len(separator) != 1:
        raise InputError(f"{line.place}: sep is {separator!r}. Give one sign, or w for blanks.")
    missing = {"", "nan", options.get("missing_values", "").lower()}
    header: list[str] = []
    for number, text in enumerate(read_lines(path), 1):
        place = f"{path}, line {number}"
        if not text.strip():
            continue
        if separator.lower() == "w":
            cells = Line(place, text).words
        else:
            cells = [cell.strip() for cell in next(csv.reader([text], delimiter=separator))]
        if not header:
            names = [cell.lower() for cell in cells]
            header = [
                name if aliases.get(name) in names else aliases.get(name, name) for name in names
            ]
        elif len(cells) != len(header):
            raise InputError(f"{place} has {len(cells)} entries, and the header {len(header)}.")
        else:
            pairs = zip(header, cells, strict=True)
            yield Row(place, {key: cell for key, cell in pairs if cell.lower() not in missing})
