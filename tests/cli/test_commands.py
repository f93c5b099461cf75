"""The commands, called in this process."""

import json
import re
import shutil

import pytest

from pqpso.cli.dispatch import COMMANDS, dispatch
from pqpso.job.problems.registry import PROBLEMS
from pqpso.parallel.pool import Pool


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        code = dispatch([str(argument) for argument in arguments], Pool())
        return code, *capsys.readouterr()

    return run


@pytest.mark.parametrize("command", [(), *((name,) for name in COMMANDS)])
def test_each_help_has_an_example(run, command):
    code, shown, _ = run(*command, "--help")
    assert code == 0
    assert "pqpso" in shown.partition("example:")[2]
    assert run("help", *command)[1] == shown


def test_list_shows_problems_cases_and_methods(run):
    _, shown, _ = run("list")
    for word in (*PROBLEMS, "bump", "squads", "hm2"):
        assert word in shown


@pytest.mark.parametrize("problem", PROBLEMS)
def test_init_writes_a_job_that_checks(run, problem):
    assert run("init", problem, "my job")[0] == 0
    code, shown, errors = run("check", "my job/job.toml")
    assert (code, errors) == (0, "")
    assert "One model run takes" in shown


def test_init_overwrites_nothing(run, tmp_path):
    (tmp_path / "data.csv").write_text("precious")
    assert run("init", "boundary_shape", ".")[0] == 2
    assert (tmp_path / "data.csv").read_text() == "precious"
    assert not (tmp_path / "job.toml").exists()


def test_data_replaces_the_simulated_readings_and_the_truth(run, tmp_path):
    run("init", "boundary_shape", "sample", "--case", "sine")
    shutil.copy("sample/data.csv", "mine.csv")
    code, shown, _ = run("boundary_shape", "--data", "mine.csv", "--out", "out", "--no-report")
    top = json.loads((tmp_path / "out/result.json").read_text())["unknowns"]["top"]
    assert code == 0
    assert "rms_error" not in top
    assert max(top["value"]) == pytest.approx(2.3, abs=0.01)
    assert "Error in" not in shown


def test_a_linear_problem_reports_no_speedup(run, tmp_path):
    _, shown, _ = run("heat_flux", "--out", "out", "--no-report")
    assert "no swarm" in shown
    assert json.loads((tmp_path / "out/result.json").read_text())["parallel"]["speedup"] is None


def test_quiet_prints_nothing_and_folders_are_fresh(run, job, tmp_path):
    for _ in range(2):
        assert run(job, "--quiet", "--no-report") == (0, "", "")
    assert len(list((tmp_path / "runs").iterdir())) == 2


def test_a_report_that_cannot_be_drawn_costs_no_result(run, job, out, monkeypatch, caplog):
    monkeypatch.setattr("pqpso.report.pages.run.write_run_page", lambda *_: 1 / 0)
    assert run(job, "--out", out)[0] == 0
    assert (out / "result.json").exists()
    assert "The result is saved" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("boundary_shap", "Did you mean 'boundary_shape'"),
        ("chekc job.toml", "Did you mean 'check'"),
        ("missing.toml", "no job file missing.toml"),
        ("boundary_shape --particle 3", "Did you mean '--particles'"),
        ("boundary_shape --particles 0", "particles is 0"),
        ("boundary_shape --seed -1", "seed is -1"),
        ("boundary_shape --case sin", "Did you mean 'sine'"),
        ("boundary_shape --method qpsoo", "Did you mean 'qpso'"),
        ("boundary_shape --method ga --strategy async", "does not suit"),
        ("boundary_shape --islands 4", "need the strategy 'islands'"),
        ("boundary_shape --lambda lcurv", "Did you mean 'lcurve'"),
        ("boundary_shape --lambda -2", "zero or more"),
        ("boundary_shape --time-limit soon", "write seconds, or HH:MM:SS"),
        ("boundary_shape --noise nan", "--noise is nan"),
        ("boundary_shape --case bump --noise 0.1", "Use --noise-sigma"),
        ("boundary_shape --data d.csv --noise 0.1", "simulated data"),
        ("boundary_shape --data nothing.csv", "nothing.csv"),
        ("boundary_shape --resume", "--resume needs --out"),
        ("boundary_shape --out o --resume --overwrite", "not allowed with"),
        ("boundary_shape --out /dev/null/x", "Cannot write to"),
        ("boundary_shape --set points", "KEY=VALUE"),
        ("boundary_shape --set unknown.top.point=3", "Did you mean 'points'"),
        ("boundary_shape --set model.length.x=3", "model.length is not a table"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_nothing(run, tmp_path, arguments, cause):
    code, _, errors = run(*arguments.split())
    assert code == 2
    assert cause in errors
    assert errors.count("\n") == 1
    assert not [path for path in tmp_path.rglob("*") if path.name != "runs"]


def test_check_and_the_summary_say_how_many_ranks_the_job_can_use(job, out, capsys):
    said = []
    for arguments in (["check"], ["--no-report", "--out", str(out)]):
        assert dispatch([*arguments, str(job), "--method", "qpso", "--particles", "7"], Pool()) == 0
        said.append(capsys.readouterr().out)
    assert all("This job can use about 7 ranks." in each for each in said)


def test_a_minimum_is_shown_before_the_search_ends(job, out, capsys):
    assert dispatch([str(job), "--no-report", "--out", str(out)], Pool()) == 0
    assert re.search(
        r"Best so far, after \d+ evaluations: a = 3\.00.*Converged",
        capsys.readouterr().out,
        re.DOTALL,
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["heat_flux", "--set", "search.seed", "=", "1"], "unrecognized arguments: = 1"),
        (["heat_flux", "--quiet", ""], "unrecognized arguments"),
        (["job.toml", "check"], "pqpso check job.toml"),
        (["job.toml", "log.csv"], "use --data"),
        (["run", "job.toml"], "no command: pqpso job.toml"),
        (["report", "job.toml"], "is a job"),
        (["log.csv"], "is a data file"),
    ],
)
def test_a_slip_on_the_command_line_is_explained(run, tmp_path, arguments, message):
    (tmp_path / "log.csv").write_text("t,value\n")
    code, _, errors = run(*arguments)
    assert code == 2
    assert message in errors


@pytest.mark.parametrize("command", [(), ("check",), ("compare",), ("scale",)])
def test_a_stop_breaks_off_the_reading_of_data(run, capsys, tmp_path, command):
    run("init", "heat_flux", "job")
    pool = Pool()
    pool.stop.ask("SIGTERM")
    assert dispatch([*command, "job"], pool) == 75
    assert capsys.readouterr().err == "pqpso: stopped by SIGTERM.\n"
    assert not (tmp_path / "runs").exists()
