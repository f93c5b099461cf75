"""The hidden top of a wall: the strips of Tian (2011, section 5.7), a pipe, and a picture."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pqpso.arrays import Array
from pqpso.job.problems.case import Case, Problem
from pqpso.job.problems.parts import steps, table

LENGTH = 10.0
READINGS = 100
RADIUS = 0.3
_IN_STILL_AIR = {
    "bottom_h": 8.0,
    "bottom_ambient": 25.0,
    "bottom_emissivity": 0.9,
    "temperature_unit": "C",
}


def sine_top(x: Array) -> Array:
    return 1.5 + 0.8 * np.sin(0.2 * np.pi * x)


def bump_top(x: Array) -> Array:
    return 1 + 0.4 * np.exp(-((x - 5) ** 2) / 3)


def sine() -> Case:
    return _case(sine_top, {"bottom_flux": 20.0, "top_temperature": 100.0})


def bump() -> Case:
    """The temperature is u = y, so the top's is the true shape and the bottom's is zero."""
    known = {"bottom_flux": -1.0, "top_temperature": table(bump_top, steps(LENGTH, 0.025))}
    return _case(bump_top, known, exact=lambda: np.zeros(READINGS))


def _case(
    top: Callable[[Array], Array], known: dict[str, Any], exact: Callable[[], Array] | None = None
) -> Case:
    return Case(
        job={
            "model": {"kind": "wall", "length": LENGTH, "conductivity": 1.0, **known},
            "unknown": {"top": {"over": "x", "bounds": [0.5, 3.0]}},
        },
        places={"x": (np.arange(READINGS) + 0.5) * LENGTH / READINGS},
        truth={"top": top},
        exact=exact,
        error_places={"top": lambda: steps(LENGTH, 0.2)},
    )


def scoured_lining(x: Array) -> Array:
    """Worn widely on one side of the ring, and grooved on the other."""
    angle = x / RADIUS
    worn, grooved = np.exp(3 * (np.cos(angle - 0.5) - 1)), np.exp(25 * (np.cos(angle - 3.8) - 1))
    return 0.06 - 0.012 * worn - 0.025 * grooved


def pipe() -> Case:
    """A lined flue, in SI units, with hot gas inside it."""
    model = {
        "kind": "wall",
        "geometry": "pipe",
        "radius": RADIUS,
        "conductivity": 0.9,
        "top_temperature": 650.0,
        "top_h": 120.0,
        **_IN_STILL_AIR,
    }
    return Case(
        job={"model": model, "unknown": {"top": {"over": "x", "bounds": [0.015, 0.1]}}},
        places={"x": np.arange(72) * 2 * np.pi * RADIUS / 72},
        truth={"top": scoured_lining},
    )


def pitted_panel(nodes: Array) -> Array:
    x, z = nodes.T
    deep = np.exp(-(((x - 0.52) / 0.15) ** 2) - ((z - 0.36) / 0.12) ** 2)
    shallow = np.exp(-((x - 0.2) ** 2 + (z - 0.16) ** 2) / 0.11**2)
    return 0.12 - 0.05 * deep - 0.02 * shallow


def image() -> Case:
    """A kiln's door, in SI units, in a picture of 40 × 30 pixels."""
    model = {
        "kind": "wall",
        "length": 0.8,
        "breadth": 0.6,
        "conductivity": 1.3,
        "top_temperature": 900.0,
        **_IN_STILL_AIR,
    }
    x, z = np.meshgrid(steps(0.8, 0.01)[1::2], steps(0.6, 0.01)[1::2])
    return Case(
        job={"model": model, "unknown": {"top": {"over": ["x", "z"], "bounds": [0.03, 0.16]}}},
        places={"x": x.ravel(), "z": z.ravel()},
        image={"x": [0, 0.8], "z": [0, 0.6]},
        truth={"top": pitted_panel},
    )


BOUNDARY_SHAPE = Problem(
    "The hidden top of a wall, from temperatures along its bottom",
    {"sine": sine, "bump": bump, "pipe": pipe, "image": image},
)
