"""The unknowns laid end to end, in the coordinates that a search moves in.

A *point* holds each unknown's values, or their logarithms. The linear algebra works with
*fractions* of the way across each unknown's range, and so never meets the user's units. That range
is its bounds, unless a function's bounds are so wide that they only say "anywhere".
"""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.problem.definition import Unknown
from pqpso.models.model import Parameter
from pqpso.numerics.box import Box


class Space:
    def __init__(self, unknowns: Sequence[Unknown]) -> None:
        sizes = [unknown.size for unknown in unknowns]
        self.size = sum(sizes)
        self.blocks = [
            (unknown, slice(end - unknown.size, end))
            for unknown, end in zip(unknowns, accumulate(sizes), strict=True)
        ]
        self.functions = [block for block in self.blocks if block[0].grid is not None]
        self.numbers = [block for block in self.blocks if block[0].grid is None]
        self.log = np.repeat([unknown.log for unknown in unknowns], sizes)
        self.has_logs = bool(self.log.any())
        self._least = np.repeat([float(unknown.lower) for unknown in unknowns], sizes)
        self._most = np.repeat([float(unknown.upper) for unknown in unknowns], sizes)
        self.lower, self.upper = self.from_model(self._least), self.from_model(self._most)
        # A step of length one moves a number, or a whole function, across its bounds.
        self.metric = 1 / np.sqrt(np.repeat(sizes, sizes))
        self.has_start = any(unknown.start is not None for unknown in unknowns)
        self.start = self.lower + (self.upper - self.lower) / 2
        for unknown, block in self.blocks:
            if unknown.start is not None:
                given = np.clip(unknown.start, unknown.lower, unknown.upper)
                self.start[block] = np.log(given) if unknown.log else given
        self.low, self.high = self.lower.copy(), self.upper.copy()
        for _, block in self.functions:
            box = Box(lower=self.lower[block], upper=self.upper[block])
            ends = box.plausible_range(np.full(box.dimension, max(self.start[block], key=abs)))
            self.low[block], self.high[block] = ends
        self.width = self.high - self.low

    @property
    def columns(self) -> dict[str, tuple[int, int]]:
        """Where in a point each unknown begins, and how many values it has."""
        return {unknown.name: (block.start, unknown.size) for unknown, block in self.blocks}

    def from_model(self, values: Array) -> Array:
        return np.log(values, out=values.astype(float), where=self.log)

    def to_model(self, points: Array) -> Array:
        """The user's values, inside the bounds whatever the rounding."""
        values = self.clip(points)
        if not self.has_logs:
            return values
        np.exp(values, out=values, where=self.log)
        values = np.where(points <= self.lower, self._least, values)
        return np.where(points >= self.upper, self._most, values.clip(self._least, self._most))

    def stretch(self, point: Array) -> Array:
        """The derivative of the user's values by the point."""
        return np.where(self.log, self.to_model(point), 1.0)

    def clip(self, points: Array) -> Array:
        return np.minimum(np.maximum(points, self.lower), self.upper)

    def fractions(self, points: Array) -> Array:
        return (points - self.low) / self.width

    def room(self, point: Array) -> tuple[Array, Array]:
        """The steps, as fractions, that reach the lower and the upper bounds."""
        return (self.lower - point) / self.width, (self.upper - point) / self.width

    def moved(self, point: Array, step: Array, metric: Array | float = 1.0) -> Array:
        """The point after a step in fractions times `metric`. It lands exactly on a bound."""
        down, up = self.room(point)
        inside = self.clip(point + step / metric * self.width)
        inside = np.where(step <= down * metric, self.lower, inside)
        return np.where(step >= up * metric, self.upper, inside)

    def sizes(self, point: Array) -> Array:
        """The size of each number, and at each node that of its function. A logarithm's is one."""
        sizes = abs(point)
        for _, block in self.functions:
            sizes[block] = sizes[block].max()
        return np.where(self.log, 1.0, sizes) if self.has_logs else sizes

    def magnitude(self, point: Array, block: slice) -> float:
        """What a change in an unknown is compared with: its own size, in fractions."""
        width = self.width[block.start]
        size = 1.0 if self.log[block.start] else abs(point[block]).max()
        return float(min(max(size / width, 1e-14), 1.0))

    def distance(self, point: Array, other: Array) -> float:
        return float(np.linalg.norm((point - other) / self.width * self.metric))

    @staticmethod
    def grid_error(unknown: Parameter, values: Array) -> Array:
        """Straight pieces miss a bend by a tenth of its second difference, and ring at jumps."""
        table = values.reshape([len(axis) for axis in unknown.axes])
        error = np.zeros_like(table)
        for axis in range(table.ndim):
            lines, ends = table.swapaxes(0, axis), [(4, 4), (0, 0)][: table.ndim]
            if axis == 0 and unknown.period is not None:
                lines = np.pad(lines, ends, mode="wrap")
            else:
                lines = np.pad(lines, ends, mode="reflect", reflect_type="odd")
            bend, ringing = np.diff(lines, 2, 0)[3:-3] / 10, np.diff(lines, 8, 0) / 128
            error += np.maximum(abs(bend), abs(ringing)).swapaxes(0, axis)
        return error.ravel()
