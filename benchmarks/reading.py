"""CPU time to read a logger's file, as a ratio to `numpy.loadtxt` on the same numbers.

Usage: python -m benchmarks.reading
"""

import tempfile
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from pqpso.job.measurements import DataSection, load_measurements

SENSORS = {"A": 0.1, "B": 0.2, "C": 0.3}


def cpu_seconds(call: Callable[[], object]) -> float:
    started = time.process_time()
    call()
    return time.process_time() - started


def write_files(folder: Path, rows: int) -> None:
    readings = np.random.default_rng(0).normal(100, 20, (rows, len(SENSORS)))
    cells = [",".join(f"{value:.4f}" for value in row) for row in readings]
    header = f"Time,{','.join(SENSORS)}\n"
    (folder / "plain.csv").write_text(header + "".join(map("{},{}\n".format, range(rows), cells)))
    stamps = (datetime(2025, 1, 20) + timedelta(seconds=row) for row in range(rows))
    dated = header + "".join(map("{:%d/%m/%Y %H:%M:%S},{}\n".format, stamps, cells))
    (folder / "dated.csv").write_text(dated.replace(",", ";").replace(".", ","))


def main() -> None:
    print(f"{'rows':>8}  {'file':<10}{'seconds':>8}{'× loadtxt':>11}")
    for rows in (50_000, 500_000):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            write_files(folder, rows)
            peer = cpu_seconds(partial(np.loadtxt, folder / "plain.csv", delimiter=",", skiprows=1))
            for file in ("plain.csv", "dated.csv"):
                section = DataSection(file=file, time="Time", sensors=SENSORS)
                seconds = cpu_seconds(partial(load_measurements, section, folder, ("t", "x")))
                print(f"{rows:>8,}  {file:<10}{seconds:>8.2f}{seconds / peer:>11.0f}")


if __name__ == "__main__":
    main()
