"""Space-fractional transport with exact solutions (Zhang and Yuan 2017, section IV)."""

from math import gamma

import numpy as np

from pqpso.job.problems.case import Case, Problem
from pqpso.job.problems.parts import sensor_log, steps, table

ALPHA, BETA = 0.5, 1.8
# Both x and t run from 0 to 1.
NODES = steps(1, 0.001)
SENSORS = steps(1, 0.05)[1:-1]


def orders() -> Case:
    """c = (4t^(2+α) + 1)·x^(2+β). Every table stays as it is at the true orders."""
    growth = table(lambda t: 4 * t ** (2 + ALPHA) + 1, NODES)
    profile = table(lambda x: x ** (2 + BETA), NODES)
    known = {
        "advection": table(lambda x: gamma(3 + BETA - ALPHA) / gamma(3 + BETA) * x**ALPHA, NODES),
        "diffusion": 2 / gamma(3 + BETA),
        "initial": profile,
        "right_value": growth,
        "source_1": 1.0,
        "source_1_x": table(lambda x: x ** (2 + BETA) - x**2, NODES),
        "source_1_t": growth,
        "source_2": 4 * (2 + ALPHA),
        "source_2_x": profile,
        "source_2_t": table(lambda t: t ** (1 + ALPHA), NODES),
    }
    return Case(
        job={
            "model": {"kind": "fractional", "length": 1.0, **known},
            "unknown": {"alpha": {"bounds": [0.1, 0.8]}, "beta": {"bounds": [1.5, 2.0]}},
        },
        places=sensor_log(np.ones(1), SENSORS),
        truth={"alpha": ALPHA, "beta": BETA},
        exact=lambda: 5 * SENSORS ** (2 + BETA),
    )


def source_terms() -> Case:
    """c = exp(−t)·x³."""
    fading = table(lambda t: np.exp(-t), NODES)
    cube = table(lambda x: x**3, NODES)
    known = {
        "beta": BETA,
        "diffusion": table(lambda x: gamma(4 - BETA) / 6 * x ** (1 + BETA), NODES),
        "initial": cube,
        "right_value": fading,
        "source_1_x": cube,
        "source_1_t": fading,
        "source_2_x": table(lambda x: x**4, NODES),
        "source_2_t": fading,
    }
    return Case(
        job={
            "model": {"kind": "fractional", "length": 1.0, **known},
            "unknown": {"source_1": {"bounds": [-3.0, 1.0]}, "source_2": {"bounds": [-3.0, 1.0]}},
        },
        places=sensor_log(np.ones(1), SENSORS),
        truth={"source_1": -1.0, "source_2": -1.0},
        exact=lambda: np.exp(-1) * SENSORS**3,
    )


FRACTIONAL_ORDER = Problem(
    "The two orders of fractional advection and diffusion, from one profile", {"power": orders}
)
FRACTIONAL_SOURCE = Problem(
    "Two coefficients of a source in fractional diffusion, from one profile",
    {"cubic": source_terms},
)
