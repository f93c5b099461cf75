"""The slab against exact solutions and conservation of energy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import erf, erfc, erfcx, j0, j1, spherical_jn

from tests.models.physics.helpers import NO_POINT, build, curve, observed_order, predict, unknown

UNIT = {"length": 1.0, "conductivity": 1.0, "heat_capacity": 1.0, "initial": 0.0}
POWERS = {"plane": 0, "cylinder": 1, "sphere": 2}
MODES = {
    "plane": (np.cos, np.sin),
    "cylinder": (j0, j1),
    "sphere": (lambda z: spherical_jn(0, z), lambda z: spherical_jn(1, z)),
}
STEEL = {
    "geometry": "cylinder",
    "length": 0.0125,
    "initial": 850.0,
    "right_ambient": 30.0,
    "conductivity": curve([0, 800, 1000], [45, 26, 28]),
    "heat_capacity": curve([0, 600, 720, 800], [3.6e6, 5.9e6, 9e6, 5e6]),
}


def cooling(geometry, biot, t, x):
    """The series for a body at 1 in a fluid at 0."""
    shape, slope = MODES[geometry]

    def condition(z):
        return z * slope(z) - biot * shape(z)

    z = np.linspace(1e-6, 100, 1000)
    crossings = np.flatnonzero(np.diff(np.sign(condition(z))))
    roots = np.array([brentq(condition, z[i], z[i + 1]) for i in crossings])
    sizes = 2 * biot / (shape(roots) * (roots**2 + biot**2 + (1 - POWERS[geometry]) * biot))
    return (sizes * shape(x[:, None] * roots) * np.exp(-t[:, None] * roots**2)).sum(axis=1)


def cooling_error(geometry, refinement=1, **settings):
    data = {"t": np.array([[0.3], [0.02], [0.1], [0.1], [0.237]]), "x": [1, 0, 0.5]}
    inputs = UNIT | {"initial": 1.0, "right_h": 5.0, "right_ambient": 0.0}
    model = build("slab", data, geometry=geometry, **inputs, **settings).refined(refinement)
    return abs(model.predict(NO_POINT) - cooling(geometry, 5, **model.setup.data)).max()


@pytest.mark.parametrize("geometry", POWERS)
def test_cooling_matches_the_series_by_default(geometry):
    assert cooling_error(geometry) < 1e-4


@pytest.mark.parametrize("geometry", POWERS)
def test_converges_faster_than_second_order(geometry):
    errors = [cooling_error(geometry, factor, elements=4, steps=4) for factor in (1, 2, 4)]
    assert observed_order(errors) > 2.5


def test_a_deep_body_is_right_over_eight_decades_of_time():
    t, x = np.geomspace(1e-3, 1e5, 33)[:, None], np.array([0, 1e-4, 0.01])
    inputs = {"length": 20.0, "conductivity": 40.0, "heat_capacity": 4e6, "initial": 0.0}
    found = predict("slab", {"t": t, "x": x}, left_h=5e3, left_ambient=1.0, **inputs)
    depth = np.sqrt(1e-5 * t)
    z = x / (2 * depth)
    expected = erfc(z) - np.exp(-(z**2)) * erfcx(z + 5e3 / 40 * depth)
    np.testing.assert_allclose(found, expected.ravel(), atol=2e-4)


def test_a_jump_of_the_surface_temperature_does_not_ring():
    t, x = np.linspace(0, 0.05, 201)[:, None], np.array([0, 0.02, 0.1])
    jump = curve([0.0123, 0.0123 + 1e-12], [0, 1])
    found = predict("slab", {"t": t, "x": x}, left_temperature=jump, **UNIT).reshape(-1, 3)
    expected = erfc(x / (2 * np.sqrt(np.maximum(t - 0.0123, 1e-300)))) * (t > 0.0123)
    np.testing.assert_allclose(found, expected, atol=1e-3)
    assert np.diff(found, axis=0).min() > -1e-5


def test_the_surface_follows_a_pulse_with_short_ramps():
    t, bends = np.linspace(0, 1, 1001), np.array([0.2, 0.21, 0.3, 0.31])
    inputs = UNIT | {"length": 10.0, "left_flux": curve(bends, [0, 1, 1, 0])}
    ramps = 4 / (3 * np.sqrt(np.pi)) * np.maximum(t[:, None] - bends, 0) ** 1.5
    found = predict("slab", {"t": t, "x": 0}, **inputs)
    np.testing.assert_allclose(found, ramps @ [100, -100, -100, 100], atol=2e-5)


def test_a_jump_in_the_initial_state_spreads_as_erf():
    t, x = np.array([[0], [1e-4], [2e-3]]), np.linspace(0.3, 0.55, 18)
    inputs = UNIT | {"initial": curve([0.42, 0.42 + 1e-9], [-1, 1])}
    expected = erf((x - 0.42) / (2 * np.sqrt(t + 1e-300)))
    found = predict("slab", {"t": t, "x": x}, **inputs)
    np.testing.assert_allclose(found, expected.ravel(), atol=2e-3)


def test_a_long_periodic_table_is_followed():
    hours = np.arange(0, 60 * 24 + 1) / 24
    t = np.linspace(50, 60, 37)
    inputs = UNIT | {"length": 8.0, "left_temperature": curve(hours, np.sin(2 * np.pi * hours))}
    found = predict("slab", {"t": t, "x": 0.3}, **inputs)
    lag = 0.3 * np.sqrt(np.pi)
    expected = np.sinc(1 / 24) ** 2 * np.exp(-lag) * np.sin(2 * np.pi * t - lag)
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_properties_in_proportion_give_the_linear_solution_in_their_integral():
    both = curve([0, 1], [1, 3])
    inputs = UNIT | {"conductivity": both, "heat_capacity": both, "left_temperature": 1.0}
    t, x = np.linspace(0.002, 0.02, 10)[:, None], np.array([0.03, 0.1, 0.2])
    u = predict("slab", {"t": t, "x": x}, **inputs)
    np.testing.assert_allclose(u + u**2, 2 * erfc(x / (2 * np.sqrt(t))).ravel(), atol=5e-4)


def test_latent_heat_gives_the_stefan_solution():
    t, x = np.linspace(0.02, 0.3, 15)[:, None], np.array([0.1, 0.3, 0.5])
    inputs = UNIT | {"heat_capacity": curve([0, 0.005, 0.01], [1, 201, 1]), "left_temperature": 1.0}
    speed = brentq(lambda s: s * np.exp(s**2) * erf(s) - 1 / np.sqrt(np.pi), 0.1, 2)
    expected = np.maximum(1 - erf(x / (2 * np.sqrt(t))) / erf(speed), 0)
    found = predict("slab", {"t": t, "x": x}, **inputs)
    np.testing.assert_allclose(found, expected.ravel(), atol=1e-2)


@pytest.mark.parametrize("geometry", POWERS)
def test_energy_is_conserved(geometry):
    """A noisy flux far finer than the steps, and a flash far shorter, end up as stored heat."""
    grid = np.linspace(0, 1, 20_001)
    flux = curve(grid, np.sin(np.pi * grid) * np.random.default_rng(0).uniform(1, 1.02, len(grid)))
    inputs = UNIT | {
        "geometry": geometry,
        "conductivity": curve([0, 1, 3], [1, 2, 1.5]),
        "heat_capacity": curve([0, 10], [1, 3]),
        "right_flux": flux,
        "source": curve([0.4, 0.4 + 1e-4, 0.4 + 2e-4], [0, 5e3, 0]),
        "source_position": 0.6,
    }
    u = predict("slab", {"t": 30, "x": [0, 0.5, 1]}, **inputs)
    power = POWERS[geometry]
    taken_in = np.trapezoid(flux.values, grid) + 0.5 * 0.6**power
    np.testing.assert_allclose((u + 0.1 * u**2) / (power + 1), taken_in, rtol=1e-9)


def quench_by_lines(h, t, cells=250):
    """The centre of the steel cylinder, by finite volumes and SciPy."""
    radius = np.linspace(0, 0.0125, cells + 1)
    faces = np.r_[0, (radius[1:] + radius[:-1]) / 2, 0.0125]

    def rate(time, u):
        inner = STEEL["conductivity"]((u[1:] + u[:-1]) / 2) * np.diff(u) / radius[1]
        inflow = faces * np.r_[0, inner, h(time, u[-1]) * (30 - u[-1])]
        return np.diff(inflow) / (np.diff(faces**2) / 2 * STEEL["heat_capacity"](u))

    start = np.full(cells + 1, 850.0)
    options = {"t_eval": t, "rtol": 1e-8, "lband": 1, "uband": 1, "max_step": 0.2}
    return solve_ivp(rate, (0, t[-1]), start, "LSODA", **options).y[0]


@pytest.mark.parametrize("over", ["t", "temperature"])
def test_a_quench_with_a_sharp_peak_of_h_is_accurate_by_default(over):
    t = np.linspace(0, 40, 401)
    grid, peak, width = (t[::2], 12, 1.5) if over == "t" else (np.linspace(30, 850, 41), 450, 100)
    h = curve(grid, 400 + 15_000 * np.exp(-(((grid - peak) / width) ** 2)))
    model = build("slab", {"t": t, "x": 0}, right_h=unknown(0, 3e4, over, grid), **STEEL)
    expected = quench_by_lines(lambda time, u: h(time if over == "t" else u), t)
    np.testing.assert_allclose(model.predict(h.values), expected, atol=0.05)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.floats(-5, 3), st.floats(-6, 8), st.floats(-4, 4), st.floats(-9, 9))
def test_units_do_not_matter(length_power, time_power, degree_power, heat_power):
    def readings(metre, second, degree, joule):
        flux = joule / metre**2 / second
        found = predict(
            "slab",
            {"t": second * np.array([[0.013], [0.21], [0.93]]), "x": [0, 0.37 * metre]},
            length=metre,
            conductivity=curve([0, degree], np.array([1, 1.3]) * flux * metre / degree),
            heat_capacity=joule / metre**3 / degree,
            initial=0.0,
            left_flux=curve([0, 0.31 * second], [2 * flux, 0]),
            right_h=3 * flux / degree,
            right_ambient=degree,
        )
        return found / degree

    units = 10.0 ** np.array([length_power, time_power, degree_power, heat_power])
    np.testing.assert_allclose(readings(*units), readings(1.0, 1.0, 1.0, 1.0), atol=1e-8)
