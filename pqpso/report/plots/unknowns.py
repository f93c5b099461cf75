"""The unknowns with their limits, their correlations, and the choice of λ."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes

from pqpso.arrays import Array
from pqpso.inverse.estimate import LCurve, UnknownEstimate
from pqpso.models.curve import Curve
from pqpso.report.plots.figure import (
    BAND,
    BLACK,
    BLUE,
    GREY,
    ORANGE,
    PALE,
    RED,
    add_colour_bar,
    add_legend,
    label,
    line_style,
    new_axes,
)
from pqpso.report.words.formats import number_label
from pqpso.storage.record import Truth

_MOST_WRITTEN_CORRELATIONS = 9
_MOST_NAMED_CORRELATIONS = 40


def function_plot(
    unknown: UnknownEstimate, truth: Truth | None, variable: str, reference: Curve | None = None
) -> Axes:
    axes = new_axes(label(variable), label(unknown.name))
    axes.set_yscale("log" if unknown.log else "linear")
    trace_function(axes, unknown, truth)
    if reference is not None:
        # What lies outside the axes would still set their height.
        first, last = axes.get_xlim()
        inside = reference.grid[(reference.grid > first) & (reference.grid < last)]
        at = np.union1d(np.clip([first, last], *reference.grid[[0, -1]]), inside)
        style = line_style(max(len(at), len(unknown.value)), 1.1)
        axes.plot(at, reference(at), color=ORANGE, label="Reference", zorder=1.5, **style)
    for bound, limit in zip(unknown.bounds, (unknown.lower, unknown.upper), strict=True):
        # Zero is a bound by nature, and needs no pointing out.
        if bound and np.isclose(unknown.value if limit is None else limit, bound, 1e-9, 0).any():
            named = "Bound" in axes.get_legend_handles_labels()[1]
            axes.axhline(bound, color=GREY, ls=":", lw=1, label="" if named else "Bound")
    add_legend(axes)
    return axes


def trace_function(axes: Axes, unknown: UnknownEstimate, truth: Truth | None) -> None:
    """The estimate, its band and the truth, on axes that may hold more."""
    assert unknown.grid is not None
    style = line_style(len(unknown.grid))
    axes.plot(unknown.grid, unknown.value, color=BLUE, label="Estimate", **style)
    if unknown.lower is not None and unknown.upper is not None:
        axes.fill_between(
            unknown.grid,
            unknown.lower,
            unknown.upper,
            color=BAND,
            lw=0,
            label="95 % band",
            rasterized=style["rasterized"],
        )
    if truth is not None and truth.grid is not None:
        axes.plot(truth.grid, truth.value, color=BLACK, ls="--", lw=1.1, label="Truth")
    axes.set_xlim(unknown.grid[0], unknown.grid[-1])


def numbers_plot(numbers: Sequence[UnknownEstimate], truths: Mapping[str, Truth]) -> Axes:
    """A row for each number, on a scale that runs between its own bounds."""
    axes = new_axes("Place between the bounds", height=0.9 + 0.36 * len(numbers))
    rows = np.arange(len(numbers))
    axes.hlines(rows, 0, 1, color=PALE, lw=1.5)
    values = [_place(number, number.value) for number in numbers]
    axes.plot(values, rows, "o", color=BLUE, ms=5, label="Estimate", clip_on=False, zorder=3)
    limits = [
        (row, _place(number, number.lower), _place(number, number.upper))
        for row, number in enumerate(numbers)
        if number.lower is not None and number.upper is not None
    ]
    if limits:
        axes.hlines(*np.transpose(limits), color=BAND, lw=8, label="95 % limits")
    true = [
        (_place(number, truths[number.name].value), row)
        for row, number in enumerate(numbers)
        if number.name in truths
    ]
    if true:
        axes.plot(*np.transpose(true), "|", color=BLACK, ms=12, mew=1.1, label="Truth", zorder=4)
    for row, number in enumerate(numbers):
        for end, side in enumerate(("left", "right")):
            text = number_label(number.bounds[end]) + (" (log)" if number.log and end else "")
            axes.text(end, row + 0.22, text, ha=side, va="top", size=7.5, color=GREY)
    axes.set_yticks(rows, [label(number.name, 20) for number in numbers])
    axes.set(xlim=(-0.02, 1.02), ylim=(len(numbers) - 0.3, -0.4), xticks=[])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.grid(False)
    add_legend(axes)
    return axes


def many_numbers_plot(numbers: Sequence[UnknownEstimate]) -> Axes:
    """Too many numbers to name, side by side in the job's order."""
    axes = new_axes("Unknown, in the order of estimates.csv", "Place between the bounds")
    order = np.arange(1, len(numbers) + 1)
    limits = [
        (_place(number, number.lower), _place(number, number.upper))
        for number in numbers
        if number.lower is not None and number.upper is not None
    ]
    if len(limits) == len(numbers):
        low, high = np.transpose(limits)
        axes.fill_between(
            order, low, high, step="mid", color=BAND, lw=0, label="95 % limits", rasterized=True
        )
    values = [_place(number, number.value) for number in numbers]
    size = 4 if len(numbers) < 1000 else 1
    axes.plot(order, values, ".", color=BLUE, ms=size, label="Estimate", rasterized=True)
    axes.set(xlim=(0.5, len(numbers) + 0.5), ylim=(-0.02, 1.02))
    add_legend(axes)
    return axes


