"""The finite elements of `wall`, against exact solutions under a curved top."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import iv, ivp

from pqpso.errors import InputError
from pqpso.models.curve import nodes_of
from pqpso.models.physics.radiation import STEFAN_BOLTZMANN
from tests.models.physics.helpers import (
    NO_POINT,
    assert_derivatives,
    build,
    curve,
    observed_order,
    predict,
    random_point,
    unknown,
)

K, H, FILM, AIR, EMISSIVITY = 1.5, 15.0, 40.0, 20.0, 0.8
RADIUS, BREADTH = 0.2, 0.5
SPAN = 2 * np.pi * RADIUS
SHAPES = {
    "plate": {"length": SPAN},
    "pipe": {"geometry": "pipe", "radius": RADIUS},
    "plate_3d": {"length": SPAN, "breadth": BREADTH},
    "pipe_3d": {"geometry": "pipe", "radius": RADIUS, "breadth": BREADTH},
}
PLAIN = {"conductivity": K, "top_temperature": 600.0, "bottom_h": H, "bottom_ambient": AIR}
RADIATING = {"bottom_emissivity": EMISSIVITY, "temperature_unit": "C"}
_places = np.random.default_rng(0).random((3, 200))
PLACES = {"x": SPAN * _places[0], "z": BREADTH * _places[1]}
BURIED = PLACES | {"y": 0.04 * _places[2] * (_places[2] > 0.5)}


class Exact:
    """A harmonic temperature and a curved top, with the inputs that make them a solution."""

    def __init__(self, shape):
        self.pipe, self.wave = "pipe" in shape, np.pi / BREADTH * ("3d" in shape)
        self.turn = 0.7 * self.pipe

    def top(self, x, z):
        return 0.07 + 0.025 * np.cos(x / RADIUS - 2 * self.turn) * np.cos(self.wave * z)

    def temperature(self, x, y, z):
        ripple = 30 * np.cos(2 * x / RADIUS - self.turn) * np.cos(self.wave * z)
        if not self.pipe:
            return 300 + 2000 * y + ripple * np.exp(np.hypot(2 / RADIUS, self.wave) * y)
        r = RADIUS - y
        radial = (
            iv(2, self.wave * r) / ivp(2, self.wave * RADIUS) if self.wave else (RADIUS / r) ** 2
        )
        return 300 - 400 * np.log(r / RADIUS) + ripple * radial

    def gradient(self, function, *at):
        moves = 1e-6 * np.eye(len(at))[..., None]
        return [(function(*(at + move)) - function(*(at - move))) / 2e-6 for move in moves]

    def inputs(self, x, z, film):
        top, zero = self.top(x, z), 0 * x
        u, rise = self.temperature(x, zero, z), self.gradient(self.temperature, x, zero, z)[1]
        radiated = EMISSIVITY * STEFAN_BOLTZMANN * ((u + 273.15) ** 4 - (AIR + 273.15) ** 4)
        shrink = 1 - top / RADIUS * self.pipe
        (u_x, u_y, u_z), (top_x, top_z) = (
            self.gradient(self.temperature, x, top, z),
            self.gradient(self.top, x, z),
        )
        normal = (u_y - u_x * top_x / shrink**2 - u_z * top_z) / np.sqrt(
            1 + (top_x / shrink) ** 2 + top_z**2
        )
        return {
            "top": top,
            "top_temperature": self.temperature(x, top, z) + film * K * normal / FILM,
            "bottom_flux": H * (u - AIR) + radiated - K * rise,
        }


def error_of(shape, film, **resolution):
    exact, solid = Exact(shape), "3d" in shape
    axes = (
        [np.linspace(0, SPAN, 801), np.linspace(0, BREADTH, 301)]
        if solid
        else [np.linspace(0, SPAN, 8001)]
    )
    grid = nodes_of(axes)
    tables = exact.inputs(*(grid.T if solid else (grid, 0 * grid)), film)
    over = "x, z" if solid else "x"
    inputs = {name: unknown(v.min(), v.max(), over, grid) for name, v in tables.items()}
    inputs = PLAIN | RADIATING | SHAPES[shape] | inputs | ({"top_h": FILM} if film else {})
    model = build("wall", BURIED, **inputs, **resolution)
    found = model.simulate(np.concatenate([tables[each.name] for each in model.setup.parameters]))
    return np.sqrt(np.mean((found - exact.temperature(*(BURIED[v] for v in "xyz"))) ** 2))


@pytest.mark.parametrize("film", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_third_order_along_the_face(shape, film):
    errors = [error_of(shape, film, elements=count, degree=6) for count in (10, 20, 40)]
    assert observed_order(errors) > 2.8
    assert errors[-1] < 0.03


@pytest.mark.parametrize("shape", ["plate", "pipe"])
def test_each_degree_through_the_thickness_gains_a_factor(shape):
    errors = [error_of(shape, False, elements=400, degree=degree) for degree in (2, 3, 4, 5)]
    assert observed_order(errors) > np.log2(5)


def test_finite_and_boundary_elements_agree():
    x = np.linspace(0, SPAN, 2001)
    top = curve(x, lambda x: Exact("plate").top(x, 0))
    inputs = {"length": SPAN, "conductivity": K, "top_temperature": 600.0, "bottom_flux": -4e3}
    models = [
        build("wall", PLACES, top=top, elements=200, **inputs | each)
        for each in ({}, {"degree": 6})
    ]
    assert models[0].resolution is None and models[1].resolution is not None
    np.testing.assert_allclose(*(model.predict(NO_POINT) for model in models), atol=2e-3)
    fields = [model.temperature_field(NO_POINT, x[::100], [[0.02], [0.06]]) for model in models]
    np.testing.assert_allclose(*fields, atol=0.02)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("top", [1e-4, 0.05])
def test_an_even_wall_is_three_resistances_in_series(shape, top):
    inside, area = top / K, 1.0
    if "pipe" in shape:
        inside, area = -RADIUS * np.log(1 - top / RADIUS) / K, 1 - top / RADIUS
    expected = AIR + (600 - AIR) / (1 + H * (inside + 1 / (FILM * area)))
    found = predict("wall", PLACES, top=top, top_h=FILM, **PLAIN | SHAPES[shape])
    np.testing.assert_allclose(found, expected, rtol=1e-7)


def test_a_table_round_a_pipe_has_no_seam():
    nodes = np.arange(8) * SPAN / 8
    values = np.random.default_rng(1).uniform(0.04, 0.06, 8)
    inputs = PLAIN | SHAPES["pipe"] | {"elements": 64}
    here = predict("wall", {"x": PLACES["x"]}, top=curve(nodes, values), **inputs)
    turned = curve(nodes, np.roll(values, -3))
    there = predict("wall", {"x": PLACES["x"] - nodes[3]}, top=turned, **inputs)
    np.testing.assert_allclose(here, there, rtol=1e-10)


def test_a_bin_reads_the_mean_of_its_pixels():
    x = np.linspace(0, SPAN, 501)
    inputs = PLAIN | SHAPES["plate"] | {"top": curve(x, lambda x: Exact("plate").top(4 * x, 0))}
    pixels = 0.3 + 0.004 * np.arange(10)
    mean = predict("wall", {"x": pixels}, **inputs).mean()
    centre = predict("wall", {"x": [pixels.mean()]}, **inputs)
    binned = predict("wall", {"x": [pixels.mean()], "x_spread": pixels.std()}, **inputs)
    assert abs(binned - mean) < abs(centre - mean) / 30


@pytest.mark.parametrize("film", [{}, {"top_h": unknown(20, 60, "x", np.array([0.1, 0.9]))}])
@pytest.mark.parametrize("shape", SHAPES)
def test_derivatives_by_everything_at_once(shape, film):
    axes = [np.linspace(0, 1.1, 4), np.linspace(0, BREADTH, 2)][: 1 + ("3d" in shape)]
    face = ("x, z" if "3d" in shape else "x"), nodes_of(axes)
    last = face[0][-1], axes[-1]
    inputs = (
        SHAPES[shape]
        | film
        | {
            "bottom_h": unknown(5, 20, *last),
            "top": unknown(0.03, 0.08, *face),
            "conductivity": unknown(1, 2),
            "top_temperature": unknown(500, 600, *last),
            "bottom_flux": unknown(0, 500),
            "bottom_ambient": unknown(0, 40),
            "bottom_emissivity": unknown(0.5, 1),
            "bottom_surroundings": unknown(0, 40),
        }
    )
    model = build("wall", BURIED, temperature_unit="C", elements=8, degree=3, **inputs)
    assert_derivatives(model, random_point(model))


def test_a_jagged_top_runs_and_the_answer_does_not_depend_on_what_ran_before():
    grid = nodes_of([np.linspace(0, SPAN, 13), np.linspace(0, BREADTH, 9)])
    inputs = PLAIN | RADIATING | SHAPES["pipe_3d"] | {"top": unknown(1e-3, 0.19, "x, z", grid)}
    used, fresh = (build("wall", PLACES, elements=12, **inputs) for _ in range(2))
    point = np.where(random_point(used) > 0.1, 0.19, 1e-3)
    used.jacobian(random_point(used, 1))
    assert np.isfinite(used.predict(point)).all()
    np.testing.assert_array_equal(used.jacobian(point), fresh.jacobian(point))
    np.testing.assert_array_equal(used.predict(point), fresh.predict(point))


@settings(derandomize=True, deadline=None, max_examples=10)
@given(st.floats(-6, 6), st.floats(-6, 6))
def test_units_do_not_matter(length_power, heat_power):
    def readings(metre, watt):
        return predict(
            "wall",
            {"x": PLACES["x"] * metre},
            geometry="pipe",
            radius=RADIUS * metre,
            top=curve(np.array([0, 0.4, 0.7]) * metre, np.array([0.05, 0.03, 0.06]) * metre),
            top_h=FILM * watt / metre**2,
            **PLAIN | {"conductivity": K * watt / metre, "bottom_h": H * watt / metre**2},
        )

    np.testing.assert_allclose(readings(10**length_power, 10**heat_power), readings(1, 1), 1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"length": None}, "model.length is missing"),
        ({"geometry": "pipe"}, "A pipe has no model.length"),
        ({"radius": 1.0}, 'Add geometry = "pipe"'),
        ({"length": None, "geometry": "pipe", "radius": 0.04}, "thinner than its outer radius"),
        ({"length": None, "geometry": "pipe", "radius": 0.1}, "not an angle"),
        ({"bottom_h": None, "bottom_ambient": None}, "how heat crosses the bottom"),
        ({"bottom_ambient": None}, "model.bottom_ambient is missing"),
        ({"bottom_h": None, "bottom_flux": 1.0}, "no effect without model.bottom_h"),
        ({"bottom_emissivity": 0.9}, "model.temperature_unit is missing"),
        (RADIATING | {"bottom_emissivity": 90.0}, "must lie from 0 to 1"),
        (RADIATING | {"temperature_unit": "K", "bottom_ambient": -5.0}, "below absolute zero"),
        ({"top": curve([0, 1], [0.05, 0.06], "z")}, "needs the wall's model.breadth"),
        ({"top": 0.01}, r"y = 0.0399\d*, outside the wall \(0 to 0.01\)"),
        ({"breadth": 0.1}, "Are it and model.breadth in the same unit"),
        ({"breadth": 1.0, "elements": 500}, "too many"),
    ],
)
def test_bad_setups_are_refused(change, message):
    inputs = PLAIN | {"length": SPAN, "top": 0.05} | change
    with pytest.raises(InputError, match=message):
        build("wall", BURIED, **{name: v for name, v in inputs.items() if v is not None})
