"""Pitted walls, and their pictures from a model finer than the one that inverts them."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pqpso.arrays import Array
from pqpso.models.curve import nodes_of
from pqpso.models.model import Parameter, Setup
from pqpso.models.physics.wall import Wall

Top = Callable[[Array, Array], Array]

FURNACE = {
    "length": 1.2,
    "breadth": 0.9,
    "conductivity": 1.5,
    "top_temperature": 600.0,
    "bottom_h": 15.0,
    "bottom_ambient": 20.0,
}
# Each takes half the squared distance from the centre, in widths.
PROFILES = {
    "bell": lambda q: np.exp(-q),
    "flat-bottomed": lambda q: np.exp(-(q**2)),
    "bowl": lambda q: np.maximum(1 - q / 2, 0),
    "peaked": lambda q: 1 / (1 + q) ** 2,
}


def pit(centre: Any, widths: Any, depth: float, turn: float = 0.0, profile: str = "bell") -> Top:
    def loss(x: Array, z: Array) -> Array:
        offset = (x - centre[0] + 1j * (z - centre[1])) * np.exp(-1j * turn)
        distance = (offset.real / widths[0]) ** 2 + (offset.imag / widths[1]) ** 2
        return depth * PROFILES[profile](distance / 2)

    return loss


def furnace_top(x: Array, z: Array) -> Array:
    return 0.1 - pit((0.4, 0.35), (0.1, 0.1), 0.045)(x, z)


def spans(wall: Mapping[str, Any]) -> tuple[float, float]:
    return wall.get("length") or 2 * np.pi * wall["radius"], wall["breadth"]


def pixel_centres(wall: Mapping[str, Any], pixels: tuple[int, int]) -> Array:
    ends = zip(spans(wall), pixels, strict=True)
    return nodes_of([np.linspace(0, end, 2 * count + 1)[1::2] for end, count in ends])


def sampled(
    wall: Mapping[str, Any], top: Top, places: Array, nodes: tuple[int, int], **resolution: int
) -> tuple[Wall, Array]:
    """A model of readings at these places, and its point for the top on so many nodes."""
    grid = nodes_of([np.linspace(0, end, n) for end, n in zip(spans(wall), nodes, strict=True)])
    point = top(*grid.T)
    unknown = Parameter(name="top", lower=point.min(), upper=point.max(), over="x, z", grid=grid)
    data = dict(zip("xz", places.T, strict=True))
    return Wall(Setup(known={**wall, **resolution}, parameters=(unknown,), data=data)), point


def picture(
    wall: Mapping[str, Any], top: Top, pixels: tuple[int, int], elements: int = 64
) -> Array:
    """Without noise, and with a row for each z."""
    places = pixel_centres(wall, pixels)
    model, point = sampled(wall, top, places, (321, 241), elements=elements, degree=5)
    return model.predict(point).reshape(pixels).T


def job_for(wall: Mapping[str, Any], bounds: list[float], file: Path) -> dict[str, Any]:
    length, breadth = spans(wall)
    return {
        "model": {"kind": "wall", **wall},
        "unknown": {"top": {"over": ["x", "z"], "bounds": bounds}},
        "data": {"file": str(file), "image": {"x": [0, length], "z": [0, breadth]}},
    }
