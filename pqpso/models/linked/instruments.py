"""What the sensors make of the true values at their places: a lag, and then an offset."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.models.linked.lag import Lag
from pqpso.models.linked.segments import lagged, picked
from pqpso.models.linked.tables import value_of
from pqpso.models.model import Sensor, Setup
from pqpso.models.segments import Segment


class Instruments:
    """Turns a model's true values into the readings of its sensors.

    `setup` asks the model for all that the sensors need, which for a slow one is its history. Its
    first rows are those of the quick sensors. A model that can be read `anywhere` is also asked
    between a slow sensor's readings.
    """

    def __init__(self, setup: Setup, anywhere: bool, refinement: float) -> None:
        self._count = setup.rows
        self._offsets = [sensor for sensor in setup.sensors if sensor.offset]
        self._slow: list[tuple[Sensor, Lag, Indices]] = []
        slow = [sensor for sensor in setup.sensors if sensor.lag]
        quick = np.ones(self._count, dtype=bool)
        for sensor in slow:
            quick[sensor.rows] = not anywhere
        self._quick = np.flatnonzero(quick)
        sources, times = [self._quick], []
        for sensor in slow:
            t = setup.data["t"][sensor.rows]
            lag = Lag(t, anywhere, refinement)
            order = np.argsort(t, kind="stable")
            following = sensor.rows[order[np.searchsorted(t[order], lag.times)]]
            if anywhere:
                self._slow.append((sensor, lag, sum(map(len, sources)) + np.arange(len(following))))
                sources.append(following)
                times.append(lag.times)
            else:
                self._slow.append((sensor, lag, following))
        self.adds_rows = bool(times)
        self.setup = _with_rows(setup, np.concatenate(sources), times) if times else setup

    def read(self, numbers: Mapping[str, float], true: Array) -> Array:
        readings = self.follow(numbers, true[:, None])[:, 0]
        for sensor in self._offsets:
            readings[sensor.rows] += value_of(sensor.offset, numbers)
        return readings

    def follow(self, numbers: Mapping[str, float], true: Array) -> Array:
        """The readings without their offsets, for each column of true values."""
        readings = np.empty((self._count, true.shape[1]))
        readings[self._quick] = true[: len(self._quick)]
        for sensor, lag, rows in self._slow:
            readings[sensor.rows] = lag.read(value_of(sensor.lag, numbers), true[rows])
        return readings

    def follow_segments(
        self, numbers: Mapping[str, float], segments: Iterator[Segment]
    ) -> Iterator[Segment]:
        """The counterpart of `follow` for a long record."""
        sources = np.empty(self._count, dtype=np.intp)
        sources[self._quick] = np.arange(len(self._quick))
        for sensor, lag, rows in self._slow:
            sources[sensor.rows] = rows[lag.end_of_row]
            recurrence = lag.recurrence(value_of(sensor.lag, numbers))
            segments = lagged(segments, rows, lag.times, recurrence)
        return picked(segments, sources) if self._slow else segments

    def spread(self, numbers: Mapping[str, float], weights: Array) -> Array:
        """The derivative of a weighted sum of the readings by each true value."""
        of_quick = weights.copy()
        by_true = np.zeros(self.setup.rows)
        for sensor, lag, rows in self._slow:
            of_quick[sensor.rows] = 0
            by_true[rows] = lag.spread(value_of(sensor.lag, numbers), weights[sensor.rows])
        by_true[: len(self._quick)] += of_quick[self._quick]
        return by_true


def _with_rows(setup: Setup, sources: Indices, times: list[Array]) -> Setup:
    """Each new row is a copy of its source, and the last ones are at other times."""
    data = {name: column[sources] for name, column in setup.data.items()}
    added = np.concatenate(times)
    data["t"][-len(added) :] = added
    sensors = tuple(
        replace(sensor, rows=np.flatnonzero(np.isin(sources, sensor.rows)))
        for sensor in setup.sensors
    )
    readings = None if setup.readings is None else setup.readings[sources]
    return replace(setup, data=data, readings=readings, sensors=sensors)
