"""Simulates jobs/thermal_image/camera.csv, from the truth of the built-in case `image`."""

import tomllib
from pathlib import Path

import numpy as np

from benchmarks.walls.scenes import picture
from pqpso.job.problems.walls import pitted_panel

FOLDER = Path(__file__).parents[2] / "jobs" / "thermal_image"
PIXELS, NOISE = (128, 96), 0.5
SETTINGS = "File;kiln door (simulated)\nEmissivity;0,90\nDistance;2,0 m\nUnit;°C\n\n"


def write_example() -> None:
    wall = tomllib.loads((FOLDER / "job.toml").read_text())["model"]
    clean = picture(wall, lambda x, z: pitted_panel(np.c_[x, z]), PIXELS)[::-1]
    pixels = np.random.default_rng(0).normal(clean, NOISE)
    # A handle hides a part of the door, and one pixel is dead.
    pixels[62:66, 100:120], pixels[20, 30] = np.nan, 0.0
    lines = (";".join(f"{pixel:.1f}" for pixel in row) for row in pixels)
    text = "".join(f"{line}\n" for line in lines).replace("nan", "").replace(".", ",")
    (FOLDER / "camera.csv").write_text(SETTINGS + text, encoding="utf-8")
