"""The unknowns laid end to end, in the coordinates that a search moves in.

A *point* holds each unknown's values, or their logarithms. The linear algebra works with
*fractions* of the way from the lower bounds to the upper, and so never meets the user's units.
"""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.problem.definition import Unknown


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
        self._least = np.repeat([float(unknown.lower) for unknown in unknowns], sizes)
        self._most = np.repeat([float(unknown.upper) for unknown in unknowns], sizes)
        self.lower, self.upper = self.from_model(self._least), self.from_model(self._most)
        self.width = self.upper - self.lower
        # A step of length one moves a number, or a whole function, across its bounds.
        self.metric = 1 / np.sqrt(np.repeat(sizes, sizes))
        self.has_start = any(unknown.start is not None for unknown in unknowns)
        self.start = self.lower + self.width / 2
        for unknown, block in self.blocks:
            if unknown.start is not None:
                given = np.clip(unknown.start, unknown.lower, unknown.upper)
                self.start[block] = np.log(given) if unknown.log else given

    def from_model(self, values: Array) -> Array:
        return np.log(values, out=values.astype(float), where=self.log)

    def to_model(self, points: Array) -> Array:
        """The user's values, inside the bounds whatever the rounding."""
        values = self.clip(points)
        if not self.log.any():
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
        return (points - self.lower) / self.width

    def room(self, point: Array) -> tuple[Array, Array]:
        """The steps, as fractions, that reach the lower and the upper bounds."""
        return (self.lower - point) / self.width, (self.upper - point) / self.width

    def moved(self, point: Array, step: Array) -> Array:
        """The point after a step in fractions. One that reaches a bound lands exactly on it."""
        down, up = self.room(point)
        inside = self.clip(point + step * self.width)
        return np.where(step <= down, self.lower, np.where(step >= up, self.upper, inside))

    def magnitude(self, point: Array, block: slice) -> float:
        """What a change in an unknown is compared with: its own size, in fractions."""
        width = self.width[block.start]
        size = 1.0 if self.log[block.start] else abs(point[block]).max()
        return float(np.clip(size / width, 1e-9, 1))

    def distance(self, point: Array, other: Array) -> float:
        return float(np.linalg.norm((point - other) / self.width * self.metric))
