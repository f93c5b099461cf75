"""The example jobs with a user's own files and models, solved as a user would."""

import json
import os
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from pqpso.cli.dispatch import dispatch
from pqpso.parallel.pool import Pool
from tests.mpi_tools import ROOT, solved

JOBS = ROOT / "jobs"


def test_the_thermocouple_log_gives_the_flux(tmp_path):
    flux = solved(tmp_path / "run", JOBS / "thermocouple/job.toml")["unknowns"]["left_flux"]
    truth = np.interp(flux["grid"], [10, 25, 55, 65, 80], [0, 1.5e5, 1.5e5, 6e4, 0])
    assert np.sqrt(np.mean((flux["value"] - truth) ** 2)) < 0.01 * truth.max()


def test_the_python_model_finds_its_parameters(tmp_path):
    found = solved(tmp_path / "run", JOBS / "python_model/job.toml", ranks=2)["unknowns"]
    for name, truth in {"capacity": 450, "conductance": 0.9}.items():
        assert found[name]["lower"] < truth < found[name]["upper"] < 1.01 * truth


def working_in(folder):
    """The processes whose working directory is, or was, inside a folder."""
    found = []
    for link in Path("/proc").glob("[0-9]*/cwd"):
        with suppress(OSError):
            found += [link] * os.fspath(link.readlink()).startswith(str(folder))
    return found


def test_an_unreliable_simulator_is_calibrated_on_four_ranks(tmp_path):
    job = shutil.copytree(JOBS / "simulator", tmp_path / "job")
    files_before = set(job.rglob("*"))
    (scratch := tmp_path / "scratch").mkdir()
    result = solved(
        tmp_path / "run",
        job / "job.toml",
        *("--set", 'model.command=["python", "-S", "aquifer.py", "--unreliable"]'),
        *("--set", "model.timeout=1"),
        ranks=4,
        env={"TMPDIR": str(scratch)},
    )
    # The optimum by SciPy's least squares on the exact well function.
    for name, best in {
        "transmissivity": 454.9,
        "storativity": 3.886e-04,
        "resistance": 617.5,
    }.items():
        found = result["unknowns"][name]
        assert found["value"] == pytest.approx(best, abs=0.3 * found["std"])
    assert 0.1 < result["failed_evaluations"] / result["evaluations"] < 0.4
    assert list((tmp_path / "run").rglob("aquifer.in"))
    assert working_in(tmp_path) == []
    assert list(scratch.glob("pqpso*")) == []
    assert set(job.rglob("*")) == files_before


def test_the_layered_wall_gives_its_materials_and_draws_the_flux_apart(tmp_path):
    job = str(JOBS / "layered_wall/job.toml")
    assert dispatch([job, "--method", "lm", "--quiet", "--out", str(tmp_path / "run")], Pool()) == 0
    found = json.loads((tmp_path / "run/result.json").read_text())["unknowns"]
    for name, truth in {"wool_k": 0.041, "gap": 0.17, "brick_k": 0.77, "brick_c": 1.45e6}.items():
        assert found[name]["value"] == pytest.approx(truth, abs=4 * found[name]["std"])
        assert found[name]["std"] < 0.01 * truth
    assert "Heat flux" in (tmp_path / "run/figures/fit_flux.svg").read_text()
    assert "Plate" not in (tmp_path / "run/figures/fit.svg").read_text()
