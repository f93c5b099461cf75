"""A Python model that crashes, hangs, changes folder, forks or starts programs."""

import signal
from pathlib import Path

import pytest

import pqpso
from tests.mpi_tools import descendants, finish, solved, started, wait_until
from tests.mpi_tools import pqpso as command
from tests.parallel.jobs import outcome, read_result

MODEL = """
import ctypes, multiprocessing, os, resource, subprocess, sys, time
from pathlib import Path

import numpy as np

resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
HERE = Path(__file__).parent
RANK = os.environ.get("PMI_RANK") or os.environ.get("OMPI_COMM_WORLD_RANK") or "0"


def simulate(inputs, data):
    if {when}:
        {mishap}
    return inputs["a"] * np.exp(-inputs["b"] * data["t"])
"""
CRASHES = {
    "segfault": ("ctypes.string_at(0)", "crashed (Segmentation fault)"),
    "abort": ("os.abort()", "crashed (Abort"),
    "stop": ("ctypes.CDLL(None).exit(0)", "ended its process (exit code 0"),
}
# A loop in compiled code, which holds the interpreter and hears no signal.
DEAF_LOOP = "ctypes.PyDLL(None).system(b'sleep 600')"
SHORT = ("--method", "qpso", "--particles", 6, "--iterations", 2)


@pytest.fixture
def model(job):
    def write(mishap, when="inputs['b'] > 2.5"):
        job.with_name("model.py").write_text(MODEL.format(mishap=mishap, when=when))
        return job

    return write


def answer(job, **changes):
    return outcome(pqpso.solve(job, method="qpso", particles=6, iterations=2, changes=changes))


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize("crash", CRASHES)
def test_a_crash_is_a_failed_run_that_names_its_inputs(model, out, crash):
    mishap, words = CRASHES[crash]
    expected = answer(model("raise ValueError"))
    changes = {"model.isolate": True}
    search = {"method": "qpso", "particles": 6, "iterations": 2}
    solution = pqpso.solve(model(mishap), changes=changes, out=out, **search)
    assert outcome(solution) == expected
    kept = (out / "failures/failure_1/error.txt").read_text()
    assert words in kept
    assert " with a = " in kept
    assert crash == "stop" or 'model.py", line 14 in simulate' in kept


def test_the_command_on_one_process_survives_a_stop_unasked(model, out):
    assert solved(out, model("os._exit(0)"), *SHORT)["failed_evaluations"] > 0


@pytest.mark.parametrize("crash", ["segfault", "stop"])
def test_a_crash_that_kills_a_worker_is_named_and_does_not_repeat(model, out, crash):
    job = model(CRASHES[crash][0], when="RANK != '0'")
    done = command(job, *SHORT, "--out", out, ranks=2)
    assert done.returncode not in (0, 75)
    assert "rank 1 ended in a model run with a = " in done.stderr
    assert solved(out, job, *SHORT, "--resume", ranks=2)["failed_evaluations"] > 0


def test_a_hang_is_a_failed_run_after_the_timeout_and_leaves_no_process(model, tmp_path):
    expected = answer(model("raise ValueError"))
    job = model("(HERE / str(subprocess.Popen(['sleep', '600']).pid)).touch(); time.sleep(600)")
    assert answer(job, **{"model.timeout": 1}) == expected
    pids = [path.name for path in tmp_path.glob("[0-9]*")]
    assert pids
    wait_until(lambda: not any(map(is_alive, pids)), 30)


@pytest.mark.parametrize("changes", [{}, {"model.isolate": True}])
def test_a_retry_mends_a_passing_failure(model, changes):
    expected = answer(model("pass"))
    mishap = "os.abort()" if changes else "raise OSError"
    job = model(f"(HERE / 'failed').touch(); {mishap}", when="not (HERE / 'failed').exists()")
    assert answer(job, **{"model.retries": 1}, **changes) == expected


