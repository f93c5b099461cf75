"""Jobs on soil records whose readings come from an exact solution."""

import numpy as np

from benchmarks.long_records import SOIL, STEP, soil_rise
from pqpso.job.assemble import load_job
from pqpso.parallel.pool import Pool
from pqpso.run.solving import solve_job

NOISE = 0.02


def write_log(path, t, **sensors):
    table = np.column_stack([t, *sensors.values()])
    np.savetxt(path, table, "%.10g", ",", header=",".join(["t", *sensors]), comments="")
    return str(path)


def soil_job(folder, flux, depths=(0.02,), noise=NOISE, spoil=None, seed=1):
    """`spoil` may change the table, whose first column is the time."""
    rng, names = np.random.default_rng(seed), "ABCD"[: len(depths)]
    readings = [15 + soil_rise(flux, x) + rng.normal(0, noise, len(flux)) for x in depths]
    table = np.column_stack([STEP * np.arange(len(flux)), *readings])
    t, *readings = (spoil(table) if spoil else table).T
    return {
        "model": SOIL | {"initial": 15.0},
        "unknown": {"left_flux": {"over": "t", "bounds": [-400, 600]}},
        "data": {
            "file": write_log(folder / "log.csv", t, **dict(zip(names, readings, strict=True))),
            "sensors": dict(zip(names, depths, strict=True)),
        },
    }


def solved(job, changes=None, place=None):
    """The record of the run, and its unknowns by name."""
    record = solve_job(load_job(job, changes), Pool(), place)
    return record, {unknown.name: unknown for unknown in record.estimate.unknowns}


def error_and_coverage(found, flux):
    truth = np.interp(found.grid, STEP * np.arange(len(flux)), flux)
    held = np.mean((found.lower <= truth) & (truth <= found.upper))
    return np.sqrt(np.mean((found.value - truth) ** 2)) / truth.std(), held
