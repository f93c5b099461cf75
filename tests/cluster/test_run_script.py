"""slurm/run.sbatch under a real SLURM."""

import shlex
import sys

import pytest

from tests.cluster.batch import slurm, submit
from tests.mpi_tools import solved
from tests.parallel.jobs import calls_made, outcome, read_result

SEARCH = ("--method", "qpso", "--iterations", 20)
SLOW = {"SECONDS_A_CALL": "0.1"}


def wait_for_calls(batch, job, count):
    goal = calls_made(job) + count
    batch.wait_for(lambda: calls_made(job) >= goal)


def wrapped_python(folder, prologue):
    """An interpreter that first runs some shell commands whenever it is to start pqpso."""
    path = folder / "python"
    path.write_text(
        f'#!/bin/sh\nif [ "$1" = -m ]; then {prologue}; fi\n'
        f'exec {shlex.quote(sys.executable)} "$@"\n'
    )
    path.chmod(0o755)
    return {"PQPSO_PYTHON": str(path)}


@pytest.mark.parametrize("launcher", ["", "srun --mpi=pmi2"], ids=["mpirun", "srun"])
def test_a_job_requeued_twice_ends_like_an_undisturbed_run(job, tmp_path, launcher):
    out = tmp_path / "my run; $(touch ran) 'a' *"
    env = SLOW | {"PQPSO_LAUNCHER": launcher}
    batch = submit("run.sbatch", job, *SEARCH, "--out", out, cwd=tmp_path, env=env)
    for restarts in (1, 2):
        wait_for_calls(batch, job, 40)
        batch.warn()
        batch.wait_for(lambda restarts=restarts: batch.restarts == restarts)
        assert read_result(out)["status"] == "interrupted"
    assert batch.outcome() == ("COMPLETED", 0, 2), batch.log
    result = read_result(out)
    assert result["ranks"] == 3
    assert calls_made(job) == result["evaluations"]
    assert outcome(result) == outcome(solved(tmp_path / "undisturbed", job, *SEARCH))
    assert batch.log.count("Found a checkpoint") == 2
    assert not (tmp_path / "ran").exists()


def test_slurms_own_warning_requeues_the_job(job, tmp_path):
    # The warning is due 120 s before the limit, so at the scheduler's next look.
    arguments = (job, "--method", "qpso", "--iterations", 1000)
    batch = submit("run.sbatch", *arguments, cwd=tmp_path, options=["--time=2"], env=SLOW)
    batch.wait_for(lambda: batch.restarts == 1)
    assert "requeueing" in batch.log


@pytest.mark.parametrize(
    ("mistake", "env", "code"), [(["--method", "none"], {}, 2), ([], {"SECONDS_A_CALL": "-1"}, 1)]
)
def test_a_failed_run_is_not_requeued(job, tmp_path, mistake, env, code):
    batch = submit("run.sbatch", job, *mistake, cwd=tmp_path, env=env)
    assert batch.outcome() == ("FAILED", code, 0), batch.log


def test_a_cancelled_job_stays_cancelled_and_can_be_resumed(job, tmp_path, out):
    batch = submit("run.sbatch", job, *SEARCH, f"--out={out}", cwd=tmp_path, env=SLOW, ranks=1)
    wait_for_calls(batch, job, 10)
    slurm("scancel", batch.number)
    state, _, restarts = batch.outcome()
    assert (state, restarts) == ("CANCELLED", 0)
    assert solved(out, job, *SEARCH, "--resume")["evaluations"] == calls_made(job)


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_warning_during_start_up_loses_nothing(job, tmp_path, ranks):
    env = wrapped_python(tmp_path, '[ -n "$SLURM_RESTART_COUNT" ] || { touch up; exec sleep 99; }')
    env["PQPSO_LAUNCHER"] = f"{sys.prefix}/bin/mpirun --bind-to none"
    batch = submit("run.sbatch", job, *SEARCH, cwd=tmp_path, env=env, ranks=ranks)
    batch.wait_for((tmp_path / "up").exists)
    batch.warn()
    assert batch.outcome() == ("COMPLETED", 0, 1), batch.log
    result = read_result(tmp_path / f"runs/slurm-{batch.number}")
    assert outcome(result) == outcome(solved(tmp_path / "undisturbed", job, *SEARCH))


def test_a_job_that_saves_nothing_new_gives_up(job, tmp_path):
    env = wrapped_python(tmp_path, "exit 75")
    batch = submit("run.sbatch", job, cwd=tmp_path, env=env, ranks=1)
    assert batch.outcome() == ("FAILED", 1, 2)
    assert "3 attempts in a row saved nothing new" in batch.log


@pytest.mark.parametrize("launcher", ["", "srun --mpi=pmi2"], ids=["mpirun", "srun"])
def test_without_ntasks_every_node_is_filled(job, tmp_path, out, launcher):
    options, env = ["--partition=four", "--nodes=4"], {"PQPSO_LAUNCHER": launcher}
    arguments = (job, "--out", out, "--no-report")
    batch = submit("run.sbatch", *arguments, cwd=tmp_path, options=options, ranks=None, env=env)
    assert batch.outcome() == ("COMPLETED", 0, 0), batch.log
    assert read_result(out)["ranks"] == 4


def test_a_dead_rank_ends_a_job_under_srun(job, tmp_path, out):
    # The rank dies outside the model, where nothing of ours can see it.
    env = SLOW | {"PQPSO_LAUNCHER": "srun --mpi=pmi2"}
    env |= wrapped_python(tmp_path, '[ "$SLURM_PROCID" != 2 ] || exec "$PYTHON" -c "$DIE"')
    env |= {"PYTHON": sys.executable, "DIE": "from mpi4py import MPI; import os; os._exit(0)"}
    batch = submit("run.sbatch", job, "--out", out, cwd=tmp_path, env=env)
    state, _, restarts = batch.outcome()
    assert (state, restarts) == ("FAILED", 0), batch.log
    assert "a rank died" in batch.log
