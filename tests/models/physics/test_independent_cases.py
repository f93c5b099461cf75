"""Each model against readings from another solver: finite elements, a stiff ODE solver, kernels."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pqpso
from pqpso.job.assemble import load_job
from pqpso.job.problems.registry import find_case

CASES = Path(__file__).parent / "cases"


@pytest.mark.parametrize(
    ("folder", "problem", "tolerance"),
    [
        ("wall_sine", "boundary_shape", 2e-3),
        ("slab_flux", "heat_flux", 5e-6),
        ("slab_properties", "thermal_properties", 1e-4),
        ("column_snapshot", "contaminant_source", 2e-5),
    ],
)
def test_the_truth_gives_the_readings(folder, problem, tolerance):
    loaded = load_job(str(CASES / folder / "job.toml"), {}).problem
    fine = tuple(
        replace(unknown, grid=np.linspace(*unknown.grid[[0, -1]], 6 * unknown.size - 5))
        for unknown in loaded.unknowns
    )
    model = type(loaded.model)(replace(loaded.model.setup, parameters=fine))
    truth = find_case(problem).truth
    point = np.concatenate([truth[unknown.name](unknown.grid) for unknown in fine])
    found = model.predict(point)
    np.testing.assert_allclose(found, loaded.measurements.values, rtol=0, atol=tolerance)

    # A worker gets the model by pickle, and must give the same bits whatever it did before.
    copy = pickle.loads(pickle.dumps(model))
    copy.prepare()
    copy.predict(point[::-1].copy() if len(fine) == 1 else 1.1 * point)
    np.testing.assert_array_equal(copy.predict(point), found)


def test_a_coating_its_gap_and_its_emissivity_are_recovered():
    folder = CASES / "coated_plate"
    found = pqpso.solve(folder / "job.toml", method="lm").unknowns
    for name, truth in json.loads((folder / "truth.json").read_text()).items():
        assert found[name].value == pytest.approx(truth["value"], abs=4 * truth["std"])
        assert found[name].std == pytest.approx(truth["std"], rel=0.25)


def test_a_slow_sensor_gives_the_flux_into_a_bore():
    folder = CASES / "slow_sensor"
    flux = pqpso.solve(folder / "job.toml").unknowns["left_flux"]
    t, truth = np.loadtxt(folder / "truth_left_flux.csv", delimiter=",", skiprows=1).T
    error = np.sqrt(np.mean((np.interp(t, flux.grid, flux.value) - truth) ** 2))
    assert error < 1.3 * float((folder / "yardstick_rms.txt").read_text())
