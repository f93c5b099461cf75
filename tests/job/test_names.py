"""The names of unknowns in place of numbers, in each kind of model and in its sensors."""

import pickle

import numpy as np
import pytest
from scipy.special import erfc

import pqpso
from pqpso import InputError
from pqpso.job.assemble import load_job
from pqpso.job.fitted import fitted_model
from pqpso.storage.folder import read_record
from tests.models.physics.helpers import assert_derivatives, random_point

COLUMN = {"kind": "column", "velocity": 1.0, "dispersion": 0.1, "inlet": 1.0}
SLAB = {"kind": "slab", "length": 1, "conductivity": 1, "heat_capacity": 1, "initial": 0}
WALL = {"kind": "wall", "length": 4, "conductivity": 1, "top": 1, "top_temperature": 0}
FRACTIONAL = {"kind": "fractional", "length": 1, "beta": 1.8, "diffusion": 1, "cells": 16}
PLUME = {
    "kind": "plume",
    **dict.fromkeys(("source_x", "source_y"), 0),
    **dict.fromkeys(("source_dx", "source_dy", "source_dz", "velocity"), 1),
    **dict.fromkeys(("dispersivity_x", "dispersivity_y", "dispersivity_z", "porosity"), 0.3),
}
WELL = {"x": 1, "y": 0.2, "z_top": 0, "z_bottom": 1}
NUMBER = {"bounds": [0.3, 0.9]}
HISTORY = {"bounds": [0, 1], "over": "t", "points": 4}
RAMP = {"at": [0, 1], "values": [1, 2]}
TIMES = np.linspace(0.1, 2, 20)


@pytest.fixture
def job(tmp_path):
    def make(model, unknown, sensors, readings=(TIMES, TIMES)):
        table = np.column_stack([TIMES, *readings])
        np.savetxt(tmp_path / "d.csv", table, delimiter=",", header="t,A,B", comments="")
        data = {"file": str(tmp_path / "d.csv"), "sensors": sensors}
        return {"model": model, "unknown": unknown, "data": data}

    return make


def model_of(content):
    return load_job(content).problem.model


def with_values(content, values):
    if isinstance(content, dict):
        return {key: with_values(item, values) for key, item in content.items()}
    if isinstance(content, list):
        return [with_values(item, values) for item in content]
    return values.get(content, content)


# Each has the unknown numbers a and b, and an unknown function beside them.
NAMED = {
    "column": (
        COLUMN | {"inlet": "f", "velocity": "a", "initial": {"at": [0, "b"], "values": ["a", 0]}},
        {"A": {"x": "b", "lag": "a"}, "B": {"x": 1, "offset": "b"}},
    ),
    "plume": (
        PLUME | {"mass_flux": "f", "source_dx": "a", "source_dy": "a"},
        {"A": WELL | {"y": "b", "lag": 0.2}},
    ),
    "slab": (
        SLAB
        | {
            "left_flux": "f",
            "right_flux": {"at": [0, "a", "a"], "values": [1, "b", 0]},
            "conductivity": RAMP | {"scale": "b"},
        },
        {"A": {"x": "a", "lag": 0.3}, "B": {"x": 1, "offset": "a"}},
    ),
}


@pytest.mark.parametrize("kind", NAMED)
def test_names_predict_what_their_numbers_do_and_keep_the_derivatives(job, kind):
    inputs, sensors = NAMED[kind]
    named = model_of(job(inputs, {"a": NUMBER, "f": HISTORY, "b": NUMBER}, sensors))
    point = random_point(named)
    values = {"a": point[0], "b": point[-1]}
    plain = model_of(job(with_values(inputs, values), {"f": HISTORY}, with_values(sensors, values)))
    np.testing.assert_allclose(named.predict(point), plain.predict(point[1:-1]), atol=1e-4)
    assert named.has_jacobian and not named.linear
    assert_derivatives(named, point, 1e-5)
    assert np.array_equal(pickle.loads(pickle.dumps(named)).predict(point), named.predict(point))


