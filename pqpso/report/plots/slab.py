"""What a flux does to a slab: the temperature of its face, and the heat taken in."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from pqpso.arrays import Array
from pqpso.job.fitted import fitted_model
from pqpso.models.physics.slab import Slab
from pqpso.models.physics.slab.inputs import SIDES
from pqpso.report.plots.figure import BLUE, line_style, new_axes
from pqpso.storage.record import RunRecord


def face_plot(record: RunRecord, side: str, t: Array) -> Axes:
    """The temperature of a face of the slab at these times."""
    slab, point = fitted_model(record)
    assert isinstance(slab, Slab)
    inputs = slab.setup.inputs(point)
    x = slab.system.place(inputs).elements.x[-SIDES.index(side)]
    # With the numbers known, the face lies within the body whatever its bounds were.
    functions = {p.name: p for p in slab.setup.parameters if p.grid is not None}
    setup = replace(
        slab.setup,
        known={key: value for key, value in inputs.items() if key not in functions},
        parameters=tuple(functions.values()),
        data={"t": t, "x": np.full(len(t), x)},
        readings=None,
        links={},
    )
    found = Slab(setup).simulate(np.concatenate([inputs[name].values for name in functions]))
    return history_plot(t, found, "Temperature")


def history_plot(t: Array, values: Array, title: str) -> Axes:
    axes = new_axes("Time t", title)
    axes.plot(t, values, color=BLUE, **line_style(len(t)))
    axes.set_xlim(t[0], t[-1])
    return axes
