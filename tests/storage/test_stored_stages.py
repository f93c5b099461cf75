"""A format 1 run goes on from whichever stage it stopped in, and does not start again."""

import json
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from pqpso.cli.dispatch import dispatch
from pqpso.job.assemble import load_job
from pqpso.job.simulate import Simulation
from pqpso.parallel.executor import Executor
from pqpso.parallel.pool import Pool
from pqpso.storage.folder import read_record
from pqpso.storage.migrations import _FORMAT_1_TAGS
from tests.storage.format_1.stages import runs

FORMAT_1 = Path(__file__).with_name("format_1")
STORED = FORMAT_1 / "stages/stored"
UNBROKEN = json.loads((STORED / "unbroken.json").read_text())
STOPPED = [name for name in runs.SOLVED if name != "finished"]
# Only a base class in that release.
NEVER_STORED = {"optimizers.swarm:SwarmState"}


@pytest.fixture
def copy(name, tmp_path):
    duplicate = shutil.copytree if (STORED / name).is_dir() else shutil.copy
    return Path(duplicate(STORED / name, tmp_path / name))


@pytest.fixture
def calls(monkeypatch):
    """Gains an entry each time that a job's model is really run."""
    made, compute = [], Executor.compute

    def counted(executor, request, points):
        made.extend([request] * len(points))
        return compute(executor, request, points)

    monkeypatch.setattr(Executor, "compute", counted)
    return made


def as_written(name):
    """A checkpoint's fields, read without the code under test."""
    with h5py.File(STORED / name / "run.h5" if name in runs.SOLVED else STORED / name) as file:
        return json.loads(file["checkpoint/outline"][()])["fields"]


def misfit_at(name, values):
    given = runs.SOLVED[name]
    simulation = Simulation(noise=given.get("noise", 0.0))
    job = load_job(
        given["job"], given.get("changes"), data=given.get("data"), simulation=simulation
    )
    model, data = job.problem.model, job.problem.measurements
    try:
        return np.sum(((model.predict(np.hstack(values)) - data.values) / data.scales) ** 2)
    finally:
        model.close()


def values_of(solution):
    return [unknown.value for unknown in solution.unknowns.values()]


def assert_history_goes_on(before, after, used):
    # The last point of a level stretch moves on with the run.
    kept = before.history.evaluations <= used
    for column in ("evaluations", "objective"):
        old = getattr(before.history, column)[kept][:-1]
        np.testing.assert_array_equal(getattr(after.history, column)[: len(old)], old)
    assert (np.diff(after.history.evaluations) >= 0).all()
    assert after.started == before.started
    assert after.wall_seconds > before.wall_seconds


def test_the_stored_runs_hold_every_class_of_format_1():
    found = set()
    for path in FORMAT_1.rglob("*.h5"):
        with h5py.File(path) as file:
            assert file.attrs["format"] == 1
            for group in file.values():
                found |= set(re.findall(r'"class": "pqpso\.(.+?)"', group["outline"][()].decode()))
    assert found == _FORMAT_1_TAGS.keys() - NEVER_STORED


@pytest.mark.parametrize("name", runs.SOLVED)
def test_its_report_is_drawn(name, copy):
    assert dispatch(["report", str(copy)], Pool()) == 0
    assert "could not be drawn" not in (copy / "report.html").read_text()


@pytest.mark.parametrize("name", STOPPED)
def test_a_job_goes_on_without_repeating_its_evaluations(name, copy, calls):
    before, used = read_record(copy), as_written(name)["used"]
    solution = runs.solve(name, copy, resume=True)
    assert solution.status in ("converged", "budget")
    assert 0 < len(calls) <= solution.evaluations - used
    assert_history_goes_on(before, read_record(copy), used)
    # λ may come out a little otherwise than in that release, and the misfit with it.
    assert solution.misfit <= 1.5 * UNBROKEN[name]["misfit"]


@pytest.mark.parametrize("name", [name for name in STOPPED if name != "survey"])
def test_a_job_keeps_its_best_point_with_no_budget_to_find_it_again(name, copy, calls):
    before = read_record(copy)
    solution = runs.solve(name, copy, resume=True, evaluations=before.evaluations + 1)
    assert len(calls) <= before.evaluations + 1 - as_written(name)["used"]
    stored_best = [unknown.value for unknown in before.estimate.unknowns]
    assert misfit_at(name, values_of(solution)) <= 1.01 * misfit_at(name, stored_best)


@pytest.mark.parametrize("name", runs.MINIMISED)
def test_a_call_goes_on_and_keeps_its_best_point(name, copy):
    points = []

    def counted(x):
        points.append(x)
        return runs.rastrigin(x)

    before, used = read_record(copy), as_written(name)["used"]
    # Too few to find such a minimum afresh.
    result = runs.minimise(copy, counted, max_evaluations=before.evaluations + 30)
    assert 0 < len(points) <= result.nfev - used
    assert result.fun == runs.rastrigin(result.x) <= before.history.objective.min() + 1e-12
    assert_history_goes_on(before, read_record(copy), used)


@pytest.mark.parametrize("name", ["function_swarm", "error_bars", "killed"])
def test_a_swarm_ends_where_an_unbroken_run_did(name, copy):
    found = np.hstack(values_of(runs.solve(name, copy, resume=True)))
    expected = np.hstack(list(UNBROKEN[name]["values"].values()))
    # Bit for bit, wherever the arithmetic is that of the machine that stored the run.
    tolerance = 0 if runs.arithmetic() == UNBROKEN["arithmetic"] else 1e-9
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("name", ["killed"])
def test_the_journal_of_a_killed_run_is_not_evaluated_again(name, copy, calls):
    if runs.arithmetic() != UNBROKEN["arithmetic"]:
        pytest.skip("The journal knows a point by its bits, and this machine rounds otherwise.")
    with h5py.File(copy / "run.h5") as file:
        noted = len(file["checkpoint/journal/0/points"])
    solution = runs.solve(name, copy, resume=True)
    assert noted > 0
    assert len(calls) == solution.evaluations - as_written(name)["used"] - noted


@pytest.mark.parametrize("name", ["finished"])
def test_a_finished_run_gives_its_answer_without_the_model(name, copy, calls):
    written = json.loads((copy / "result.json").read_text())
    solution = runs.solve(name, copy, resume=True)
    assert not calls
    assert solution.evaluations == written["evaluations"]
    for part in ("value", "lower", "upper"):
        assert solution.unknowns.source[part].tolist() == written["unknowns"]["source"][part]
