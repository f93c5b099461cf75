"""The temperature in a wall, under its estimated top."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pqpso.job.fitted import fitted_model
from pqpso.models.model import Columns
from pqpso.models.physics.wall import Wall
from pqpso.models.physics.wall.inputs import span
from pqpso.models.physics.wall.model import on_face
from pqpso.report.plots.figure import BLACK, BLUE, add_colour_bar, add_legend, new_axes
from pqpso.report.plots.ticks import ROUND_STEPS
from pqpso.storage.record import RunRecord

_MOST_SENSOR_MARKS = 200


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
    # The field overshoots a held face a little, which must not add a colour to the scale.
    slack = 0.01 * np.ptp(temperature)
    temperature = temperature.clip(temperature.min() + slack, temperature.max() - slack)
    levels = MaxNLocator(12, steps=ROUND_STEPS).tick_values(temperature.min(), temperature.max())
    colours = axes.contourf(np.broadcast_to(x, y.shape), y, temperature, levels, cmap="YlOrRd")
    add_colour_bar(axes, colours, "Temperature")
    axes.plot(x, top, color=BLUE, label="Estimated top" if "top" in wall.unknown else "Top")
    if (truth := record.truths.get("top")) is not None and truth.grid is not None:
        true = truth.at(x if truth.grid.ndim == 1 else np.c_[x, 0 * x + z])
        axes.plot(x, true, color=BLACK, ls="--", lw=1.1, label="True top")
    if "breadth" not in inputs:
        _mark_sensors(axes, wall.setup.data, x[-1])
    axes.set(xlim=(0, x[-1]), ylim=(0, 1.03 * axes.dataLim.ymax))
    add_legend(axes)
    return axes


def _mark_sensors(axes: Axes, data: Columns, length: float) -> None:
    x = np.where(data["x"] < 0, data["x"] + length, data["x"])
    sensors = np.unique(np.c_[x, data.get("y", 0 * x)], axis=0)
    sensors = sensors[:: -(-len(sensors) // _MOST_SENSOR_MARKS)]
    size = 6 if len(sensors) <= 25 else 2.2
    axes.plot(*sensors.T, "^", color=BLACK, ms=size, mew=0, clip_on=False, zorder=3)
    axes.plot([], [], "^", color=BLACK, ms=6, mew=0, label="Sensors")
