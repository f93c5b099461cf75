"""The readings against the fit, and the residuals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pqpso.arrays import Array
from pqpso.inverse.problem.definition import Measurements
from pqpso.report.plots.figure import (
    BLACK,
    BLUE,
    MOST_VECTOR_NODES,
    add_legend,
    label,
    new_axes,
    series_style,
)
from pqpso.report.plots.series import Curves, Series

# More points than this become one image within the figure, to keep it small.
_MOST_VECTOR_POINTS = 1200
_MOST_NAMED_READINGS = 30
_NORMAL_95 = 1.96
_CLOUD, _BACKGROUND = "#7d8592", "#b4bac3"


@dataclass(frozen=True, kw_only=True)
class Readings:
    """All that the figures of a fit are drawn from.

    `quantity` and `variable` are the titles of the axes. `noise` is each reading's estimated
    one, or NaN.
    """

    data: Measurements
    curves: Curves | None
    quantity: str
    variable: str
    prediction: Array | None
    noise: Array

    @property
    def shown(self) -> list[Series]:
        return self.curves.shown if self.curves else []

    @property
    def places(self) -> Array:
        if self.curves is None:
            return np.arange(1.0, len(self.data.values) + 1)
        return self.data.columns[self.curves.variable]


def curves_plot(readings: Readings) -> Axes:
    axes = new_axes(label(readings.variable), readings.quantity)
    places, shown, prediction = readings.places, readings.shown, readings.prediction
    count = sum(len(series.rows) for series in shown)
    handles = []
    for index, series in enumerate(shown):
        rows, style = series.rows, _series_marks(index, len(shown))
        # Wider than the line of the fit, which would hide them where it is good.
        axes.plot(places[rows], readings.data.values[rows], **_points(count, 2.6, **style))
        name = label(series.name) or "Readings"
        handles.append(Line2D([], [], ls="", label=name, **style))
        if prediction is not None:
            # A line in the colour of a dense cloud would be lost in it.
            colour, width = (BLUE, 1.4) if len(shown) == 1 and count < 300 else (BLACK, 0.7)
            (fit,) = axes.plot(places[rows], prediction[rows], color=colour, lw=width, zorder=3)
            fit.set_label("Fit")
            if len(rows) > MOST_VECTOR_NODES:
                fit.set(rasterized=True, linewidth=0.3)
    add_legend(axes, handles if prediction is None else [*handles, fit])
    return axes


def parity_plot(readings: Readings) -> Axes:
    """Each reading against its prediction, for readings that lie on no curve."""
    assert readings.prediction is not None
    quantity = readings.quantity.lower()
    axes = new_axes(f"Measured {quantity}", f"Fitted {quantity}")
    both = np.array([readings.data.values, readings.prediction])
    if both.max() > 300 * both.min() > 0:
        axes.set(xscale="log", yscale="log")
    axes.plot(*both, label="Readings", **_points(both.shape[1], color=BLUE, marker="o"))
    ends = [both.min(), both.max()]
    axes.plot(ends, ends, color=BLACK, lw=0.8, label="Perfect fit")
    add_legend(axes)
    return axes


def residual_plot(readings: Readings) -> Axes:
    assert readings.prediction is not None
    data, places, shown = readings.data, readings.places, readings.shown
    scales, noise, title = _residual_scale(readings)
    residuals = (data.values - readings.prediction) / scales
    axes = new_axes(label(readings.variable), title)
    rest = np.ones(len(places), dtype=bool)
    for index, series in enumerate(shown):
        rest[series.rows] = False
        style = _points(len(places), **_series_marks(index, len(shown)))
        axes.plot(places[series.rows], residuals[series.rows], **style)
    style = _points(len(places), color=_BACKGROUND if shown else BLUE, marker="o")
    axes.plot(places[rest], residuals[rest], zorder=1.9, **style)
    axes.axhline(0, color=BLACK, lw=0.8)
    if noise > 0:
        source = "estimated" if data.sigma is None else "stated"
        limit, name = _NORMAL_95 * noise, f"95 % range of the {source} noise"
        axes.axhspan(-limit, limit, color=BLUE, alpha=0.12, lw=0, zorder=2.5, label=name)
    if readings.curves is None:
        _name_readings(axes, data)
    add_legend(axes)
    return axes


def _residual_scale(readings: Readings) -> tuple[Array | float, float, str]:
    """A divisor of the residuals that lets one band fit all, their noise then, and a title."""
    noise = readings.noise
    if readings.data.sigma is not None:
        return readings.data.sigma, 1.0, "(Reading − fit) / σ"
    if np.ptp(noise) > 0 and noise.min() > 0:
        return noise, 1.0, "(Reading − fit) / its noise level"
    return 1.0, float(noise.max()), "Reading − fit"


def _series_marks(index: int, among: int) -> dict[str, Any]:
    style = series_style(index)
    return {"marker": style["marker"], "color": _CLOUD if among == 1 else style["color"]}


def _points(count: int, least_size: float = 1.5, **style: Any) -> dict[str, Any]:
    """Smaller, the more there are."""
    return {
        "linestyle": "",
        "markersize": float(np.clip(12 / count**0.25, least_size, 5)),
        "markeredgewidth": 0,
        "rasterized": count > _MOST_VECTOR_POINTS,
        **style,
    }


def _name_readings(axes: Axes, data: Measurements) -> None:
    count = len(data.values)
    if count > _MOST_NAMED_READINGS:
        return
    if data.labels is None:
        axes.set_xticks(range(1, count + 1, -(-count // 10)))
    else:
        names = [label(name, 16) for name in data.labels]
        axes.set_xticks(range(1, count + 1), names, rotation=90, size=8)
    axes.set_xlim(0.3, count + 0.7)
