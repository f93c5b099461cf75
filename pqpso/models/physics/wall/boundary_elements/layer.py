"""A layer of sources on the top, whose field lets no heat through the sides or the bottom.

With z = x + iy and k = π/length, W = cos kz opens the strip into a half-plane whose edge is the
sides and the bottom. One image in that edge then stands for all the images in the strip:

    G = log |W − W′|² + log |W − conj W′|².

The strengths sum to zero, and a constant is added to their field. Each element acts as a point
source, and on itself as from a distance of its length over 2π, which makes the midpoint rule third
order for a logarithm (Sidi and Israeli 1988).
"""

import math

import numpy as np

from pqpso.arrays import Array
from pqpso.models.physics.wall.boundary_elements.mesh import Mesh

# A matrix product forms the differences of all pairs several times faster than broadcasting does.
# Between the `_parts` of W and W′, these give Re W − Re W′, Im W − Im W′ and Im W + Im W′.
_PAIRINGS = np.array(
    [
        [[0, 0, 1], [0, 0, 0], [-1, 0, 0]],
        [[0, 0, 0], [0, 0, 1], [0, -1, 0]],
        [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
    ],
    dtype=float,
).reshape(9, 3)
_NO_NET_STRENGTH = np.zeros(1)


def bottom_places(mesh: Mesh, x: Array) -> Array:
    """Places on the bottom, in the form that a layer takes them."""
    return np.column_stack([np.full(len(x), -1.0), np.cos(mesh.wavenumber * x)])


def _parts(real: Array, imag: Array) -> Array:
    parts = np.empty((3, len(real)))
    parts[0], parts[1], parts[2] = real, imag, 1
    return parts


def _diagonal(square: Array) -> Array:
    """A view that can be written to."""
    return np.einsum("ii->i", square)


class Layer:
    """The sources at heights `y` above the mesh."""

    def __init__(self, mesh: Mesh, y: Array) -> None:
        self.mesh = mesh
        self.y = y
        # Scaling W adds a constant to G, which changes nothing, and keeps a tall wall finite.
        self.log_scale = -mesh.wavenumber * y.item(y.argmin())
        self.scale = math.exp(self.log_scale)
        self.cosh, self.sinh = self._hyperbolic(y)
        self.parts = _parts(mesh.cos * self.cosh, mesh.sin * self.sinh)
        self.real, self.imag = self.parts[0], self.parts[1]
        self.rises = y[1:] - y[:-1]
        self.chords = np.hypot(mesh.gaps, self.rises)
        # An element is as tilted as the chords to its two neighbours are on average.
        self.tilt_cosines = mesh.chord_shares.dot(np.reciprocal(self.chords))
        self.map_stretch = np.hypot(self.sinh, 2 * self.scale * mesh.sin)
        self.matrix = self._assemble()

    def strengths(self, temperature: Array) -> Array:
        """The strengths, and last the constant, whose field has these values on the top."""
        return np.linalg.solve(self.matrix, np.concatenate([temperature, _NO_NET_STRENGTH]))

    def field(self, x: Array, y: Array) -> Array:
        """G between each place (rows) and each source."""
        cosh, sinh = self._hyperbolic(y)
        angle = self.mesh.wavenumber * x
        return np.log(self._distances(_parts(np.cos(angle) * cosh, np.sin(angle) * sinh)))

    def bottom_field(self, places: Array) -> Array:
        """Half of G between the sources and the `bottom_places`."""
        distance = self._bottom_offsets(places)
        distance *= distance
        distance += self.imag * self.imag
        return np.log(distance, out=distance)

    def bottom_slopes(self, places: Array) -> Array:
        """The derivative of G on the bottom by the height of each source."""
        offsets = self._bottom_offsets(places)
        real_rate, imag_rate = self._rates()
        return (4 * self.imag * imag_rate - offsets * (4 * real_rate)) / (offsets**2 + self.imag**2)

    def top_slopes(self, strengths: Array) -> Array:
        """The derivative of the field on each element (rows) by each height."""
        real_rate, imag_rate = (rate[:, None] for rate in self._rates())
        across, direct, image = self._differences(self.parts)
        along, across = across * real_rate, across**2
        _diagonal(across)[:] = np.inf
        own_move = 2 * (along + direct * imag_rate) / (across + direct**2)
        own_move += 2 * (along + image * imag_rate) / (across + image**2)
        slopes = own_move.T * strengths + strengths[:, None] * self._self_slopes()
        _diagonal(slopes)[:] += own_move @ strengths
        return slopes

    def _assemble(self) -> Array:
        count = len(self.y)
        matrix = np.empty((count + 1, count + 1))
        distances = self._distances(self.parts)
        own = self.mesh.own_distance * self.map_stretch * self.imag / self.tilt_cosines
        distances.ravel()[:: count + 1] = own * own
        np.log(distances, out=matrix[:count, :count])
        matrix[count] = matrix[:, count] = 1
        matrix[count, count] = 0
        return matrix

    def _self_slopes(self) -> Array:
        """The derivative of the matrix's diagonal (rows) by each height."""
        by_rise = 2 * self.mesh.chord_shares * (self.rises / self.chords**3)
        slopes = np.zeros((len(self.y), len(self.y)))
        slopes[:, 1:] = by_rise
        slopes[:, :-1] -= by_rise
        slopes /= self.tilt_cosines[:, None]
        own = self.sinh * self.cosh / self.map_stretch**2 + self.cosh / self.sinh
        _diagonal(slopes)[:] += 2 * self.mesh.wavenumber * own
        return slopes

    def _differences(self, parts: Array) -> Array:
        """The three `_PAIRINGS` of each place (rows) with each source."""
        return parts.T @ _PAIRINGS.dot(self.parts).reshape(3, 3, -1)

    def _distances(self, parts: Array) -> Array:
        """|W − W′|²·|W − conj W′|². This is most of the work, and is done in place."""
        squares = self._differences(parts)
        squares *= squares
        across, direct, image = squares[0], squares[1], squares[2]
        direct += across
        image += across
        direct *= image
        return direct

    def _bottom_offsets(self, places: Array) -> Array:
        """Re W − Re W′, for each of the `bottom_places` (rows) and each source."""
        factors = np.empty((2, len(self.y)))
        factors[0], factors[1] = self.real, 2 * self.scale
        return places.dot(factors)

    def _hyperbolic(self, y: Array) -> tuple[Array, Array]:
        """Twice cosh ky and sinh ky, times the scale."""
        height = self.mesh.wavenumber * y
        rising, falling = np.exp(self.log_scale + height), np.exp(self.log_scale - height)
        return rising + falling, rising - falling

    def _rates(self) -> tuple[Array, Array]:
        """The derivative of the two parts of W by the height."""
        mesh = self.mesh
        return mesh.wavenumber * mesh.cos * self.sinh, mesh.wavenumber * mesh.sin * self.cosh
