"""B-splines along one direction of a wall's face."""

import numpy as np
from scipy.sparse import csr_array

from pqpso.arrays import Array, Indices
from pqpso.models.physics.piecewise import gauss_rule, locate


def gauss(edges: Array, count: int) -> tuple[Array, Array]:
    """The places and weights of a rule of `count` points between each two edges."""
    places, weights = gauss_rule(count)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * places).ravel(), (widths * weights).ravel()


def sparse_rows(columns: Indices, values: Array, width: int) -> csr_array:
    """The matrix whose ith row has `values[i]` in `columns[i]`."""
    starts = np.arange(len(values) + 1) * values.shape[1]
    return csr_array((values.ravel(), columns.ravel(), starts), shape=(len(values), width))


class Splines:
    """On even elements from 0 to `length`, or round a `ring` of that length.

    One element of degree zero is a direction in which nothing varies. `at_points` holds the
    splines and their slopes at the quadrature points, and `pairs` every two splines that overlap.
    """

    def __init__(self, length: float, elements: int, degree: int, ring: bool = False) -> None:
        self.length, self.degree, self.ring = length, degree, ring
        self.edges = np.linspace(0, length, elements + 1)
        self.size = elements if ring else elements + degree
        knots = np.arange(-degree, elements + degree + 1) * (length / elements)
        self._knots = knots if ring else knots.clip(0, length)
        self.points, self.weights = gauss(self.edges, degree + 1)
        indices, *local = self.local(self.points)
        self.at_points = [sparse_rows(indices, each, self.size) for each in local]
        codes = indices[:, :, None] * self.size + indices[:, None, :]
        distinct, pair = np.unique(codes, return_inverse=True)
        self.pairs = np.divmod(distinct, self.size)
        # products[a][b] @ f integrates f times the ath and bth derivatives of each pair.
        pair, weights = pair.reshape(len(codes), -1), self.weights[:, None, None]
        self.products = [
            [
                sparse_rows(
                    pair, (weights * a[:, :, None] * b[:, None]).reshape(pair.shape), len(distinct)
                ).T
                for b in local
            ]
            for a in local
        ]

    def local(self, at: Array) -> tuple[Indices, Array, Array]:
        """The splines that are not zero at each place, their values and their slopes (de Boor)."""
        at = at % self.length if self.ring else at.clip(0, self.length)
        element = (np.searchsorted(self.edges, at, side="right") - 1).clip(0, len(self.edges) - 2)
        values, slopes = np.ones((len(at), 1)), np.zeros((len(at), 1))
        for degree in range(1, self.degree + 1):
            first = element[:, None] + self.degree + 1 - degree + np.arange(degree)
            start, end = self._knots[first], self._knots[first + degree]
            share = values / (end - start)
            values = _after(share * (end - at[:, None])) + _before(share * (at[:, None] - start))
            slopes = degree * (_before(share) - _after(share))
        return (element[:, None] + np.arange(self.degree + 1)) % self.size, values, slopes

    def projection(self, grid: Array) -> Array:
        """The matrix that takes a table's values to the nearest spline, by least squares.

        Every node then counts, however fine the table. Round a ring, the table's last node is
        joined to its first.
        """
        if len(grid) == 1:
            return np.ones((self.size, 1))
        knots = grid % self.length if self.ring else grid.clip(0, self.length)
        places, weights = gauss(np.union1d(self.edges, knots), self.degree + 1)
        indices, values, _ = self.local(places)
        splines = sparse_rows(indices, values, self.size)
        weighted = sparse_rows(indices, values * weights[:, None], self.size).T
        hats = self.interpolation(grid, places)
        return np.linalg.solve((weighted @ splines).toarray(), (weighted @ hats).toarray())

    def interpolation(self, grid: Array, at: Array) -> csr_array:
        """The matrix that takes a table's values to these places."""
        nodes = len(grid)
        if self.ring:
            start = grid[0] if grid[-1] - grid[0] <= self.length else 0.0
            at = start + (at - start) % self.length
            if grid[-1] < start + self.length:
                grid = np.append(grid, grid[0] + self.length)
        before, after, share = locate(grid, at)
        return sparse_rows(np.c_[before, after % nodes], np.c_[1 - share, share], nodes)

    def numbering(self) -> Indices:
        """A place for each spline that keeps neighbours close: a ring is folded flat."""
        index = np.arange(self.size)
        return np.minimum(2 * index, 2 * (self.size - index) - 1) if self.ring else index


def _before(columns: Array) -> Array:
    return np.pad(columns, ((0, 0), (1, 0)))


def _after(columns: Array) -> Array:
    return np.pad(columns, ((0, 0), (0, 1)))
