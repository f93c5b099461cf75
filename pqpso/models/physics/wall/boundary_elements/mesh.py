"""Where the elements of the top lie, and the cosine series of the bottom flux."""

from functools import cached_property

import numpy as np

from pqpso.arrays import Array
from pqpso.models.physics.piecewise import means

# The share of the elements that crowds into each corner, where the heat flux is singular.
CORNER_SHARE = 0.08
# On the bottom itself the flux's series converges slowly, but it is summed only once.
BOTTOM_MODES_AN_ELEMENT = 32
MODES_AT_ONCE = 128


class Mesh:
    """Elements along x. It does not depend on the shape, so predictions are smooth in the shape."""

    def __init__(self, length: float, elements: int) -> None:
        self.length = length
        self.wavenumber = np.pi / length
        places, stretch = _graded(np.linspace(0, 1, 2 * elements + 1))
        self.edges = length * places[::2]
        self.x = length * places[1::2]
        self.width = length * stretch[1::2] / elements
        self.own_distance = self.wavenumber * self.width / np.pi
        self.gaps = np.diff(self.x)
        neighbours = np.eye(elements, elements - 1) + np.eye(elements, elements - 1, -1)
        self.chord_shares = self.gaps * neighbours / neighbours.sum(axis=1, keepdims=True)
        self.cos = np.cos(self.wavenumber * self.x)
        self.sin = np.sin(self.wavenumber * self.x)
        self.mode_numbers = self.wavenumber * np.arange(1, elements + 1, dtype=float)

    @cached_property
    def mode_shapes(self) -> Array:
        return np.cos(np.outer(self.x, self.mode_numbers))

    def sample(self, grid: Array, values: Array) -> Array:
        """Each column's value at the elements, from the parabola that keeps three elements' means.

        Every node then counts, however fine the grid, and a smooth curve is met to third order.
        """
        if len(grid) == 1:
            return values.repeat(len(self.x), axis=0)
        mean = means(grid, values, self.edges)
        count = len(self.x)
        near = np.clip(np.arange(count) - 1, 0, count - 3)[:, None] + np.arange(3)
        start = (self.edges[near] - self.x[:, None]) / self.width[:, None]
        end = (self.edges[near + 1] - self.x[:, None]) / self.width[:, None]
        moments = [np.ones_like(start), (start + end) / 2, (start**2 + start * end + end**2) / 3]
        weights = np.linalg.inv(np.stack(moments, axis=1))[:, :, 0]
        return np.einsum("en,enc->ec", weights, mean[near])

    def mean(self, grid: Array, values: Array) -> Array:
        return (values if len(grid) == 1 else means(grid, values, np.array([0, self.length])))[0]

    def amplitudes(self, grid: Array, values: Array, numbers: Array) -> Array:
        """The a of each field a·exp(−κy)·cos(κx), such that their −∂/∂y sums to the columns.

        The columns' means are left out. `numbers` holds the wavenumbers κ.
        """
        knots = np.clip(grid, 0, self.length)
        rises = np.diff(values, axis=0) * (np.diff(knots) / np.diff(grid))[:, None]
        middles = np.outer(numbers, (knots[1:] + knots[:-1]) / 2)
        sines = np.sin(middles) * np.sinc(np.outer(numbers, np.diff(knots)) / (2 * np.pi))
        return -2 / self.length * (sines @ rises) / numbers[:, None] ** 2

    def ripple(self, grid: Array, values: Array, x: Array, y: Array) -> Array:
        """The sum of those fields at (x, y), for each column."""
        total = np.zeros((len(x), values.shape[1]))
        if len(grid) == 1:
            return total
        count = BOTTOM_MODES_AN_ELEMENT * len(self.x)
        for first in range(1, count, MODES_AT_ONCE):
            numbers = self.wavenumber * np.arange(first, first + MODES_AT_ONCE, dtype=float)
            near = y * numbers[0] < 30
            shapes = np.cos(np.outer(x[near], numbers)) * np.exp(-np.outer(y[near], numbers))
            total[near] += shapes @ self.amplitudes(grid, values, numbers)
        return total


def _graded(even: Array) -> tuple[Array, Array]:
    """A map of 0..1 onto itself that is cubic at both ends and straight between, and its slope."""
    left, right = np.tanh(even / CORNER_SHARE), np.tanh((1 - even) / CORNER_SHARE)
    places = even - CORNER_SHARE * (left - right + right[0])
    return places / places[-1], (left**2 + right**2 - 1) / places[-1]
