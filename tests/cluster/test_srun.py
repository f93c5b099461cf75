"""srun used by hand."""

import os
import shlex
import subprocess
import sys

import pytest

from tests.mpi_tools import ROOT, mpirun_path
from tests.parallel.jobs import read_result


def type_into_shell(mpi, line):
    subprocess.run(
        ["script", "-qec", f"srun --mpi={mpi} -n 2 --pty bash --norc", "/dev/null"],
        input=f"{line}\nexit\n",
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        text=True,
        check=True,
        timeout=120,
    )


@pytest.mark.parametrize("mpi", ["none", "pmi2"])
def test_an_interactive_shell_runs_one_rank_and_its_own_launches(job, tmp_path, mpi):
    def solve(name, *launcher):
        words = [*launcher, sys.executable, "-m", "pqpso", job, "--no-report", "--out"]
        return f"{shlex.join(map(str, [*words, tmp_path / name]))} </dev/null"

    inner = {
        "mpirun": (mpirun_path(), "-launcher", "fork", "-n", 3),
        "srun": ("srun", "--overlap", "--mpi=pmi2", "-n", 2),
    }
    type_into_shell(mpi, "; ".join([solve("plain"), *(solve(k, *v) for k, v in inner.items())]))
    ranks = [read_result(tmp_path / name)["ranks"] for name in ("plain", *inner)]
    assert ranks == [1, 3, 2]