def test_a_wall_takes_names_and_keeps_its_derivatives_beside_an_unknown_length(job):
    inputs = WALL | {"bottom_flux": {"at": [0, "a"], "values": [1, 2]}, "top": "f", "length": "b"}
    top = {"bounds": [0.8, 1.2], "over": "x", "points": 4}
    unknown = {"a": NUMBER, "f": top, "b": {"bounds": [3, 4]}}
    model = model_of(job(inputs, unknown, {"A": "a", "B": {"x": 2, "offset": "b"}}))
    assert model.has_jacobian
    assert_derivatives(model, random_point(model), 1e-5)


def test_an_unknown_number_beside_a_function_costs_no_run_for_each_node(job):
    inputs = {key: value for key, value in PLUME.items() if key != "velocity"}
    model = model_of(job(inputs, {"velocity": NUMBER, "mass_flux": HISTORY}, {"A": WELL}))
    assert model.has_jacobian
    assert_derivatives(model, random_point(model))


@pytest.mark.parametrize(
    ("inputs", "sensor", "linear"),
    [
        (SLAB | {"left_flux": RAMP | {"scale": "a"}}, {"offset": "b", "lag": 0.2}, True),
        (SLAB | {"left_flux": {"at": [0, 1], "values": ["a", "b"], "scale": 3}}, {}, True),
        (SLAB | {"left_flux": "a", "initial": "a"}, {"offset": "b"}, True),
        (SLAB | {"left_flux": {"at": [0, 1], "values": ["a", 1], "scale": "b"}}, {}, False),
        (SLAB | {"left_flux": {"at": [0, "a"], "values": ["b", 1]}}, {}, False),
        (SLAB | {"left_flux": "a", "conductivity": RAMP | {"scale": "b"}}, {}, False),
        (SLAB | {"left_flux": "a"}, {"lag": "b"}, False),
        (SLAB | {"left_flux": "a"}, {"x": "b"}, False),
        (COLUMN, {"offset": "a", "x": "b"}, False),
        (FRACTIONAL | {"source_1": "a", "source_2_t": RAMP | {"scale": "b"}}, {}, True),
        (FRACTIONAL | {"source_1": "a", "source_1_t": RAMP | {"scale": "b"}}, {}, False),
    ],
)
def test_a_model_is_called_linear_just_where_it_is(job, inputs, sensor, linear):
    model = model_of(job(inputs, {"a": NUMBER, "b": NUMBER}, {"A": {"x": 0.5} | sensor}))
    first, second = np.array([0.3, 0.4]), np.array([0.9, 0.8])
    middle = (model.predict(first) + model.predict(second)) / 2
    assert model.linear == linear
    assert np.allclose(middle, model.simulate((first + second) / 2), atol=1e-9) == linear


def test_the_length_of_a_pulse_and_a_place_are_found_and_stored(job, tmp_path):
    inputs = COLUMN | {"inlet": {"at": [0, "on", "on"], "values": [1, 1, 0]}}
    unknown, sensors = {"on": NUMBER, "x": NUMBER}, {"A": {"x": "x", "lag": 0.1}, "B": 1.0}
    truth = np.array([0.47, 0.62])
    readings = model_of(job(inputs, unknown, sensors)).predict(truth).reshape(2, -1)
    content = job(inputs, unknown, sensors, readings)
    pqpso.solve(content, method="lm", out=tmp_path / "run")
    model, _ = fitted_model(read_record(tmp_path / "run"))
    np.testing.assert_allclose(
        [model.setup.known["inlet"].grid[1], model.setup.data["x"].min()], truth
    )
    sensors["A"]["lag"] = 0.2
    with pytest.raises(InputError, match=r"sensors\.A\.lag was 0\.1 and is now 0\.2"):
        pqpso.solve(content, method="lm", out=tmp_path / "run", resume=True)


