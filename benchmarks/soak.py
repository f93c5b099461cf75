"""Kills runs at random moments, resumes them on other rank counts, and checks what they find.

    python -m benchmarks.soak [--kills N] [--seed N]

Every rank gets SIGKILL, as when a node goes down. Checkpoints are written as often as they can be,
and read all the while. Under `sync` and `islands` the result must be that of an undisturbed run,
bit for bit. Under `async` it must be as accurate, and within its budget. Some models crash or
hang at a few points in a hundred. Needs the `test` extra.
"""

import argparse
import os
import random
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from pathlib import Path
from subprocess import Popen
from typing import Any

import numpy as np

from pqpso.report.terminal.console import print_table
from pqpso.storage.folder import RUN_FILE, read_record, read_run
from tests.mpi_tools import descendants, finish, kill, solved, started
from tests.parallel.jobs import outcome, read_result

RANKS = (1, 2, 3, 4)
KILLS_A_RUN = 10
SHARE_IN_START_UP, SHARE_IN_WRITES = 0.1, 0.5
PATIENCE_SECONDS = 900
# The model waits, so that its runs see many checkpoints, and are worth guessing, at little cost.
MODEL = """
import ctypes, os, resource, time, zlib

import numpy as np

resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def simulate(inputs, data):
    time.sleep(inputs["seconds"])
    luck = zlib.crc32(repr([inputs[name] for name in "abcd"]).encode()) % 100
    if luck < inputs["crashes"]:
        ctypes.string_at(0) if luck % 2 else os._exit(0)
    if luck >= 100 - inputs["hangs"]:
        time.sleep(1e6)
    t = data["t"]
    return inputs["a"] * np.exp(-inputs["b"] * t) + inputs["c"] * np.sin(inputs["d"] * t)
"""
JOB = """
model = { kind = "python", function = "model.py:simulate", seconds = 0.02, crashes = 0, hangs = 0 }
data.file = "data.csv"
[unknown]
a.bounds = [0, 10]
b.bounds = [0, 2]
c.bounds = [0.1, 2]
d.bounds = [1.7, 2.3]
"""
SEARCHES = {
    "wall": (
        "--method hybrid",
        "--method hybrid --strategy islands --islands 3",
        "--method hybrid --strategy async --evaluations 600",
        "--method qpso --iterations 25",
        "--method qpso --iterations 16 --strategy islands --islands 3",
        "--method hm2 --evaluations 700",
    ),
    "waves": (
        "--method hybrid",
        "--method hybrid --width 8 --seed 1",
        "--method hybrid --set model.crashes=2",
        "--method hybrid --set model.crashes=2 --set model.retries=1 --set model.isolate=true",
        "--method hybrid --set model.hangs=2 --set model.timeout=2",
        "--method lm --width 8",
        "--method qpso --evaluations 900 --strategy islands --islands 4 --set model.crashes=1",
        "--method hybrid --evaluations 1200 --strategy async",
    ),
}


@dataclass
class Scenario:
    """A search, and its undisturbed run in `reference`."""

    name: str
    arguments: list[str]
    reference: Path

    @cached_property
    def expected(self) -> dict[str, Any]:
        return solved(self.reference, *self.arguments, timeout=PATIENCE_SECONDS)

    def draw_moments(self, count: int, rng: random.Random) -> list[float]:
        """Counts of evaluations. Every stage is as likely, however few evaluations it has."""
        total, history = self.expected["evaluations"], read_run(self.reference).record.history
        firsts = np.flatnonzero(np.diff(history.stage))
        edges = [0, *history.evaluations[firsts], total]
        stages = rng.choices(range(len(edges) - 1), k=count)
        return sorted(rng.uniform(edges[stage], edges[stage + 1]) for stage in stages)

    def is_right(self, result: dict[str, Any]) -> bool:
        if "async" not in self.arguments:
            return _outcome(result) == _outcome(self.expected)
        budget = int(self.arguments[self.arguments.index("--evaluations") + 1])
        return result["evaluations"] <= budget and all(
            _is_as_accurate(result["unknowns"][name], expected)
            for name, expected in self.expected["unknowns"].items()
        )


def _outcome(result: dict[str, Any]) -> dict[str, Any]:
    """Only the number of guesses in vain may depend on the ranks and the kills."""
    return outcome(result) | {"failed": result["failed_evaluations"]}


def _is_as_accurate(found: dict[str, Any], expected: dict[str, Any]) -> bool:
    """Whether the two differ by less than half of the error that the data leave anyway."""
    gap = np.subtract(found["value"], expected["value"]) / expected["std"]
    return bool(np.sqrt(np.mean(gap**2)) < 0.5)


def scenarios(scratch: Path) -> list[Scenario]:
    jobs = {"wall": ["boundary_shape", "--noise", "0.01"], "waves": [_write_job(scratch)]}
    return [
        Scenario(f"{job} {search}", [*jobs[job], *search.split()], scratch / f"{job}-{index}")
        for job, searches in SEARCHES.items()
        for index, search in enumerate(searches)
    ]


