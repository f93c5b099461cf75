"""Reports of real runs, after the run and by `pqpso report`."""

import json
import shutil

import pytest

import pqpso
from pqpso.cli.main import main
from pqpso.storage.folder import claimed
from tests.report.records import ReadPage, figure_names, figure_texts

WALL_FIGURES = {"estimate_top", "wall", "fit", "residuals", "convergence", "lcurve_top"}


@pytest.fixture
def run(wall_run, tmp_path):
    return shutil.copytree(wall_run, tmp_path / "run")


def test_a_run_ends_with_a_page_that_agrees_with_its_result(wall_run):
    page, result = ReadPage(wall_run / "report.html"), (wall_run / "result.json").read_text()
    assert f"RMS error is {json.loads(result)['unknowns']['top']['rms_error']:.3g}" in page.text
    assert "pqpso boundary_shape --noise 0.01" in page.text
    assert figure_names(wall_run) == WALL_FIGURES
    assert len(page.pictures) == len(WALL_FIGURES)


def test_the_report_of_a_locked_run_is_the_same_and_changes_no_file(run):
    def files():
        return {path: path.read_bytes() for path in run.rglob("[!.]*") if path.is_file()}

    before = files()
    (run / "report.html").unlink()
    shutil.rmtree(run / "figures")
    with claimed(run):
        assert main(["report", str(run)]) == 0
    assert files() == before


def test_a_damaged_checkpoint_is_named_on_the_page(run):
    shutil.copy(run / "run.h5", run / "run.previous.h5")
    (run / "run.h5").write_bytes(b"cut short")
    assert main(["report", str(run / "run.h5")]) == 0
    assert "the previous checkpoint was used" in ReadPage(run / "report.html").text


def test_a_folder_without_a_run_is_refused(tmp_path, capsys):
    assert main(["report", str(tmp_path)]) == 2
    assert "holds no run" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_plume_is_mapped_with_its_wells(tmp_path):
    assert main(["plume_source", "--method", "lm", "--quiet", "--out", str(tmp_path)]) == 0
    assert {"Wells", "Source", "Concentration"} <= set(figure_texts(tmp_path, "plume"))
    assert {"numbers", "correlations", "fit", "residuals"} <= figure_names(tmp_path)


def test_a_users_model_is_not_loaded(tmp_path):
    model = tmp_path / "model.py"
    model.write_text("def simulate(inputs, data):\n    return inputs['slope'] * data['x']\n")
    (tmp_path / "data.csv").write_text("x,value\n1,3.1\n2,5.9\n3,9.1\n4,11.9\n5,15\n")
    (tmp_path / "job.toml").write_text(
        '[model]\nkind = "python"\nfunction = "model.py:simulate"\n'
        '[unknown.slope]\nbounds = [0, 10]\n[data]\nfile = "data.csv"\n'
    )
    out = tmp_path / "run"
    assert main([str(tmp_path / "job.toml"), "--no-report", "--quiet", "--out", str(out)]) == 0
    model.write_text(f"open({str(tmp_path / 'loaded')!r}, 'w')")
    assert main(["report", str(out)]) == 0
    assert "slope 2.996" in ReadPage(out / "report.html").text
    assert not (tmp_path / "loaded").exists()


def test_the_checkpoint_of_a_python_call_gets_a_folder_and_shows_its_best_point(tmp_path):
    checkpoint = tmp_path / "search.h5"
    pqpso.least_squares(lambda x: x - [1.25, -3.5], [(-5, 5)] * 2, checkpoint=checkpoint)
    assert main(["report", str(checkpoint)]) == 0
    text = ReadPage(tmp_path / "search.report" / "report.html").text
    assert "x[0] 1.25" in text and "x[1] -3.5" in text
    assert figure_names(tmp_path / "search.report") == {"numbers", "convergence"}
