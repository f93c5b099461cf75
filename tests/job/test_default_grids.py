"""The nodes that a slab's unknown functions get when the job does not say."""

import numpy as np
import pytest

import pqpso
from pqpso import InputError
from pqpso.job.assemble import load_job
from pqpso.models.physics.slab import Slab

TIMES = np.linspace(0, 900, 61)
RISING = {"at": [0, 1000], "values": [0.04, 0.14]}
SOUGHT = {"over": "temperature", "bounds": [0.01, 0.3]}
BOARD = {"kind": "slab", "length": 0.03, "heat_capacity": 2.5e5, "initial": 20.0}
COOLED = {"left_flux": 4e4, "left_h": 80.0, "left_ambient": 20.0}
PULSE = {"at": [0, 300, 600], "values": [0, 4e3, 0]}


@pytest.fixture
def measure(tmp_path):
    """Writes what a known slab gives at some places. Returns `[data]`, and their histories."""

    def run(model, sensors, others):
        places = {f"T{index}": x for index, x in enumerate([*sensors, *others])}
        data = {"file": str(tmp_path / "d.csv"), "sensors": places}

        def write(columns):
            header = ",".join(["t", *places])
            np.savetxt(data["file"], np.c_[TIMES, columns], "%g", ",", header=header, comments="")

        write(np.ones((len(TIMES), len(places))))
        job = {"model": model, "unknown": {"right_flux": {"bounds": [0, 1]}}, "data": data}
        true = load_job(job).problem.model.predict(np.zeros(1)).reshape(len(places), -1)
        write(true.T + np.random.default_rng(0).normal(0, 0.2, true.T.shape))
        return data | {"sensors": dict(list(places.items())[: len(sensors)])}, true[len(sensors) :]

    return run


def span(job, name="conductivity"):
    return next(u.grid[[0, -1]] for u in load_job(job).problem.unknowns if u.name == name)


@pytest.mark.parametrize(
    ("heating", "sought"),
    [
        (COOLED, {}),
        ({"left_flux": 3e3}, {}),
        ({"left_flux": -1e3}, {}),
        ({"left_h": 5.0, "left_ambient": 900.0}, {}),
        ({"left_emissivity": 0.9, "left_ambient": 400.0, "temperature_unit": "C"}, {}),
        ({"left_flux": PULSE}, {"left_flux": {"over": "t", "bounds": [-1e4, 5e4]}}),
    ],
)
def test_a_function_of_temperature_spans_what_the_unseen_face_reaches(measure, heating, sought):
    data, face = measure(BOARD | heating | {"conductivity": RISING}, [0.006, 0.012], [0])
    known = {key: value for key, value in heating.items() if key not in sought}
    job = {"model": BOARD | known, "unknown": {"conductivity": SOUGHT} | sought, "data": data}
    np.testing.assert_allclose(span(job), [face.min(), face.max()], atol=0.1 * np.ptp(face))


def test_each_layer_spans_its_own_temperatures(measure):
    def wall(first, second):
        layers = [
            {"thickness": 0.008, "conductivity": k, "heat_capacity": 2e5} for k in (first, second)
        ]
        return {"kind": "slab", "initial": 20.0, "layers": layers} | COOLED

    data, (face, joint) = measure(wall(RISING, 0.2), [0.004, 0.016], [0, 0.008])
    job = {"model": wall("a", "b"), "unknown": {"a": SOUGHT, "b": SOUGHT}, "data": data}
    np.testing.assert_allclose(span(job, "a"), [20, face.max()], rtol=0.05)
    np.testing.assert_allclose(span(job, "b"), [20, joint.max()], rtol=0.05)
    thicker = load_job(job, {"model.layers.2.thickness": 0.01, "unknown.a.range": [0, 1]})
    assert thicker.problem.model.setup.known["layers.2.thickness"] == 0.01
    assert thicker.problem.unknowns[0].grid[-1] == 1
    with pytest.raises(InputError, match="layers counts from 1 to 2"):
        load_job(job, {"model.layers.3.thickness": 0.01})


@pytest.mark.parametrize(("sensors", "nodes"), [([0], 7), ([0, 1e-4], 11), ([0, 0.03], 11)])
def test_a_profile_has_no_more_nodes_than_its_sensors_support(measure, sensors, nodes):
    model = BOARD | {"conductivity": 1.0}
    data, _ = measure(model, sensors, [])
    del model["initial"]
    job = {"model": model, "unknown": {"initial": {"over": "x", "bounds": [0, 40]}}, "data": data}
    assert load_job(job).problem.unknowns[0].size == nodes


def test_a_run_that_began_on_another_default_grid_resumes_on_it(measure, tmp_path, monkeypatch):
    data, _ = measure(BOARD | COOLED | {"conductivity": RISING}, [0.006], [])
    unknown = {"conductivity": SOUGHT | {"points": 6, "start": [0.05, 0.1]}}
    job = {"model": BOARD | COOLED, "unknown": unknown, "data": data}
    options = {"method": "lm", "out": tmp_path / "run"}
    with monkeypatch.context() as earlier:
        earlier.setattr(Slab, "guesses_temperatures", lambda _setup: False)
        first = pqpso.solve(job, evaluations=4, **options).unknowns["conductivity"].grid
    assert first[-1] > 2 * span(job)[-1]
    resumed = pqpso.solve(job, resume=True, **options)
    assert resumed.status == "converged"
    np.testing.assert_array_equal(resumed.unknowns["conductivity"].grid, first)
    with pytest.raises(InputError, match="grid changed"):
        pqpso.solve(job, changes={"unknown.conductivity.points": 7}, resume=True, **options)
