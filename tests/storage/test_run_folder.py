"""Mishaps with a run's files lose nothing."""

import csv
import errno
import io
import json
import os
import tempfile
import threading

import h5py
import pytest

import pqpso
from pqpso.storage import lock
from pqpso.storage.folder import read_run, run_folder
from pqpso.storage.tables import csv_text
from tests.parallel.jobs import calls_made

SEARCH = {"method": "qpso", "iterations": 10, "checkpoint_every": 0}


def no_space(_descriptor):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_result_json_is_strict_and_complete(job, out):
    pqpso.solve(job, out=out)
    result = json.loads((out / "result.json").read_text(), parse_constant=pytest.fail)
    assert result["format"] == 1
    assert result["unknowns"]["a"]["lower"] < 3 < result["unknowns"]["a"]["upper"]
    assert "rms_error" not in result["unknowns"]["a"]
    fit = list(csv.DictReader((out / "fit.csv").read_text().splitlines()))
    assert sum(float(row["residual"]) ** 2 for row in fit) == pytest.approx(result["misfit"])


def test_a_run_is_replaced_only_on_request(job, out):
    first = pqpso.solve(job, out=out, **SEARCH)
    (out / "notes.txt").write_text("mine")
    with pytest.raises(pqpso.InputError, match="already holds a run"):
        pqpso.solve(job, out=out)
    with pytest.raises(pqpso.InputError, match="no method"):
        pqpso.solve(job, out=out, overwrite=True, method="qspo")
    assert read_run(out).record.estimate.objective == first.objective
    pqpso.solve(job, out=out, overwrite=True, seed=5)
    assert read_run(out).record.search["seed"] == 5
    assert (out / "notes.txt").read_text() == "mine"


def test_a_second_run_on_the_folder_is_refused(job, out, monkeypatch):
    monkeypatch.setattr(lock, "_PATIENCE_SECONDS", 0)
    with run_folder(out), pytest.raises(pqpso.InputError, match=f"in use.*process {os.getpid()}"):
        pqpso.solve(job, out=out, resume=True)


@pytest.mark.parametrize("kept", [0, 0.5, 0.999])
def test_a_truncated_checkpoint_gives_way_to_the_previous(job, out, caplog, kept):
    expected = pqpso.solve(job, out=out, **SEARCH)
    os.truncate(out / "run.h5", int(kept * (out / "run.h5").stat().st_size))
    assert pqpso.solve(job, out=out, resume=True, **SEARCH).unknowns == expected.unknowns
    assert "is damaged, so the previous checkpoint was used" in caplog.text
    assert read_run(out).damage is None


def test_two_damaged_copies_are_left_alone(job, out):
    pqpso.solve(job, out=out, **SEARCH)
    for name in ("run.h5", "run.previous.h5"):
        (out / name).write_text("ruined")
    with pytest.raises(pqpso.InputError, match="no earlier copy can be read"):
        pqpso.solve(job, out=out, resume=True, **SEARCH)
    assert (out / "run.h5").read_text() == "ruined"


def test_a_newer_format_asks_for_an_upgrade(job, out):
    pqpso.solve(job, out=out, **SEARCH)
    with h5py.File(out / "run.h5", "r+") as file:
        file.attrs["format"] = 99
    with pytest.raises(pqpso.InputError, match="upgrade"):
        read_run(out)


def test_on_a_full_disk_the_run_finishes_and_is_saved_elsewhere(
    job, out, tmp_path, monkeypatch, caplog
):
    expected = pqpso.solve(job, **SEARCH)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    def full_in_out(descriptor):
        if any(os.path.samestat(os.fstat(descriptor), path.stat()) for path in out.iterdir()):
            no_space(descriptor)

    monkeypatch.setattr(os, "fsync", full_in_out)
    with pytest.raises(pqpso.RunError, match=r"No space left.*is saved in"):
        pqpso.solve(job, out=out, **SEARCH)
    assert "The run goes on" in caplog.text
    (rescued,) = tmp_path.glob("pqpso-rescued-*")
    assert read_run(rescued).record.estimate.objective == expected.objective


def test_a_failed_write_leaves_the_last_checkpoint(job, out, monkeypatch):
    pqpso.solve(job, out=out, **SEARCH)
    before = (out / "run.h5").read_bytes()
    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(pqpso.RunError, match="Free some space"):
        pqpso.solve(job, out=out, resume=True, **SEARCH | {"iterations": 20})
    assert (out / "run.h5").read_bytes() == before


def test_reading_during_a_run_harms_neither_side(job, out):
    search = SEARCH | {"iterations": 150}
    run = threading.Thread(target=pqpso.solve, args=[job], kwargs={"out": out, **search})
    run.start()
    formats = []
    while run.is_alive() or not formats:
        if (out / "run.h5").exists():
            with h5py.File(out / "run.h5") as file:
                formats.append(file.attrs["format"])
                run.join(0.05)
                assert len(file["record/measurements/values"][()]) == 5
    assert set(formats) == {2}
    assert read_run(out).record.estimate.objective == pqpso.solve(job, **search).objective


def test_resuming_a_finished_run_evaluates_nothing(job, out):
    first = pqpso.solve(job, out=out, resume=True, strategy="async")
    calls = calls_made(job)
    assert pqpso.solve(job, out=out, resume=True, strategy="async").unknowns == first.unknowns
    assert calls_made(job) == calls


def test_a_users_text_is_never_a_formula():
    text = csv_text({"=A1": ["@SUM(1)", 'a,"b"'], "value": [-1.5, float("nan")]})
    rows = list(csv.reader(io.StringIO(text)))
    assert rows == [["'=A1", "value"], ["'@SUM(1)", "-1.5"], ['a,"b"', ""]]
