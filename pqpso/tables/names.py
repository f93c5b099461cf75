"""Finds the columns that a job names among those of a file."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Self

_POSITION = re.compile(r"#([1-9]\d{0,4})")
_UNIT = re.compile(r"\s*[(\[{<].*|,\s.*|\s/\s?.*|\s°.*")
# The user's label for a channel: HOBO's "LBL: wall", Keysight's "101 <wall>" or "101 (C)- wall".
_LABEL = re.compile(r"lbl: ([^,)]+)|<([^>]+)>|\)\s?- (.+)")
# LabVIEW calls its column of times X_Value.
_SYNONYMS = {"t": ("time", "x_value"), "time": ("x_value",), "Time": ("x_value",), "sigma": ("σ",)}
# Anything longer is no name, and is not worth searching for a unit or a label.
_LONGEST_NAME = 300


class Stacked(str):
    """A name that is written over several rows. Each of its `levels` names the column too."""

    levels: tuple[str, ...]

    def __new__(cls, levels: Iterable[str]) -> Self:
        distinct = tuple(dict.fromkeys(filter(None, levels)))
        name = super().__new__(cls, " ".join(distinct))
        name.levels = distinct
        return name


def position(name: str) -> int | None:
    """The index of a column named by its number, as "#1" names the first."""
    match = _POSITION.fullmatch(name)
    return int(match[1]) - 1 if match else None


def plain(name: str) -> str:
    """A name without what the eye overlooks: case, spacing, quotes, the form of accents."""
    name = unicodedata.normalize("NFKC", name).replace("\u200b", "")
    return " ".join(name.casefold().split()).strip("'\"")


def _whole(name: str) -> frozenset[str]:
    return frozenset([plain(name)])


@lru_cache(maxsize=4096)
def _short_forms(name: str) -> frozenset[str]:
    name = plain(name[:_LONGEST_NAME])
    labels = (label.strip() for groups in _LABEL.findall(name) for label in groups)
    before_brackets = (name[: bracket.start()].strip() for bracket in re.finditer(r"[(\[]", name))
    return frozenset([_UNIT.sub("", name), *before_brackets, *labels]) - {""}


@lru_cache(maxsize=4096)
def _loose_forms(name: str) -> frozenset[str]:
    """Without comment marks, before a slash as in "Temp./°C", or after a comma or an @."""
    name = re.sub(r"^[#%;!*/]+ ?(?=[^\W\d])", "", plain(name[:_LONGEST_NAME]))
    quantity = name.partition("/")[0]
    forms = {name, quantity, quantity.rstrip(". "), *_short_forms(name)}
    forms.update(name[mark.end() :] for mark in re.finditer(", | @ ", name))
    if name == "timestamp":
        forms.add("time")
    # A column such as "sigma/MPa" holds stresses, and no job need name it to have it taken.
    return frozenset(forms - {"", "sigma", "σ"})


def _spellings(name: str, forms: Callable[[str], frozenset[str]]) -> frozenset[str]:
    return forms(name).union(*map(forms, getattr(name, "levels", ())))


def channel_numbers(wanted: Iterable[str], header: Sequence[str]) -> list[str]:
    """The wanted names like "#1" that the header gives to another column than that number's."""
    marked = [(n, _spellings(cell, _short_forms)) for n, cell in enumerate(header) if "#" in cell]
    return [
        name
        for name in wanted
        if position(name) is not None
        and any(name in forms and column != position(name) for column, forms in marked)
    ]


def match_columns(wanted: Iterable[str], header: Sequence[str]) -> dict[str, list[int]]:
    """The columns that each name may mean.

    An exact name beats one in another case, which beats one that has a unit after it. A column
    that one name has taken is not offered to a looser match, so `t` never takes `T` from its owner.
    "#1" is a column's number, unless the header calls its channels so.
    """
    wanted = tuple(wanted)
    numbers_are_names = any(map(_POSITION.fullmatch, wanted)) and channel_numbers(wanted, header)
    found: dict[str, list[int]] = {}
    for name in wanted:
        index = None if numbers_are_names else position(name)
        exact = (column for column, cell in enumerate(header) if cell == name)
        found[name] = list(exact) if index is None else [index]
    for forms in (_whole, _short_forms, _loose_forms):
        if all(found.values()):
            break
        taken = {column for columns in found.values() for column in columns}
        offered = {n: _spellings(cell, forms) for n, cell in enumerate(header) if n not in taken}
        for name in found:
            if not found[name]:
                spellings = {plain(name), *_SYNONYMS.get(name, ())}
                found[name] = [column for column, known in offered.items() if spellings & known]
    return found