def correlation_plot(names: Sequence[str], correlation: Array) -> Axes:
    """The triangle below the diagonal, which holds each pair once."""
    count = len(names)
    axes = new_axes(height=3.2 if count <= 6 else 4.3)
    pairs = np.ma.masked_where(~np.tri(count, k=-1, dtype=bool), correlation)
    edges = np.arange(count + 1) + 0.5
    cells = axes.pcolormesh(
        edges, edges, pairs, cmap="RdBu_r", vmin=-1, vmax=1, rasterized=count > 20
    )
    add_colour_bar(axes, cells, "Correlation").set_ticks([-1, -0.5, 0, 0.5, 1])
    if count <= _MOST_WRITTEN_CORRELATIONS:
        for column, row in combinations(range(count), 2):
            value = correlation[row, column]
            text, colour = f"{value:z.2f}".replace("-", "−"), "white" if abs(value) > 0.6 else BLACK
            size = min(9, 62 / count)
            axes.text(column + 1, row + 1, text, ha="center", va="center", color=colour, size=size)
    if count <= _MOST_NAMED_CORRELATIONS:
        labels, size = [label(name, 16) for name in names], min(9, 220 / count)
        slant = {"rotation": 90} if count > 12 else {"rotation": 30, "ha": "right"}
        axes.set_xticks(range(1, count), labels[:-1], size=size, rotation_mode="default", **slant)
        axes.set_yticks(range(2, count + 1), labels[1:], size=size)
    else:
        axes.set(xlabel="Unknown, in the table's order", ylabel="Unknown, in the table's order")
    axes.set(xlim=(0.5, count - 0.5), ylim=(count + 0.5, 1.5))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.grid(False)
    return axes


def lcurve_plot(curve: LCurve, chosen: float | None) -> Axes:
    axes = new_axes("Norm of the residuals", "Norm of the penalty")
    axes.set(xscale="log", yscale="log", xmargin=0.05)
    drawn = (curve.residual_norms > 0) & (curve.penalty_norms > 0)
    lambdas = curve.lambdas[drawn]
    norms = np.array([curve.residual_norms[drawn], curve.penalty_norms[drawn]])
    span = f"λ from {number_label(lambdas[0], 2)} to {number_label(lambdas[-1], 2)}"
    axes.plot(*norms, color=BLUE, marker=".", label=span)
    if chosen:
        place = [np.interp(np.log(chosen), np.log(lambdas), np.log(norm)) for norm in norms]
        text = f"Chosen: {number_label(chosen, 3)}"
        axes.plot(*np.exp(place), "o", color=RED, mfc="none", mew=2, ms=9, label=text)
    add_legend(axes)
    return axes


def _place(number: UnknownEstimate, value: Array) -> float:
    """A value's share of the way from the lower bound to the upper, as the search sees it."""
    low, high = number.bounds
    places = np.array([low, np.clip(value[0], low, high), high])
    low, middle, high = np.log(places) if number.log else places
    return float((middle - low) / (high - low))
