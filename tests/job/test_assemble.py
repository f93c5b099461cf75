import numpy as np
import pytest

from pqpso import InputError
from pqpso.job.assemble import load_job
from pqpso.job.overrides import overridden, parse_assignment
from pqpso.job.simulate import Simulation


@pytest.fixture
def wall(tmp_path):
    (tmp_path / "data.csv").write_text("x,value\n1,130\n4,135\n7,120\n9,122\n")
    return {
        "model": {
            "kind": "wall",
            "length": 10,
            "conductivity": 1,
            "bottom_flux": 20,
            "top_temperature": {"at": np.array([0, 10]), "values": (100, 101)},
        },
        "unknown": {"top": {"over": "x", "bounds": (0.5, 3)}},
        "data": {"file": tmp_path / "data.csv"},
    }


def test_grid_and_start_follow_the_job(wall):
    changes = {"unknown.top.points": 5, "unknown.top.range": [2, 6], "unknown.top.start": [1, 2]}
    (top,) = load_job(wall, changes).problem.unknowns
    assert top.grid.tolist() == [2, 3, 4, 5, 6]
    assert top.start.tolist() == [1, 1.25, 1.5, 1.75, 2]


def test_a_functions_own_lambda_wins(wall):
    assert load_job(wall, {"search.lambda": "2.5"}).problem.unknowns[0].lambda_ == 2.5
    changes = {"search.lambda": 2.5, "unknown.top.lambda": "gcv"}
    assert load_job(wall, changes).problem.unknowns[0].lambda_ == "gcv"


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("serach.seed", 1, "serach is not a known key. Did you mean 'search'"),
        ("model.kind", "wal", "Did you mean 'wall'"),
        ("model.lenght", 3, "model.lenght is not an input.*Did you mean 'length'"),
        ("model.length", "10", "a number, without quotes"),
        ("model.length", True, "should be a number"),
        ("model.length", float("nan"), "finite"),
        ("model.length", {"at": [0, 1], "values": [1, 2]}, "can only be one number"),
        ("model.bottom_flux", [1, 2], "a number or a table"),
        ("model.bottom_flux", {"at": [0, 1], "values": [1]}, "model.bottom_flux"),
        ("model.bottom_flux", {"at": [0, 1], "values": [1, 2], "over": "t"}, "only with 'x'"),
        ("model.top", 1.0, "Nothing is marked unknown"),
        ("unknown.top", 3, "should be a table"),
        ("unknown.top", {"over": "x"}, "unknown.top.bounds is missing"),
        ("unknown.top", {"bounds": [1, 2], "points": 5}, "points is for a function"),
        ("unknown.top.bounds", [3, 1], "low below high"),
        ("unknown.top.bounds", [1], r"\[low, high\]"),
        ("unknown.top.bounds", [1, float("inf")], "finite"),
        ("unknown.top.points", 10**6, "the limit is 2,000"),
        ("unknown.top.points", 2.5, "whole number"),
        ("unknown.top.penalty", "curvatur", "Did you mean 'curvature'"),
        ("unknown.top.start", 7, "outside the bounds"),
        ("unknown.conductivity", {"bounds": [0, 1], "log": True}, "bounds above zero"),
        ("unknown.elements.bounds", [8, 9], "is a setting"),
        ("search.loss", "hubber", "Did you mean 'huber'"),
    ],
)
def test_a_mistake_is_named(wall, key, value, message):
    with pytest.raises(InputError, match=message):
        load_job(wall, {key: value})


def test_an_input_is_not_both_known_and_unknown(wall):
    wall["model"]["top"] = 1.0
    with pytest.raises(InputError, match="both given"):
        load_job(wall)


@pytest.mark.parametrize(
    ("text", "table"),
    [
        ("a.b=[1, 2]", {"a": {"b": [1, 2]}}),
        ("a = .5", {"a": 0.5}),
        ("a=two words", {"a": "two words"}),
        ('a."TC 1.5"=3', {"a": {"TC 1.5": 3}}),
        ("a.TC 1=3", {"a": {"TC 1": 3}}),
    ],
)
def test_set_reads_toml_or_plain_text(text, table):
    assert overridden({}, dict([parse_assignment(text)])) == table


def test_noise_has_the_stated_size_and_weights():
    clean = load_job("contaminant_source").problem.measurements.values
    noisy = load_job("contaminant_source", simulation=Simulation(noise=0.05)).problem.measurements
    large = clean > 0.1 * clean.max()
    assert np.std(noisy.values[large] / clean[large]) == pytest.approx(0.05, rel=0.15)
    assert noisy.sigma[large] == pytest.approx(0.05 * clean[large], rel=0.25)
    assert noisy.sigma.min() == pytest.approx(0.05 * 0.02 * noisy.values.max())


def test_only_the_same_model_fits_its_data_exactly():
    def residual(same_model):
        job = load_job("boundary_shape", simulation=Simulation(same_model=same_model))
        truth, (top,) = job.truths["top"], job.problem.unknowns
        predicted = job.problem.model.predict(np.interp(top.grid, truth.grid, truth.value))
        return np.abs(predicted - job.problem.measurements.values).max()

    assert residual(True) < 1e-10 < residual(False) < 0.1


def test_a_known_input_made_unknown_keeps_its_value_as_the_truth():
    job = load_job("boundary_shape", {"unknown.conductivity.bounds": [0.5, 2]})
    assert job.truths["conductivity"].value.tolist() == [1.0]
