"""Quadratic finite elements whose mass is lumped at the nodes without loss of order.

An element's inner node and its masses are those of the three-point Lobatto rule for the weight
x^power. Every mass is then positive, also at the centre of a sphere.
"""

from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.models.physics.piecewise import GAUSS_POINTS, GAUSS_WEIGHTS


@dataclass(frozen=True)
class Elements:
    """Areas are relative to that of the right end.

    `stiffness[i, k]` is the entry of the symmetric matrix that couples node i with node i − k.
    """

    x: Array
    power: int
    mass: Array
    stiffness: Array

    def shapes(self, at: Array) -> tuple[Indices, Array]:
        """The first node of the element at each place, and the weights of its three nodes."""
        edges = self.x[::2]
        first = 2 * np.clip(np.searchsorted(edges, at) - 1, 0, len(edges) - 2)
        start, width = self.x[first], self.x[first + 2] - self.x[first]
        return first, _shapes((at - start) / width, (self.x[first + 1] - start) / width).T.copy()

    def point_load(self, place: float) -> Array:
        """What each node receives of a unit source per area."""
        (first,), (weights,) = self.shapes(np.array([place]))
        load = np.zeros(len(self.x))
        load[first : first + 3] = weights * (place / self.x[-1]) ** self.power
        return load


def build_elements(edges: Array, power: int) -> Elements:
    widths = np.diff(edges)[:, None]
    at = GAUSS_POINTS
    volume = GAUSS_WEIGHTS * widths * ((edges[:-1, None] + widths * at) / edges[-1]) ** power
    bubble = volume * at * (1 - at)
    inner = (bubble @ at / bubble.sum(axis=1))[:, None]
    masses = (_shapes(at, inner) * volume).sum(axis=2)
    slopes = _slopes(at, inner) / widths
    couplings = np.einsum("ieq,jeq,eq->ije", slopes, slopes, volume)

    count = 2 * len(widths) + 1
    x, mass, stiffness = np.empty(count), np.zeros(count), np.zeros((count, 3))
    x[::2], x[1::2] = edges, edges[:-1] + (inner * widths)[:, 0]
    for node in range(3):
        nodes = slice(node, count - 2 + node, 2)
        mass[nodes] += masses[node]
        for other in range(node + 1):
            stiffness[nodes, node - other] += couplings[node, other]
    return Elements(x, power, mass, stiffness)


def _shapes(at: Array, inner: Array) -> Array:
    """The Lagrange polynomials through 0, `inner` and 1."""
    return np.array(
        [
            (at - inner) * (at - 1) / inner,
            at * (1 - at) / (inner * (1 - inner)),
            at * (at - inner) / (1 - inner),
        ]
    )


def _slopes(at: Array, inner: Array) -> Array:
    return np.array(
        [
            (2 * at - inner - 1) / inner,
            (1 - 2 * at) / (inner * (1 - inner)),
            (2 * at - inner) / (1 - inner),
        ]
    )
