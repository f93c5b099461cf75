"""The figures of a scaling study."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes

from pqpso.report.plots.figure import GREY, PALE, add_legend, new_axes, series_style
from pqpso.report.scaling import Row, Summary

_MOST_TICKS = 8


def time_plot(summary: Summary) -> Axes:
    axes = _against_ranks(summary, "Time (s)", lambda row: row.seconds)
    for index, rows in enumerate(summary.by_strategy().values()):
        for row in rows:
            span = min(row.repeat_seconds), max(row.repeat_seconds)
            axes.vlines(row.ranks, *span, color=series_style(index)["color"])
    if summary.weak:
        _include_zero(axes)
    else:
        axes.set_yscale("log")
    add_legend(axes)
    return axes


def speedup_plot(summary: Summary) -> Axes:
    axes = _against_ranks(summary, "Speedup", lambda row: row.speedup)
    _add_ideal(axes, sorted({row.ranks for row in summary.rows}))
    add_legend(axes)
    return axes


def efficiency_plot(summary: Summary) -> Axes:
    axes = _against_ranks(summary, "Efficiency (%)", lambda row: 100 * row.efficiency)
    axes.update_datalim([(1, 100)], updatex=False)
    _include_zero(axes)
    add_legend(axes)
    return axes


def serial_fraction_plot(summary: Summary) -> Axes:
    axes = _against_ranks(
        summary,
        "Serial fraction (%)",
        lambda row: np.nan if row.serial_fraction is None else 100 * row.serial_fraction,
    )
    _include_zero(axes)
    add_legend(axes)
    return axes


def ranks_plot(row: Row, index: int) -> Axes:
    axes = new_axes("Rank", "Time (s)", height=2.6)
    edges, colour = np.arange(row.ranks + 1) - 0.5, series_style(index)["color"]
    axes.stairs(np.full(row.ranks, row.seconds), edges, fill=True, color=PALE, label="idle")
    axes.stairs(row.busy_seconds, edges, fill=True, color=colour, label="busy in the model")
    axes.set_xticks(range(0, row.ranks, -(-row.ranks // _MOST_TICKS)))
    add_legend(axes)
    return axes


def accuracy_plot(summary: Summary, unknown: str | None, quantity: str) -> Axes:
    """The RMS error of `unknown`, or without one the objective."""
    axes = _against_ranks(
        summary, quantity, lambda row: row.objective if unknown is None else row.rms_errors[unknown]
    )
    _include_zero(axes)
    add_legend(axes)
    return axes


def projection_plot(summary: Summary, *, grown: bool) -> Axes:
    axes = new_axes("Ranks", "Projected speedup")
    strategies = list(summary.by_strategy())
    for projection in summary.projections:
        forecasts = projection.grown if grown else projection.kept
        ranks, speedups = [f.ranks for f in forecasts], [f.speedup for f in forecasts]
        style = series_style(strategies.index(projection.strategy))
        del style["marker"]
        axes.plot(ranks, speedups, label=projection.strategy, **style)
        if grown and ranks[0] <= projection.saturation <= ranks[-1]:
            height = np.interp(projection.saturation, ranks, speedups)
            axes.plot(projection.saturation, height, "x", color=style["color"], markersize=8)
    _add_ideal(axes, ranks)
    _rank_axis(axes, ranks[1::2])
    add_legend(axes)
    return axes


def _against_ranks(summary: Summary, quantity: str, value: Callable[[Row], float]) -> Axes:
    axes = new_axes("Ranks", quantity)
    for index, (strategy, rows) in enumerate(summary.by_strategy().items()):
        ranks = [row.ranks for row in rows]
        axes.plot(ranks, list(map(value, rows)), label=strategy, **series_style(index))
    counts = sorted({row.ranks for row in summary.rows})
    _rank_axis(axes, counts[:: -(-len(counts) // _MOST_TICKS)])
    axes.set_xlim(counts[0] / 1.1, counts[-1] * 1.1)
    if crowded := [row.cores for row in summary.rows if row.above_cores]:
        span = max(crowded), counts[-1] * 1.1
        axes.axvspan(*span, label="above the cores", facecolor=PALE, alpha=0.4, zorder=0)
    return axes


def _include_zero(axes: Axes) -> None:
    """The margin is a share of the span from zero, so a level line stays clear of the edge."""
    axes.update_datalim([(1, 0)], updatex=False)
    axes.lines[0].sticky_edges.y.append(0)
    axes.autoscale(axis="y")


def _add_ideal(axes: Axes, ranks: Sequence[int]) -> None:
    axes.plot(ranks, ranks, color=GREY, linewidth=0.8, label="ideal", zorder=1)
    axes.set_yscale("log")


def _rank_axis(axes: Axes, ticks: Sequence[int]) -> None:
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
