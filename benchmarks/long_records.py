"""Time, memory and accuracy on long records: python -m benchmarks.long_records [CASE ...].

Each case is solved by the command, report and all, in a process of its own. A linear slab's
readings come from its cosine modes, and a column's from its response to a pulse; neither uses
pqpso. The nonlinear slab's are from pqpso's own model, at twice the resolution.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import fftconvolve, lfilter

import pqpso
from pqpso.arrays import Array, rms
from pqpso.models.curve import Curve
from pqpso.models.model import Parameter, Setup
from pqpso.models.physics.slab import Slab

# Half a metre of soil that is insulated below, read every ten minutes.
LENGTH, CONDUCTIVITY, CAPACITY, STEP, DAY = 0.5, 1.0, 2e6, 600.0, 86400.0
SOIL = {"kind": "slab", "length": LENGTH, "conductivity": CONDUCTIVITY, "heat_capacity": CAPACITY}
SAND = {"kind": "column", "velocity": 1e-5, "dispersion": 2e-8}
CASES = (
    "linear:10000",
    "linear:100000",
    "bounded:100000",
    "nonlinear:10000",
    "column:100000",
    "agreement:400",
)


def weather(count: int, seed: int = 0) -> Array:
    """A daily cycle that waxes and wanes, with passing clouds: about ±150, and a mean of zero."""
    rng, t = np.random.default_rng(seed), STEP * np.arange(count)
    clouds = lfilter([1], np.poly([0.8] * 3), rng.normal(size=count))
    clouds = lfilter([1, -1], [1, -0.99], clouds)
    daily = (100 + 30 * np.sin(t / (1.7 * DAY))) * np.sin(2 * np.pi * t / DAY)
    return daily + 20 * clouds / clouds.std()


def soil_rise(
    flux: Array, x: float, conductivity: float = CONDUCTIVITY, step: float = STEP
) -> Array:
    """The exact rise at depth x under a flux that is straight between even times."""
    heat = np.append(0, np.cumsum(flux[1:] + flux[:-1])) * step / 2
    share = x / LENGTH
    rise = heat / (CAPACITY * LENGTH) + flux * LENGTH / conductivity * (
        1 / 3 - share + share**2 / 2
    )
    for n in range(1, 200):
        rate = conductivity / CAPACITY * (n * np.pi / LENGTH) ** 2
        kept = np.exp(-rate * step)
        # What the mode still lacks of its steady share of the flux.
        changes = np.append(flux[0], np.diff(flux) * (1 - kept) / (rate * step))
        lacking = lfilter([1], [1, -kept], changes)
        rise -= 2 * np.cos(n * np.pi * share) / (CAPACITY * LENGTH * rate) * lacking
    return rise


def breakthrough(inlet: Array, x: float) -> Array:
    """The concentration at x, by the inverse Gaussian response to a pulse, on a finer grid."""
    velocity, dispersion, finer = float(SAND["velocity"]), float(SAND["dispersion"]), 20
    t = STEP / finer * np.arange(1, 400 * finer)
    pulse = np.exp(-((x - velocity * t) ** 2) / (4 * dispersion * t))
    pulse *= x / np.sqrt(4 * np.pi * dispersion * t**3) * STEP / finer
    fine = np.interp(np.arange(finer * len(inlet)) / finer, np.arange(len(inlet)), inlet)
    fine[0] /= 2
    return fftconvolve(fine, np.append(0, pulse))[: len(fine) : finer]


def case(name: str, count: int) -> tuple[dict, Array, Array]:
    """The job without its file, the truth, and the exact readings."""
    truth, t = weather(count), STEP * np.arange(count)
    model, unknown, x = SOIL | {"initial": 15.0}, {"over": "t", "bounds": [-400, 600]}, 0.02
    if name == "column":
        truth, x = 200 + truth, 0.1
        job = {"model": SAND, "unknown": {"inlet": unknown | {"bounds": [0, 1000]}}}
        return job | {"data": {"sensors": {"A": x}}}, truth, breakthrough(truth, x)
    if name == "bounded":
        truth, unknown["bounds"] = truth.clip(0), [0, 600]
    readings = 15 + soil_rise(truth, x)
    if name == "nonlinear":
        model |= {"left_emissivity": 0.9, "left_surroundings": 15.0, "temperature_unit": "C"}
        known = model | {
            "conductivity": Curve(np.array([0, 30.0]), np.array([0.7, 1.4]), "temperature")
        }
        flux = Parameter(
            name="left_flux", lower=-400, upper=600, over="t", grid=t, long_record=True
        )
        del known["kind"]
        setup = Setup(known=known, parameters=(flux,), data={"t": t, "x": np.full(count, x)})
        readings = Slab(setup, 2.0).predict(truth)
        model["conductivity"] = {"at": [0, 30], "values": [0.7, 1.4]}
    job = {"model": model, "unknown": {"left_flux": unknown}, "data": {"sensors": {"A": x}}}
    return job, truth, readings


def as_toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value)


def write_job(job: dict, readings: Array, noise: float, folder: Path) -> None:
    noisy = readings + np.random.default_rng(1).normal(0, noise, len(readings))
    table = np.column_stack([STEP * np.arange(len(noisy)), noisy])
    np.savetxt(folder / "log.csv", table, "%.10g", ",", header="t,A", comments="")
    job["data"]["file"] = "log.csv"
    (folder / "job.toml").write_text("".join(f"{k} = {as_toml(v)}\n" for k, v in job.items()))


def measure(name: str, count: int, folder: Path) -> str:
    job, truth, readings = case(name, count)
    write_job(job, readings, 0.5 if name == "column" else 0.02, folder)
    command = [
        sys.executable,
        "-m",
        "pqpso",
        str(folder / "job.toml"),
        "--out",
        str(folder / "run"),
    ]
    _, status, usage = os.wait4(subprocess.Popen([*command, "--quiet"]).pid, 0)
    if status:
        return f"{name}, {count:,} readings: failed"
    (found,) = json.loads((folder / "run/result.json").read_text())["unknowns"].values()
    truth = np.interp(found["grid"], STEP * np.arange(count), truth)
    held = np.mean((found["lower"] <= truth) & (truth <= found["upper"]))
    error = rms(found["value"] - truth) / truth.std()
    return (
        f"{name}, {count:,} readings, {len(truth):,} nodes: {usage.ru_utime + usage.ru_stime:.1f} "
        f"CPU s, {usage.ru_maxrss / 1024:.0f} MB; {found['penalty']}, error "
        f"{100 * error:.1f} %, the band holds {100 * held:.0f} %"
    )


def agreement(count: int, folder: Path) -> str:
    job, _, readings = case("linear", count)
    write_job(job, readings, 0.02, folder)
    job["data"]["file"], found = str(folder / "log.csv"), []
    for long_record in (False, True):
        job["unknown"]["left_flux"] |= {"points": count, "long_record": long_record}
        found.append(pqpso.solve(job).unknowns["left_flux"])
    dense, long = found
    widths = (long.upper - long.lower) / (dense.upper - dense.lower)
    return (
        f"agreement, {count:,} readings: the answers differ by at most "
        f"{np.max(abs(long.value - dense.value) / dense.std):.2f} deviations; the band is "
        f"{widths.min():.2f} to {widths.max():.2f} times as wide, {np.median(widths):.2f} mostly"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES, help=f"such as {CASES[0]}")
    for name, _, count in (each.partition(":") for each in parser.parse_args().cases):
        with tempfile.TemporaryDirectory() as folder:
            run = agreement if name == "agreement" else partial(measure, name)
            print(run(int(count), Path(folder)), flush=True)


if __name__ == "__main__":
    main()
