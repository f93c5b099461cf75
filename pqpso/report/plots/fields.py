"""What the answer means in space: the wall's temperature, and the plume around its wells."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from pqpso.arrays import Array
from pqpso.job.fitted import fitted_model
from pqpso.models.model import Columns
from pqpso.models.physics.plume import Plume
from pqpso.models.physics.wall import Wall
from pqpso.models.physics.wall.inputs import span
from pqpso.models.physics.wall.model import on_face
from pqpso.report.console import number_label
from pqpso.report.figures import BLACK, BLUE, RED, add_colour_bar, add_legend, new_axes
from pqpso.report.ticks import ROUND_STEPS
from pqpso.storage.record import RunRecord

_MOST_SENSOR_MARKS = 200
_MAP_HEIGHT = 0.7
_PLUME_DECADES = 5


def wall_plot(record: RunRecord) -> Axes:
    wall, point = fitted_model(record)
    assert isinstance(wall, Wall)
    inputs = wall.setup.inputs(point)
    x, across = np.linspace(0, span(inputs), 101), np.linspace(0, inputs.get("breadth", 0), 201)
    z = across[on_face(inputs["top"], x[:, None], across).min(axis=0).argmin()]
    top = on_face(inputs["top"], x, z)
    # The grid follows the top, so that the colours end on it.
    y = np.linspace(0, 1, 17)[:, None] * top
    temperature = wall.temperature_field(point, x, y, z)

    axes = new_axes("Position x", "Height y")
    axes.grid(False)
    levels = MaxNLocator(12, steps=ROUND_STEPS).tick_values(temperature.min(), temperature.max())
    colours = axes.contourf(np.broadcast_to(x, y.shape), y, temperature, levels, cmap="YlOrRd")
    add_colour_bar(axes, colours, "Temperature")
    axes.plot(x, top, color=BLUE, label="Estimated top" if "top" in wall.unknown else "Top")
    if (truth := record.truths.get("top")) is not None and truth.grid is not None:
        true = truth.at(x if truth.grid.ndim == 1 else np.c_[x, 0 * x + z])
        axes.plot(x, true, color=BLACK, ls="--", lw=1.1, label="True top")
    if "breadth" not in inputs:
        _mark_sensors(axes, wall.setup.data, x[-1])
    axes.set(xlim=(0, x[-1]), ylim=(0, None))
    add_legend(axes)
    return axes


def _mark_sensors(axes: Axes, data: Columns, length: float) -> None:
    x = np.where(data["x"] < 0, data["x"] + length, data["x"])
    sensors = np.unique(np.c_[x, data.get("y", 0 * x)], axis=0)
    sensors = sensors[:: -(-len(sensors) // _MOST_SENSOR_MARKS)]
    size = 6 if len(sensors) <= 25 else 2.2
    axes.plot(*sensors.T, "^", color=BLACK, ms=size, mew=0, clip_on=False, zorder=3)
    axes.plot([], [], "^", color=BLACK, ms=6, mew=0, label="Sensors")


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
