"""The keys of `[data]` that shift, select, combine and weigh readings."""

import math
from datetime import datetime

import pytest
from pydantic import ValidationError

from pqpso.errors import InputError
from pqpso.job.data.measurements import load_curve
from pqpso.job.data.sections import DataSection, TableSection

LOG = "Time,TC,B\n-1,1,11\n10.1,2,12\n10.3,3,\n12.1,4,14\n"
DATED = "Time,TC\n2024-03-01 23:00,1\n2024-03-02 00:00,2\n2024-03-02 01:00,3\n"


@pytest.mark.parametrize(
    ("content", "keys", "expected"),
    [
        (LOG, {"start": 0}, ([10.1, 10.3, 12.1], [2, 3, 4])),
        (LOG, {"start": -2}, ([1, 12.1, 12.3, 14.1], [1, 2, 3, 4])),
        (LOG, {"start": 10.1, "window": [0.2, 2]}, ([0.2, 2], [3, 4])),
        (LOG, {"window": [11, math.inf]}, ([12.1], [4])),
        (DATED, {"window": [1, 9], "time_unit": "h"}, ([1, 2], [2, 3])),
        (DATED, {"window": ["23:30:00", datetime(2024, 3, 2, 0, 30)]}, ([3600], [2])),
        ("Time,TC\n1700000000,1\n", {"time_format": "unix", "start": 1699999990}, ([10], [1])),
        (LOG, {"sensors": {"m": {"x": 0, "column": ["TC", "B"]}}}, ([-1, 10.1, 12.1], [6, 7, 9])),
        (LOG, {"sensors": {"B": {"x": 0, "scale": -2}}, "start": 11}, ([1.1], [-28])),
    ],
)
def test_keys_choose_the_times_and_the_readings(series, content, keys, expected):
    assert series(content, **keys) == expected


def test_a_profile_shares_one_time(load):
    long = {"time": None, "sensors": None, "columns": {"x": "#1", "value": ["#2", "#3"]}}
    with pytest.raises(InputError, match=r"data\.at = \{ t = "):
        load("10 5 7\n20 6 8\n", **long)
    read = load("10 5 7\n20 6 8\n", at={"t": 3e9}, scale=10, **long).measurements
    assert read.columns["t"].tolist() == [3e9, 3e9]
    assert read.values.tolist() == [60, 70]


def test_sensors_share_a_coordinate(load):
    read = load("t,A,B\n1,2,3\n", ("x", "y", "t"), sensors={"A": 1, "B": 2}, at={"y": 7})
    assert read.measurements.columns["y"].tolist() == [7, 7]
    assert read.measurements.columns["x"].tolist() == [1, 2]


def test_a_scale_applies_to_the_files_sigma_but_not_to_the_jobs(load):
    content = "x,value,sigma\n0,1,0.5\n"
    assert load(content, ("x",), scale=-10).measurements.sigma.tolist() == [5]
    assert load(content, ("x",), scale=-10, sigma=2).measurements.sigma.tolist() == [2]


def test_a_users_model_has_its_times_shifted(load):
    read = load("time,value\n4,1\n5,2\n7,3\n", None, start=5, window=[1, 9]).measurements
    assert (read.columns["time"].tolist(), read.values.tolist()) == ([2], [3])


@pytest.mark.parametrize(
    ("over", "grid"), [("t", [-11, 2.1]), (None, [-11, 2.1]), ("T", [-1, 12.1])]
)
def test_a_table_over_time_is_shifted_with_the_data(load, tmp_path, over, grid):
    loaded = load("Time,TC,B\n-1,1,11\n12.1,4,14\n", start=10)
    section = TableSection(file="log.csv", at="Time", values=["TC", "B"], scale=1000)
    curve = load_curve(section, tmp_path, over, loaded.origin)
    assert (curve.grid.tolist(), curve.values.tolist()) == (grid, [6000, 9000])


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (LOG, {"window": [20, 30]}, "holds no row.*from -1 to 12.1"),
        (LOG, {"window": [12, 1]}, "holds no row"),
        (LOG, {"window": ["10:00:00", 1]}, "has no clock"),
        (LOG, {"start": "10:00:00"}, "plain numbers"),
        (DATED, {"start": 5}, "has clock times"),
        (LOG, {"time": None, "at": {"t": 1}, "window": [0, 2]}, "needs a column of times"),
        (LOG, {"at": {"z": 1}}, "data.at gives 'z'"),
        (LOG, {"sensors": {"TC": {"x": 0, "scael": 2}}}, "Did you mean 'scale'"),
    ],
)
def test_a_key_that_does_not_suit_the_file_is_refused(load, content, keys, message):
    with pytest.raises(InputError, match=message):
        load(content, **keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"scale": 0},
        {"window": [0, math.nan]},
        {"start": True},
        {"at": {"t": 1}, "time": "Time"},
        {"at": {"x": 1}, "sensors": {"A": 2}},
        {"sensors": {"A": {"x": math.nan}}},
        {"sensors": {"A": {"x": 1, "column": []}}},
        {"columns": {"x": ["a", "b"]}},
        {"columns": {"sigma": "a", "weight": "b"}},
    ],
)
def test_bad_keys_are_refused(keys):
    with pytest.raises(ValidationError):
        DataSection(file="a.csv", **keys)


@pytest.mark.parametrize(
    "content",
    [
        "name,value,Weight,group\na,1,50,heads\nb,2,0,heads\nc,,0,\nd,3,4,flows\n",
        "name,value,sigma,group\na,1,0.02,heads\nb,2,inf,heads\nd,3,0.25,flows\n",
    ],
)
def test_a_weight_is_one_over_sigma_and_zero_is_no_reading(load, content):
    loaded = load(content, None, named=True)
    read = loaded.measurements
    assert (read.labels, read.groups) == (("a", "d"), ("heads", "flows"))
    assert read.sigma.tolist() == [0.02, 0.25]
    assert loaded.warnings == []


@pytest.mark.parametrize("keys", [{"sigma": 0.2}, {"relative_sigma": 0.1}])
def test_zero_weights_hold_when_the_job_states_the_noise(load, keys):
    read = load("x,value,weight\n0,2,50\n1,9,0\n", ("x",), **keys).measurements
    assert (read.values.tolist(), read.sigma.tolist()) == ([2], [0.2])


@pytest.mark.parametrize(
    ("content", "coordinates"),
    [
        ("x,value,Weight (mg)\n0,1,4\n", ("x",)),
        ("Time,TC,weight\n0,1,4\n", ("t", "x")),
        ("x,value,weight\n0,1,4\n", None),
    ],
)
def test_a_weight_that_may_be_a_mass_needs_the_key(load, content, coordinates):
    loaded = load(content, coordinates)
    assert loaded.measurements.sigma is None
    assert "data.columns.weight" in loaded.warnings[0]
    assert load(content, coordinates, columns={"weight": "#3"}).measurements.sigma == [0.25]


@pytest.mark.parametrize(("weight", "message"), [(-1, "line 2.*1/sigma"), (0, "no weight")])
def test_unusable_weights_are_refused(load, weight, message):
    with pytest.raises(InputError, match=message):
        load(f"x,value,weight\n0,1,{weight}\n", ("x",))
