"""Reads what a serial monitor logs: lines with a time stamp in front, and labelled values."""

import re
from collections.abc import Sequence

from pqpso import interrupts
from pqpso.tables.cells import Row, resembles_value
from pqpso.tables.names import match_columns
from pqpso.tables.structure.header import MAX_PREAMBLE, Wanted

STAMP_NAME = "Timestamp"

_CLOCK = r"(?:\d+[-/.]\d+[-/.]\d+[ T])?\d\d?:\d\d:\d\d(?:[.:]\d+)?"
_PREFIX = re.compile(rf"({_CLOCK}) -?> ?|\[({_CLOCK})\] ?")
_VALUE = r"(?: ?[(\[][^)\]]{0,20}[)\]])? *[:=]\s*([-+]?\d[\d:.]*(?:,\d+)?(?:e[-+]?\d+)?|nan|inf)"


def is_stamped(lines: Sequence[str]) -> bool:
    filled = [line for line in lines[:MAX_PREAMBLE] if line.strip()]
    return 2 * sum(_PREFIX.match(line) is not None for line in filled) > len(filled)


def stamps_as_cells(lines: Sequence[str], separator: str) -> list[str]:
    """Make a first column of the stamps. Before text, such as the names, put that column's name."""
    changed = []
    for line in lines:
        interrupts.check()
        stamp, rest = _split(line)
        is_data = stamp and (resembles_value(rest.lstrip()) or rest.lower().startswith("nan"))
        first = f'"{stamp}"' if " " in stamp else stamp
        changed.append(f"{first if is_data else STAMP_NAME}{separator}{rest}" if rest else "")
    return changed


def _split(line: str) -> tuple[str, str]:
    prefix = _PREFIX.match(line)
    return (prefix[1] or prefix[2], line[prefix.end() :]) if prefix else ("", line)


def labelled_rows(text: str, wanted: Wanted) -> tuple[list[str], list[Row]] | None:
    """The names and the rows of a log whose lines are like "time: 5, T1: 20.5", if it is one."""
    lines = text.split("\n")
    head = [line[:1000] for line in lines[:MAX_PREAMBLE] if line.strip()]
    labels = {}
    for name in wanted.names:
        spelt = "t|time" if name == "t" else re.escape(name)
        label = re.compile(rf"(?<!\w)(?:{spelt}){_VALUE}", re.I if len(name) > 1 else 0)
        # A setting above a table is labelled too, but only once.
        if sum(label.search(line) is not None for line in head) > max(1, len(head) // 20):
            labels[name] = label
    names = [STAMP_NAME] * is_stamped(lines) + list(labels)
    if not labels or wanted.texts or not all(match_columns(wanted.names, names).values()):
        return None
    rows = []
    for number, line in enumerate(lines, 1):
        interrupts.check()
        stamp, rest = _split(line)
        cells = [match[1] if (match := label.search(rest)) else "" for label in labels.values()]
        if any(cells):
            rows.append(Row(number, [stamp] * (len(names) - len(cells)) + cells))
    return names, rows
