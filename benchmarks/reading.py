"""CPU time to read a logger's file, as a ratio to `numpy.loadtxt` on the same numbers.

Usage: python -m benchmarks.reading [--workbook]
"""

import argparse
import resource
import tempfile
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from pqpso.job.data.measurements import load_measurements
from pqpso.job.data.sections import DataSection

SENSORS = {"A": 0.1, "B": 0.2, "C": 0.3}
REPEATS = 3


def cpu_seconds(call: Callable[[], object]) -> float:
    """Child processes count too, since one reads a workbook."""

    def used() -> float:
        return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    started = used()
    call()
    return used() - started


def write_files(folder: Path, rows: int, workbook: bool) -> list[str]:
    readings = np.random.default_rng(0).normal(100, 20, (rows, len(SENSORS))).round(4).tolist()
    cells = [",".join(f"{value:.4f}" for value in row) for row in readings]
    header = f"Time,{','.join(SENSORS)}\n"
    plain = header + "".join(map("{},{}\n".format, range(rows), cells))
    stamps = (datetime(2025, 1, 20) + timedelta(seconds=row) for row in range(rows))
    dated = header + "".join(map("{:%d/%m/%Y %H:%M:%S},{}\n".format, stamps, cells))
    texts = {
        "plain.csv": plain,
        "spaces.txt": plain.replace(",", "  "),
        "dated.csv": dated.replace(",", ";").replace(".", ","),
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    if workbook:
        write_workbook(folder / "plain.xlsx", readings)
    return [*texts, *["plain.xlsx"] * workbook]


def write_workbook(path: Path, readings: list[list[float]]) -> None:
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["Time", *SENSORS])
    for row, values in enumerate(readings):
        sheet.append([row, *values])
    book.save(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workbook", action="store_true", help="add xlsx, which is slow to write")
    workbook = parser.parse_args().workbook
    print(f"{'rows':>8}  {'file':<12}{'seconds':>8}{'× loadtxt':>11}")
    for rows in (50_000, 500_000):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            peer = partial(np.loadtxt, folder / "plain.csv", delimiter=",", skiprows=1)
            for file in write_files(folder, rows, workbook):
                section = DataSection(file=file, time="Time", sensors=SENSORS)
                ours = partial(load_measurements, section, folder, ("t", "x"))
                pairs = [(cpu_seconds(ours), cpu_seconds(peer)) for _ in range(REPEATS)]
                seconds, peer_seconds = np.min(pairs, axis=0)
                print(f"{rows:>8,}  {file:<12}{seconds:>8.2f}{seconds / peer_seconds:>11.1f}")


if __name__ == "__main__":
    main()
