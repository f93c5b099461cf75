"""The source of a contaminant: its history (Tian 2011, 5.4) and its place (Vesselinov 2012)."""

from functools import partial

import numpy as np

from pqpso.arrays import Array
from pqpso.job.problems.case import Case, Problem
from pqpso.job.problems.parts import sensor_log, steps

RELEASE_TIMES = steps(300, 3)

# Vesselinov and Harp (2012), Table 3: x, y, z_top and z_bottom in metres, t in years, c in ppb.
WELLS = np.array(
    [
        [1503, 1954, 5.57, 12.55, 49, 0],
        [2113, 1479, 36.73, 55.14, 49, 0],
        [418, 950, 0, 15.04, 49, 0],
        [1377, 1534, 13.15, 20.41, 44, 350],
        [1377, 1534, 13.15, 20.41, 49, 432],
        [3268, 1074, 26.73, 33.71, 49, 0],
        [2112, 2294, 69.01, 83.98, 49, 0],
        [2086, 2284, 11.15, 18.19, 49, 0],
        [2770, 2119, 4.86, 11.87, 49, 0],
        [975, 1450, 3.66, 10.09, 49, 981],
        [723, 1599, 3.32, 9.63, 49, 1.1],
        [723, 1599, 23.2, 26.24, 49, 0.1],
        [1850, 1368, 4.94, 7.99, 49, 22],
        [1850, 1368, 32.46, 35.48, 49, 0.3],
        [1761, 1636, 3.59, 6.64, 49, 15],
        [1761, 1636, 32.51, 38.61, 49, 0.17],
        [1485, 1149, 3, 6, 50, 72],
        [1485, 1149, 36, 42, 50, 0.26],
        [972, 869, 3, 6, 50, 0],
        [940, 1160, 3, 6, 50, 38],
    ]
)


def three_peaks(t: Array) -> Array:
    def peak(middle: float, width: float) -> Array:
        return np.exp(-(((t - middle) / width) ** 2) / 2)

    return peak(130, 5) + 0.3 * peak(150, 10) + 0.5 * peak(190, 7)


def release_history(times: Array, sensors: Array) -> Case:
    return Case(
        job={
            "model": {"kind": "column", "velocity": 1.0, "dispersion": 1.0},
            "unknown": {"inlet": {"over": "t", "bounds": [0.0, 1.2], "points": len(RELEASE_TIMES)}},
        },
        places=sensor_log(times, sensors),
        truth={"inlet": three_peaks},
        error_places={"inlet": lambda: RELEASE_TIMES},
    )


def box_source() -> Case:
    known = {
        "source_z": 0.0,
        "source_dz": 1.0,
        "mass_flux": 16e6,
        "start": 0.0,
        "end": 100.0,
        "porosity": 0.1,
        "velocity": 5.0,
        "flow_angle": 3.0,
        "dispersivity_x": 70.0,
        "dispersivity_y": 15.0,
        "dispersivity_z": 0.3,
    }
    return Case(
        job={
            "model": {"kind": "plume", **known},
            "unknown": {
                "source_x": {"bounds": [210.0, 1460.0]},
                "source_y": {"bounds": [1230.0, 1930.0]},
                "source_dx": {"bounds": [1.0, 500.0]},
                "source_dy": {"bounds": [1.0, 500.0]},
            },
        },
        places=dict(zip(("x", "y", "z_top", "z_bottom", "t"), WELLS.T[:-1].copy(), strict=True)),
        truth={"source_x": 1124.0, "source_y": 1393.0, "source_dx": 258.0, "source_dy": 273.0},
        exact=WELLS[:, -1].copy,
    )


CONTAMINANT_SOURCE = Problem(
    "The history of a release, from concentrations downstream",
    {
        "wells": partial(release_history, RELEASE_TIMES, np.linspace(0, 300, 27)[1:-1]),
        "snapshot": partial(
            release_history, RELEASE_TIMES[-1:], np.r_[0.01, 25.05, 50:251:10, 275, 300]
        ),
        "one_well": partial(release_history, RELEASE_TIMES, np.array([150.0])),
    },
)
PLUME_SOURCE = Problem(
    "The place and size of a source in an aquifer, from monitoring wells", {"wells": box_source}
)
