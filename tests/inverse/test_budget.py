"""The uncertainty budget, and the exact inputs that an answer is sensitive to."""

import json

import numpy as np
import pytest

import pqpso
from benchmarks.coverage import CONDUCTIVITY, FINE, HEAT_CAPACITY, LENGTH, TIMES, temperatures
from pqpso.arrays import rms
from pqpso.cli.main import main
from tests.inverse.toys import noise

MODEL = """
def line(p, data):
    if p["switch"] != 1 or p["fragile"] != 0.5:
        raise ValueError("not as given")
    return p["gain"] * p["a"] + p["offset"] + 0 * data["t"]
"""


@pytest.fixture
def own_job(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    table = np.column_stack([np.arange(25), 6 + noise(0.5, 25)])
    np.savetxt(tmp_path / "data.csv", table, delimiter=",", header="t,value", comments="")

    def job(unknown, **known):
        model = {"kind": "python", "function": f"{tmp_path}/model.py:line", "switch": 1}
        return {
            "model": {**model, "fragile": 0.5, **known},
            "unknown": {"a": {"bounds": [0, 10]}, **unknown},
            "data": {"file": str(tmp_path / "data.csv"), "sigma": 0.5},
        }

    return job


def test_the_budget_is_that_of_the_propagation_of_errors(own_job):
    doubted = {
        "gain": {"prior": {"mean": 2, "std": 0.1}},
        "offset": {"prior": {"mean": 0, "std": 0.2}},
    }
    found = pqpso.solve(own_job(doubted)).unknowns["a"]
    parts = {"noise": 0.5**2 / 25, "gain": (0.1 * found.value) ** 2, "offset": 0.2**2}
    total = sum(parts.values())
    assert found.budget == pytest.approx(
        {key: part / total for key, part in parts.items()}, rel=0.01
    )
    assert found.std == pytest.approx(total**0.5 / 2, rel=0.01)


def test_a_users_exact_inputs_are_tried_without_failures(own_job):
    solution = pqpso.solve(own_job({}, gain=2.5, offset=1.5))
    found = solution.unknowns["a"]
    assert found.budget == {"noise": 1}
    shifts = {each["input"]: each["shift"] for each in found.sensitivities}
    assert shifts == pytest.approx({"gain": -0.01 * found.value, "offset": -0.015 / 2.5})
    assert (solution.failed_evaluations, solution.warnings) == (0, [])


def test_a_users_model_is_not_run_for_many_exact_inputs(own_job):
    few = pqpso.solve(own_job({}, gain=2.5, offset=1.5))
    many = pqpso.solve(own_job({}, gain=2.5, offset=1.5, **{f"c{i}": 0.1 for i in range(40)}))
    assert (many.unknowns["a"].sensitivities, many.evaluations) == ([], few.evaluations - 3)


def plate(folder, known):
    readings = temperatures(np.full(len(FINE), 1e4), 0.002, 0) + noise(0.02, len(TIMES))
    np.savetxt(folder / "d.csv", np.c_[TIMES, readings], delimiter=",", header="t,A", comments="")
    inputs = {"length": LENGTH, "heat_capacity": HEAT_CAPACITY, "x": 0.002, "initial": 20.0} | known
    depth = inputs.pop("x")
    (folder / "job.toml").write_text(
        '[model]\nkind = "slab"\n'
        + "".join(f"{key} = {value}\n" for key, value in inputs.items())
        + f"[unknown]\nleft_flux = {{ bounds = [0, 1e5] }}\n"
        f"conductivity = {{ prior = {{ mean = {CONDUCTIVITY}, std = 0.1 }} }}\n"
        f'[data]\nfile = "d.csv"\nsigma = 0.1\nsensors = {{ A = {depth} }}\n'
    )
    return folder / "job.toml"


def test_sensitivities_foretell_a_new_solution(tmp_path):
    found = pqpso.solve(plate(tmp_path, {}), method="lm").unknowns["left_flux"]
    changes = {
        "length": {"length": 1.01 * LENGTH},
        "heat_capacity": {"heat_capacity": 1.01 * HEAT_CAPACITY},
        "initial": {"initial": 20.1},
    }
    assert {each["input"] for each in found.sensitivities} == set(changes)
    for each in found.sensitivities:
        again = pqpso.solve(plate(tmp_path, changes[each["input"]]), method="lm")
        assert again.unknowns["left_flux"].value - found.value == pytest.approx(
            each["shift"], rel=0.2
        )


def test_so_they_do_for_a_doubted_depth_beside_a_function(tmp_path):
    """A function can make up for a wrong initial state, so that hardly moves the depth."""
    readings = temperatures(2e4 + 5e3 * np.sin(FINE / 12), 0.004, 0) + noise(0.05, len(TIMES))
    np.savetxt(tmp_path / "d.csv", np.c_[TIMES, readings], delimiter=",", header="t,A", comments="")

    def solved(initial):
        solid = {"length": LENGTH, "conductivity": CONDUCTIVITY, "heat_capacity": HEAT_CAPACITY}
        flux = {"over": "t", "bounds": [-1e5, 2e5], "points": 41, "penalty": "curvature"}
        job = {
            "model": {"kind": "slab", "initial": initial, **solid},
            "unknown": {"left_flux": flux, "depth": {"prior": {"mean": 0.004, "std": 3e-4}}},
            "data": {"file": str(tmp_path / "d.csv"), "sensors": {"A": {"x": "depth"}}},
        }
        return pqpso.solve(job, method="lm").unknowns

    found, again = solved(20.0), solved(20.1)
    for name, tolerance in (("left_flux", 100), ("depth", 2e-5)):
        shifts = {each["input"]: each["shift"] for each in found[name].sensitivities}
        moved = rms(np.atleast_1d(again[name].value - found[name].value))
        assert abs(shifts.get("initial", 0)) == pytest.approx(moved, abs=tolerance)


@pytest.mark.parametrize(("unit", "change"), [(1, "0.1 degrees"), (1e-3, "0.0003 degrees")])
def test_a_temperature_is_raised_by_no_more_than_a_hundredth_of_the_span(tmp_path, unit, change):
    """The readings span 27 units, far from zero. The fluxes that are read span far more."""
    rise = temperatures(np.full(len(FINE), 1e4), 0.002, 0) - 20 + noise(0.02, len(TIMES))
    table = np.c_[TIMES, 300 + unit * rise, 1e4 + noise(300, len(TIMES), 1)]
    np.savetxt(tmp_path / "d.csv", table, delimiter=",", header="t,A,Q", comments="")
    solid = {"conductivity": CONDUCTIVITY / unit, "heat_capacity": HEAT_CAPACITY / unit}
    sensors = {"A": 0.002, "Q": {"x": 0.0, "quantity": "flux"}}
    job = {
        "model": {"kind": "slab", "length": LENGTH, "initial": 300.0, **solid},
        "unknown": {"left_flux": {"bounds": [0, 1e5]}},
        "data": {"file": str(tmp_path / "d.csv"), "sensors": sensors},
    }
    found = pqpso.solve(job, method="lm").unknowns["left_flux"]
    (initial,) = (each for each in found.sensitivities if each["input"] == "initial")
    assert initial["change"] == change
    assert -0.02 * found.value < initial["shift"] < 0


def test_the_summary_the_result_and_the_report_show_them(tmp_path, capsys):
    out = tmp_path / "run"
    assert main([str(plate(tmp_path, {})), "--method", "lm", "--out", str(out)]) == 0
    result = json.loads((out / "result.json").read_text())["unknowns"]["left_flux"]
    assert sum(result["budget"].values()) == pytest.approx(1)
    for text in capsys.readouterr().out, (out / "report.html").read_text():
        assert "Where the uncertainty comes from" in text
        assert "Raised by" in text
