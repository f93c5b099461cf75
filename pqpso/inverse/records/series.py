"""Noise that is alike from each reading of a sensor to the next, in a long record.

It is a plain first-order autoregression, which a sweep whitens by remembering one row a sensor. The
dense solver's `problem.noise.Drift` adds white noise to that, and whitens whole columns at once.
"""

from dataclasses import replace

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.problem.definition import Measurements
from pqpso.inverse.problem.sensors import sensor_name, sensor_rows
from pqpso.inverse.records.smoother import Chain
from pqpso.models.segments import with_memory

# Each series adds a number to the state. Beyond this many, the noise is taken as independent.
MOST_CORRELATED_SERIES = 64


class Series:
    """The readings of each sensor, in the order of time. `of_row` gives each reading's sensor.

    The noise of a reading is `correlation` times that of the one before, plus a new part.
    """

    def __init__(self, data: Measurements) -> None:
        rows = sensor_rows(data)
        self.count, self.pairs = len(rows), len(data.values) - len(rows)
        self.may_be_correlated = self.count <= min(MOST_CORRELATED_SERIES, self.pairs)
        order, sizes = np.concatenate(rows), [len(each) for each in rows]
        self.of_row, self._before = np.empty((2, len(order)), dtype=np.intp)
        self.of_row[order] = np.repeat(range(len(rows)), sizes)
        self._before[order] = np.roll(order, 1)
        self._before[[each[0] for each in rows]] = -1
        self.names = [sensor_name(data, each[0]) for each in rows]

    def whitened(self, columns: Array, correlation: float) -> Array:
        """The new part of each row, at the size of the noise itself."""
        if not correlation:
            return columns
        new = (columns - correlation * columns[self._before]) / np.sqrt(1 - correlation**2)
        new[self._before < 0] = columns[self._before < 0]
        return new

    def whitened_chain(self, chain: Chain, correlation: float) -> Chain:
        """The same for the rows of a chain, whose state then holds each series' latest row."""
        if not correlation:
            return chain
        place, segments = np.full(len(self._before) + 1, -1), []
        for segment, memory in with_memory(chain.segments, self.count):
            rows, readings = segment.rows, segment.readings
            place[rows] = np.arange(len(rows))
            before, series = place[self._before[rows]], self.of_row[rows]
            place[rows] = -1
            earlier = np.where(before[:, None] < 0, memory[series], readings[before])
            latest = np.delete(np.arange(len(rows)), before[before >= 0])
            memory[series[latest]] = readings[latest]
            new = (readings - correlation * earlier) / np.sqrt(1 - correlation**2)
            readings[:] = np.where(self._before[rows, None] < 0, readings, new)
            segments.append(segment)
        return replace(chain, segments=segments, trailing=self.count)
