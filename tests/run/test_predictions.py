"""Predictions and samples as a user meets them: in jobs, calls, files, and on resuming."""

import csv
import shutil

import numpy as np
import pytest
from scipy import stats

import pqpso
from pqpso.errors import InputError
from pqpso.job.assemble import load_job
from pqpso.report.pages.run import write_run_page
from pqpso.storage.folder import read_record
from tests.inverse.posteriors import POSTERIORS
from tests.mpi_tools import ROOT, solved
from tests.parallel.jobs import calls_made, outcome

RIDGE = POSTERIORS["saturation ridge"]
LATER = {"predict.later.t": [0.5, 9.0]}


def ridge_residuals(x):
    return RIDGE.formula(*x[:, None]) - RIDGE.readings()


def test_linearised_limits_are_those_of_the_delta_method(job):
    solution = pqpso.solve(job, changes=LATER)
    a, b = (solution.unknowns[name].value for name in "ab")

    def slopes(t):
        return np.exp(-b * t)[:, None] * np.c_[np.ones(len(t)), -a * t]

    measured, t, later = slopes(np.arange(5.0)), np.array([0.5, 9.0]), solution.predictions.later
    covariance = solution.noise**2 * np.linalg.inv(measured.T @ measured)
    std = np.sqrt(np.diag(slopes(t) @ covariance @ slopes(t).T))
    assert later.value == pytest.approx(a * np.exp(-b * t))
    assert later.std == pytest.approx(std, rel=1e-3)
    assert (later.upper - later.value >= 0.999 * stats.t.ppf(0.975, 3) * std).all()


def test_sampled_limits_are_the_points_of_the_model_at_the_samples(job, out):
    solution = pqpso.solve(job, changes=LATER, samples=200, out=out)
    a, b = solution.samples.a[:, None], solution.samples.b[:, None]
    lower, upper = np.quantile(a * np.exp(-b * np.array([0.5, 9.0])), [0.025, 0.975], axis=0)
    assert solution.predictions.later.lower == pytest.approx(lower)
    assert solution.predictions.later.upper == pytest.approx(upper)
    header, *rows = csv.reader((out / "samples.csv").read_text().splitlines())
    assert header == ["a", "b"] and np.array_equal(np.array(rows, float), np.c_[a, b])
    page = write_run_page(read_record(out), out).read_text()
    assert "t = 9" in page and (out / "figures/pair_a_b.svg").exists()


def test_a_slab_predicts_its_sensor_and_its_unknown_flux():
    job = load_job("heat_flux")
    depth, end = (job.problem.measurements.columns[key].max() for key in "xt")
    tables = {"sensor": {"x": depth}, "flux": {"x": 0, "quantity": "flux", "t": [end / 3, 2 * end]}}
    solution = pqpso.solve("heat_flux", noise=0.01, changes={"predict": tables})
    flux, found = solution.predictions.flux, solution.unknowns.left_flux
    assert solution.predictions.sensor.value == pytest.approx(solution.prediction, abs=1e-3)
    assert flux.value[0] == pytest.approx(np.interp(end / 3, found.grid, found.value), rel=0.02)
    assert flux.std[0] == pytest.approx(np.interp(end / 3, found.grid, found.std), rel=0.3)
    assert any("keeps its last value" in each for each in solution.warnings)


def test_a_command_predicts_an_output_that_was_not_measured(tmp_path):
    folder = shutil.copytree(ROOT / "jobs/simulator", tmp_path / "job")
    header, first, *rest = (folder / "drawdown.csv").read_text().splitlines()
    (folder / "drawdown.csv").write_text("\n".join([header, *rest]))
    name, reading = first.split(",")
    found = pqpso.solve(folder, method="lm", changes={"predict.early.names": [name]})
    early = found.predictions.early
    assert [*early.names] == [name] and 0 < early.std[0] < 0.01
    assert early.value[0] == pytest.approx(float(reading), abs=0.02)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (3, "Give each prediction a table"),
        ({"X": 0}, "Did you mean 'x'"),
        ({"x": 1e3}, "predict.p, taken as readings: A sensor is at x = 1000"),
        ({"x": [0, 0], "quantity": ["flux"] * 3}, "2 for x and 3 for quantity"),
        ({"x": []}, r"predict.p.x has \[\]"),
        ({"x": 0, "quantity": "heat"}, "predict.p.quantity is 'heat'"),
        ({"x": 0, "t": {"range": [0, 1]}}, "points = N"),
        ({"x": 0, "t": {"range": [0, 1], "points": 10**9}}, "the limit is 25,000"),
    ],
)
def test_a_bad_table_is_refused(table, words):
    with pytest.raises(InputError, match=words):
        load_job("heat_flux", {"predict.p": table})


def test_a_finished_run_takes_samples_and_other_predictions(job, out):
    pqpso.solve(job, out=out)
    searched = calls_made(job)
    added = pqpso.solve(job, out=out, resume=True, changes={"predict.first.t": 1.0})
    assert calls_made(job) - searched < 10 and len(added.predictions.first.value) == 1
    pqpso.solve(job, out=out, resume=True, samples=100, changes={"predict.later.t": [1.0, 2.0]})
    sampled = calls_made(job)
    resumed = pqpso.solve(job, out=out, resume=True, changes=LATER)
    assert calls_made(job) - sampled == 101
    assert [path.name for path in out.glob("prediction_*")] == ["prediction_later.csv"]
    fresh = pqpso.solve(job, samples=100, changes=LATER)
    assert np.array_equal(resumed.samples.a, fresh.samples.a)
    assert np.array_equal(resumed.predictions.later.upper, fresh.predictions.later.upper)


def test_stops_change_no_sample(tmp_path):
    def run(**keys):
        return pqpso.least_squares(ridge_residuals, RIDGE.bounds, samples=100, **keys)

    whole, stored = run(), {"checkpoint": tmp_path / "run.h5"}
    for stop in (1000, 2500):
        assert run(callback=lambda so_far, at=stop: so_far.nfev > at, **stored).samples is None
    resumed = run(**stored)
    assert resumed.nfev == whole.nfev and np.array_equal(resumed.samples, whole.samples)


def test_a_raised_budget_finishes_the_samples(tmp_path):
    keys = {"samples": 1000, "checkpoint": tmp_path / "run.h5", "method": "lm"}
    short = pqpso.least_squares(ridge_residuals, RIDGE.bounds, max_evaluations=1100, **keys)
    assert short.nfev == 1100 and "Do not trust" in short.warnings[0]
    done = pqpso.least_squares(ridge_residuals, RIDGE.bounds, max_evaluations=20_000, **keys)
    assert done.status == "converged" and max(RIDGE.distances(done.samples)) < 0.06


def test_ranks_change_no_sample_of_a_function(tmp_path):
    arguments = "boundary_shape", "--noise", 0.01, "--samples", 50, "--set", "unknown.top.points=15"
    one, three = (solved(tmp_path / str(n), *arguments, ranks=n) for n in (1, 3))
    assert one["sampling"]["trusted"] and outcome(one)["unknowns"] == outcome(three)["unknowns"]
    assert (tmp_path / "1/samples.csv").read_text() == (tmp_path / "3/samples.csv").read_text()
