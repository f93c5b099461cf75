"""The array over seeds, and scaling studies, under a real SLURM."""

import csv
import re

from tests.cluster.batch import BatchJob, slurm, submit
from tests.mpi_tools import pqpso, solved
from tests.parallel.jobs import calls_made, outcome, read_result

STUDY = ("--strategies", "sync,islands", "--iterations", 3, "--repeats", 1)


def counts_measured(out):
    with (out / "scaling.csv").open() as file:
        return [(row["strategy"], int(row["ranks"])) for row in csv.DictReader(file)]


def test_an_array_runs_each_seed_and_requeues_only_the_warned_one(job, tmp_path, out):
    search = ("--method", "qpso", "--iterations", 8)
    array = submit(
        "array.sbatch",
        *(job, *search, "--out", out),
        cwd=tmp_path,
        options=["--array=3,4%1"],
        ranks=2,
        env={"SECONDS_A_CALL": "0.05"},
    )
    first, second = (BatchJob(f"{array.number}_{seed}") for seed in (3, 4))
    first.wait_for(lambda: calls_made(job) >= 10)
    first.warn()
    assert first.outcome() == ("COMPLETED", 0, 1), first.log
    assert second.outcome() == ("COMPLETED", 0, 0), second.log
    for seed in (3, 4):
        expected = solved(tmp_path / f"plain-{seed}", job, *search, "--seed", seed)
        assert outcome(read_result(out / f"seed-{seed}")) == outcome(expected)


def test_the_last_seed_requeues_alone_and_is_not_misled_by_its_siblings(job, tmp_path, out):
    # The last seed's job id is that of the whole array.
    env = {"SECONDS_A_CALL": "0.2"}
    search = ("--method", "qpso", "--iterations", 1000, "--out", out)
    array = submit("array.sbatch", job, *search, cwd=tmp_path, options=["-a0-2"], ranks=1, env=env)
    cancelled, other, last = (BatchJob(f"{array.number}_{seed}") for seed in range(3))
    last.wait_for(lambda: len(list(out.glob("*/run.h5"))) == 3)
    slurm("scancel", cancelled.number)
    last.warn()
    last.wait_for(lambda: last.restarts == 1 or "SLURM ended" in last.log)
    assert "requeueing" in last.log
    state, _, restarts = cancelled.outcome()
    assert (state, restarts) == ("CANCELLED", 0)
    assert (other.state, other.restarts) == ("RUNNING", 0)


def test_a_study_in_one_allocation_fills_it(job, tmp_path, out):
    batch = submit("scaling.sbatch", job, *STUDY, "--out", out, cwd=tmp_path, ranks=3)
    assert batch.outcome() == ("COMPLETED", 0, 0), batch.log
    assert counts_measured(out) == [(name, n) for name in ("sync", "islands") for n in (1, 2, 3)]


def test_a_study_as_jobs_is_gathered_by_the_last(job, tmp_path):
    out = tmp_path / "100%j; $(touch ran)"
    options = ("--ranks", "1,4", "--slurm=--time=10", "--launcher", "srun --mpi=pmi2")
    done = pqpso("scale", job, *STUDY, *options, "--out", out, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    gathering = BatchJob(re.search(r"(\d+) to gather", done.stdout)[1])
    assert gathering.outcome() == ("COMPLETED", 0, 0)
    assert counts_measured(out) == [(name, n) for name in ("sync", "islands") for n in (1, 4)]
    assert (out / "report.html").exists()
    assert len(list(out.glob("slurm-*.out"))) == 3
    assert not (tmp_path / "ran").exists()


def test_slurms_refusal_is_passed_on(job, out):
    done = pqpso("scale", job, "--ranks", "1,2", "--slurm=--partition=none", "--out", out)
    assert done.returncode == 1
    assert "SLURM refused" in done.stderr
    assert "partition" in done.stderr
