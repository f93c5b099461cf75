"""Many Nelder–Mead searches in step, so that their trial points form batches.

The rules are those of Lagarias et al. (1998), with every point clipped to the box.
"""

from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.optimizers.objective import Objective

# A first edge is this share of its coordinate, but within these shares of the box.
_EDGE, _SHORTEST_EDGE, _LONGEST_EDGE = 0.05, 2.5e-4, 0.05
# A search has ended once its simplex is this small a share of the box.
_TOLERANCE = 1e-7


@dataclass
class Simplices:
    """Several Nelder–Mead searches that step together.

    `vertices` is indexed by search, vertex and coordinate, with each best vertex first.
    """

    vertices: Array
    values: Array
    iteration: int = 0


def surround(points: Array, objective: Objective) -> Simplices:
    """A simplex at each point, with its edges along the axes and towards the middle of the box."""
    lower, width = objective.landscape.lower, objective.landscape.width
    edges = np.clip(_EDGE * abs(points), _SHORTEST_EDGE * width, _LONGEST_EDGE * width)
    edges = np.copysign(edges, lower + width / 2 - points)
    corners = np.eye(len(width) + 1, len(width), k=-1)
    vertices = points[:, None] + corners * edges[:, None]
    simplices = Simplices(vertices, _values(vertices, objective))
    _sort(simplices)
    return simplices


def unfinished(simplices: Simplices, objective: Objective) -> Indices:
    width = objective.landscape.width
    return np.flatnonzero((np.ptp(simplices.vertices, axis=1) > _TOLERANCE * width).any(axis=1))


def advance(simplices: Simplices, searches: Indices, objective: Objective) -> None:
    """One iteration: reflect the worst vertex, then expand, contract or shrink if need be."""
    vertices, values = simplices.vertices[searches], simplices.values[searches]
    centre = vertices[:, :-1].mean(axis=1)
    away = centre - vertices[:, -1]
    point, value = _try(centre + away, objective)

    expand, contract = value < values[:, 0], value >= values[:, -2]
    reach = np.where(expand, 2.0, np.where(value < values[:, -1], 0.5, -0.5))
    (again,) = (expand | contract).nonzero()
    second, second_value = _try((centre + reach[:, None] * away)[again], objective)
    better = second_value < np.minimum(value, values[:, -1])[again]
    point[again[better]], value[again[better]] = second[better], second_value[better]

    shrink = contract.copy()
    shrink[again[better]] = False
    vertices[~shrink, -1], values[~shrink, -1] = point[~shrink], value[~shrink]
    vertices[shrink, 1:] = (vertices[shrink, 1:] + vertices[shrink, :1]) / 2
    values[shrink, 1:] = _values(vertices[shrink, 1:], objective)

    simplices.vertices[searches], simplices.values[searches] = vertices, values
    simplices.iteration += 1
    _sort(simplices)


def _try(points: Array, objective: Objective) -> tuple[Array, Array]:
    points = objective.landscape.clip(points)
    return points, _values(points, objective)


def _values(points: Array, objective: Objective) -> Array:
    rows = points.reshape(-1, points.shape[-1])
    return (objective.values(rows) if len(rows) else np.empty(0)).reshape(points.shape[:-1])


def _sort(simplices: Simplices) -> None:
    order = simplices.values.argsort(axis=1, kind="stable")
    simplices.values = np.take_along_axis(simplices.values, order, axis=1)
    simplices.vertices = np.take_along_axis(simplices.vertices, order[:, :, None], axis=1)
