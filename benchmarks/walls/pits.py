"""How often the limits of the least thickness hold, on random pits in random walls."""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import pqpso
from benchmarks.walls.scenes import PROFILES, Top, job_for, picture, pit, pixel_centres, spans
from pqpso.arrays import rms
from pqpso.models.curve import Surface

PIXELS = 40, 30


def random_wall(seed: int) -> tuple[dict[str, Any], Top, float, float]:
    """The known inputs, the top, its sound thickness and the camera's noise."""
    rng = np.random.default_rng([16, seed])
    sound = float(np.exp(rng.uniform(np.log(0.02), np.log(0.3))))
    wall: dict[str, Any] = {
        "breadth": 5 * sound,
        "conductivity": rng.uniform(0.8, 3),
        "top_temperature": rng.uniform(200, 900),
        "bottom_h": rng.uniform(8, 25),
        "bottom_ambient": 20.0,
    }
    wall |= {"geometry": "pipe", "radius": 2 * sound} if seed % 5 == 4 else {"length": 7 * sound}
    if seed % 3 == 2:
        wall |= {"bottom_emissivity": 0.85, "temperature_unit": "C", "top_h": 150.0}
    pits = [
        pit(
            centre=rng.uniform(0.25, 0.75, 2) * spans(wall),
            widths=rng.uniform(0.5, 1.3, 2) * sound,
            depth=rng.uniform(0.1, 0.55) * sound / (1 + 2 * index),
            turn=rng.uniform(0, np.pi),
            profile=list(PROFILES)[seed % len(PROFILES)],
        )
        for index in range(rng.integers(1, 3))
    ]
    noise = float(np.exp(rng.uniform(np.log(0.05), np.log(1))))
    return wall, lambda x, z: sound - sum(each(x, z) for each in pits), sound, noise


def trial(seed: int, folder: Path) -> bool:
    wall, top, sound, noise = random_wall(seed)
    pixels = picture(wall, top, PIXELS, elements=72 if "radius" in wall else 48)
    np.save(folder / "wall.npy", np.random.default_rng(seed).normal(pixels, noise))
    started = time.process_time()
    result = pqpso.solve(job_for(wall, [0.2 * sound, 1.5 * sound], folder / "wall.npy"))
    seconds = time.process_time() - started
    found, places = result["unknowns"]["top"], pixel_centres(wall, (400, 300)).T
    value, lower, upper = (
        Surface(tuple(map(np.array, found["grid"])), np.array(found[key]))(*places)
        for key in ("value", "lower", "upper")
    )
    truth, least = top(*places), found["least"]
    holds = bool(least["lower"] <= truth.min() <= least["upper"])
    shares = (100 * least[key] / sound for key in ("lower", "value", "upper"))
    print(
        f"{seed:3} {list(PROFILES)[seed % len(PROFILES)]:14} "
        f"true {100 * truth.min() / sound:5.1f} %, "
        + "found {:5.1f} < {:5.1f} < {:5.1f} %, ".format(*shares)
        + f"RMS {100 * rms(value - truth) / sound:.2f} %, "
        f"band {np.mean((lower <= truth) & (truth <= upper)):.0%}, {seconds:.1f} s"
        + "".join([" MISSED" * (not holds), *(f"\n      {each}" for each in result["warnings"])]),
        flush=True,
    )
    return holds


def coverage(seeds: range) -> None:
    print("Thicknesses are shares of the sound wall's.")
    with tempfile.TemporaryDirectory() as folder:
        held = sum(trial(seed, Path(folder)) for seed in seeds)
    print(f"The limits held in {held} of {len(seeds)}.")
