"""Long and wide forms, sigmas, and tables of known inputs."""

import numpy as np
import pytest
from pydantic import ValidationError

from pqpso.errors import InputError
from pqpso.job.data.measurements import load_curve
from pqpso.job.data.relative_noise import relative_sigma
from pqpso.job.data.sections import DataSection, TableSection

LONG = {"time": None, "sensors": None}


def lists(measurements):
    return {name: column.tolist() for name, column in measurements.columns.items()}


def test_wide_form_lists_sensor_after_sensor(load):
    content = "Time,A,B\n0,1,2\n5,,4\n"
    read = load(content, sensors={"B": 0.2, "A": 0.1}, sigma={"A": 0.5, "B": 0.25}).measurements
    assert lists(read) == {"t": [0, 5, 0], "x": [0.2, 0.2, 0.1]}
    assert read.values.tolist() == [2, 4, 1]
    assert read.sigma.tolist() == [0.25, 0.25, 0.5]
    assert read.labels == ("B", "B", "A")


def test_a_sensor_may_have_several_coordinates(load):
    read = load("t,W\n3,1\n", ("x", "y", "t"), sensors={"W": {"x": 1, "y": 2}}).measurements
    assert lists(read) == {"t": [3], "x": [1], "y": [2]}


def test_long_form_renames_columns(load):
    read = load("x_cm,time,T\n11,2.5,0.1\n", columns={"x": "x_cm", "value": "T"}, **LONG)
    assert lists(read.measurements) == {"t": [2.5], "x": [11]}
    assert read.measurements.values.tolist() == [0.1]


@pytest.mark.parametrize("name", ["sigma", " Sigma ", "SIGMA (K)", "σ"])
def test_a_sigma_column_is_used_however_it_is_spelt(load, name):
    assert load(f"x,value,{name}\n0,1,0.5\n1,,\n", ("x",)).measurements.sigma.tolist() == [0.5]


def test_a_sigma_column_is_never_dropped_in_silence(load):
    assert "columns.sigma = 'std dev'" in load("x,value,std dev\n0,1,2\n", ("x",)).warnings[0]
    assert "not used" in load("x,value,sigma\n0,1,2\n", ("x",), sigma=3).warnings[0]
    assert load("Time,TC,sd\n0,1,2\n", sigma={"TC": "sd"}).measurements.sigma.tolist() == [2]
    for cell in ("", "0", "-1"):
        with pytest.raises(InputError, match=r"line 3.*no sigma above zero"):
            load(f"x,value,sigma\n0,1,2\n1,1,{cell}\n", ("x",))
    with pytest.raises(InputError, match="Did you mean 'sdev'"):
        load("x,value,sdev\n0,1,2\n", ("x",), columns={"sigma": "stdev"})


def test_a_sigma_column_is_found_when_the_others_go_by_number(load):
    read = load("a,b,sigma\n0,1,2\n", ("x",), columns={"x": "#1", "value": "#2"})
    assert read.measurements.sigma.tolist() == [2]


def test_a_capital_t_is_taken_as_time_only_with_a_warning(load):
    assert "'T' is taken as time" in load("Zeit,x,T,value\n0,1,2,3\n", **LONG).warnings[0]


def test_relative_sigma_has_a_floor():
    assert relative_sigma(np.array([0, -50.0, 100]), 0.1) == pytest.approx([0.2, 5, 10])
    with pytest.raises(InputError, match="every reading is zero"):
        relative_sigma(np.zeros(2), 0.1)


def test_a_users_model_gets_every_column_of_numbers(load):
    content = "when,load,note,value,sigma\n10:00:00,1,a,5,1\n10:00:30,2,b,6,1\n10:01:00,,c,7,1\n"
    loaded = load(content, None)
    assert lists(loaded.measurements) == {"when": [0, 30], "load": [1, 2]}
    assert "dropped 1 of 3 rows" in loaded.warnings[0]
    with pytest.raises(InputError, match="holds 'two'"):
        load("x,value\n1,1\ntwo,2\n3,3\n", None)


