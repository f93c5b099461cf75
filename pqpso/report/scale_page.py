"""The page of a scaling study."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from pqpso.report import scale_summary as words
from pqpso.report.console import counted
from pqpso.report.figures import GREY, PALE, add_legend, label, new_axes, series_style
from pqpso.report.page import Page, Section
from pqpso.report.scale_summary import Row, Summary

_MOST_TICKS = 8


def write_scale_page(summary: Summary, path: Path) -> Path:
    page = Page(summary.title, summary.subtitle)
    _add_times(page.section("Time and speedup"), summary)
    _add_ranks(page.section("Busy and idle time"), summary)
    _add_accuracy(page.section("Accuracy reached"), summary)
    if summary.projections:
        _add_projection(page.section("Projected to 4,096 ranks"), summary)
    page.section("To repeat this study").code(summary.command)
    return page.write(path)


def _add_times(section: Section, summary: Summary) -> None:
    if summary.missing:
        section.warnings([f"The study still lacks {counted(summary.missing, 'trial')}."])
    section.table(*words.time_table(summary))
    for note in words.notes(summary):
        section.note(note)
    kind = " (emulated)" if summary.cost else ""
    plots = {
        "time": (f"The time of the search{kind}. Bars span the repeats.", _time_plot),
        "speedup": (f"Speedup{kind}, for equal numbers of evaluations.", _speedup_plot),
        "efficiency": (f"Speedup for each rank{kind}.", _efficiency_plot),
        "serial_fraction": (
            f"The Karp–Flatt serial fraction{kind}. A level line is a serial part, and a rising "
            "one is overhead that grows with the ranks.",
            _serial_fraction_plot,
        ),
    }
    if any(row.ranks > 1 for row in summary.rows):
        for name, (caption, plot) in plots.items():
            section.figure(name, caption, partial(plot, summary))


def _add_ranks(section: Section, summary: Summary) -> None:
    for index, (strategy, rows) in enumerate(summary.by_strategy().items()):
        if (row := rows[-1]).ranks > 1:
            caption = f"Each rank's time under {strategy}, on {row.ranks:,} ranks."
            section.figure(f"ranks_{strategy}", caption, partial(_ranks_plot, row, index))


def _add_accuracy(section: Section, summary: Summary) -> None:
    section.table(*words.accuracy_table(summary))
    name = next(iter(summary.rows[0].rms_errors), None)
    quantity = "Objective" if name is None else f"RMS error of {label(name)}"

    def plot() -> Axes:
        axes = _against_ranks(
            summary, quantity, lambda row: row.objective if name is None else row.rms_errors[name]
        )
        axes.set_ylim(bottom=0)
        add_legend(axes)
        return axes

    section.figure("accuracy", f"{quantity} at the end, as the median of the repeats.", plot)


def _add_projection(section: Section, summary: Summary) -> None:
    section.text(
        "These figures are projected, not measured. They assume a core for each rank, and "
        "messages that cost what they did here."
    )
    for projection in summary.projections:
        section.text(words.saturation_line(projection))
    section.table(*words.projection_table(summary))
    section.figure(
        "projection_weak",
        "Projected speedup of a swarm that grows with the ranks. A cross marks where the master "
        "saturates.",
        partial(_projection_plot, summary, grown=True),
    )
    section.figure(
        "projection_strong",
        "Projected speedup of the study's largest swarm, which cannot use more ranks than it has "
        "particles.",
        partial(_projection_plot, summary, grown=False),
    )


def _time_plot(summary: Summary) -> Axes:
    axes = _against_ranks(summary, "Time (s)", lambda row: row.seconds)
    for index, rows in enumerate(summary.by_strategy().values()):
        for row in rows:
            span = min(row.repeat_seconds), max(row.repeat_seconds)
            axes.vlines(row.ranks, *span, color=series_style(index)["color"])
    if summary.weak:
        axes.set_ylim(bottom=0)
    else:
        axes.set_yscale("log")
    add_legend(axes)
    return axes


def _speedup_plot(summary: Summary) -> Axes:
    axes = _against_ranks(summary, "Speedup", lambda row: row.speedup)
    _add_ideal(axes, sorted({row.ranks for row in summary.rows}))
    add_legend(axes)
    return axes


def _efficiency_plot(summary: Summary) -> Axes:
    axes = _against_ranks(summary, "Efficiency (%)", lambda row: 100 * row.efficiency)
    axes.set_ylim(0, max(105, axes.get_ylim()[1]))
    add_legend(axes)
    return axes


def _serial_fraction_plot(summary: Summary) -> Axes:
    axes = _against_ranks(
        summary,
        "Serial fraction (%)",
        lambda row: np.nan if row.serial_fraction is None else 100 * row.serial_fraction,
    )
    axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
    add_legend(axes)
    return axes


def _ranks_plot(row: Row, index: int) -> Axes:
    axes = new_axes("Rank", "Time (s)", height=2.6)
    edges, colour = np.arange(row.ranks + 1) - 0.5, series_style(index)["color"]
    axes.stairs(np.full(row.ranks, row.seconds), edges, fill=True, color=PALE, label="idle")
    axes.stairs(row.busy_seconds, edges, fill=True, color=colour, label="busy in the model")
    axes.set_xticks(range(0, row.ranks, -(-row.ranks // _MOST_TICKS)))
    add_legend(axes)
    return axes


def _projection_plot(summary: Summary, *, grown: bool) -> Axes:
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


def _add_ideal(axes: Axes, ranks: Sequence[int]) -> None:
    axes.plot(ranks, ranks, color=GREY, linewidth=0.8, label="ideal", zorder=1)
    axes.set_yscale("log")


def _rank_axis(axes: Axes, ticks: Sequence[int]) -> None:
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
