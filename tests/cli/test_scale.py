"""`pqpso scale`, on real ranks."""

import csv
import json
import shlex
import shutil
import signal

import pytest

from benchmarks.long_records import SOIL, weather
from pqpso.cli.main import main
from tests.job.pest.cases import valley
from tests.mpi_tools import finish, pqpso, started, wait_until
from tests.parallel.jobs import calls_made, write_decay_job
from tests.records.jobs import soil_job

STUDY = ["--ranks", "1,3", "--repeats", "2", "--particles", "12", "--iterations", "4"]


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def scale(*arguments):
    return main(["scale", *map(str, arguments)])


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scale")
    job = write_decay_job(folder)
    done = pqpso("scale", job.name, *STUDY, "--out", "study", cwd=folder)
    assert (done.returncode, done.stderr) == (0, "")
    return job, folder / "study", done.stdout


@pytest.fixture
def copied(finished, out):
    job, study, _ = finished
    shutil.copytree(study, out)
    return job


def test_a_study_compares_equal_work(finished):
    _, study, printed = finished
    rows = {(row["strategy"], int(row["ranks"])): row for row in table(study / "scaling.csv")}
    assert list(rows) == [(name, n) for name in ("sync", "async", "islands") for n in (1, 3)]
    assert {row["evaluations"] for row in rows.values()} == {"48"}
    alone, three = rows["sync", 1], rows["sync", 3]
    assert alone["objective"] == three["objective"]
    speedup = float(alone["seconds"]) / float(three["seconds"])
    assert float(three["speedup"]) == pytest.approx(speedup)
    assert float(three["efficiency"]) == pytest.approx(speedup / 3)
    assert (three["above_cores"] == "True") == (int(three["cores"]) < 3) == ("3*" in printed)
    assert len(table(study / "ranks.csv")) == 3 * (1 + 3)
    assert table(study / "projection.csv")[-1]["ranks"] == "4096"
    assert "the master saturates" in printed
    assert "could not be drawn" not in (study / "report.html").read_text()


def test_resuming_measures_only_what_is_missing(copied, out, capsys):
    (out / "trials/async-1-2.json").write_text('{"seconds": ')
    assert scale(out, "--no-report") == 75
    assert "lacks 1 trial" in capsys.readouterr().out
    before = calls_made(copied)
    assert scale(copied, *STUDY, "--out", out, "--resume", "--no-report") == 0
    assert 48 <= calls_made(copied) - before < 2 * 48


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ([], "already holds a study"),
        (["--resume", "--weak"], "weak was False and is now True"),
        (["--resume", "--seed", "5"], "search.seed was 0 and is now 5"),
    ],
)
def test_a_study_is_not_mixed_with_another(copied, out, capsys, change, message):
    assert scale(copied, *STUDY, "--out", out, *change) == 2
    assert message in capsys.readouterr().err


def test_changed_data_are_noticed(copied, job, out, capsys):
    job.with_name("data.csv").write_text("t,value\n0,3\n1,2\n2,1\n")
    assert scale(job, *STUDY, "--out", out, "--resume") == 2
    assert "the job or its data changed" in capsys.readouterr().err


def test_a_newer_format_is_refused(copied, out, capsys):
    stored = json.loads((out / "study.json").read_text())
    (out / "study.json").write_text(json.dumps(stored | {"format": stored["format"] + 1}))
    assert scale(out) == 2
    assert "upgrade" in capsys.readouterr().err


def test_the_emulated_baseline_does_not_wait(job, out, capsys):
    arguments = ("--ranks", 1, "--cost", "1000:20%", "--strategy", "sync", "--repeats", 1)
    assert scale(job, *arguments, "--out", out, "--no-report") == 0
    (row,) = table(out / "scaling.csv")
    assert float(row["seconds"]) == pytest.approx(1000 * int(row["evaluations"]), rel=0.02)
    assert row["kind"] == "emulated"
    assert "emulated" in capsys.readouterr().out


def test_a_signal_ends_a_study_with_the_command_to_go_on(job, out):
    arguments = ("-m", "pqpso", "scale", job, "--ranks", 2, "--out", out)
    with started(*arguments, env={"SECONDS_A_CALL": "0.2"}) as process:
        wait_until(lambda: calls_made(job) >= 3)
        process.send_signal(signal.SIGUSR1)
        done = finish(process)
    assert done.returncode == 75, done.stderr
    assert shlex.join(["--out", str(out), "--resume"]) in done.stdout
    assert not list(out.glob("trials/*.json"))


def test_under_mpirun_it_says_once_what_to_do(job, out):
    done = pqpso("scale", job, "--out", out, ranks=2)
    assert done.returncode == 2
    assert done.stderr.count("without mpirun") == 1


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (["--ranks", "0,2"], "--ranks is '0,2'"),
        (["--ranks", "1..8"], "such as --ranks 1,4,16"),
        (["--ranks", "65536"], "Use --slurm"),
        (["--cost", "0"], "--cost is '0'"),
        (["--cost", "nan"], "--cost is 'nan'"),
        (["--cost", "0.02:50"], "0.02:0.5"),
        (["--strategies", "asinc"], "Did you mean 'async'?"),
        (["--repeats", "0"], "--repeats is 0"),
        (["--method", "qpsoo"], "Did you mean 'qpso'?"),
        (["--method", "ga", "--strategies", "async"], "does not suit"),
        (["--ranks", "16", "--particles", "8"], "too few for 16 islands"),
        (["--launcher", "no-such-launcher"], "not a program here"),
        (["--slurm"], "needs --ranks"),
    ],
)
def test_mistakes_are_refused_before_any_launch(job, out, capsys, mistake, message):
    assert scale(job, *mistake, "--out", out) == 2
    assert message in capsys.readouterr().err
    assert calls_made(job) == 0
    assert not out.exists()


@pytest.mark.parametrize(
    ("options", "method", "evaluations"),
    [([], "lm", 10), (["--method", "ensemble", "--particles", "5"], "ensemble", 12)],
)
def test_a_job_with_a_solver_of_its_own_is_timed_on_that(
    tmp_path, out, capsys, options, method, evaluations
):
    case = valley(tmp_path / "case")
    study = [case, "--ranks", "1", "--repeats", "1", "--iterations", "1", "--no-report", *options]
    assert scale(*study, "--strategies", "async", "--out", out) == 2
    assert scale(*study, "--out", out) == 0
    assert f"Method {method}, measured" in capsys.readouterr().out
    [row] = table(out / "scaling.csv")
    assert row["strategy"] == "sync"
    assert int(row["evaluations"]) >= evaluations


def test_a_long_record_is_timed_on_its_own_solver(tmp_path, out, capsys):
    soil_job(tmp_path, weather(150))
    job = tmp_path / "job.toml"
    job.write_text(
        "".join(f"model.{key} = {value!r}\n" for key, value in SOIL.items())
        + "model.initial = 15.0\n"
        "unknown.left_flux = { over = 't', bounds = [-400, 600], long_record = true }\n"
        "data = { file = 'log.csv', sensors = { A = 0.02 } }\n"
    )
    assert scale(job, "--ranks", "1,2", "--repeats", "1", "--no-report", "--out", out) == 0
    assert "Method hybrid, measured" in capsys.readouterr().out
    one, two = table(out / "scaling.csv")
    assert one["evaluations"] == two["evaluations"]
