import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pqpso.errors import InputError
from pqpso.models.physics.wall import Wall
from tests.models.physics.helpers import (
    NO_POINT,
    assert_derivatives,
    build,
    curve,
    make_setup,
    observed_order,
    predict,
    random_point,
    unknown,
)

SENSORS = np.array([7.3, 0, 10, 2.2, 2.2, 5.01, 0.03])
FINE = np.linspace(0, 10, 4001)
PLAIN = {"length": 10.0, "conductivity": 1.0, "bottom_flux": 20.0, "top_temperature": 100.0}


def harmonic(x, y):
    k = np.pi / 10
    return 3 - 2 * y + np.cos(k * x) * np.cosh(k * y) + np.cos(4 * k * x) * np.exp(-4 * k * y)


def sine_top(x):
    return 1.5 + 0.8 * np.sin(0.2 * np.pi * x)


def harmonic_wall(**settings):
    return build(
        "wall",
        {"x": SENSORS},
        length=10.0,
        conductivity=3.0,
        top=curve(FINE, sine_top),
        top_temperature=curve(FINE, lambda x: harmonic(x, sine_top(x))),
        bottom_flux=curve(FINE, lambda x: 3 * (2 + 0.4 * np.pi * np.cos(0.4 * np.pi * x))),
        **settings,
    )


def test_converges_faster_than_second_order_under_a_curved_top():
    errors = [
        abs(harmonic_wall(elements=count).predict(NO_POINT) - harmonic(SENSORS, 0)).max()
        for count in (24, 48, 96)
    ]
    assert observed_order(errors) > 2.5
    assert errors[1] < 1e-4


def test_the_field_is_right_up_to_the_top_and_nan_above():
    x, y = np.meshgrid(np.linspace(0, 10, 41), np.linspace(0, 2.4, 49))
    field = harmonic_wall().temperature_field(NO_POINT, x, y)
    inside = y < sine_top(x) - 1e-3
    np.testing.assert_allclose(field[inside], harmonic(x, y)[inside], atol=1e-2)
    assert np.isnan(field[y > sine_top(x) + 1e-3]).all()


@pytest.mark.parametrize("height", [0.05, 1.0, 1e5])
def test_a_flat_wall_of_any_aspect_conducts_straight_through(height):
    found = predict("wall", {"x": SENSORS}, top=height, **PLAIN)
    np.testing.assert_allclose(found - 100, 20 * height, rtol=1e-4)


def test_a_tall_wall_of_wild_shape_stays_finite():
    top = unknown(1e2, 1e6, "x", np.linspace(0, 10, 9))
    model = build("wall", {"x": SENSORS}, top=top, **PLAIN)
    assert np.isfinite(model.predict(random_point(model))).all()


def test_a_heater_with_sharp_edges_matches_its_series():
    heater = curve([3, 3 + 1e-9, 4, 4 + 1e-9], [0, 1, 1, 0])
    found = predict("wall", {"x": SENSORS}, top=1.0, **PLAIN | {"bottom_flux": heater})
    k = np.pi / 10 * np.arange(1, 100_000)
    amplitudes = 0.2 * (np.sin(4 * k) - np.sin(3 * k)) * np.tanh(k) / k**2
    np.testing.assert_allclose(found, 100.1 + np.cos(np.outer(SENSORS, k)) @ amplitudes, atol=1e-4)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.floats(-6, 6), st.floats(-6, 6))
def test_units_do_not_matter(length_power, degree_power):
    def readings(metre, degree):
        return predict(
            "wall",
            {"x": SENSORS * metre},
            length=10 * metre,
            conductivity=metre / degree,
            top=curve(FINE * metre, sine_top(FINE) * metre),
            top_temperature=100 * degree,
            bottom_flux=20.0,
        )

    degree = 10**degree_power
    np.testing.assert_allclose(readings(10**length_power, degree) / degree, readings(1, 1), 1e-9)


def test_derivatives_by_everything_at_once():
    function = unknown(0.5, 3, "x", np.linspace(1, 11, 5))
    model = build(
        "wall",
        {"x": SENSORS},
        length=10.0,
        bottom_flux=function,
        top=function,
        conductivity=unknown(1, 2),
        top_temperature=function,
    )
    assert not model.linear
    assert_derivatives(model, random_point(model))


def test_flux_and_temperature_enter_linearly():
    inputs = {"bottom_flux": unknown(0, 9, "x", FINE[::500]), "top_temperature": unknown(0, 9)}
    model = build("wall", {"x": SENSORS}, top=curve(FINE, sine_top), **PLAIN | inputs)
    point = random_point(model)
    assert model.linear
    np.testing.assert_allclose(model.predict(point), model.simulate(point), rtol=1e-11)


def test_the_length_may_be_unknown():
    top = curve(FINE, sine_top)
    model = build("wall", {"x": SENSORS}, top=top, **PLAIN | {"length": unknown(10, 12)})
    assert not model.has_jacobian
    for length in (12.0, 10.0):
        known = PLAIN | {"length": length, "elements": model.elements}
        expected = predict("wall", {"x": SENSORS}, top=top, **known)
        np.testing.assert_array_equal(model.predict(np.array([length])), expected)


@pytest.mark.parametrize(("readings", "nodes"), [(100, 101), (3, 11), (5000, 201)])
def test_the_default_grid_follows_the_readings(readings, nodes):
    x = (np.arange(readings) + 0.5) * 10 / readings
    grid = Wall.default_grid("x", make_setup("wall", {"x": x}, **PLAIN))
    np.testing.assert_allclose(grid, np.linspace(0, 10, nodes))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"length": 0.01}, r"x = 10, outside the wall \(0 to 0.01\). Is it in millimetres"),
        ({"top": unknown(0, 3)}, "unknown.top.bounds reach 0, but top must be above zero"),
        ({"top": curve([0, 1], [1, -1])}, "model.top reaches -1"),
        ({"conductivity": -2.0}, "model.conductivity is -2"),
        ({"elements": 1e9}, "whole number from 8 to 2,000"),
        ({"elements": "many"}, "model.elements is 'many'"),
        ({"elements": 50.5}, "whole number"),
    ],
)
def test_bad_setups_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        build("wall", {"x": SENSORS}, **PLAIN | {"top": 1.0} | change)
