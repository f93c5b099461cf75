"""Each sensor's readings in the order of time, and what a message calls it."""

import numpy as np

from pqpso.arrays import Indices
from pqpso.inverse.problem.definition import Measurements


def sensor_rows(data: Measurements) -> list[Indices]:
    """The rows of each sensor, or of each place where sensors have no names, by time."""
    keys = [data.columns[name] for name in "xyz" if name in data.columns]
    keys += [np.array(names) for names in (data.labels, data.experiments) if names is not None]
    sensor = np.zeros(len(data.values), dtype=np.intp)
    for key in keys:
        distinct, index = np.unique(key, return_inverse=True)
        sensor = np.unique(sensor * len(distinct) + index, return_inverse=True)[1]
    order = np.lexsort((data.columns["t"], sensor))
    return np.split(order, np.flatnonzero(np.diff(sensor[order])) + 1)


def sensor_name(data: Measurements, row: int) -> str:
    place = f" at x = {data.columns['x'][row]:g}" if "x" in data.columns else ""
    name = (data.labels and data.labels[row]) or f"the sensor{place}"
    return f"{name} of {data.experiments[row]!r}" if data.experiments else name
