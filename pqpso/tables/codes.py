"""Tells readings from what an instrument writes in their place, and points out wild ones."""

import re

import numpy as np

from pqpso.arrays import Array, Mask
from pqpso.tables.cells import Kind, kind_of, shown
from pqpso.tables.keys import advice
from pqpso.tables.numbers import read_numbers
from pqpso.tables.table import Table, lines_text

# Campbell's and HOBO's codes; a 1-Wire sensor that does not answer, in °C and °F; absolute zero.
_CODES = (7999, -7999, -6999, -888.88, -888.8, -127, -196.6, -273.15)
# A field of nines, or the last value of an integer of 16 or 32 bits, with its point anywhere.
_FULL_SCALE = re.compile(r"-?9999+|-999|-?3276[78]|6553[45]|-?214748364[78]|4294967295")
# No measured quantity lies here. Simulators and float registers write such numbers for "none".
_HUGE = 1e30
# Such as "about 20.5", which is for the user to judge.
_REMARKED_NUMBER = re.compile(r"\D+\d+[.,]\d+")

# A wild reading lies this many times further from its neighbours than they do from each other.
# Normal noise then needs over 13 standard deviations, and a decay a factor of 11 a step.
_WILD = 10
_NEIGHBOURS = 4
_LONGEST_RUN = 3


def read_readings(table: Table, column: int) -> Array:
    """A sensor's numbers, with NaN for each code."""
    values = read_numbers(table, column, _status_words(table, column))
    if table.keys.missing is None:
        _drop_codes(table, column, values)
    if table.is_record:
        _warn_of_wild(table, column, values)
    return values


def _status_words(table: Table, column: int) -> frozenset[str]:
    """Words such as "Ice" or "Under range", where most of the column is numbers."""
    is_number = table.rows.start_like_numbers(column)
    others = table.rows.only(~is_number)
    cells = others.column(column)
    words = {cell for cell in set(cells) if kind_of(cell) == Kind.WORDS and not table.lacks(cell)}
    words = {word for word in words if not _REMARKED_NUMBER.fullmatch(word)}
    lines = [line for line, cell in zip(others.lines.tolist(), cells, strict=True) if cell in words]
    if not 0 < len(lines) < is_number.sum():
        return frozenset()
    first = next(cell for cell in cells if cell in words)
    table.warn(
        f"words in column {table.title(column)} were taken to mean missing readings, on "
        f"{lines_text(lines)}: {shown(first)}."
    )
    return frozenset(words)


def _is_code(value: float) -> bool:
    digits = f"{value:.12g}".partition("e")[0].replace(".", "").rstrip("0")
    is_full_scale = abs(value) > 300 and _FULL_SCALE.fullmatch(digits) is not None
    return value in _CODES or abs(value) >= _HUGE or is_full_scale


def _drop_codes(table: Table, column: int, values: Array) -> None:
    """A code lies outside all true readings, so only the few extreme values can be one."""
    present = values[~np.isnan(values)]
    if not present.size or not (_is_code(present.min()) or _is_code(present.max())):
        return
    distinct = np.unique(present).tolist()
    codes: list[float] = []
    for end in (0, -1):
        while distinct and _is_code(distinct[end]) and len(codes) < 10:
            codes.append(distinct.pop(end))
    if not codes or (distinct and max(map(abs, (distinct[0], distinct[-1]))) > _HUGE / 1e10):
        return
    low, high = (distinct[0], distinct[-1]) if distinct else (0.0, 0.0)
    steps = np.abs(np.diff(values[(low <= values) & (values <= high)]))
    # In a smooth record a code stands out even if the readings span more than its distance.
    reach = min(high - low, _WILD * steps.max(initial=0))
    for code in codes:
        gap = max(low - code, code - high)
        if not distinct and abs(code) >= _HUGE and len(codes) > 1:
            continue
        lines = lines_text(table.rows.lines[values == code].tolist())
        subject = f"{code:.12g} in column {table.title(column)} was taken"
        if gap > max(reach, abs(code) / 2):
            values[values == code] = np.nan
            way_out = advice("missing = []")
            table.warn(f"{subject} to mean a missing reading ({lines}). Is it real? {way_out}")
        elif gap > (high - low) / 10:
            way_out = advice(f"missing = [{code:.12g}]")
            table.warn(f"{subject} as a reading ({lines}). Does it mark a missing one? {way_out}")


