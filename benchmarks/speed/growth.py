"""How processor time and peak memory grow when one size is ten times as large."""

import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import pqpso
from benchmarks.speed.figures import cpu_seconds, digits, duration, take_turns, verdict
from benchmarks.speed.overheads import qpso, sphere_task

HEADINGS = ("What", "From", "To", "Time", "Ratio", "Peak memory", "Ratio", "Target", "")
FACTOR = 10
# Repeated timings differ by about this much.
TOLERANCE = 1.1
REPEATS = 3

Call = Callable[[], object]


def swarm(particles: int = 30, unknowns: int = 30, iterations: int = 1000) -> Call:
    return partial(qpso, sphere_task(unknowns, iterations), 0, particles)


def curve_fit(readings: int) -> Call:
    times = np.linspace(0, 5, readings)
    values = 2 * np.exp(-0.7 * times) + 1 + np.random.default_rng(0).normal(0, 0.01, readings)
    bounds = [(0, 10)] * 3
    return lambda: pqpso.least_squares(
        lambda x: x[0] * np.exp(-x[1] * times) + x[2] - values, bounds
    )


def flux_job(readings: int = 2000, nodes: int = 40) -> Call:
    """A slab's surface flux from a logger's file, by the default method."""
    times = np.linspace(0, 2, readings + 1)[1:]
    values = times - np.sin(3 * times) / 3 + np.random.default_rng(0).normal(0, 0.01, readings)
    table = np.column_stack([times, np.full(readings, 0.3), values])
    file = Path(tempfile.mkdtemp(dir="."), "readings.csv")
    np.savetxt(file, table, "%.6f", ",", header="t,x,value", comments="")
    model = {"kind": "slab", "length": 1, "conductivity": 1, "heat_capacity": 1, "initial": 0}
    flux = {"over": "t", "bounds": [-5, 5], "points": nodes}
    job = {"model": model, "unknown": {"left_flux": flux}, "data": {"file": str(file)}}
    return partial(pqpso.solve, job)


def wall_job(nodes: int) -> Call:
    return partial(pqpso.solve, "boundary_shape", noise=0.01, changes={"unknown.top.points": nodes})


SIZES: tuple[tuple[str, Callable[..., Call], str, int], ...] = (
    ("`qpso` on the sphere", swarm, "particles", 30),
    ("`qpso` on the sphere", swarm, "unknowns", 30),
    ("`qpso` on the sphere", swarm, "iterations", 1000),
    ("`least_squares`", curve_fit, "readings", 10_000),
    ("A slab's flux", flux_job, "readings", 2000),
    ("A slab's flux", flux_job, "nodes", 40),
    ("`boundary_shape`", wall_job, "nodes", 40),
)


def growth_rows() -> Iterator[list[str]]:
    for what, make, size, least in SIZES:
        calls = [make(**{size: least}), make(**{size: FACTOR * least})]
        calls[0]()
        sides = {call: lambda _seed, call=call: cpu_seconds(call) for call in calls}
        short, long = (times.median for times in take_turns(sides, REPEATS).values())
        small, large = map(_peak_megabytes, calls)
        met = max(long / short, large / small) <= TOLERANCE * FACTOR
        yield [
            *(f"{what}: {size}", f"{least:,}", f"{FACTOR * least:,}"),
            *(f"{duration(short)} to {duration(long)}", f"{digits(long / short)}×"),
            *(f"{digits(small)} to {digits(large)} MB", f"{digits(large / small)}×"),
            *(f"At most {FACTOR}×", verdict(met)),
        ]


def _peak_megabytes(call: Call) -> float:
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