def test_named_readings_keep_their_names(load):
    read = load("Name;Value\nH_1;1,5\ntotal;2\nlost;\n", None, named=True).measurements
    assert read.labels == ("H_1", "total")
    assert lists(read) == {"name": ["H_1", "total"]}
    assert read.values.tolist() == [1.5, 2]


def test_a_coordinate_that_the_model_lacks_is_refused(load):
    with pytest.raises(InputError, match=r"data\.columns gives 'valeu'.*Did you mean 'value'"):
        load("x,v\n0,1\n", ("x",), columns={"valeu": "v"})
    with pytest.raises(InputError, match="uses column 'Time' twice"):
        load("Time,TC\n0,1\n", sensors={"Time": 0})


@pytest.mark.parametrize(
    "keys",
    [
        {"sigma": True},
        {"sigma": 0},
        {"sigma": float("nan")},
        {"sigma": 1, "relative_sigma": 0.1},
        {"sensors": {"A": False}},
        {"sensors": {"A": 1}, "sigma": {"B": 1}},
        {"sensors": {"A": 1, "B": {"y": 1}}},
        {"encoding": "hex"},
        {"separator": ";;"},
        {"time_zone": "Mars/Olympus"},
        {"sigmma": 1},
    ],
)
def test_bad_keys_are_refused(keys):
    with pytest.raises(ValidationError):
        DataSection(file="a.csv", **keys)


@pytest.fixture
def curve(tmp_path):
    def read(content, loaded, **keys):
        (tmp_path / "in").mkdir(exist_ok=True)
        (tmp_path / "in" / "air.csv").write_text("Time,Air\n" + content)
        section = TableSection(file="in\\air.csv", at="Time", values="Air", **keys)
        return load_curve(section, tmp_path, "t", loaded.origin, loaded)

    return read


def test_a_table_shares_the_origin_and_unit_of_the_data(load, curve):
    loaded = load("Time,TC\n2024-03-01 00:10,1\n2024-03-01 00:20,2\n", time_unit="min")
    for day, next_day in [("2024-02-29 ", "2024-03-01 "), ("", "")]:
        air = curve(f"{day}23:50:00,5\n{next_day}00:00:00,\n{next_day}00:30:00,7\n", loaded)
        assert (air.grid.tolist(), air.values.tolist()) == ([-20, 20], [5, 7])
    assert any("dropped 1 of 3 rows" in warning for warning in loaded.warnings)


@pytest.mark.parametrize(
    ("data", "table", "message"),
    [
        ("0", "10:00:00", "t = 0 is unknown"),
        ("01/02/2024 10:00", "2024-02-01 10:00", "date_order"),
        ("2024-02-01 10:00", "2024-02-01T10:00Z", "time_zone"),
        ("2024-02-01 10:00", "2023-02-01 10:00", "wholly outside"),
    ],
)
def test_a_table_that_cannot_be_lined_up_is_refused(load, curve, data, table, message):
    with pytest.raises(InputError, match=message):
        curve(f"{table},5\n", load(f"Time,TC\n{data},1\n"))


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_a_repeated_node_is_a_jump(tmp_path, order):
    section = TableSection(at=[0, 1e-9, 1e-9, 2e-9][order], values=[1, 1, 5, 5][order])
    jump = load_curve(section, tmp_path, "t", None)
    assert (np.diff(jump.grid) > 0).all()
    assert jump([0.999e-9, 1.001e-9]).tolist() == [1, 5]


@pytest.mark.parametrize(
    "keys",
    [
        {"at": [0, 1], "values": [1]},
        {"at": [0, 2, 1], "values": [1, 2, 3]},
        {"at": "t", "values": "v"},
        {"file": "a.csv", "at": [0], "values": "v"},
    ],
)
def test_a_malformed_table_is_refused(keys):
    with pytest.raises(ValidationError):
        TableSection(**keys)
