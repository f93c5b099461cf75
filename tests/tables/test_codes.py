"""Error codes among the readings, and readings that are wildly out."""

import numpy as np
import pytest

from pqpso.tables.codes import wild_readings

CALM = [20.5, 21.25, 22.5, 23.75, 25.5, 26.25, 27.5, 28.25]


def log(readings):
    return "Time,TC\n" + "".join(f"{t},{reading}\n" for t, reading in enumerate(readings))


CODES = "999999999 -99999.99 9999.9 9.999e9 -127.00 -196.6 3276.7 -32768 65535 2147483647 -1e300"


@pytest.mark.parametrize("code", [*CODES.split(), "3.402823e38", "+++++++", "-------", "*****"])
@pytest.mark.parametrize("place", [0, 3, 8])
def test_a_code_is_no_reading(load, code, place):
    loaded = load(log([*CALM[:place], code, code, *CALM[place:]]))
    assert loaded.measurements.values.tolist() == CALM
    assert f"lines {place + 2}, {place + 3}" in loaded.warnings[0]


def test_a_code_stands_out_of_a_record_of_wide_range(series):
    ramp = list(range(20, 800, 5))
    assert series(log([*ramp[:9], -127, 9999, *ramp[9:]]))[1] == ramp


@pytest.mark.parametrize(
    "readings",
    [[-100, -110, -120, -127], [9000, 9500, 9999], [1e29, 3e30, 2e31], [1e31, 2e31], [3, 99, 999]],
)
def test_a_true_reading_may_equal_a_code(series, readings):
    assert series(log(readings))[1] == readings


@pytest.mark.parametrize("wild", [[85], [0], [1372, 1372], [-400, 500], [12345.6]])
@pytest.mark.parametrize("calm", [CALM, [20] * 8])
def test_a_wild_reading_is_kept_and_shown(load, calm, wild):
    readings = [*calm[:4], *wild, *calm[4:]]
    loaded = load(log(readings))
    assert loaded.measurements.values.tolist() == readings
    [warning] = loaded.warnings
    assert f"line 6: column 'TC' holds '{wild[0]}', far from its neighbours" in warning
    assert load(log(readings), missing=wild).measurements.values.tolist() == calm


def test_a_sensor_that_sticks_at_a_wild_value_is_shown(load):
    assert "holds '1372'" in load(log([*CALM, *[1372] * 50, *CALM])).warnings[0]


def test_a_sensor_that_starts_wild_is_shown(load):
    assert "line 2: column 'TC' holds '85'" in load(log([85, *CALM])).warnings[0]


def test_rows_from_different_places_must_stand_out_from_them_all(load):
    def wells(readings):
        return load(log(readings).replace("Time,TC", "x,value"), ("x",)).warnings

    assert "holds '900'" in wells([*CALM, 900, *CALM])[0]
    assert wells([*CALM, 900, *CALM, 200, 300, 250, 320, 280]) == []


def test_named_observations_have_no_neighbours(load):
    content = "name,value\n" + "".join(f"h{n},{v}\n" for n, v in enumerate([*CALM, 5e4, *CALM]))
    assert load(content, None, named=True).warnings == []


T = np.arange(400.0)
SHAPES = {
    "nothing": 0 * T,
    "step": 100.0 * (T > 150),
    "square wave": 100.0 * (T % 40 < 20),
    "sudden heating": 100 * np.sqrt(T),
    "decay": 1000 * np.exp(-T),
    "peak": 100 * np.exp(-(((T - 200) / 2) ** 2)),
    "sensors in turn": np.tile([20, 300, 25, 30], 100) + T,
}


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_true_shapes_are_not_wild_under_any_noise(shape):
    rng = np.random.default_rng(0)
    for noise in (0, 1e-3, 0.1, 10):
        readings = 20 + shape + noise * rng.normal(size=len(T))
        assert not wild_readings(readings).any()
        assert not wild_readings(np.round(readings * 4) / 4).any()
