"""Sampling that is broken off gives, once resumed, the samples of one that was not."""

import signal

import h5py
import numpy as np
import pytest

from pqpso import solve
from pqpso.inverse.uncertainty.sampling.population import Moving
from pqpso.storage.codec import read_tree, write_tree
from pqpso.storage.folder import read_run
from tests.inverse.posteriors import POSTERIORS
from tests.inverse.test_samples import in_doubt
from tests.inverse.toys import begin, number, problem
from tests.mpi_tools import pqpso, solved

# Well into the sampling, it slows down until a checkpoint is written, and then kills its process.
MODEL = """
import os, signal, time
import numpy as np

calls, written = 0, None

def ridge(p, data):
    global calls, written
    calls += 1
    if calls >= 1500 and (path := os.environ.get("CHECKPOINT")):
        written = written or os.stat(path).st_mtime_ns
        if os.stat(path).st_mtime_ns != written:
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(0.005)
    return p["a"] * (1 - np.exp(-p["b"] * data["t"]))
"""
JOB = """
model = { kind = "python", function = "model.py:ridge", isolate = false }
unknown = { a = { bounds = [0.5, 20] }, b = { bounds = [0.02, 1] } }
data = { file = "data.csv" }
search = { method = "lm", samples = 300 }
"""


def test_sigkill_changes_no_sample(tmp_path):
    job, out = tmp_path / "job.toml", tmp_path / "killed"
    job.write_text(JOB)
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "data.csv").write_text("t,value\n0.4,0.37\n0.8,0.76\n1.2,1.05\n1.6,1.39\n2,1.64\n")
    env = {"CHECKPOINT": str(out / "run.h5")}
    done = pqpso(job, "--out", out, "--checkpoint-every", 0, env=env)
    assert done.returncode == -signal.SIGKILL, done.stdout + done.stderr
    killed, whole = read_run(out).record, solve(job)
    assert whole.evaluations - whole.sampling["evaluations"] + 500 < killed.evaluations
    assert killed.status == "running"
    assert solved(out, job, "--resume")["evaluations"] == whole.evaluations
    np.testing.assert_array_equal(
        read_run(out).record.estimate.samples.values, np.column_stack([*whole.samples.values()])
    )


def bent_ridge():
    unknowns = [number(f"x{index}", -20, 20) for index in range(17)]
    return problem(lambda x: np.r_[x[0], x[1:] - x[0] ** 2 / 2], unknowns, np.zeros(17), sigma=1.0)


@pytest.mark.parametrize(
    ("case", "is_reached"),
    [
        (POSTERIORS["ordinary decay"].problem, lambda sampling: sampling.start.learns),
        (bent_ridge, lambda sampling: isinstance(sampling.population.phase, Moving)),
        (in_doubt, lambda sampling: sampling.others),
    ],
    ids=["drawing", "moving", "other penalties"],
)
def test_a_sampling_may_be_stored_after_any_step(case, is_reached):
    whole, run, reached = begin(case(), "lm", samples=100), begin(case(), "lm", samples=100), False
    while run.state.status == "running":
        run.plan.step(run.state, run.evaluate)
        if run.state.sampling is not None:
            with h5py.File("state", "w", driver="core", backing_store=False) as file:
                write_tree(file, run.state)
                run.state = read_tree(file)
            reached = reached or is_reached(run.state.sampling)
    assert reached
    np.testing.assert_array_equal(run.finish().samples.values, whole.finish().samples.values)
