"""Samples of the posterior, and predictions with their limits."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pqpso.arrays import Array
from pqpso.inverse.estimate import Prediction, UnknownEstimate
from pqpso.report.plots.figure import (
    BAND,
    BLACK,
    BLUE,
    COLOURS,
    RED,
    add_legend,
    label,
    new_axes,
    series_style,
)
from pqpso.report.plots.series import Curves

CURVES_DRAWN = 30
_MOST_DOTS = 4000


def histogram_plot(number: UnknownEstimate, samples: Array) -> Axes:
    axes = new_axes(label(number.name), "Samples", height=2.3)
    low, high = samples.min(), samples.max()
    # Rice's rule for the number of bins.
    edges = (np.geomspace if number.log else np.linspace)(
        low, high, round(2 * len(samples) ** (1 / 3)) + 1
    )
    axes.set_xscale("log" if number.log else "linear")
    axes.stairs(np.histogram(samples, edges)[0], edges, fill=True, color=BAND)
    axes.axvline(number.value[0], color=RED, label="Best fit")
    if number.lower is not None and number.upper is not None:
        axes.axvline(number.lower[0], color=BLACK, lw=0.9, ls="--", label="95 % limits")
        axes.axvline(number.upper[0], color=BLACK, lw=0.9, ls="--")
    add_legend(axes)
    return axes


def pair_plot(first: UnknownEstimate, second: UnknownEstimate, samples: Array) -> Axes:
    """`samples` has a row for each of the two numbers."""
    axes = new_axes(label(first.name), label(second.name))
    axes.set(xscale="log" if first.log else "linear", yscale="log" if second.log else "linear")
    dots: dict[str, Any] = {"color": BLUE, "ms": 2.5, "mew": 0, "alpha": 0.4, "rasterized": True}
    axes.plot(*samples[:, :_MOST_DOTS], "o", label="Samples", **dots)
    axes.plot(first.value, second.value, "+", color=RED, ms=11, mew=1.8, label="Best fit")
    add_legend(axes)
    return axes


def curves_plot(function: UnknownEstimate, samples: Array, variable: str) -> Axes:
    assert function.grid is not None
    axes = new_axes(label(variable), label(function.name))
    axes.set_yscale("log" if function.log else "linear")
    curves = axes.plot(function.grid, samples[:CURVES_DRAWN].T, color=BLUE, lw=0.6, alpha=0.35)
    curves[0].set_label("Samples")
    axes.plot(function.grid, function.value, color=RED, lw=1.2, label="Best fit")
    axes.set_xlim(function.grid[0], function.grid[-1])
    add_legend(axes)
    return axes


def prediction_plot(
    prediction: Prediction, curves: Curves, variable: str, last_read: float | None
) -> Axes:
    """`last_read` marks where the readings end."""
    axes = new_axes(label(variable), label(prediction.name))
    for index, each in enumerate(curves.shown):
        rows, at = each.rows, prediction.places[curves.variable][each.rows]
        colour, dashes = COLOURS[index], series_style(index)["linestyle"]
        name = label(each.name) or "Prediction"
        axes.plot(at, prediction.value[rows], color=colour, ls=dashes, lw=1.3, label=name)
        if prediction.lower is not None and prediction.upper is not None:
            band = prediction.lower[rows], prediction.upper[rows]
            name = "95 % band" if len(curves.shown) == 1 else ""
            axes.fill_between(at, *band, color=colour, alpha=0.25, lw=0, label=name)
    if last_read is not None:
        axes.axvline(last_read, color=BLACK, lw=0.8, ls=":", label="Last reading")
    add_legend(axes)
    return axes
