"""The time and memory of one whole command, on a furnace wall of 1.2 m by 0.9 m."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.walls.scenes import FURNACE, furnace_top, picture

NOISE = 0.3
JOB = "\n".join(
    [
        '[model]\nkind = "wall"',
        *(f"{key} = {value}" for key, value in FURNACE.items()),
        '[unknown.top]\nover = ["x", "z"]\nbounds = [0.02, 0.15]',
        '[data]\nfile = "wall.csv"\nimage = { x = [0, 1.2], z = [0, 0.9] }\n',
    ]
)


def timed(folder: Path, pixels: tuple[int, int], ranks: int) -> dict[str, Any]:
    noisy = np.random.default_rng(0).normal(picture(FURNACE, furnace_top, pixels), NOISE)
    np.savetxt(folder / "wall.csv", noisy, fmt="%.2f", delimiter=",")
    (folder / "job.toml").write_text(JOB)
    launcher = ["mpirun", "-n", str(ranks)] * (ranks > 1)
    options = [str(folder / "job.toml"), "--out", str(folder / "run"), "--overwrite", "--quiet"]
    started = time.perf_counter()
    command = subprocess.Popen([*launcher, sys.executable, "-m", "pqpso", *options])
    _, status, usage = os.wait4(command.pid, 0)
    seconds = time.perf_counter() - started
    assert status == 0
    result = json.loads((folder / "run" / "result.json").read_text())
    least = result["unknowns"]["top"]["least"]
    print(
        f"| {pixels[0]} × {pixels[1]} | {ranks} | {seconds:.1f} | "
        f"{usage.ru_utime + usage.ru_stime:.1f} | {usage.ru_maxrss / 1e6:.2f} | "
        f"{1e3 * least['value']:.1f} ({1e3 * least['lower']:.1f} to {1e3 * least['upper']:.1f}) |",
        flush=True,
    )
    return result["unknowns"]


def measure() -> None:
    print("| Pixels | Ranks | Seconds | CPU seconds | GB | Least thickness, mm (true: 55) |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        alone, shared = (timed(Path(folder), (64, 48), ranks) for ranks in (1, 2))
        timed(Path(folder), (640, 480), 1)
    print(f"The answers on one and two ranks are {'equal' if alone == shared else 'DIFFERENT'}.")
