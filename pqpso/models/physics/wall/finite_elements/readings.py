"""What a sensor or a bin of pixels reads, from the coefficients of a wall's temperature."""

import numpy as np
from scipy.sparse import csr_array

from pqpso.arrays import Array, Indices
from pqpso.models.model import Columns
from pqpso.models.physics.wall.finite_elements.splines import Splines, sparse_rows
from pqpso.models.physics.wall.finite_elements.tensor import TensorSpace, polynomials


class Readings:
    """The map from a wall's temperature to its readings.

    `face` takes a spline over the face to each reading's place.
    """

    def __init__(self, space: TensorSpace, degree: int, places: Columns) -> None:
        self._space, self._degree = space, degree
        (i, in_x), (j, in_z) = _along(space.x, places, "x"), _along(space.z, places, "z")
        count = len(i)
        splines = (i[:, :, None] * space.z.size + j[:, None]).reshape(count, -1)
        weights = (in_x[:, :, None] * in_z[:, None]).reshape(count, -1)
        self.face = sparse_rows(splines, weights, space.x.size * space.z.size)
        self.face.sum_duplicates()
        self._y = places.get("y", np.zeros(count))

    def values(self, top: Array, coefficients: Array) -> Array:
        values, _ = polynomials(self._y / (self.face @ top.ravel()), self._degree)
        return np.einsum("ra,ra->r", values, self._layers(coefficients))

    def by_solved(self, top: Array) -> csr_array:
        """The derivative by the coefficients that the balance is solved for."""
        space, face = self._space, self.face.tocoo()
        values, _ = polynomials(self._y / (self.face @ top.ravel()), self._degree)
        # Most polynomials vanish on the bottom, but for rounding.
        values[np.ix_(self._y == 0, range(1, self._degree))] = 0
        entries = face.data[:, None] * values[face.row, : space.layers]
        places = (
            face.row.repeat(space.layers),
            space.index.reshape(-1, space.layers)[face.col].ravel(),
        )
        matrix = csr_array((entries.ravel(), places), shape=(len(values), space.size))
        matrix.eliminate_zeros()
        return matrix

    def by_top(self, top: Array, coefficients: Array) -> csr_array | None:
        """A buried sensor stays where it is, and so slides through the box as the top moves."""
        if not self._y.any():
            return None
        thickness = self.face @ top.ravel()
        _, slopes = polynomials(self._y / thickness, self._degree)
        rise = np.einsum("ra,ra->r", slopes, self._layers(coefficients))
        return csr_array(self.face * (-rise * self._y / thickness**2)[:, None])

    def _layers(self, coefficients: Array) -> Array:
        return self.face @ coefficients.reshape(-1, self._degree + 1)


def _along(splines: Splines, places: Columns, name: str) -> tuple[Indices, Array]:
    """The splines that each reading sees, and their weights.

    The mean over a bin is that of two places, a standard deviation of its pixels to either side.
    """
    at = places.get(name, np.zeros(len(places["x"])))
    if (spread := places.get(f"{name}_spread")) is None:
        return splines.local(at)[:2]
    (i, before, _), (j, after, _) = splines.local(at - spread), splines.local(at + spread)
    return np.c_[i, j], np.c_[before, after] / 2
