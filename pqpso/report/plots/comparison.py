"""The figures of a comparison of methods: convergence, final values and successes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from pqpso.arrays import Array
from pqpso.report.plots.figure import BLACK, GREY, add_legend, label, new_axes, series_style

_STATIONS = 120
MOST_BANDS = 5
_LONGEST_LABEL = 30


@dataclass(frozen=True, kw_only=True)
class Series:
    """The trials of one contender. A curve has rows of evaluations and the value then."""

    name: str
    values: Array
    curves: Sequence[Array]
    successes: Sequence[int]


def convergence_plot(group: Sequence[Series], quantity: str, floor: float) -> Axes:
    axes = new_axes("Evaluations", quantity)
    stations = np.geomspace(*_span(group), _STATIONS)
    for index, series in enumerate(group):
        values = np.maximum([_values_at(curve, stations) for curve in series.curves], floor)
        low, middle, high = (_quantile(values, share) for share in (0.25, 0.5, 0.75))
        style = _line_style(index, series)
        axes.plot(stations, middle, **style)
        if len(group) <= MOST_BANDS:
            axes.fill_between(stations, low, high, color=style["color"], alpha=0.15, linewidth=0)
    axes.set(xscale="log", yscale="log")
    add_legend(axes)
    return axes


def box_plot(group: Sequence[Series], quantity: str, floor: float) -> Axes:
    axes = new_axes(quantity, height=max(0.9 + 0.28 * len(group), 3.2))
    axes.grid(False, axis="y")
    for row, series in enumerate(group):
        values = np.maximum(series.values[np.isfinite(series.values)], floor)
        if not len(values):
            continue
        least, low, middle, high, most = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
        colour = series_style(row)["color"]
        axes.hlines(row, least, most, color=GREY, linewidth=0.8)
        axes.fill_between([low, high], row - 0.3, row + 0.3, color=colour, alpha=0.35)
        axes.plot(values, row + np.linspace(-0.2, 0.2, len(values)), ".", color=colour)
        axes.vlines(middle, row - 0.3, row + 0.3, color=BLACK, zorder=3)
    axes.set_yticks(range(len(group)), [label(series.name, _LONGEST_LABEL) for series in group])
    axes.set(xscale="log", ylim=(len(group) - 0.5, -0.5))
    axes.margins(x=0.05)
    return axes


def success_plot(group: Sequence[Series]) -> Axes:
    axes = new_axes("Evaluations", "Successful trials (%)")
    soonest = min(min(series.successes, default=np.inf) for series in group)
    stations = np.geomspace(soonest / 2, _span(group)[1], 4 * _STATIONS)
    for index, series in enumerate(group):
        counts = np.searchsorted(sorted(series.successes), stations, side="right")
        axes.plot(stations, 100 * counts / len(series.values), **_line_style(index, series))
    axes.set(xscale="log", ylim=(-3, 103))
    add_legend(axes)
    return axes


def _line_style(index: int, series: Series) -> dict:
    """Markers are staggered, so that lines on top of each other all show."""
    markers = {"markevery": (0.03 * (index % 6), 0.18)}
    return series_style(index) | markers | {"label": label(series.name, _LONGEST_LABEL)}


def floor_of(group: Sequence[Series]) -> float:
    """A power of ten well below every value but zero, to stand for zero on a logarithmic axis."""
    values = np.concatenate([curve[:, 1] for series in group for curve in series.curves])
    least = values[values > 0].min(initial=1.0)
    return 10.0 ** max(np.floor(np.log10(least)) - 3, -307)


def _span(group: Sequence[Series]) -> tuple[float, float]:
    used = np.concatenate([curve[:, 0] for series in group for curve in series.curves])
    return max(used.min(), 1), max(used.max(), used.min() + 1)


def _values_at(curve: Array, stations: Array) -> Array:
    """Infinite until the trial has a value."""
    return np.append(np.inf, curve[:, 1])[np.searchsorted(curve[:, 0], stations, side="right")]


def _quantile(values: Array, share: float) -> Array:
    """Across the trials. NaN, which is not drawn, where too few have a value."""
    with np.errstate(invalid="ignore"):
        found = np.quantile(values, share, axis=0)
    return np.where(np.isfinite(found), found, np.nan)
