"""A layer of sources on the top, whose field lets no heat through the sides or the bottom.

With z = x + iy and k = π/length, W = cos kz opens the strip into a half-plane whose edge is the
sides and the bottom. One image in that edge then stands for all the images in the strip:

    G = log |W − W′|² + log |W − conj W′|².

The strengths sum to zero, and a constant is added to their field. Each element acts as a point
source, and on itself as from a distance of its length over 2π, which makes the midpoint rule third
order for a logarithm (Sidi and Israeli 1988).
"""

import numpy as np

from pqpso.arrays import Array
from pqpso.models.wall.mesh import Mesh


class Layer:
    """The sources at heights `y` above the mesh."""

    def __init__(self, mesh: Mesh, y: Array) -> None:
        self.mesh = mesh
        self.y = y
        # Scaling W adds a constant to G, which changes nothing, and keeps a tall wall finite.
        self.level = y.min()
        self.cosh, self.sinh = self._hyperbolic(y)
        self.real = mesh.cos * self.cosh
        self.imag = mesh.sin * self.sinh
        self.slopes = (y[1:] - y[:-1]) / mesh.gaps
        # The cosine of each element's tilt is the mean over the chords to its two neighbours.
        self.chord_cosines = 1 / np.sqrt(1 + self.slopes**2)
        padded = np.concatenate(
            [self.chord_cosines[:1], self.chord_cosines, self.chord_cosines[-1:]]
        )
        self.tilt_cosines = (padded[1:] + padded[:-1]) / 2
        self.map_stretch = self.sinh**2 + (mesh.sin * np.exp(-mesh.wavenumber * self.level)) ** 2
        self.matrix = self._assemble()

    def strengths(self, temperature: Array) -> Array:
        """The strengths, and last the constant, whose field has these values on the top."""
        return np.linalg.solve(self.matrix, np.append(temperature, 0.0))

    def field(self, x: Array, y: Array) -> Array:
        """G between each place (rows) and each source."""
        cosh, sinh = self._hyperbolic(y)
        angle = self.mesh.wavenumber * x
        return np.log(self._distances(np.cos(angle) * cosh, np.sin(angle) * sinh))

    def bottom_field(self, cosines: Array) -> Array:
        """Half of G between the sources and places on the bottom, given as cos kx."""
        distance = self._bottom_offsets(cosines)
        distance *= distance
        distance += self.imag**2
        return np.log(distance, out=distance)

    def bottom_slopes(self, cosines: Array) -> Array:
        """The derivative of G on the bottom by the height of each source."""
        offsets = self._bottom_offsets(cosines)
        real_rate, imag_rate = self._rates()
        return 4 * (self.imag * imag_rate - offsets * real_rate) / (offsets**2 + self.imag**2)

    def top_slopes(self, strengths: Array) -> Array:
        """The derivative of the field on each element (rows) by each height."""
        real_rate, imag_rate = (rate[:, None] for rate in self._rates())
        across = self.real[:, None] - self.real
        direct, image = self.imag[:, None] - self.imag, self.imag[:, None] + self.imag
        along, across = across * real_rate, across**2
        np.fill_diagonal(across, np.inf)
        own_move = 2 * (along + direct * imag_rate) / (across + direct**2)
        own_move += 2 * (along + image * imag_rate) / (across + image**2)
        slopes = own_move.T * strengths + strengths[:, None] * self._self_slopes()
        slopes[np.diag_indices_from(slopes)] += own_move @ strengths
        return slopes

    def _assemble(self) -> Array:
        count = len(self.y)
        distances = self._distances(self.real, self.imag)
        radius = self.mesh.wavenumber * self.mesh.width / (2 * np.pi * self.tilt_cosines)
        distances.flat[:: count + 1] = self.map_stretch * (2 * radius * self.imag) ** 2
        matrix = np.ones((count + 1, count + 1))
        matrix[:count, :count] = np.log(distances, out=distances)
        matrix[count, count] = 0
        return matrix

    def _self_slopes(self) -> Array:
        """The derivative of the matrix's diagonal (rows) by each height."""
        count = len(self.y)
        chord_rates = -self.slopes * self.chord_cosines**3 / self.mesh.gaps
        chords = chord_rates[:, None] * np.diff(np.eye(count), axis=0)
        padded = np.vstack([chords[:1], chords, chords[-1:]])
        slopes = -(padded[1:] + padded[:-1]) / self.tilt_cosines[:, None]
        own = self.sinh * self.cosh / self.map_stretch + self.cosh / self.sinh
        slopes[np.diag_indices(count)] += 2 * self.mesh.wavenumber * own
        return slopes

    def _distances(self, real: Array, imag: Array) -> Array:
        """|W − W′|²·|W − conj W′|², computed in place because this is most of the work."""
        across = np.subtract.outer(real, self.real)
        direct = np.subtract.outer(imag, self.imag)
        image = np.add.outer(imag, self.imag)
        across *= across
        direct *= direct
        image *= image
        direct += across
        image += across
        direct *= image
        return direct

    def _bottom_offsets(self, cosines: Array) -> Array:
        return np.subtract.outer(cosines * np.exp(-self.mesh.wavenumber * self.level), self.real)

    def _hyperbolic(self, y: Array) -> tuple[Array, Array]:
        rising = np.exp(self.mesh.wavenumber * (y - self.level)) / 2
        falling = np.exp(-self.mesh.wavenumber * (y + self.level)) / 2
        return rising + falling, rising - falling

    def _rates(self) -> tuple[Array, Array]:
        """The derivative of the two parts of W by the height."""
        mesh = self.mesh
        return mesh.wavenumber * mesh.cos * self.sinh, mesh.wavenumber * mesh.sin * self.cosh