def _write_job(folder: Path) -> str:
    t = np.linspace(0, 6, 40)
    values = (
        3 * np.exp(-0.5 * t) + 0.4 * np.sin(2 * t) + np.random.default_rng(0).normal(0, 0.02, 40)
    )
    np.savetxt(folder / "data.csv", np.c_[t, values], delimiter=",", header="t,value", comments="")
    (folder / "model.py").write_text(MODEL)
    (folder / "job.toml").write_text(JOB)
    return str(folder / "job.toml")


class Victim:
    """One run, through all its launches. `moments` counts where it has been killed."""

    def __init__(self, scenario: Scenario, out: Path, rng: random.Random) -> None:
        self.moments: Counter[str] = Counter()
        self.kills = 0
        self._scenario, self._out, self._rng = scenario, out, rng
        self._draft = out / f".{RUN_FILE}.draft"
        self._ranks = 0

    def survives(self, kills: int) -> bool:
        """Kill it up to this often, let it finish, and say whether it is right."""
        for moment in [*self._scenario.draw_moments(kills, self._rng), None, None]:
            self._ranks = self._rng.choice([ranks for ranks in RANKS if ranks != self._ranks])
            arguments = [*self._scenario.arguments, "--checkpoint-every", 0, "--out", self._out]
            arguments += ["--resume", "--no-report", "--quiet"]
            with started("-m", "pqpso", *arguments, ranks=self._ranks) as process:
                if moment is not None and self._strike(process, moment):
                    continue
                done = finish(process, PATIENCE_SECONDS)
            if "ended in a model run" in done.stderr and not read_record(self._out).deaths:
                # Until a run has died once, its workers run the model in their own processes.
                self.moments["besides, by the model's crash"] += 1
                continue
            if done.returncode or "previous checkpoint" in done.stderr:
                print(f"Exit code {done.returncode}: {done.stderr}")
                return False
            break
        return self._scenario.is_right(read_result(self._out))

    def _strike(self, process: Popen[str], evaluations: float) -> bool:
        """Kill it once it has come this far. False if it ended first."""
        chance, before = self._rng.random(), self._version()
        if chance < SHARE_IN_START_UP:
            time.sleep(self._rng.uniform(0, 1))
        else:
            self._follow(process, evaluations)
        # Listed beforehand, since a write takes only a moment.
        ranks = descendants(process.pid) or [process.pid]
        if chance > 1 - SHARE_IN_WRITES:
            _wait(process, self._draft.exists, 1e-4)
        else:
            time.sleep(self._rng.uniform(0, 0.05))
        if process.poll() is not None:
            return False
        for pid in ranks:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        kill(process)
        self._count_kill(began=self._version() != before)
        return True

    def _follow(self, process: Popen[str], evaluations: float) -> None:
        seen = self._version()
        while _wait(process, lambda seen=seen: self._version() != seen, 0.01):
            seen = self._version()
            if read_record(self._out).evaluations >= evaluations:
                return

    def _count_kill(self, *, began: bool) -> None:
        self.kills += 1
        if not began:
            self.moments["in start-up"] += 1
            return
        stored = read_run(self._out)
        assert stored.damage is None, stored.damage
        running = stored.record.status == "running"
        self.moments[f"in stage {stored.checkpoint.state.stage}" if running else "at the end"] += 1
        self.moments["of these, with guesses in hand"] += bool(stored.checkpoint.guesses)
        self.moments["of these, within a checkpoint write"] += self._draft.exists()

    def _version(self) -> int | None:
        file = self._out / RUN_FILE
        return file.stat().st_mtime_ns if file.exists() else None


def _wait(process: Popen[str], condition: Callable[[], bool], nap: float) -> bool:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while process.poll() is None:
        if condition():
            return True
        assert time.monotonic() < deadline, "the run hangs"
        time.sleep(nap)
    return False


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=300, help="default: %(default)s")
    parser.add_argument("--seed", type=int, default=0, help="of the moments and the rank counts")
    parser.add_argument("--only", default="", metavar="WORDS", help="the runs named with these")
    options = parser.parse_args()
    rng, scratch = random.Random(options.seed), Path(tempfile.mkdtemp(prefix="pqpso-soak-"))
    moments, kills, verdicts = Counter[str](), 0, list[bool]()
    chosen = [scenario for scenario in scenarios(scratch) if options.only in scenario.name]
    for number, scenario in enumerate(cycle(chosen)):
        if kills >= options.kills:
            break
        victim = Victim(scenario, scratch / f"run-{number}", rng)
        verdicts.append(victim.survives(min(KILLS_A_RUN, options.kills - kills)))
        moments, kills = moments + victim.moments, kills + victim.kills
        verdict = "right" if verdicts[-1] else "WRONG"
        print(f"run-{number}: {verdict} after {victim.kills} kills: {scenario.name}", flush=True)
    print_table(["Killed", "Times"], [[name, str(moments[name])] for name in sorted(moments)])
    print(f"{sum(verdicts)} of {len(verdicts)} runs were right, after {kills} kills.")
    if not all(verdicts):
        print(f"The runs are kept in {scratch}.")
        return 1
    shutil.rmtree(scratch)
    return 0


if __name__ == "__main__":
    sys.exit(main())
