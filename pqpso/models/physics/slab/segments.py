"""The slab over a long record: marched a stretch at a time, so that little is held at once."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pqpso import interrupts
from pqpso.arrays import Array, Indices
from pqpso.evaluation import EvaluationFailed
from pqpso.models.model import Parameter
from pqpso.models.physics.piecewise import locate
from pqpso.models.physics.sdirk import STAGES
from pqpso.models.physics.slab.arrays import Body, Columns, Sensors, Tables
from pqpso.models.physics.slab.march import march, read
from pqpso.models.physics.slab.system import System
from pqpso.models.segments import Segment

# About 3 MB of temperatures, and far more work than it takes to start the kernel.
STEPS_AT_ONCE = 2048
# The state leaves out patterns of temperature this much fainter than the strongest.
FAINTEST = 1e-9


class Stretch(NamedTuple):
    """The march from step `first` on. Its sensors number the readings in `rows` from zero."""

    first: int
    rows: Indices
    body: Body
    tables: Tables
    drive: Array
    sensors: Sensors
    states: Array


def readings(system: System, inputs: Mapping[str, Any], linear: bool) -> Array:
    steps, found = len(system.times) - 1, np.empty(len(system.setup.data["t"]))
    for stretch in _stretches(system, inputs, linear, [*range(0, steps, STEPS_AT_ONCE), steps]):
        found[stretch.rows] = read(stretch.sensors, stretch.states)
    return found


def segments(
    system: System, inputs: Mapping[str, Any], linear: bool, edges: Indices
) -> Iterator[Segment]:
    """The state is the last node of each function, and the weights of the patterns in `basis`."""
    from pqpso.models.physics.slab.derivatives import tangent

    functions = [parameter for parameter in system.setup.parameters if parameter.long_record]
    grid = functions[0].grid
    assert grid is not None
    ends = np.interp(grid[edges[1:-1] - 1], system.times, np.arange(len(system.times)))
    cuts = [0, *np.round(ends).astype(int).tolist(), len(system.times) - 1]
    widths = np.array([function.upper - function.lower for function in functions])
    basis = np.zeros((len(system.place(inputs).body.mass), 0))
    stretches = _stretches(system, inputs, linear, cuts)
    for (first, last), stretch in zip(pairwise(edges), stretches, strict=True):
        nodes = grid[max(first - 1, 0) : last]
        columns = _columns(system, stretch, functions, nodes, basis)
        sensors = _with_final_state(stretch.sensors, len(basis))
        found = tangent(
            stretch.body, stretch.tables, stretch.drive, sensors, columns, stretch.states
        )
        if not len(stretch.body.rates):
            found[:] = columns.initial
        # The tangent has the patterns first, and then each function from the node before.
        entries = basis.shape[1] + np.arange(len(widths) * len(nodes)).reshape(len(widths), -1)
        before, own = np.split(entries, [min(first, 1)], axis=1)
        order = np.concatenate([own.ravel(), before.ravel(), np.arange(basis.shape[1])])
        scales = np.append(np.ones(basis.shape[1]), np.repeat(widths, len(nodes)))[order]
        found = found[:, order]
        left, sizes, right = np.linalg.svd(found[-len(basis) :] * scales, full_matrices=False)
        kept = sizes > FAINTEST * sizes[0]
        basis = left[:, kept] * sizes[kept]
        advance = np.vstack([order == own[:, -1:], right[kept] / scales])
        yield Segment(stretch.rows, found[: len(stretch.rows)].copy(), advance)


def _stretches(
    system: System, inputs: Mapping[str, Any], linear: bool, cuts: Sequence[int]
) -> Iterator[Stretch]:
    elements, body, sensors = system.place(inputs)
    tables, drive = system.tables(inputs), system.drive(inputs)
    start = system.start(inputs, elements)
    for first, last in pairwise(cuts):
        interrupts.check()
        part = body._replace(rates=body.rates[first:last])
        driven = drive[STAGES * first : STAGES * last + 1]
        states, done = march(part, tables, driven, start, sensors.fields, linear)
        if done < last - first:
            t = max(system.times[first + done], 0)
            raise EvaluationFailed(f"the slab's temperatures did not converge at t = {t:g}")
        start = states[-1, : len(start)].copy()
        starts = sensors.starts[first : last + 1]
        rows = sensors.order[starts[0] : starts[-1]]
        own = Sensors(
            np.arange(len(rows)),
            starts - starts[0],
            sensors.slot_weights[rows],
            sensors.first_node[rows],
            sensors.node_weights[rows],
            sensors.fields,
        )
        yield Stretch(first, rows, part, tables, driven, own, states)


def _columns(
    system: System, stretch: Stretch, functions: list[Parameter], nodes: Array, basis: Array
) -> Columns:
    size = basis.shape[1] + len(functions) * len(nodes)
    columns = Columns.blank(len(stretch.tables.starts) - 1, len(stretch.drive), len(basis), size)
    columns.initial[:, : basis.shape[1]] = basis
    times = system.drive.state_times[STAGES * stretch.first :][: len(stretch.drive)]
    before, _, shares = locate(nodes, times)
    for index, function in enumerate(functions):
        for channel in system.drive.channels_of(function.name):
            columns.drive[:, channel] = basis.shape[1] + index * len(nodes) + before
            columns.drive_shares[:, channel] = shares
    return columns


def _with_final_state(sensors: Sensors, nodes: int) -> Sensors:
    """The sensors, and then one on each node at the end of the last step."""
    starts = sensors.starts.copy()
    starts[-1] += nodes
    slots, corners = np.zeros((nodes, STAGES + 1)), np.zeros((nodes, sensors.node_weights.shape[1]))
    slots[:, -1] = corners[:, 0] = 1
    return Sensors(
        np.arange(len(sensors.order) + nodes),
        starts,
        np.vstack([sensors.slot_weights, slots]),
        np.append(sensors.first_node, np.arange(nodes)),
        np.vstack([sensors.node_weights, corners]),
        sensors.fields,
    )
