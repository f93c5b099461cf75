"""Finite elements on a box: splines in x and z, times polynomials through the thickness.

The third coordinate, η, runs from 0 on the bottom to 1 on the top. A field's coefficients have the
shape (splines in x, splines in z, polynomials). Every integral is taken one direction at a time.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.sparse import csr_array

from pqpso.arrays import Array, Indices
from pqpso.models.physics.wall.finite_elements.band import BandCholesky
from pqpso.models.physics.wall.finite_elements.splines import Splines

# How often a field is differentiated by x, by z and by η.
Derivative = tuple[int, int, int]
VALUE, BY_X, BY_Z, BY_ETA = (0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)


def polynomials(eta: Array, degree: int) -> tuple[Array, Array]:
    """The values and slopes (columns) at these depths. Beyond the top they go on straight.

    The last is the constant and the others vanish on the top. Their slopes are Legendre's
    polynomials, which keeps a thin wall's matrix well conditioned.
    """
    inside = np.minimum(eta, 1)
    slopes = legendre.legvander(2 * inside - 1, degree - 1)
    values = (
        legendre.legvander(2 * inside - 1, degree) @ legendre.legint(np.eye(degree), lbnd=1) / 2
    )
    values = values + (eta - inside)[:, None] * slopes
    return np.c_[values, np.ones(len(eta))], np.c_[slopes, np.zeros(len(eta))]


class Term(NamedTuple):
    """∫ factor · test function · trial function, each differentiated.

    `factor` is given at the quadrature points, and `through[q, a, b]` holds the weight and the
    two polynomials at the qth depth.
    """

    test: Derivative
    trial: Derivative
    factor: Array
    through: Array


class TensorSpace:
    """The first `layers` polynomials are solved for. Their coefficients lie at `index` in a vector
    of `size` entries, in the order that gives the narrowest band.
    """

    def __init__(self, x: Splines, z: Splines, layers: int) -> None:
        self.x, self.z, self.layers = x, z, layers
        rows, columns = x.numbering()[:, None], z.numbering()
        order = min(rows * z.size + columns, columns * x.size + rows, key=self._reach)
        self.index: Indices = order[..., None] * layers + np.arange(layers)
        self._width = (self._reach(order) + 1) * layers - 1
        self.size = -(-self.index.size // self._width) * self._width
        self._tests = self.index[np.ix_(x.pairs[0], z.pairs[0])]
        trials = self.index[np.ix_(x.pairs[1], z.pairs[1])][:, :, None]
        self._lower = self._tests[..., None] >= trials
        self._in_band = (self._tests[..., None] + trials * self._width)[self._lower]

    def at_points(self, coefficients: Array, derivative: Derivative) -> Array:
        """Each layer of a field, or its slope, at the quadrature points of the face."""
        return _both(self.x.at_points[derivative[0]], self.z.at_points[derivative[1]], coefficients)

    def load(self, parts: Mapping[Derivative, Array]) -> Array:
        """The sum of each part's integrals, a layer at a time, against the test functions."""
        x, z = self.x, self.z
        weights = np.outer(x.weights, z.weights)[..., None]
        total = np.zeros(self.size)
        for (by_x, by_z, _), part in parts.items():
            total[self.index] += _both(x.at_points[by_x].T, z.at_points[by_z].T, weights * part)
        return total

    def factorised(self, terms: Iterable[Term]) -> BandCholesky:
        band = np.zeros((self.size, self._width + 1))
        band[self.index.size :, 0] = 1
        band.ravel()[self._in_band] = self._entries(terms)[self._lower]
        return BandCholesky(band.T)

    def coupling(self, terms: Iterable[Term]) -> csr_array:
        """The matrix of terms whose trial functions are the splines of the face alone."""
        x, z = self.x, self.z
        trials = (x.pairs[1][:, None] * z.size + z.pairs[1])[..., None]
        places = self._tests.ravel(), np.broadcast_to(trials, self._tests.shape).ravel()
        return csr_array((self._entries(terms).ravel(), places), shape=(self.size, x.size * z.size))

    def _entries(self, terms: Iterable[Term]) -> Array:
        """For each pair in x, each pair in z, and each two polynomials."""
        planes, throughs = [], []
        for test, trial, factor, through in terms:
            shape = len(self.x.points), len(self.z.points), len(through)
            along = self.x.products[test[0]][trial[0]], self.z.products[test[1]][trial[1]]
            planes.append(_both(*along, np.broadcast_to(factor, shape)))
            throughs.append(through)
        return np.tensordot(np.concatenate(planes, axis=2), np.concatenate(throughs), 1)

    def _reach(self, order: Indices) -> int:
        (x_tests, x_trials), (z_tests, z_trials) = self.x.pairs, self.z.pairs
        return int((order[np.ix_(x_tests, z_tests)] - order[np.ix_(x_trials, z_trials)]).max())


def _both(along_x: csr_array, along_z: csr_array, values: Array) -> Array:
    """Two matrices applied to the first two axes."""
    rows, columns, layers = values.shape
    half = along_z @ values.transpose(1, 0, 2).reshape(columns, -1)
    whole = along_x @ half.reshape(-1, rows, layers).transpose(1, 0, 2).reshape(rows, -1)
    return whole.reshape(len(whole), -1, layers)
