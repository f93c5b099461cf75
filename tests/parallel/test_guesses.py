"""The default method on real ranks: guesses save time, and change nothing else."""

import pytest

from tests import mpi_tools
from tests.parallel.jobs import calls_made, outcome, read_result, write_decay_job

SLOW = {"SECONDS_A_CALL": "0.02", "SPREAD": "0.5"}


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    return mpi_tools.solved(folder / "out", write_decay_job(folder))


@pytest.mark.parametrize("ranks", [3, 10])
def test_uneven_guesses_leave_the_answer_of_one_rank(job, out, alone, ranks):
    result = mpi_tools.solved(out, job, "--width", ranks, ranks=ranks, env=SLOW)
    assert outcome(result) == outcome(alone)
    assert result["parallel"]["guessed_evaluations"] > alone["evaluations"] / 4
    # A guess that was under way at the end may have been broken off.
    assert 0 <= calls_made(job) - result["evaluations"] < ranks


def test_a_killed_run_resumes_on_other_ranks_to_the_same_answer(job, out, alone):
    arguments = "-m", "pqpso", job, "--out", out, "--checkpoint-every", 0.05, "--width", 5
    with mpi_tools.started(*arguments, ranks=5, env={"SECONDS_A_CALL": "0.1"}) as process:
        mpi_tools.wait_until(lambda: calls_made(job) >= 40)
        mpi_tools.kill(process)
    before = calls_made(job)
    resumed = mpi_tools.solved(out, job, "--resume", ranks=2)
    assert outcome(resumed) == outcome(alone)
    assert calls_made(job) - before < alone["evaluations"] - 10


def test_a_budget_means_no_guesses_unless_a_width_is_given(job, out):
    done = mpi_tools.pqpso(job, "--out", out, "--no-report", "--evaluations", 60, ranks=4, env=SLOW)
    assert read_result(out)["parallel"]["guessed_evaluations"] == 0
    assert "--width 4" in done.stdout