def test_a_model_of_ones_own_gets_slow_offset_and_moving_sensors(job, tmp_path):
    (tmp_path / "m.py").write_text("def f(p, d):\n    return p['slope'] * d['t'] + d['x']\n")
    inputs = {"kind": "python", "function": f"{tmp_path / 'm.py'}:f", "slope": 2.0, "note": "a"}
    sensors = {"A": {"x": 0, "lag": "a"}, "B": {"x": "b", "offset": "a"}}
    model = model_of(job(inputs, {"a": NUMBER, "b": NUMBER}, sensors))
    model.prepare()
    found = model.predict(np.array([0.5, 0.7])).reshape(2, -1)
    model.close()
    np.testing.assert_allclose(found, [2 * TIMES + np.expm1(0.2 - 2 * TIMES), 2 * TIMES + 1.2])


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("model.velocity", "aa", "stands nowhere.*Is 'aa' meant for it"),
        ("model.decay", "aa", r"model.decay is 'aa', which is not an unknown.*mean 'a'"),
        ("model.velocity", 1, "unknown.a is not an input.*stands nowhere"),
        ("model.decay", "f", "stands for model.decay, can only be one number"),
        ("model.initial", "f", "over 't', but this input can vary only with 'x'"),
        ("model.initial", {"at": [0, 1], "values": ["f", 1]}, "only one number can stand there"),
        ("model.initial", {"at": [0, "a"], "values": [1]}, "give as many of each"),
        ("model.initial", {"at": [1, "a", 0], "values": [1, 2, 3]}, "it must increase"),
        ("model.initial", RAMP | {"scale": "k"}, "model.initial.scale is 'k', which is not"),
        ("unknown.a.bounds", [-1, 1], "unknown.a.bounds take model.velocity to -1"),
        ("data.sensors.A.x", "depth", "data.sensors.A.x is 'depth', which is not an unknown"),
        ("data.sensors.A.lag", -1, "cannot be negative"),
        ("data.sensors.A.offset", [1], "should be a number, or an unknown's name"),
        ("data.sensors.A.quantity", "flux", "only one kind of reading"),
    ],
)
def test_a_mistake_is_named(job, key, value, message):
    inputs = COLUMN | {"velocity": "a", "inlet": "f"}
    with pytest.raises(InputError, match=message):
        load_job(job(inputs, {"a": NUMBER, "f": HISTORY}, {"A": {"x": 1}}), {key: value})


def test_a_slab_follows_a_pulse_of_any_length_accurately_and_smoothly(job):
    inputs = SLAB | {"length": 10, "left_flux": {"at": [0, "on", "on"], "values": [1, 1, 0]}}
    model = model_of(job(inputs, {"on": {"bounds": [0.05, 2.5]}}, {"A": 0}))
    for on in (0.05, 0.3, 0.47, 0.7123, 1.41, 2.0, 2.5):
        exact = 2 / np.sqrt(np.pi) * (np.sqrt(TIMES) - np.sqrt(np.maximum(TIMES - on, 0)))
        np.testing.assert_allclose(model.predict(np.array([on])), exact, atol=2e-4)
    # The moving edges pass many fixed ones here, and leave no step in the last reading.
    last = [model.predict(np.array([on]))[-1] for on in np.linspace(0.6, 0.62, 60)]
    assert abs(np.diff(last, 3)).max() < 1e-8


def test_a_jump_in_a_slabs_initial_state_may_lie_anywhere(job):
    inputs = SLAB | {"conductivity": 0.002, "initial": {"at": ["s", "s"], "values": [1, 0]}}
    model = model_of(job(inputs, {"s": {"bounds": [0.4, 0.6]}}, {"A": 0.47}))
    for place in (0.4, 0.4567, 0.457, 0.53):
        exact = erfc((0.47 - place) / (2 * np.sqrt(0.002 * TIMES))) / 2
        np.testing.assert_allclose(model.predict(np.array([place])), exact, atol=3e-3)


def test_a_model_that_reads_an_offset_from_its_data_gets_it_as_a_coordinate(job, tmp_path):
    (tmp_path / "m.py").write_text("def f(p, d):\n    return p['slope'] * d['offset'] * d['t']\n")
    model = {"kind": "python", "function": f"{tmp_path}/m.py:f"}
    content = job(
        model, {"slope": {"bounds": [0, 9]}}, {"A": {"offset": 2.0}, "B": {"offset": 4.0}}
    )
    assert model_of(content).predict(np.array([0.5])) == pytest.approx(np.r_[TIMES, 2 * TIMES])
