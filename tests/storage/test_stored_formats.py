"""What any release stored opens whole, and resumes. The stored files are never written again."""

import json
import shutil
from pathlib import Path

import h5py
import pytest

import pqpso
from pqpso.cli.dispatch import dispatch
from pqpso.errors import InputError
from pqpso.parallel.pool import Pool
from pqpso.storage.folder import read_run
from pqpso.storage.results import json_text, summary
from tests.storage.stored_runs import BUDGET, COMPARISON, PLANS, QUIETLY, WALL, search


@pytest.fixture(params=[1, 2])
def stored(request, tmp_path):
    return shutil.copytree(Path(__file__).with_name(f"format_{request.param}"), tmp_path / "stored")


def test_a_finished_run_gives_its_result_and_its_report(stored):
    written = json.loads((stored / "finished/result.json").read_text())
    read = json.loads(json_text(summary(read_run(stored / "finished").record)))
    assert read["unknowns"] == written["unknowns"]
    assert dispatch(["report", str(stored / "finished")], Pool()) == 0
    assert "could not be drawn" not in (stored / "finished/report.html").read_text()


def test_an_inversion_goes_on(stored):
    solution = pqpso.solve("boundary_shape", out=stored / "short_of_budget", resume=True, **WALL)
    assert solution.status == "converged"
    assert solution.unknowns.top.rms_error < 0.1


def test_every_methods_checkpoint_goes_on(stored):
    paths = sorted(stored.glob("*.h5"))
    assert len(paths) > 20
    for path in paths:
        earlier = read_run(path).checkpoint
        result = search(path.stem, path)
        assert earlier.used < result.nfev <= BUDGET, path.stem
        assert result.fun <= earlier.state.objective, path.stem


@pytest.mark.parametrize("stored", [2], indirect=True)
@pytest.mark.parametrize("name", PLANS)
def test_every_other_plan_ends_with_limits(stored, name):
    problem, keywords, _ = PLANS[name]
    solution = pqpso.solve(problem, out=stored / "plans" / name, resume=True, **keywords)
    assert solution.status == "converged"
    assert all(unknown.lower is not None for unknown in solution.unknowns.values())


def test_a_comparison_takes_more_seeds(stored):
    trials = stored / "comparison/trials.jsonl"
    before = trials.read_text()
    more = [*COMPARISON, "--seeds", "3", "--out", str(trials.parent), "--resume", *QUIETLY]
    assert dispatch(more, Pool()) == 0
    assert trials.read_text().startswith(before)
    assert trials.read_text().count("\n") == 6


def test_a_scaling_study_is_gathered_again(stored):
    table = stored / "scaling/scaling.csv"
    before = table.read_text()
    table.unlink()
    assert dispatch(["scale", str(table.parent), *QUIETLY], Pool()) == 0
    assert table.read_text() == before


@pytest.mark.parametrize("name", ["finished/run.h5", "qpso.h5"])
def test_a_report_needs_no_checkpoint(stored, name, capsys):
    with h5py.File(stored / name, "r+") as file:
        del file["checkpoint/outline"]
        file["checkpoint/outline"] = '{"class": "of a method that is gone", "fields": {}}'
    with pytest.raises(InputError, match="is damaged"):
        read_run(stored / name)
    assert dispatch(["report", str(stored / name)], Pool()) == 0
    page = Path(capsys.readouterr().out.removeprefix("Report: ").strip()).read_text()
    assert "could not be drawn" not in page
    assert ("checkpoint cannot be read" in page) == (name == "qpso.h5")
