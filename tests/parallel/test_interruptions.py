"""A run that is killed or signalled, and then resumed."""

import shlex
import signal

import pytest

from pqpso import solve
from pqpso.storage.folder import read_run
from tests.mpi_tools import finish, kill, pqpso, solved, started, wait_until
from tests.parallel.jobs import calls_made, read_result

SEARCHES = {
    "sync": {"method": "qpso", "iterations": 20},
    "islands": {"method": "qpso", "iterations": 20, "strategy": "islands", "islands": 3},
    "async": {"method": "qpso", "evaluations": 900, "strategy": "async"},
    "hybrid": {"evaluations": 900},
}


def flags(search):
    return [word for key, value in search.items() for word in (f"--{key}", value)]


def assert_as_undisturbed(result, job, search):
    expected = solve(job, **search)
    assert result["status"] == expected.status
    if search.get("strategy") == "async":
        assert result["evaluations"] <= search["evaluations"]
        assert result["objective"] == pytest.approx(expected.objective, rel=0.5)
    else:
        assert result["evaluations"] == expected.evaluations
        assert result["unknowns"] == expected.unknowns


@pytest.mark.parametrize("name", SEARCHES)
def test_a_killed_run_resumes_on_other_ranks(job, out, name):
    arguments = (job, *flags(SEARCHES[name]), "--checkpoint-every", 0)
    slow = {"SECONDS_A_CALL": "0.02"}
    with started("-m", "pqpso", *arguments, "--out", out, ranks=3, env=slow) as process:
        wait_until(lambda: (out / "run.h5").exists() and read_run(out).record.evaluations > 40)
        kill(process)
    assert read_run(out).record.status == "running"
    before = calls_made(job)
    result = solved(out, *arguments, "--resume", ranks=2)
    assert calls_made(job) - before < result["evaluations"]
    assert_as_undisturbed(result, job, SEARCHES[name])


@pytest.mark.parametrize("name", ["sync", "islands", "async"])
def test_a_signal_in_the_first_generation_loses_no_evaluation(job, out, name):
    arguments = (job, *flags(SEARCHES[name]))
    slow = {"SECONDS_A_CALL": "0.5"}
    with started("-m", "pqpso", *arguments, "--out", out, ranks=3, env=slow) as process:
        wait_until(lambda: calls_made(job) >= 4)
        process.send_signal(signal.SIGUSR1)
        done = finish(process)
    assert done.returncode == 75, done.stderr
    assert calls_made(job) < 20
    assert read_result(out)["status"] == "interrupted"
    assert read_result(out)["objective"] is not None
    assert shlex.join(["--out", str(out), "--resume"]) in done.stdout
    result = solved(out, *arguments, "--resume")
    assert calls_made(job) == result["evaluations"]
    assert_as_undisturbed(result, job, SEARCHES[name])


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_one_process_checkpoints_on_termination_and_ctrl_c(job, out, number):
    with started("-m", "pqpso", job, "--out", out, env={"SECONDS_A_CALL": "0.1"}) as process:
        wait_until(lambda: calls_made(job) >= 3)
        process.send_signal(number)
        done = finish(process)
    assert (done.returncode, done.stderr) == (75, "")
    assert read_run(out).record.status == "interrupted"


def test_the_time_limit_does_not_wait_for_an_external_command(tmp_path, out):
    (tmp_path / "model").mkdir()
    (tmp_path / "model/in.tpl").write_text("ptf ~\n~  a      ~\n")
    (tmp_path / "model/out.ins").write_text("pif ~\nl1 !y!\n")
    (tmp_path / "data.csv").write_text("name,value\ny,1\n")
    (tmp_path / "job.toml").write_text(
        '[model]\nkind = "command"\ncommand = ["sleep", "1000"]\nfolder = "model"\n'
        'templates = { "in.tpl" = "in.dat" }\ninstructions = { "out.ins" = "out.dat" }\n'
        '[unknown.a]\nbounds = [0, 1]\n[data]\nfile = "data.csv"\n'
    )
    done = pqpso(tmp_path / "job.toml", "--time-limit", 2, "--out", out, ranks=3)
    assert done.returncode == 75, done.stderr
    assert "the time limit" in done.stdout
