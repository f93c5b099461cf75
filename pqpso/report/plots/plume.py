"""A plume around its source and its wells."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from pqpso.arrays import Array
from pqpso.job.fitted import fitted_model
from pqpso.models.physics.plume import Plume
from pqpso.report.plots.figure import BLACK, RED, add_colour_bar, add_legend, new_axes
from pqpso.report.words.formats import number_label
from pqpso.storage.record import RunRecord

_MAP_HEIGHT = 0.7
_PLUME_DECADES = 5


def plume_plot(record: RunRecord) -> Axes:
    """A level slice through the middle of the source, at the time of the last reading."""
    plume, point = fitted_model(record)
    assert isinstance(plume, Plume)
    inputs, wells = plume.setup.inputs(point), plume.setup.data
    centre, size = _source_box(inputs)
    places = np.unique(np.column_stack([wells["x"], wells["y"]]), axis=0)
    x, y = _map_grid(np.vstack([places, centre - size.max(), centre + size.max()]))
    depth = inputs["source_z"] + inputs["source_dz"] / 2
    concentration = plume.concentration(point, x, y[:, None], depth, wells["t"].max())

    axes = new_axes("Position x", "Position y")
    axes.grid(False)
    if concentration.max() > 0:
        _shade_by_decades(axes, x, y, concentration)
    _outline_source(axes, inputs, edgecolor=RED, linewidth=2, label="Source")
    if truths := {name: t.value[0] for name, t in record.truths.items() if t.grid is None}:
        _outline_source(axes, inputs | truths, edgecolor=BLACK, linestyle="--", label="True source")
    axes.plot(*places.T, "o", color=BLACK, mfc="white", ms=5, label="Wells")
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]), aspect="equal")
    add_legend(axes)
    return axes


def _source_box(inputs: dict[str, Any]) -> Array:
    """The centre and the size."""
    return np.array(
        [[inputs["source_x"], inputs["source_y"]], [inputs["source_dx"], inputs["source_dy"]]]
    )


def _outline_source(axes: Axes, inputs: dict[str, Any], **style: Any) -> None:
    centre, size = _source_box(inputs)
    corner, angle = tuple(centre - size / 2), inputs["flow_angle"]
    box = Rectangle(corner, *size, angle=angle, rotation_point="center", fill=False, **style)
    axes.add_patch(box)


def _map_grid(places: Array) -> tuple[Array, Array]:
    """Nodes in x and y that hold these places with a margin, in the shape of the figure."""
    middle, extent = (places.min(axis=0) + places.max(axis=0)) / 2, np.ptp(places, axis=0)
    half = 0.56 * max(extent[0], extent[1] / _MAP_HEIGHT)
    return (
        middle[0] + half * np.linspace(-1, 1, 81),
        middle[1] + half * _MAP_HEIGHT * np.linspace(-1, 1, 57),
    )


def _shade_by_decades(axes: Axes, x: Array, y: Array, values: Array) -> None:
    highest = np.ceil(2 * np.log10(values.max())) / 2
    lowest = np.ceil(highest) - _PLUME_DECADES
    powers = np.log10(np.maximum(values, 10 ** (lowest - 6)))
    colours = axes.contourf(x, y, powers, np.arange(lowest, highest + 0.1, 0.5), cmap="GnBu")
    decades = np.arange(lowest, highest + 0.1)
    bar = add_colour_bar(axes, colours, "Concentration")
    bar.set_ticks(list(decades), labels=[number_label(10**power) for power in decades])
