"""How often the 95 % band holds a random flux on a plate, under the faults of a real laboratory.

    python -m benchmarks.coverage [--truths 50] [--only SITUATION ...]

Each truth is drawn afresh, and its readings come from the exact series solution, not from the
model that inverts them. The job states no sigma and leaves every setting at its default.
"""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

import pqpso
from benchmarks.accuracy import Cells, print_table
from pqpso.arrays import Array, rms

# 10 mm of stainless steel, insulated behind, read once a second with a noise of 0.05 K.
LENGTH, CONDUCTIVITY, HEAT_CAPACITY = 0.01, 15.0, 4e6
TIMES = np.arange(1.0, 101.0)
DEPTH, NOISE, FLUX = 0.004, 0.05, 2e4
FINE = np.linspace(0, TIMES[-1], 1001)
DEPTH_PRIOR = {"mean": DEPTH, "std": 3e-4}
LAG_PRIOR = {"median": 2.0, "factor": 1.5}
TRUTHS = 50


def smooth(rng: Generator) -> Array:
    """A sum of waves, like a normal process with a correlation time of 6 to 20 s."""
    rates = rng.normal(size=30) / rng.uniform(6, 20)
    waves = np.cos(np.outer(FINE, rates) + rng.uniform(0, 2 * np.pi, 30))
    return FLUX * (1 + 0.4 * np.sqrt(2 / 30) * waves.sum(axis=1))


def stepped(rng: Generator) -> Array:
    """Two to four jumps, anywhere between the nodes."""
    jumps = np.sort(rng.uniform(5, 95, rng.integers(2, 5)))
    return FLUX * rng.uniform(0, 2, len(jumps) + 1)[np.searchsorted(jumps, FINE)]


def rough(rng: Generator) -> Array:
    """A random walk."""
    return FLUX * (1 + 0.6 * np.cumsum(rng.normal(size=len(FINE))) / np.sqrt(len(FINE)))


def temperatures(flux: Array, depth: float, lag: float) -> Array:
    """By the plate's cosine modes, each integrated exactly over steps of constant flux."""
    step, modes = FINE[1], np.arange(1, 400)[:, None] * np.pi / LENGTH
    decays = np.exp(-CONDUCTIVITY / HEAT_CAPACITY * modes**2 * FINE)
    series = (2 * np.cos(modes * depth) * (1 - decays) / modes**2).sum(axis=0) / CONDUCTIVITY
    response = (FINE / HEAT_CAPACITY + series) / LENGTH
    rise = np.convolve((flux[1:] + flux[:-1]) / 2, np.diff(response))[: len(FINE) - 1]
    if lag:
        kernel = -np.diff(np.exp(-FINE / lag))
        rise = np.convolve((rise + np.r_[0, rise[:-1]]) / 2, kernel)[: len(rise)]
    return 20 + rise[np.rint(TIMES / step).astype(int) - 1]


def correlated(rng: Generator, correlation: float) -> Array:
    values = rng.normal(size=len(TIMES))
    for index in range(1, len(values)):
        values[index] = (
            correlation * values[index - 1] + np.sqrt(1 - correlation**2) * values[index]
        )
    return values


@dataclass(frozen=True)
class Situation:
    """`noises` are those of one sensor or two, in units of `NOISE`. The second is at the back."""

    title: str
    flux: Callable[[Generator], Array] = smooth
    correlation: float = 0.0
    doubted: str | None = None
    noises: tuple[float, ...] = (1.0,)

    def solve(self, seed: int) -> tuple[Any, Array]:
        """The solution, and the true flux at its nodes."""
        rng = np.random.default_rng(seed)
        flux, depth, lag = self.flux(rng), DEPTH, 0.0
        sensor: dict[str, float | str] = {"x": DEPTH}
        unknown: dict[str, Any] = {"left_flux": {"over": "t", "bounds": [-1e5, 2e5]}}
        if self.doubted == "depth":
            depth = rng.normal(DEPTH, DEPTH_PRIOR["std"])
            sensor["x"], unknown["depth"] = "depth", {"prior": DEPTH_PRIOR}
        if self.doubted == "lag":
            lag = LAG_PRIOR["median"] * LAG_PRIOR["factor"] ** rng.normal()
            sensor["lag"], unknown["lag"] = "lag", {"prior": LAG_PRIOR}
        sensors = dict(zip("AB"[: len(self.noises)], [sensor, {"x": LENGTH}], strict=False))
        columns = [
            temperatures(flux, x, lag) + NOISE * level * correlated(rng, self.correlation)
            for x, level in zip((depth, LENGTH), self.noises, strict=False)
        ]
        model = {"length": LENGTH, "conductivity": CONDUCTIVITY, "heat_capacity": HEAT_CAPACITY}
        with tempfile.TemporaryDirectory() as folder:
            path, header = Path(folder, "readings.csv"), ",".join(["t", *sensors])
            np.savetxt(path, np.c_[TIMES, *columns], delimiter=",", header=header, comments="")
            job = {
                "model": {"kind": "slab", "initial": 20.0, **model},
                "unknown": unknown,
                "data": {"file": str(path), "sensors": sensors},
            }
            solution = pqpso.solve(job, seed=seed)
        return solution, np.interp(solution.unknowns["left_flux"].grid, FINE, flux)


SITUATIONS = {
    "smooth": Situation("White noise, a smooth flux"),
    "stepped": Situation("White noise, a stepped flux", flux=stepped),
    "rough": Situation("White noise, a random walk", flux=rough),
    "drift": Situation("Noise with a correlation of 0.9", correlation=0.9),
    "depth": Situation("A depth known to 0.3 mm", doubted="depth"),
    "lag": Situation("A lag of 2 s, known to a factor of 1.5", doubted="lag"),
    "uneven": Situation("Two sensors, one ten times as noisy", noises=(10.0, 1.0)),
}


def measure(situation: Situation, truths: int) -> tuple[float, float, float, int]:
    """The share held, the RMS error, the RMS half-width, and how many runs warned."""
    held, errors, halves, warned = [], [], [], 0
    for seed in range(truths):
        solution, true = situation.solve(seed)
        found = solution.unknowns["left_flux"]
        value, lower, upper = (np.array(found[key]) for key in ("value", "lower", "upper"))
        held.append(np.mean((lower <= true) & (true <= upper)))
        errors.append(rms(value - true))
        halves.append(rms(upper - lower) / 2)
        warned += bool(solution.warnings)
    return float(np.mean(held)), rms(np.array(errors)), rms(np.array(halves)), warned


def rows(names: list[str], truths: int) -> Iterator[Cells]:
    yield "Situation", "Truth within the band", "RMS error, W/m²", "Half-width / error", "Warned"
    for name in names:
        held, error, half, warned = measure(SITUATIONS[name], truths)
        cells = f"{100 * held:.1f} %", f"{error:.0f}", f"{half / error:.1f}", f"{warned}/{truths}"
        yield SITUATIONS[name].title, *cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--truths", type=int, default=TRUTHS)
    parser.add_argument("--only", nargs="+", choices=SITUATIONS, default=[*SITUATIONS])
    arguments = parser.parse_args()
    print_table(rows(arguments.only, arguments.truths))


if __name__ == "__main__":
    main()
