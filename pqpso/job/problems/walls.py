"""The hidden top of a wall (Tian 2011, section 5.7)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pqpso.arrays import Array
from pqpso.job.problems.case import Case, Problem
from pqpso.job.problems.parts import steps, table

LENGTH = 10.0
READINGS = 100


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


BOUNDARY_SHAPE = Problem(
    "The hidden top of a wall, from temperatures along its bottom", {"sine": sine, "bump": bump}
)
