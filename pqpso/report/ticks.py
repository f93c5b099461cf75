"""Tick labels that each give their whole value, at any magnitude, in plain text."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import (
    AutoLocator,
    Formatter,
    LogFormatter,
    LogLocator,
    MaxNLocator,
    NullLocator,
    ScalarFormatter,
)

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_ROUND_STEPS = [1, 2, 5, 10]
_LETTERS_ACROSS = 48


def set_plain_ticks(axes: Axes) -> None:
    """Replace Matplotlib's default ticks. Those that were set by hand stay."""
    for axis in (axes.xaxis, axes.yaxis):
        logarithmic = axis.get_scale() == "log"
        if isinstance(axis.get_major_formatter(), ScalarFormatter | LogFormatter):
            axis.set_major_formatter(_WholeValues(logarithmic))
        if logarithmic:
            axis.set_minor_locator(NullLocator())
        if isinstance(axis.get_major_locator(), AutoLocator | LogLocator):
            _place_ticks(axis, logarithmic)
            if axis is axes.xaxis:
                _thin_long_labels(axis)


def number_label(value: float, digits: int = 6, *, raised: bool = False) -> str:
    """A number as it is printed in a book. `raised` asks for a power of ten at any size."""
    if not math.isfinite(value) or not value:
        return f"{value:zg}".replace("-", "−")
    rounded = f"{value:.{digits - 1}e}"
    if not raised and 1e-4 <= abs(float(rounded)) < 1e5:
        return f"{float(rounded):.15g}".replace("-", "−")
    mantissa, power = rounded.split("e")
    return _times_ten(f"{float(mantissa):.15g}".replace("-", "−"), int(power)).removeprefix("1×")


def tick_labels(values: Sequence[float]) -> list[str]:
    """Labels for evenly spaced ticks, all with the digits that their step needs."""
    if len(values) < 2 or not (step := float(np.abs(np.diff(values)).min())):
        return [number_label(value) for value in values]
    last_digit = math.floor(math.log10(step) + 1e-6)
    if abs(step / 10.0**last_digit - round(step / 10.0**last_digit)) > 0.01:
        last_digit -= 1
    power = math.floor(math.log10(max(map(abs, values))) + 1e-9)
    if -4 <= power <= 4 or last_digit < 3 <= power:
        return [_fixed(value, -last_digit) for value in values]
    return [
        _times_ten(_fixed(value / 10.0**power, power - last_digit), power)
        if abs(value) > step / 2
        else "0"
        for value in values
    ]


class _WholeValues(Formatter):
    def __init__(self, logarithmic: bool) -> None:
        self._logarithmic = logarithmic

    def __call__(self, x: float, pos: int | None = None) -> str:
        return number_label(x)

    def format_ticks(self, values: list[float]) -> list[str]:
        steps = np.diff(values)
        if self._logarithmic and not np.allclose(steps, steps[:1], rtol=0.01, atol=0):
            assert self.axis is not None
            low, high = sorted(self.axis.get_view_interval())
            return [number_label(value, raised=low <= 1e-4 or high >= 1e5) for value in values]
        return tick_labels(values)


def _place_ticks(axis: Axis, logarithmic: bool) -> None:
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high) - math.log10(low) if logarithmic else 0
    if decades > 2.3:
        axis.set_major_locator(LogLocator(numticks=7))
    elif decades > 0.9:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=12))
    else:
        axis.set_major_locator(MaxNLocator("auto", steps=_ROUND_STEPS, min_n_ticks=3))


def _thin_long_labels(axis: Axis) -> None:
    ticks = axis.get_major_locator()()
    longest = max(map(len, axis.get_major_formatter().format_ticks(list(ticks))), default=0)
    room = _LETTERS_ACROSS // (longest + 2)
    if isinstance(axis.get_major_locator(), MaxNLocator) and len(ticks) - 2 > room:
        axis.set_major_locator(MaxNLocator(max(room, 2), steps=_ROUND_STEPS))


def _fixed(value: float, decimals: int) -> str:
    return f"{value:z.{max(decimals, 0)}f}".replace("-", "−")


def _times_ten(mantissa: str, power: int) -> str:
    return f"{mantissa}×10{str(power).translate(_RAISED)}"
