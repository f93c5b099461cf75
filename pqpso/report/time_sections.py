"""What the page adds to a function of time: a close view, a reference, and a flux's effects."""

from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from pqpso.arrays import Array, rms
from pqpso.inverse.estimate import UnknownEstimate
from pqpso.job.fitted import fitted_model
from pqpso.models.curve import Curve
from pqpso.models.physics.piecewise import integral
from pqpso.models.physics.slab import Slab
from pqpso.models.physics.slab.inputs import SIDES
from pqpso.report.console import number_label
from pqpso.report.figures import BLUE, MOST_VECTOR_NODES, label, new_axes
from pqpso.report.page import Section
from pqpso.report.plots.dates import with_dates
from pqpso.storage.record import Calendar, RunRecord

# About as many nodes as a figure can tell apart.
CLOSE_NODES = 240


def calendar_of(record: RunRecord, unknown: str) -> Calendar | None:
    """The dates of an unknown's times: those of the experiments that have it, if they agree."""
    experiments = record.job.get("experiments") or {}
    users = [name for name, tables in experiments.items() if unknown in tables["unknown"].values()]
    calendars = {record.calendars.get(name) for name in users or [""]}
    return calendars.pop() if len(calendars) == 1 else None


def close_view(function: UnknownEstimate) -> UnknownEstimate | None:
    """Of a function with too many nodes to see, the stretch in which it varies most."""
    if function.over != "t" or function.grid is None or len(function.grid) <= MOST_VECTOR_NODES:
        return None
    count = len(function.grid) // CLOSE_NODES
    first = CLOSE_NODES * function.value[: count * CLOSE_NODES].reshape(count, -1).std(1).argmax()
    close = copy(function)
    for key in ("grid", "value", "lower", "upper"):
        if (values := getattr(function, key)) is not None:
            setattr(close, key, values[first : first + CLOSE_NODES])
    return close


def reference_sentence(function: UnknownEstimate, reference: Curve) -> str:
    assert function.grid is not None
    inside = (reference.grid >= function.grid[0]) & (reference.grid <= function.grid[-1])
    if not inside.any():
        return f"The reference for {function.name} has no point within the estimate's range."
    given = reference.values[inside]
    found = np.interp(reference.grid[inside], function.grid, function.value)
    text = (
        f"At the {inside.sum():,} points of its reference, {function.name} differs from it by "
        f"{number_label(rms(found - given), 3)} (root mean square), and by "
        f"{number_label(np.mean(found - given), 3)} in the mean."
    )
    if np.ptp(found) and np.ptp(given):
        text += f" Their correlation is {number_label(np.corrcoef(found, given)[0, 1], 3)}."
    return text


def add_flux_effects(section: Section, record: RunRecord) -> None:
    """For each face of a slab whose flux was sought: its temperature, and the heat taken in."""
    assert record.estimate is not None
    sought = {unknown.name: unknown for unknown in record.estimate.unknowns if unknown.over == "t"}
    for side in SIDES:
        name = record.job["model"].get(f"{side}_flux", f"{side}_flux")
        if not isinstance(name, str) or name not in sought:
            continue
        flux, calendar = sought[name], record.calendars.get("")
        assert flux.grid is not None and record.measurements is not None
        end = record.measurements.columns["t"].max()
        t = np.union1d([0, end], flux.grid[(flux.grid > 0) & (flux.grid < end)])
        heat = integral(flux.grid, flux.value, t)
        heat -= heat[0]
        draw = partial(face_plot, record, side, t)
        caption = f"The temperature of the {side} face, by the estimate."
        section.figure(f"{side}_face", caption, with_dates(draw, calendar))
        caption = (
            f"The heat that {name} has brought in through a unit of the face's area: "
            f"{number_label(heat[-1], 4)} by the end."
        )
        draw = partial(_history, t, heat, "Total heat")
        section.figure(f"{side}_heat", caption, with_dates(draw, calendar))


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
    return _history(t, found, "Temperature")


def _history(t: Array, values: Array, title: str) -> Axes:
    axes, is_long = new_axes("Time t", label(title)), len(t) > MOST_VECTOR_NODES
    axes.plot(t, values, color=BLUE, lw=0.7 if is_long else None, rasterized=is_long)
    axes.set_xlim(t[0], t[-1])
    return axes
