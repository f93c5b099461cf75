"""Submits batch scripts to the local SLURM, and follows their jobs."""

import os
import re
import subprocess
import sys
import time

from tests.mpi_tools import ROOT

PATIENCE = 280
ENDED = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT")


def slurm(*command, **keywords):
    words = list(map(str, command))
    return subprocess.run(words, capture_output=True, text=True, check=True, **keywords).stdout


def submit(script, *arguments, cwd, options=(), ranks=3, env=None):
    variables = {**os.environ, "PYTHONPATH": str(ROOT), "PQPSO_PYTHON": sys.executable}
    options = [*options, f"--ntasks={ranks}"] if ranks else options
    command = ["sbatch", "--parsable", *options, ROOT / "slurm" / script]
    return BatchJob(slurm(*command, *arguments, cwd=cwd, env=variables | (env or {})).strip())


class BatchJob:
    def __init__(self, number):
        self.number = number

    def field(self, name):
        return re.search(rf"\b{name}=(.*)", slurm("scontrol", "show", "job", self.number))[1]

    @property
    def state(self):
        return self.field("JobState").split()[0]

    @property
    def restarts(self):
        return int(self.field("Restarts").split()[0])

    @property
    def log(self):
        return slurm("cat", self.field("StdOut"))

    def warn(self):
        """What SLURM does shortly before the time limit."""
        slurm("scancel", "--batch", "--signal=USR1", self.number)

    def wait_for(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert self.state not in ENDED or condition(), self.log
            assert time.monotonic() < deadline, "waited in vain"
            time.sleep(0.2)

    def outcome(self):
        """Its last state, its exit code, and how often it was requeued."""
        self.wait_for(lambda: self.state in ENDED)
        return self.state, int(self.field("ExitCode").split(":")[0]), self.restarts
