"""Templates: input files in which `~ name ~` marks the field of a parameter."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from pqpso.errors import InputError
from pqpso.models.external.pest.source import read_source


class Field(NamedTuple):
    """The place in a template where a parameter's value is written.

    `name` is in lower case. `width` includes both delimiters.
    """

    name: str
    width: int
    place: str


@dataclass(frozen=True)
class Template:
    """An input file as its plain text and its fields, in their order."""

    pieces: tuple[str | Field, ...]

    @classmethod
    def read(cls, path: Path) -> Self:
        delimiter, lines = read_source(path, ("ptf", "jtf"))
        pieces: list[str | Field] = []
        for number, line in enumerate(lines, 2):
            place = f"{path}, line {number}"
            parts = line.split(delimiter)
            if len(parts) % 2 == 0:
                raise InputError(
                    f"{place}: a {delimiter!r} has no partner. Close the field, or choose a "
                    "delimiter that the file does not otherwise use."
                )
            for text, inside in zip(parts[::2], parts[1::2], strict=False):
                if not inside.strip():
                    raise InputError(f"{place}: a field has no parameter's name in it.")
                pieces += [text, Field(inside.strip().lower(), len(inside) + 2, place)]
            pieces.append(parts[-1] + ("\n" if number <= len(lines) else ""))
        return cls(tuple(pieces))

    @property
    def fields(self) -> list[Field]:
        return [piece for piece in self.pieces if isinstance(piece, Field)]

    def fill(self, numbers: Mapping[str, str]) -> bytes:
        """The input file, with each number at the right of its field."""
        texts = (
            piece if isinstance(piece, str) else numbers[piece.name].rjust(piece.width)
            for piece in self.pieces
        )
        return "".join(texts).encode("utf-8", "surrogateescape")


def narrowest_fields(templates: Iterable[Template]) -> dict[str, Field]:
    """A parameter is written to suit its narrowest field, so that it has one value everywhere."""
    narrowest: dict[str, Field] = {}
    for template in templates:
        for field in template.fields:
            if field.width <= narrowest.get(field.name, field).width:
                narrowest[field.name] = field
    return narrowest
