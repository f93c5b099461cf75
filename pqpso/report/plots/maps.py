"""Functions of two variables and pictures, as coloured maps."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from pqpso.arrays import Array
from pqpso.inverse.estimate import UnknownEstimate
from pqpso.inverse.problem.definition import Measurements
from pqpso.models.curve import Surface, axes_of
from pqpso.report.plots.figure import BLACK, add_colour_bar, add_legend, label, new_axes
from pqpso.storage.record import Truth

# The width that the labels and the colour bar leave to a map, and the height that its labels take.
_MAP_INCHES, _LABEL_INCHES = 3.3, 0.6
# The flattest and the tallest map, as its height over its width.
_SHAPES = 0.3, 1.2
_RASTER = 320
# Fewer readings than this are drawn as dots.
_FEWEST_PIXELS = 200
_RESIDUAL_RANGE = 3.5

Titles = tuple[str, ...]


def estimate_map(unknown: UnknownEstimate, titles: Titles) -> Axes:
    """The colours span at least a typical band, so that chance does not look like detail."""
    low, high = unknown.value.min(), unknown.value.max()
    if unknown.lower is not None and unknown.upper is not None:
        low, high = min(low, np.median(unknown.lower)), max(high, np.median(unknown.upper))
    norm = (LogNorm if unknown.log else Normalize)(low, high)
    title = label(unknown.name) if unknown.least is None else "Thickness"
    axes = _node_map(unknown, unknown.value, titles, title, cmap="viridis", norm=norm)
    if unknown.least is not None and unknown.least.is_seen:
        style: dict[str, Any] = {"color": "white", "mec": BLACK, "ms": 7, "mew": 0.7}
        axes.plot(*unknown.least.at, "P", label="Thinnest place", clip_on=False, **style)
        add_legend(axes)
    return axes


def uncertainty_map(unknown: UnknownEstimate, titles: Titles) -> Axes:
    assert unknown.lower is not None and unknown.upper is not None
    half = (unknown.upper - unknown.lower) / 2
    return _node_map(unknown, half, titles, "Half the 95 % band", cmap="Purples", vmin=0)


def error_map(unknown: UnknownEstimate, truth: Truth, titles: Titles) -> Axes:
    assert unknown.grid is not None
    error = unknown.value - truth.at(unknown.grid)
    return _node_map(unknown, error, titles, "Estimate − truth", **_diverging(abs(error).max()))


def readings_map(data: Measurements, titles: Titles, quantity: str) -> Axes:
    return _pixel_map(data, data.values, titles, quantity, cmap="inferno")


def residual_map(data: Measurements, prediction: Array, titles: Titles) -> Axes:
    residuals = (data.values - prediction) / data.scales
    title = "Reading − fit" if data.sigma is None else "(Reading − fit) / σ"
    return _pixel_map(
        data, residuals, titles, title, **_diverging(_RESIDUAL_RANGE * residuals.std())
    )


def _diverging(most: float) -> dict[str, Any]:
    return {"cmap": "RdBu_r", "norm": Normalize(-most or -1, most or 1)}


def _node_map(
    unknown: UnknownEstimate, values: Array, titles: Titles, title: str, **style: Any
) -> Axes:
    assert unknown.grid is not None
    first, second = axes_of(unknown.grid)
    surface = Surface((first, second), values.reshape(len(first), -1))
    box = first[0], first[-1], second[0], second[-1]
    return _map(surface(*_raster(box)), box, titles, title, **style)


def _pixel_map(data: Measurements, values: Array, titles: Titles, title: str, **style: Any) -> Axes:
    """Each place takes the colour of the nearest reading, if there is one within a pixel."""
    from scipy.spatial import KDTree

    places = np.column_stack([data.columns["x"], data.columns["z"]])
    pixel = np.array([_pitch(column) for column in places.T])
    (left, low), (right, high) = places.min(axis=0) - pixel / 2, places.max(axis=0) + pixel / 2
    box = left, right, low, high
    if len(places) < _FEWEST_PIXELS or np.prod(np.ptp(places, axis=0) / pixel) > 20 * len(places):
        axes = _map_axes(box, titles)
        dots = axes.scatter(
            places[:, 0], places[:, 1], c=values, edgecolors=BLACK, lw=0.3, clip_on=False, **style
        )
        add_colour_bar(axes, dots, title)
        return axes
    raster = np.stack(np.broadcast_arrays(*_raster(box)), axis=-1)
    distance, nearest = KDTree(places / pixel).query(raster / pixel)
    return _map(np.where(distance < 0.9, values[nearest], np.nan), box, titles, title, **style)


def _pitch(column: Array) -> float:
    """The distance between a picture's columns, which the bins with blank pixels stray from."""
    places, counts = np.unique(column, return_counts=True)
    gaps = np.diff(places[counts >= max(counts.max() / 4, 1)])
    return float(np.median(gaps)) if len(gaps) else float(np.ptp(column)) or 1.0


def _raster(box: tuple[float, ...]) -> tuple[Array, Array]:
    across, up = (np.linspace(a, b, 2 * _RASTER + 1)[1::2] for a, b in (box[:2], box[2:]))
    return across, up[:, None]


def _map(
    image: Array, box: tuple[float, float, float, float], titles: Titles, title: str, **style: Any
) -> Axes:
    axes = _map_axes(box, titles)
    colours = axes.imshow(
        image, extent=box, origin="lower", aspect="auto", interpolation="nearest", **style
    )
    add_colour_bar(axes, colours, title)
    return axes


def _map_axes(box: tuple[float, ...], titles: Titles) -> Axes:
    """To scale, if the two ranges are near enough for that."""
    shape = (box[3] - box[2]) / (box[1] - box[0])
    height = _LABEL_INCHES + _MAP_INCHES * float(np.clip(shape, *_SHAPES))
    axes = new_axes(label(titles[0]), label(titles[1]), height=height)
    axes.set(xlim=box[:2], ylim=box[2:])
    axes.grid(False)
    return axes
