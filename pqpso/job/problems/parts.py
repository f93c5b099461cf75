"""Pieces that the built-in cases are made of."""

from collections.abc import Callable, Sequence

import numpy as np

from pqpso.arrays import Array
from pqpso.models.model import Columns


def table(function: Callable[[Array], Array], at: Array) -> dict[str, list[float]]:
    """A known function as a job writes it."""
    return {"at": at.tolist(), "values": function(at).tolist()}


def sensor_log(times: Array, sensors: Sequence[float] | Array) -> Columns:
    """A reading from every sensor at every time."""
    return {"t": np.repeat(times, len(sensors)), "x": np.tile(sensors, len(times)).astype(float)}


def steps(end: float, step: float) -> Array:
    """From zero to `end`, both included, rounded so that a time such as 1.1 is met exactly."""
    return np.linspace(0, end, round(end / step) + 1).round(12)
