"""Finds the columns that a job names among those of a file."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

_POSITION = re.compile(r"#([1-9]\d{0,4})")
_UNIT = re.compile(r"\s*[(\[{<].*|,\s.*|\s/\s?.*|\s°.*")
# The user's label for a channel: HOBO's "LBL: wall", Keysight's "101 <wall>" or "101 (C)- wall".
_LABEL = re.compile(r"lbl: ([^,)]+)|<([^>]+)>|\)\s?- (.+)")
# LabVIEW calls its column of times X_Value.
_SYNONYMS = {"t": ("time", "x_value"), "time": ("x_value",), "Time": ("x_value",), "sigma": ("σ",)}


def position(name: str) -> int | None:
    """The index of a column named by its number, as "#1" names the first."""
    match = _POSITION.fullmatch(name)
    return int(match[1]) - 1 if match else None


def plain(name: str) -> str:
    """A name without what the eye overlooks: case, spacing, quotes, the form of accents."""
    name = unicodedata.normalize("NFKC", name).replace("\u200b", "")
    return " ".join(name.casefold().split()).strip("'\"")


@lru_cache(maxsize=4096)
def _short_forms(name: str) -> frozenset[str]:
    name = plain(name)
    labels = (label.strip() for groups in _LABEL.findall(name) for label in groups)
    before_brackets = (name[: bracket.start()].strip() for bracket in re.finditer(r"[(\[]", name))
    return frozenset([_UNIT.sub("", name), *before_brackets, *labels]) - {""}


def match_columns(wanted: Iterable[str], header: Sequence[str]) -> dict[str, list[int]]:
    """The columns that each name may mean.

    An exact name beats one in another case, which beats one that has a unit after it. A column
    that one name has taken is not offered to a looser match, so `t` never takes `T` from its owner.
    """
    found: dict[str, list[int]] = {}
    for name in wanted:
        index = position(name)
        exact = [column for column, cell in enumerate(header) if cell == name]
        found[name] = exact if index is None else [index]
    for forms in (lambda cell: {plain(cell)}, _short_forms):
        taken = {column for columns in found.values() for column in columns}
        offered = {column: forms(cell) for column, cell in enumerate(header) if column not in taken}
        for name in found:
            if not found[name]:
                spellings = {plain(name), *_SYNONYMS.get(name, ())}
                found[name] = [column for column, known in offered.items() if spellings & known]
    return found