@pytest.mark.parametrize(
    ("mishap", "ranks", "isolate"),
    [(DEAF_LOOP, 1, "true"), ("time.sleep(600)", 2, "false"), (DEAF_LOOP, 2, None)],
)
def test_a_stop_ends_a_model_that_hangs(model, out, mishap, ranks, isolate):
    job = model(f"(HERE / RANK).touch(); {mishap}", when="True")
    settings = ["--set", "search.grace=1", *(["--set", f"model.isolate={isolate}"] * bool(isolate))]
    with started("-m", "pqpso", job, *SHORT, *settings, "--out", out, ranks=ranks) as process:
        wait_until(job.with_name(str(ranks - 1)).exists)
        process.send_signal(signal.SIGUSR1)
        done = finish(process, 60)
    assert done.returncode == 75, done.stderr
    assert "give it a timeout" in done.stderr
    assert (read_result(out)["status"], read_result(out)["failed_evaluations"]) == (
        "interrupted",
        0,
    )


def test_a_program_that_the_stop_signal_killed_is_no_failed_run(model, out):
    mishap = "os.kill(os.getpid(), 10); raise OSError('my solver was killed')"
    job = model(mishap.replace("10", str(int(signal.SIGUSR1))))
    assert pqpso.solve(job, method="qpso", out=out).status == "interrupted"
    assert not (out / "failures").exists()


def test_nothing_outlives_a_killed_rank(model, out):
    job = model("subprocess.Popen(['sleep', '600']); (HERE / 'up').touch(); time.sleep(600)")
    with started("-m", "pqpso", job, "--out", out) as process:
        wait_until(job.with_name("up").exists)
        family = descendants(process.pid)
        process.kill()
        wait_until(lambda: not any(map(is_alive, family)), 30)


def test_a_model_keeps_the_folder_it_changes_to_and_the_run_keeps_its_own(model, monkeypatch):
    job = model("os.chdir(HERE / 'case')", when="not Path('input').exists()")
    (job.parent / "case").mkdir()
    (job.parent / "case/input").touch()
    monkeypatch.chdir(job.parent)
    pqpso.solve("job.toml", out="run", method="qpso", iterations=2)
    assert Path.cwd() == job.parent
    assert (job.parent / "run/result.json").exists()
    assert [path.name for path in (job.parent / "case").iterdir()] == ["input"]


@pytest.mark.parametrize("isolate", ["true", "false"])
def test_a_model_may_use_a_pool_of_processes(model, out, isolate):
    mishap = "pool = multiprocessing.Pool(2); pool.apply_async(time.sleep, [600]); pool.terminate()"
    result = solved(out, model(mishap, when="True"), *SHORT, "--set", f"model.isolate={isolate}")
    assert result["failed_evaluations"] == 0


def test_a_model_may_start_a_program_that_uses_mpi_and_pqpso(model, out):
    program = "import pqpso.parallel.team as t, mpi4py.MPI; t.call_together(lambda pool: 0)"
    job = model(f"subprocess.run([sys.executable, '-c', '{program}'], check=True)", when="True")
    result = solved(out, job, "--method", "qpso", "--particles", 2, "--evaluations", 2, ranks=2)
    assert (result["evaluations"], result["failed_evaluations"]) == (2, 0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model.timeout": 0}, "model.timeout is 0"),
        ({"model.retries": 0.5}, "model.retries is 0.5"),
        ({"model.isolate": "yes"}, "true or false"),
        ({"model.isolate": False, "model.timeout": 5}, "Remove one of the two"),
    ],
)
def test_bad_limits_are_refused(job, keys, message):
    with pytest.raises(pqpso.InputError, match=message):
        pqpso.solve(job, changes=keys)


def test_a_model_that_cannot_be_loaded_in_its_child_says_why(job):
    job.with_name("model.py").write_text("import no_such_package")
    with pytest.raises(pqpso.InputError, match="line 1: importing it raised ModuleNotFound"):
        answer(job, **{"model.isolate": True})
    job.with_name("model.py").write_text("import os; os._exit(3)")
    with pytest.raises(pqpso.RunError, match=r"exit code 3.*while it was loaded"):
        answer(job, **{"model.isolate": True})
