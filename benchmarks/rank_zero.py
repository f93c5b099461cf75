"""What rank 0 must do for thousands of islands, measured on one process.

    python -m benchmarks.rank_zero [--islands 1024 4096]

A search of 10 unknowns is stopped midway between two migrations. The table gives the time to
write and to read its checkpoint, and what the first round of a resume would send to the workers.
"""

import argparse
import pickle
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import pqpso
from pqpso.interrupts import Interrupted
from pqpso.parallel.pool import Pool
from pqpso.parallel.timing import WorkClock
from pqpso.report.terminal.console import print_table
from pqpso.storage.run_file import RunFile

PARTICLES_AN_ISLAND, UNKNOWNS = 16, 10


class Figures(NamedTuple):
    file_bytes: int
    write_seconds: float
    read_seconds: float
    resume_bytes: int


def measure(islands: int, path: Path) -> Figures:
    _stop_with_a_journal(islands, path)
    file = RunFile(path)
    stored, read_seconds = _timed(file.read)
    assert stored.checkpoint.journal
    _, write_seconds = _timed(lambda: file.write(stored.record, stored.checkpoint))
    sizes: list[int] = []

    def weigh(_pool: Pool, calls: list[Any], *_: object) -> None:
        sizes.extend(len(pickle.dumps(call)) for call in calls)
        if sizes:
            raise Interrupted("the benchmark")

    file_bytes = path.stat().st_size
    with mock.patch.object(Pool, "run_calls", weigh):
        _search(islands, path)
    return Figures(file_bytes, write_seconds, read_seconds, sum(sizes))


def _stop_with_a_journal(islands: int, path: Path) -> None:
    """As when each island has its own rank: all are stopped part of the way to a migration."""
    run_calls, rounds = Pool.run_calls, []

    def cut_short(pool: Pool, calls: list[Any], *rest: Any) -> None:
        rounds.append(None)
        if len(rounds) == 1:
            return run_calls(pool, calls, *rest)
        for call in calls:
            call.until_iteration -= 3
        run_calls(pool, calls, *rest)
        raise Interrupted("the benchmark")

    with mock.patch.object(Pool, "run_calls", cut_short):
        _search(islands, path)


def _search(islands: int, path: Path) -> None:
    pqpso.minimize(
        lambda x: (x * x).sum(axis=1),
        [(-1, 2)] * UNKNOWNS,
        method="qpso",
        strategy="islands",
        particles=islands * PARTICLES_AN_ISLAND,
        batch=True,
        options={"islands": islands},
        checkpoint=path,
    )


def _timed(call: Callable[[], Any]) -> tuple[Any, float]:
    """By the clock, less the time spent waiting for a core that others were using."""
    clock = WorkClock(1.0)
    started = clock()
    return call(), clock() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--islands", type=int, nargs="+", default=[1024, 4096])
    rows = []
    for islands in parser.parse_args().islands:
        with tempfile.TemporaryDirectory() as folder:
            size, write, read, sent = measure(islands, Path(folder, "run.h5"))
        megabytes = f"{size / 1e6:.1f}", f"{sent / 1e6:.1f}"
        rows.append([f"{islands:,}", megabytes[0], f"{write:.2f}", f"{read:.2f}", megabytes[1]])
    print_table(["Islands", "Checkpoint, MB", "Write, s", "Read, s", "Resume sends, MB"], rows)


if __name__ == "__main__":
    main()
