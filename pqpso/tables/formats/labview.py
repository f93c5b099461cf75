"""Reads LabVIEW measurement files (.lvm).

A file is a series of segments, each a block of settings, a row of names and the samples. The
samples have one column of times, one for each channel, or none.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import takewhile

from pqpso.errors import InputError
from pqpso.tables.cells import Exact, Row

TIME = "X_Value"


@dataclass
class _Segment:
    settings: dict[str, list[str]]
    names: list[str]
    rows: list[Row] = field(default_factory=list)

    def setting(self, key: str, column: int) -> str:
        """A channel's entry, or the nearest one to its left."""
        return next(filter(None, reversed(self.settings[key][1 : column + 1])), "")

    def start(self) -> datetime:
        clock, _, fraction = self.setting("Time", 1).replace(",", ".").partition(".")
        stamp = f"{self.setting('Date', 1)} {clock}.{fraction[:6] or 0}"
        return datetime.strptime(stamp, "%Y/%m/%d %H:%M:%S.%f")


def is_labview(text: str) -> bool:
    return text.startswith("LabVIEW Measurement")


def read_labview(lines: Sequence[str], place: str) -> tuple[list[Row], str]:
    """The row of names and the samples, under one column of times; and the decimal mark."""
    separator = lines[0].removeprefix("LabVIEW Measurement")[:1] or "\t"
    rows = [
        Row(number, [cell.strip() for cell in line.split(separator)])
        for number, line in enumerate(lines, 1)
    ]
    opening = takewhile(lambda row: not row.cells[0].startswith("***"), rows)
    decimal = next((row.cell(1) for row in opening if row.cells[0] == "Decimal_Separator"), ".")
    segments = _segments(rows)
    if not segments:
        raise InputError(f"{place} is a LabVIEW file with no row of names that starts with {TIME}.")
    if any(segment.names != segments[0].names for segment in segments):
        raise InputError(f"{place}: its segments hold different channels. Keep one kind in a file.")
    try:
        samples = _joined(segments)
    except (KeyError, ValueError) as error:
        raise InputError(
            f"{place}: the times of its samples cannot be worked out from {TIME}, X0, Delta_X, "
            f"Date and Time ({error}). Export it again with a column of times."
        ) from None
    names = [TIME] + [name for name in segments[0].names if name != TIME]
    names_line = next(row.line for row in rows if row.cells[0] == TIME)
    return [Row(names_line, names), *samples], decimal or ","


def _segments(rows: list[Row]) -> list[_Segment]:
    segments: list[_Segment] = []
    settings: dict[str, list[str]] = {}
    in_special_block = False
    for row in rows:
        first = row.cells[0]
        if first in ("***Start_Special***", "***End_Special***"):
            in_special_block = first == "***Start_Special***"
        elif in_special_block or not any(row.cells):
            continue
        elif first == TIME:
            segments.append(_Segment(dict(settings), row.cells))
        elif first[:1].isalpha() or first.startswith("***"):
            settings[first] = row.cells
        elif segments:
            segments[-1].rows.append(row)
    return segments


def _joined(segments: list[_Segment]) -> list[Row]:
    """Where a segment counts from zero again, the time in its settings places it."""
    samples: list[tuple[float, int, list[str]]] = []
    for segment in segments:
        timed = sorted(_samples(segment))
        shift = 0.0
        if samples and timed and timed[0][0] <= samples[-1][0]:
            shift = (segment.start() - segments[0].start()).total_seconds()
        samples += [(time + shift, line, cells) for time, line, cells in timed]
    return [Row(line, [Exact(time), *cells]) for time, line, cells in samples]


def _samples(segment: _Segment) -> Iterator[tuple[float, int, list[str]]]:
    clocks = [column for column, name in enumerate(segment.names) if name == TIME]
    channels = [column for column, name in enumerate(segment.names) if name != TIME]
    clock_of = {channel: max(n for n in clocks if n < channel) for channel in channels}
    counted = not any(row.cells[0] for row in segment.rows)
    steps = {
        channel: [_number(segment.setting(key, channel)) for key in ("X0", "Delta_X")]
        for channel in (channels if counted else ())
    }
    for index, row in enumerate(segment.rows):
        at_time: dict[float, list[str]] = {}
        for place, channel in enumerate(channels):
            if row.cell(channel) and (counted or row.cell(clock_of[channel])):
                if counted:
                    time = steps[channel][0] + index * steps[channel][1]
                else:
                    time = _number(row.cell(clock_of[channel]))
                at_time.setdefault(time, [""] * len(channels))[place] = row.cells[channel]
        for time, cells in at_time.items():
            yield time, row.line, cells


def _number(cell: str) -> float:
    return float(cell.replace(",", "."))
