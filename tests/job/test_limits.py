"""Jobs and files that are too large are refused, and reading them can be stopped."""

import io
import signal

import openpyxl
import pytest

from pqpso import interrupts
from pqpso.cli.main import main
from pqpso.errors import STOPPED, InputError
from pqpso.job.assemble import load_job
from pqpso.job.data.measurements import load_measurements
from pqpso.job.data.sections import DataSection
from pqpso.job.overrides import parse_assignment
from pqpso.parallel.stopping import StopRequest
from pqpso.tables import reader

DEEP = ".".join("a" * 1500)


@pytest.mark.parametrize(
    "content",
    [
        f"[{DEEP}]\nb = 1",
        f"[model]\n{DEEP} = 1",
        "[" + " . ".join(['"a"'] * 1500) + "]",
        "a = " + "{ a = " * 1500 + "1" + " }" * 1500,
        "a = " + "[" * 100 + "]" * 100,
        "a = " + "{ a.a.a.a.a.a.a.a.a.a = " * 150 + "1" + " }" * 150,
    ],
    ids=["table", "key", "quoted", "inline", "lists", "mixed"],
)
def test_a_deep_job_file_is_refused(tmp_path, content):
    (tmp_path / "job.toml").write_text(content)
    with pytest.raises(InputError, match="nested too deeply"):
        load_job(tmp_path)


def test_deep_changes_and_jobs_from_python_are_refused():
    endless = {}
    endless["model"] = endless
    for attempt in (
        lambda: load_job(endless),
        lambda: load_job("heat_flux", {DEEP: 1}),
        lambda: parse_assignment("a=" + "[" * 1500),
    ):
        with pytest.raises(InputError, match="nested too deeply"):
            attempt()


def slab_job(folder):
    (folder / "log.csv").write_text("t,A\n1,20\n2,21\n")
    (folder / "job.toml").write_text(
        '[model]\nkind = "slab"\nlength = 1\nconductivity = 1\nheat_capacity = 1\ninitial = 0\n'
        '[unknown]\nleft_flux = { over = "t", bounds = [0, 1], points = 2000 }\n'
        '[data]\nfile = "log.csv"\nsensors = { A = 0.5 }\n'
    )
    return folder / "job.toml"


def test_a_swarm_too_large_for_its_unknowns_is_refused(tmp_path):
    with pytest.raises(InputError, match="at most 50,000 particles"):
        load_job(slab_job(tmp_path), {"search.particles": 1_000_000})
    assert load_job(slab_job(tmp_path), {"search.particles": 50_000}).search.particles == 50_000


def test_a_very_long_line_is_refused_but_padding_is_not(tmp_path):
    job = slab_job(tmp_path)
    (tmp_path / "log.csv").write_bytes(b"t,A\n" + b"1.5," * 600_000)
    with pytest.raises(InputError, match="line 2 is longer than 1 MB"):
        load_job(job)
    (tmp_path / "log.csv").write_bytes(b"t,A\n1,20\n" + bytes(3_000_000))
    assert load_job(job).problem.measurements.values.tolist() == [20]


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["t", "A"])
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize("content", [lambda: b"t,A\n1,2\n", workbook])
def test_reading_heeds_a_request_to_stop(tmp_path, content):
    (tmp_path / "log").write_bytes(content())
    stop = StopRequest()
    stop.ask("SIGTERM")
    with interrupts.watching(stop.check), pytest.raises(interrupts.Interrupted):
        load_measurements(DataSection(file="log", sensors={"A": 0}), tmp_path, ("t", "x"))


@pytest.mark.parametrize("command", [[], ["check"]])
def test_a_command_that_is_stopped_while_reading_says_so(tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(reader, "refuse_long_lines", lambda *_: signal.raise_signal(signal.SIGTERM))
    assert main([*command, str(slab_job(tmp_path))]) == STOPPED
    assert "stopped by SIGTERM" in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["job.toml", "log.csv"]
