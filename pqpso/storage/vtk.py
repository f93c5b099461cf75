"""Maps in VTK's legacy text format, which ParaView, VisIt and Gmsh read."""

from collections.abc import Mapping

import numpy as np

from pqpso.arrays import Array


def vtk_text(points: Array, fields: Mapping[str, Array]) -> str:
    """A structured grid. `points[i, j, k]` is a node's three coordinates, and fields have its shape
    or broadcast to it.
    """
    shape, count = points.shape[:3], points[..., 0].size
    lines = [
        "# vtk DataFile Version 3.0",
        "An estimate by pqpso",
        "ASCII",
        "DATASET STRUCTURED_GRID",
        "DIMENSIONS {} {} {}".format(*shape),
        f"POINTS {count} double",
        # The format's first index runs fastest.
        *(
            " ".join(map(repr, point))
            for point in points.transpose(2, 1, 0, 3).reshape(-1, 3).tolist()
        ),
        f"POINT_DATA {count}",
    ]
    for name, values in fields.items():
        lines += [f"SCALARS {name} double 1", "LOOKUP_TABLE default"]
        lines += map(repr, np.broadcast_to(values, shape).ravel("F").tolist())
    return "\n".join([*lines, ""])


def flat_points(first: Array, second: Array) -> Array:
    return np.stack(np.meshgrid(first, second, 0.0, indexing="ij"), axis=-1)


def wall_points(x: Array, z: Array, thickness: Array, radius: float | None) -> Array:
    """The solid between a wall's two faces. A pipe lies along the third axis, around it."""
    x, z, depth = np.broadcast_arrays(x[:, None, None], z[:, None], thickness[..., None] * [1, 0])
    if radius is None:
        return np.stack([x, depth, z], axis=-1)
    angle, distance = x / radius, radius - depth
    return np.stack([distance * np.cos(angle), distance * np.sin(angle), z], axis=-1)
