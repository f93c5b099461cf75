"""Several experiments that share unknowns."""

import csv
import shutil

import numpy as np
import pytest

import pqpso
from benchmarks.long_records import weather
from pqpso.errors import InputError
from pqpso.evaluation import Request
from pqpso.inverse.problem.forward import Forward
from pqpso.job.assemble import load_job
from pqpso.job.toml_file import read_toml
from pqpso.report.pages.run import write_run_page
from pqpso.storage.folder import read_record
from tests import mpi_tools
from tests.records.jobs import soil_job, solved, write_log

JOB = mpi_tools.ROOT / "jobs/two_experiments/job.toml"
TRUTH = {"conductivity": 0.19, "heat_capacity": 1.7e6, "h_still": 8, "h_fan": 45}
DECAY = """
import os, time
import numpy as np

def simulate(inputs, data):
    time.sleep(0.01)
    with open(inputs["log"], "a") as log:
        print(os.getpid(), inputs["size"], inputs["rate"].hex(), file=log)
    return inputs["size"] * np.exp(-inputs["rate"] * data["t"])
"""


def test_the_example_finds_its_truth_and_shows_each_experiment(tmp_path):
    result = pqpso.solve(JOB, out=tmp_path)
    for name, truth in TRUTH.items():
        found = result.unknowns[name]
        assert abs(found.value - truth) < 4 * found.std < 0.05 * truth
    record = read_record(tmp_path / "run.h5")
    assert record.estimate.noise_levels == pytest.approx({"still": 0.02, "fan": 0.15}, rel=0.2)
    with (tmp_path / "fit.csv").open() as file:
        names = [row["experiment"] for row in csv.DictReader(file)]
    assert names == ["still"] * 90 + ["fan"] * 160
    assert "Experiment fan" in write_run_page(record, tmp_path).read_text()
    assert {"fit_still.svg", "residuals_fan.svg"} <= {f.name for f in tmp_path.glob("figures/*")}


def test_a_prediction_is_of_one_experiment():
    record, _ = solved(JOB, {"predict.hot": {"experiment": "fan", "x": 0.0, "t": 1e6}})
    (hot,) = record.estimate.predictions
    assert abs(hot.value[0] - (21 + 900 * (1 / 45 + 0.01 / 0.19))) < 4 * hot.std[0] < 1


@pytest.mark.parametrize("kind", [Request.VALUE, Request.JACOBIAN, Request.FINE_RESIDUALS])
def test_parts_join_to_the_same_bits(kind):
    work, point = Forward(load_job(JOB).problem), np.array([*TRUTH.values()], dtype=float)
    parts = [work.compute(Request.PART, np.append(point, [kind, index])) for index in range(2)]
    assert work.joined(kind, point, parts).tolist() == work.compute(kind, point).tolist()


def test_derivatives_by_shared_and_own_unknowns():
    model, point = load_job(JOB).problem.model, np.array([*TRUTH.values()], dtype=float)
    moves = 1e-5 * np.diag(point)
    expected = [(model.predict(point + m) - model.predict(point - m)) / 2e-5 for m in moves]
    assert pytest.approx(np.array(expected), abs=1e-5) == (model.jacobian(point) * point).T
    weights = np.linspace(1, 2, 250)
    assert model.gradient(point, weights) == pytest.approx(weights @ model.jacobian(point))


def test_own_models_run_side_by_side_and_give_one_answer_on_any_ranks(tmp_path):
    (tmp_path / "model.py").write_text(DECAY)
    t, rng = np.linspace(0, 4, 20), np.random.default_rng(0)
    for name, size in {"a": 1.0, "b": 3.0}.items():
        write_log(
            tmp_path / f"{name}.csv", t, value=size * np.exp(-t / 2) + rng.normal(0, 0.01, 20)
        )
    (tmp_path / "job.toml").write_text(
        f"""
        model = {{ kind = "python", function = "model.py:simulate", log = "{tmp_path}/log" }}
        unknown = {{ rate.bounds = [0.1, 2], size_b.bounds = [2, 5] }}
        search.method = "lm"
        experiment = [
            {{ name = "a", model.size = 1.0, data = {{ file = "a.csv", sigma = 0.01 }} }},
            {{ name = "b", model.size = "size_b", data.file = "b.csv" }},
        ]
        """
    )
    two = mpi_tools.solved(tmp_path / "two", tmp_path / "job.toml", ranks=2)
    runs = [line.split() for line in (tmp_path / "log").read_text().splitlines()]
    of_a = {rate: pid for pid, size, rate in runs if size == "1.0"}
    assert any(of_a.get(rate, pid) != pid for pid, size, rate in runs if size != "1.0")
    one = mpi_tools.solved(tmp_path / "one", tmp_path / "job.toml")
    assert two["unknowns"] == one["unknowns"]
    assert one["unknowns"]["size_b"]["value"] == pytest.approx(3, abs=0.03)


def test_a_simulator_is_run_for_each_experiment(tmp_path):
    folder = shutil.copytree(mpi_tools.ROOT / "jobs/simulator", tmp_path / "job")
    job = read_toml(folder / "job.toml")
    job["model"]["folder"], data = str(folder / "model"), job.pop("data")
    data["file"] = str(folder / data["file"])
    job["experiment"] = [{"name": f"{q}", "model": {"rate": q}, "data": data} for q in (400, 800)]
    model = load_job(job).problem.model
    model.prepare()
    try:
        half, whole = np.split(model.predict(np.array([450, 4e-4, 600])), 2)
    finally:
        model.close()
    assert 2 * half == pytest.approx(whole, abs=1e-4) and whole.max() > 0.1


def test_a_shared_function_spans_the_longest_experiment(tmp_path):
    flux, experiments = weather(60), []
    for name, count in {"brief": 20, "long": 60}.items():
        (tmp_path / name).mkdir()
        job = soil_job(tmp_path / name, flux[:count], seed=count)
        experiments.append({"name": name, "data": job.pop("data")})
    found = solved(job | {"experiment": experiments})[1]["left_flux"]
    assert found.grid[-1] == 59 * 600
    assert abs(found.value[::2] - flux).mean() < 0.03 * flux.std()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"experiment.2.name": "still"}, "Two experiments are named 'still'"),
        ({"experiment.2.model.right_h": "h_fann"}, "h_fan is used by no experiment.*'h_fann'"),
        ({"experiment.2.data.sensors.Back": 10}, "experiment 'fan': A sensor is at x = 10"),
        ({"experiment.1.date": 3}, "experiment.1.date is not a known key. Did you mean 'data'"),
        ({"data.file": "other.csv"}, "every experiment has a file of its own"),
        ({"predict.face.x": 0}, "predict.face needs the key experiment"),
        ({"experiment": {"name": "one"}}, "double brackets"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        load_job(JOB, changes)


def test_a_change_in_one_experiment_stops_a_resume(tmp_path):
    folder = shutil.copytree(JOB.parent, tmp_path / "job")
    pqpso.solve(folder, out=tmp_path / "run", evaluations=3)
    (folder / "job.toml").write_text(JOB.read_text().replace("900.0", "950.0"))
    with pytest.raises(InputError, match=r"fan\.model\.left_flux was 900"):
        pqpso.solve(folder, out=tmp_path / "run", resume=True)
