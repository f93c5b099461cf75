"""How the search went: the objective by stage, and each rank's time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pqpso.arrays import Array, Mask
from pqpso.inverse.solve.ending import SAMPLES
from pqpso.parallel.timing import Timing
from pqpso.report.plots.figure import BLUE, ORANGE, PALE, add_legend, label, new_axes, series_style
from pqpso.report.plots.ticks import ROUND_STEPS
from pqpso.storage.record import History

_MOST_BARS = 128
_MOST_MARKED_STEPS = 60


def convergence_plot(history: History) -> Axes:
    axes = new_axes("Model evaluations", "Best objective")
    finite = np.isfinite(history.objective)
    if SAMPLES in history.stage_names:
        # Its thousands of runs improve nothing, and would squeeze the search into the margin.
        finite &= history.stage != history.stage_names.index(SAMPLES)
    used, best = history.evaluations[finite], history.objective[finite]
    stages = history.stage[finite]
    if (positive := best[best > 0]).size and best.min() >= 0:
        # An exact zero lies below every decade, so its line leaves the figure at the bottom.
        axes.set_yscale("log" if positive.max() > 10 * positive.min() else "linear")
    for index, stage in enumerate(dict.fromkeys(stages)):
        steps = np.flatnonzero(stages == stage)
        # A line comes from the step before, of whatever stage, unless this one started afresh.
        before = np.maximum(steps - 1, 0)
        line = np.union1d(before[~is_rise(best[before], best[steps])], steps)
        gaps = np.flatnonzero((np.diff(line) > 1) | (stages[line[1:]] != stage)) + 1
        x, y = (np.insert(values[line], gaps, np.nan) for values in (used, best))
        own = np.insert(stages[line] == stage, gaps, False)
        marks = np.flatnonzero(own)[:: -(-len(used) // _MOST_MARKED_STEPS)]
        style = series_style(index)
        style.update(linestyle="-", markevery=list(marks))
        axes.plot(x, y, label=label(history.stage_names[int(stage)]), **style)
    axes.set_xlim(left=0)
    add_legend(axes)
    return axes


def is_rise(before: Array, after: Array) -> Mask:
    """By more than a hundredth, so that a figure can show it."""
    return after - before > 0.01 * abs(before)


def ranks_plot(timing: Timing) -> Axes:
    """A bar a rank, or, where there are too many, a bar for the mean of each run of ranks."""
    unit, seconds = ("hours", 3600) if timing.seconds > 7200 else ("seconds", 1)
    axes = new_axes("Rank", f"Time in {unit}")
    axes.grid(False)
    starts = np.arange(0, timing.ranks, ranks_a_bar(timing))
    edges = np.append(starts, timing.ranks) - 0.5
    busy = np.add.reduceat(timing.busy_seconds, starts) / np.diff(edges)
    leading = busy + np.where(starts == 0, timing.serial_seconds / np.diff(edges), 0)
    total = np.maximum(leading, timing.seconds)
    layers = (
        ("In the model", BLUE, 0 * busy, busy),
        ("In the optimiser", ORANGE, busy, leading),
        ("Idle", PALE, leading, total),
    )
    for name, colour, low, high in layers:
        axes.stairs(
            high / seconds, edges, baseline=low / seconds, fill=True, color=colour, lw=0, label=name
        )
    if len(starts) <= 64:
        axes.vlines(
            edges[1:-1], 0, total.max() / seconds, color="white", lw=min(40 / len(starts), 4)
        )
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, None))
    whole = MaxNLocator(8, integer=True, steps=ROUND_STEPS).tick_values(0, timing.ranks - 1)
    axes.set_xticks([rank for rank in whole if 0 <= rank < timing.ranks])
    add_legend(axes)
    return axes


def ranks_a_bar(timing: Timing) -> int:
    return -(-timing.ranks // _MOST_BARS)
