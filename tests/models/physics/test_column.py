import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from pqpso.errors import InputError
from tests.models.physics.helpers import (
    assert_derivatives,
    build,
    curve,
    predict,
    random_point,
    unknown,
)

INLET_TYPES = ["concentration", "flux"]
DATA = {"t": np.array([[2.0], [0.3], [1], [1]]), "x": [0, 0.4, 1.5]}


def invert_laplace(transform, t, terms=24):
    """Talbot's method on the fixed contour of Abate and Valkó."""
    angle = np.pi * np.arange(1, terms) / terms
    cot = 1 / np.tan(angle)
    radius = 0.4 * terms / t[:, None]
    s = radius * np.r_[1, angle * (cot + 1j)]
    weights = np.r_[0.5, 1 + 1j * (angle + (angle * cot - 1) * cot)]
    return (radius / terms * np.exp(s * t[:, None]) * transform(s) * weights).real.sum(axis=1)


@pytest.mark.parametrize("inlet_type", INLET_TYPES)
@pytest.mark.parametrize("velocity", [1e-5, 0.07, 0.2, 3.0])
@pytest.mark.parametrize("decay", [0.0, 1e-9, 1e-4, 2e-3, 2.0])
def test_a_step_and_a_ramp_match_the_laplace_transform(inlet_type, velocity, decay):
    inputs = {"velocity": velocity, "dispersion": 0.7, "retardation": 1.6, "decay": decay}
    model = build("column", DATA, inlet=curve([0, 5], [1, 11]), inlet_type=inlet_type, **inputs)

    def transform(s):
        root = (velocity - np.sqrt(velocity**2 + 4 * 0.7 * (1.6 * s + decay))) / (2 * 0.7)
        inflow = 1 - 0.7 / velocity * root if inlet_type == "flux" else 1
        return (1 / s + 2 / s**2) * np.exp(root * model.setup.data["x"][:, None]) / inflow

    expected = invert_laplace(transform, model.setup.data["t"])
    np.testing.assert_allclose(model.predict(np.empty(0)), expected, atol=2e-7 * expected.max())


@pytest.mark.parametrize("inlet_type", INLET_TYPES)
def test_an_initial_profile_matches_finite_volumes(inlet_type):
    initial = curve([0.2, 0.6, 1.2, 1.6], [1, 2, 0, 0.5])
    cells, width, velocity, dispersion = 250, 0.02, 0.8, 0.2
    x = width * (np.arange(cells) + 0.5)
    behind, ahead = np.eye(cells + 1, cells, -1), np.eye(cells + 1, cells)
    flux = velocity * (behind + ahead) / 2 - dispersion * (ahead - behind) / width
    flux[0] = 0 if inlet_type == "flux" else -2 * dispersion / width * ahead[0]
    flux[-1] = velocity * behind[-1]
    expected = expm(0.7 * (-np.diff(flux, axis=0) / width - 0.3 * np.eye(cells)) / 1.5) @ initial(x)
    inputs = {"velocity": velocity, "dispersion": dispersion, "retardation": 1.5, "decay": 0.3}
    data = {"t": np.array([[0], [0.7]]), "x": x[:150]}
    found = predict("column", data, inlet=0.0, initial=initial, inlet_type=inlet_type, **inputs)
    np.testing.assert_allclose(found, np.r_[initial(x[:150]), expected[:150]], atol=1e-3)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.floats(-4, 4), st.floats(-5, 4), st.sampled_from(INLET_TYPES))
def test_a_uniform_column_stays_uniform_at_any_peclet_number(speed, spread, inlet_type):
    inputs = {"velocity": 10**speed, "dispersion": 10**spread, "inlet_type": inlet_type}
    data = {"t": np.geomspace(1e-3, 1e3, 13)[:, None], "x": [0, 1e-2, 1, 100]}
    np.testing.assert_allclose(predict("column", data, inlet=1.0, initial=1.0, **inputs), 1, 1e-7)


@pytest.mark.parametrize("inlet_type", INLET_TYPES)
@pytest.mark.parametrize("rise", [1e-13, 1e-8, 1e-5])
def test_a_pulse_with_steep_sides_is_two_steps(inlet_type, rise):
    inputs = {"velocity": 2.0, "dispersion": 0.01, "inlet_type": inlet_type}
    t = np.linspace(1.6, 3, 15)
    pulse = curve([1 - rise, 1 + rise], [1, 0])
    on, off = (predict("column", {"t": t - lag, "x": 3.5}, inlet=1.0, **inputs) for lag in (0, 1))
    found = predict("column", {"t": t, "x": 3.5}, inlet=pulse, **inputs)
    np.testing.assert_allclose(found, on - off, atol=1e-7)


def test_derivatives_by_everything_at_once():
    grid = np.linspace(-0.2, 1.4, 5)
    model = build(
        "column",
        DATA,
        velocity=unknown(0.5, 2),
        inlet=unknown(0, 1, "t", grid),
        decay=unknown(0, 1),
        initial=unknown(0, 1, "x", grid),
        dispersion=unknown(0.1, 1),
    )
    assert model.has_jacobian and not model.linear
    assert_derivatives(model, random_point(model))


def test_what_the_water_carries_enters_linearly():
    carried = {"inlet": unknown(0, 1, "t", np.linspace(0.5, 3, 6)), "initial": unknown(0, 1)}
    model = build("column", DATA, velocity=1.0, dispersion=0.3, **carried)
    point = random_point(model)
    assert model.linear
    np.testing.assert_allclose(model.predict(point), model.simulate(point), atol=1e-13)


@pytest.mark.parametrize(
    ("data", "change", "message"),
    [
        (DATA, {"dispersion": unknown(0, 1)}, "dispersion must be above zero"),
        (DATA, {"velocity": -1.0}, "velocity cannot be negative"),
        (DATA, {"velocity": 0.0, "inlet_type": "flux"}, "velocity must be above zero"),
        ({"t": 1, "x": -2}, {}, "x = -2, upstream"),
        (
            {"t": np.arange(1e5), "x": 1},
            {"inlet": unknown(0, 1, "t", np.arange(1e3))},
            "100,000 readings and inlet has 1,000 nodes",
        ),
    ],
)
def test_bad_setups_are_refused(data, change, message):
    with pytest.raises(InputError, match=message):
        build("column", data, **{"velocity": 1.0, "dispersion": 1.0, "inlet": 1.0} | change)