def _warn_of_wild(table: Table, column: int, values: Array) -> None:
    rows = np.flatnonzero(~np.isnan(values))
    wild = wild_readings(values[rows])
    if wild.all():
        return
    if wild.any() and not table.series:
        # Neighbouring rows may be different places, so the largest step of all sets the pace.
        calm = values[rows[~wild]]
        beyond = np.maximum(calm.min() - values[rows], values[rows] - calm.max())
        wild &= beyond > _WILD * np.abs(np.diff(calm)).max(initial=0)
    if not wild.any():
        return
    first = int(wild.argmax())
    others = np.flatnonzero(~wild)
    beside = values[rows[others[np.sort(np.argsort(abs(others - first))[:2])]]]
    lines = table.rows.lines[rows[wild]].tolist()
    more = f" Others like it are on {lines_text(lines[1:])}." if len(lines) > 1 else ""
    way_out = advice(f"missing = [{values[rows[first]]:.12g}]")
    table.warnings.append(
        f"{table.about(int(rows[first]), column)}, far from its neighbours, "
        f"{' and '.join(f'{value:g}' for value in beside)}.{more} It is kept. Is it a fault of the "
        f"sensor? {way_out}"
    )


def wild_readings(values: Array) -> Mask:
    """Short runs that leap away and back. A stuck value counts as one, however long it lasts."""
    is_new = np.diff(values, prepend=np.nan) != 0
    if is_new.sum() > _NEIGHBOURS + 1:
        return _leaps(values[is_new], 0.0)[np.cumsum(is_new) - 1]
    if len(values) <= _NEIGHBOURS + 1 or not (level := abs(np.median(values))):
        return np.zeros(len(values), dtype=bool)
    # A steady reading has no steps to go by, so the leap must be a tenth of the reading itself.
    return _leaps(values, level / 10 / _WILD)


def _leaps(values: Array, least_step: float) -> Mask:
    with np.errstate(over="ignore"):
        steps = np.abs(np.diff(values))
    least_step = max(least_step, 1.5 * np.median(steps[:: 1 + len(steps) // 10_000]))
    wild = np.zeros(len(values), dtype=bool)
    jumps = np.flatnonzero(steps > _WILD * least_step) + 1
    # Where leaps are common, they are the nature of the signal.
    if len(jumps) > min(max(6, len(values) // 10), 2000):
        return wild
    edges = [0, *jumps.tolist(), len(values)]
    for index, start in enumerate(edges):
        for end in edges[index + 1 : index + 1 + _LONGEST_RUN]:
            if end - start > _LONGEST_RUN:
                break
            sides = [
                values[max(start - _NEIGHBOURS, 0) : start][::-1],
                values[end : end + _NEIGHBOURS],
            ]
            nearest = np.array([side[0] for side in sides if side.size])
            paces = [np.abs(np.diff(side)).max() for side in sides if side.size > 1]
            # Another wild reading may lie on one side, so the calmer side sets the pace.
            pace = max(least_step, min(paces, default=np.inf), np.ptp(nearest) / (end - start + 1))
            if nearest.size > 1 or end - start == 1:
                wild[start:end] |= np.abs(values[start:end, None] - nearest).min() > _WILD * pace
    return wild


def drop_marker_rows(table: Table, column: int, starts_at_zero: bool) -> None:
    """Some analysers mark an event by a row whose time is a small negative whole number.

    Such a row shows by breaking the order, or, where time `starts_at_zero`, by standing far ahead.
    """
    negative = table.rows.start_with(column, "-")
    if table.keys.missing is not None or not 0 < 2 * negative.sum() < len(negative):
        return
    try:
        times = np.array([cell.replace(",", ".") for cell in table.cells(column)], dtype=float)
    except ValueError:
        return
    negative = times < 0
    steps = np.diff(times[~negative])
    if not np.isin(times[negative], range(-9, 0)).all() or not steps.any() or (steps < 0).any():
        return
    first = int((~negative).argmax())
    is_ahead = first == 1 and times[1] <= 2 * np.median(steps) < -times[0]
    if negative[first:].any() or (starts_at_zero and is_ahead):
        table.warn(
            f"skipped {lines_text(table.rows.lines[negative].tolist())}, where a time such as "
            f"{times[negative][0]:g} seems to mark an event. Is it real? {advice('missing = []')}"
        )
        table.rows = table.rows.only(~negative)
