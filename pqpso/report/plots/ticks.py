"""Tick labels that each give their whole value, at any magnitude, in plain text."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import (
    AutoLocator,
    FixedFormatter,
    FixedLocator,
    Locator,
    LogFormatter,
    LogLocator,
    MaxNLocator,
    NullLocator,
    ScalarFormatter,
)

from pqpso.report.words.formats import number_label, times_ten

ROUND_STEPS = [1, 2, 5, 10]
_LETTERS_ACROSS = 52
# A logarithmic axis any narrower has too few round multiples, and gets even ticks.
_WIDE_DECADES = 0.9


def settle_ticks(axis: Axis, *, across: bool) -> None:
    """Fix an axis's ticks, so that drawing need not work them out again. Those set by hand stay."""
    axis.set_minor_locator(NullLocator())
    if not isinstance(axis.get_major_formatter(), ScalarFormatter | LogFormatter):
        return
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high) - math.log10(low) if axis.get_scale() == "log" else 0
    by_hand = not isinstance(axis.get_major_locator(), AutoLocator | LogLocator)
    for most in range(7, 1, -1):
        locator = axis.get_major_locator() if by_hand else _locator(decades, most)
        ticks = [tick for tick in locator.tick_values(low, high) if _within(tick, low, high, axis)]
        labels = _uneven_labels(ticks) if decades > _WIDE_DECADES else tick_labels(ticks)
        if by_hand or not across or sum(len(text) + 2 for text in labels) <= _LETTERS_ACROSS:
            break
    axis.set_major_locator(FixedLocator(ticks))
    axis.set_major_formatter(FixedFormatter(labels))


def tick_labels(values: Sequence[float]) -> list[str]:
    """Evenly spaced ticks all get the digits that their step needs."""
    steps = np.abs(np.diff(values))
    if len(values) < 2 or not steps[0] or not np.allclose(steps, steps[0], rtol=0.01, atol=0):
        return _uneven_labels(values)
    step = float(steps[0])
    last_digit = math.floor(math.log10(step) + 0.01)
    for _ in range(3):
        shifted = np.array(values) / 10.0**last_digit
        if np.abs(shifted - shifted.round()).max() <= 1e-12 * np.abs(shifted).max():
            break
        last_digit -= 1
    else:
        return _uneven_labels(values)
    power = math.floor(math.log10(max(map(abs, values))) + 1e-9)
    if -4 <= power <= 4 or last_digit < 3 <= power:
        return [_fixed(value, -last_digit) for value in values]
    return [
        times_ten(_fixed(value / 10.0**power, power - last_digit), power)
        if abs(value) > step / 2
        else "0"
        for value in values
    ]


def _uneven_labels(values: Sequence[float]) -> list[str]:
    raised = any(value and not 1e-4 <= abs(value) < 1e5 for value in values)
    return [number_label(value, raised=raised) for value in values]


def _locator(decades: float, most: int) -> Locator:
    if decades > 2.3:
        return LogLocator(numticks=most + 1)
    if decades > _WIDE_DECADES:
        return LogLocator(subs=(1, 2, 5) if most > 5 else (1, 3), numticks=12)
    return MaxNLocator(most, steps=ROUND_STEPS, min_n_ticks=min(most, 3))


def _within(tick: float, low: float, high: float, axis: Axis) -> bool:
    slack = 1e-9 * (min(high - low, tick) if axis.get_scale() == "log" else high - low)
    return low - slack <= tick <= high + slack


def _fixed(value: float, decimals: int) -> str:
    return f"{value:z.{max(decimals, 0)}f}".replace("-", "−")
