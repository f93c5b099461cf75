"""Quadratic finite elements whose mass is lumped at the nodes without loss of order.

An element's inner node and its masses are those of the three-point Lobatto rule for the weight
x^power. Every mass is then positive, also at the centre of a sphere.

Each layer has its own nodes. Between two layers stands a *contact*: a node without mass or
stiffness, which holds the flow of heat from one to the other in place of a temperature.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.models.curve import Curve
from pqpso.models.physics.piecewise import GAUSS_POINTS, GAUSS_WEIGHTS

# A slope at a node is that of the polynomial through so many nodes of its layer.
SLOPE_NODES = 5


@dataclass(frozen=True)
class Elements:
    """Areas are relative to that of the right end.

    `stiffness[i, k]` is the entry of the symmetric matrix that couples node i with node i − k.
    `first` and `last` hold the nodes at which each layer begins and ends.
    """

    x: Array
    power: int
    mass: Array
    stiffness: Array
    first: Indices
    last: Indices

    @property
    def faces(self) -> Array:
        """The x of the two ends and of the interfaces between them."""
        return np.append(self.x[self.first], self.x[-1])

    def area(self, at: Array) -> Array:
        return (at / self.x[-1]) ** self.power

    def layer_at(self, at: Array) -> Indices:
        """A place on an interface counts to the layer on its left."""
        return np.searchsorted(self.x[self.last[:-1]] + 1e-9 * self.x[-1], at)

    def shapes(self, at: Array, layer: Indices) -> tuple[Indices, Array]:
        """The first node of the element at each place, and the weights of its three nodes.

        A place beyond its layer is taken to be on that layer's face.
        """
        first = 2 * (np.searchsorted(self.x[::2], at) - 1)
        first = np.clip(first, self.first[layer], self.last[layer] - 2)
        start, width = self.x[first], self.x[first + 2] - self.x[first]
        share = np.clip((at - start) / width, 0, 1)
        return first, _shapes(share, (self.x[first + 1] - start) / width).T.copy()

    def slopes(self, at: Array, layer: Indices) -> tuple[Indices, Array]:
        """Like `shapes`, but the weights of seven nodes in the slope at each place.

        An element's own slope is only of second order, and jumps at its ends. So slopes are found
        at its nodes first, and then interpolated.
        """
        element, shapes = self.shapes(at, layer)
        first, last = self.first[layer], self.last[layer]
        window = np.clip(element - SLOPE_NODES // 2, first, last - SLOPE_NODES - 1)
        weights, rows = np.zeros((len(at), SLOPE_NODES + 2)), np.arange(len(at))[:, None]
        for corner in range(3):
            node = element + corner
            start = np.clip(node - SLOPE_NODES // 2, first, last - SLOPE_NODES + 1)
            stencil = start[:, None] + np.arange(SLOPE_NODES)
            at_node = _differentiation(self.x[stencil], node - start)
            weights[rows, stencil - window[:, None]] += shapes[:, corner, None] * at_node
        return window, weights

    def projection(self, profile: Curve) -> Array:
        """Values at the nodes that hold a profile's heat, even where it jumps within an element."""
        cuts = np.union1d(self.x[::2], profile.grid.clip(self.x[0], self.x[-1]))
        widths = np.diff(cuts)[:, None]
        at = (cuts[:-1, None] + widths * GAUSS_POINTS).ravel()
        heat = (widths * GAUSS_WEIGHTS).ravel() * self.area(at) * profile(at)
        first, weights = self.shapes(at, self.layer_at(at))
        held = np.zeros(len(self.x))
        np.add.at(held, first[:, None] + np.arange(3), weights * heat[:, None])
        return np.divide(held, self.mass, out=held, where=self.mass > 0)

    def point_load(self, place: float) -> Array:
        """What each node receives of a unit source per area."""
        at = np.array([place])
        (first,), (weights,) = self.shapes(at, self.layer_at(at))
        load = np.zeros(len(self.x))
        load[first : first + 3] = weights * self.area(at)
        return load


def build_elements(layers: Sequence[Array], power: int) -> Elements:
    """Of layers with these edges."""
    parts = []
    for edges in layers:
        contact = edges[-1:], np.zeros(1), np.zeros((1, 3))
        parts += [_build_layer(edges, power, layers[-1][-1]), contact]
    x, mass, stiffness = map(np.concatenate, zip(*parts[:-1], strict=True))
    sizes = np.array([2 * len(edges) for edges in layers])
    return Elements(x, power, mass, stiffness, np.cumsum(sizes) - sizes, np.cumsum(sizes) - 2)


def _build_layer(edges: Array, power: int, outer: float) -> tuple[Array, Array, Array]:
    widths = np.diff(edges)[:, None]
    at = GAUSS_POINTS
    volume = GAUSS_WEIGHTS * widths * ((edges[:-1, None] + widths * at) / outer) ** power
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
    return x, mass, stiffness


def _differentiation(x: Array, own: Indices) -> Array:
    """For each row of nodes, their weights in the slope at its `own` one (the barycentric form)."""
    rows = np.arange(len(x))
    gaps = (x[:, :, None] - x[:, None, :]) / np.ptp(x, axis=1)[:, None, None] + np.eye(x.shape[1])
    products = gaps.prod(axis=2)
    weights = products[rows, own, None] / products / gaps[rows, own]
    weights[rows, own] -= weights.sum(axis=1)
    return weights / np.ptp(x, axis=1)[:, None]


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
