"""Instruction files: directions that lead through a program's output to each observation."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, Self

from pqpso.errors import InputError
from pqpso.models.external.pest.source import read_source

DUMMY = "dum"

Kind = Literal["search", "advance", "marker", "blank", "tab", "fixed", "semi-fixed", "free"]

_SYNTAX: dict[Kind, re.Pattern[str]] = {
    "advance": re.compile(r"l()([1-9]\d{0,8})()"),
    "blank": re.compile(r"w()()()"),
    "tab": re.compile(r"t()([1-9]\d{0,8})()"),
    "fixed": re.compile(r"\[(.+)\]([1-9]\d{0,8}):(\d{1,9})"),
    "semi-fixed": re.compile(r"\((.+)\)([1-9]\d{0,8}):(\d{1,9})"),
    "free": re.compile(r"!([^!]+)!()()"),
}
_READING = ("fixed", "semi-fixed", "free")


class Instruction(NamedTuple):
    """One step on the way through an output file.

    `text` is a marker, or an observation's name in lower case. Columns count from 1.
    """

    kind: Kind
    line: int
    text: str = ""
    first: int = 0
    last: int = 0

    @property
    def seeks(self) -> bool:
        return self.kind == "marker"

    @property
    def reads(self) -> bool:
        return self.kind in _READING

    @property
    def observes(self) -> bool:
        return self.reads and self.text != DUMMY


@dataclass(frozen=True)
class InstructionFile:
    """The way through one output. A step is a line of instructions, with those that continue it."""

    name: str
    steps: tuple[tuple[Instruction, ...], ...]

    @classmethod
    def read(cls, path: Path) -> Self:
        delimiter, lines = read_source(path, ("pif", "jif"), forbidden="![]():&")
        mark = re.escape(delimiter)
        item = re.compile(rf"{mark}[^{mark}]*{mark}?|[^\s{mark}]+")
        steps: list[list[Instruction]] = []
        for number, line in enumerate(lines, 2):
            words = item.findall(line)
            continues = words[:1] == ["&"]
            parsed = [_parse(word, delimiter, number, path) for word in words[continues:]]
            if not parsed:
                continue
            if continues and steps:
                steps[-1] += parsed
            elif parsed[0].seeks and not continues:
                steps.append([parsed[0]._replace(kind="search"), *parsed[1:]])
            elif parsed[0].kind == "advance":
                steps.append(parsed)
            else:
                raise InputError(
                    f"{path}, line {number} must start with a line advance such as l1, with "
                    "a marker, or with & to continue the line before."
                )
        return cls(path.name, tuple(map(tuple, steps)))

    @property
    def observations(self) -> list[Instruction]:
        return [instruction for step in self.steps for instruction in step if instruction.observes]


def _parse(word: str, delimiter: str, line: int, path: Path) -> Instruction:
    place = f"{path}, line {line}"
    if word.startswith(delimiter):
        if len(word) < 3 or not word.endswith(delimiter):
            raise InputError(f"{place}: the marker {word!r} is empty or is not closed.")
        return Instruction("marker", line, word[1:-1])
    for kind, syntax in _SYNTAX.items():
        if match := syntax.fullmatch(word.lower()):
            text, first, last = match[1], int(match[2] or 0), int(match[3] or 0)
            if match[3] and last < first:
                raise InputError(f"{place}: the columns of {word!r} must rise from left to right.")
            return Instruction(kind, line, text, first, last)
    raise InputError(
        f"{place}: {word!r} is no instruction. They are l3, w, t20, {delimiter}text{delimiter}, "
        "!name!, [name]1:8 and (name)1:8."
    )
