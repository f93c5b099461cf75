"""Layers, bores, radiation, rods, steady starts and flux sensors against exact solutions."""

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.optimize import brentq
from scipy.special import erfc, ive, kve

from pqpso.errors import InputError
from pqpso.models.physics.slab import Slab
from tests.models.physics.helpers import (
    NO_POINT,
    assert_derivatives,
    build,
    curve,
    layers,
    make_setup,
    observed_order,
    predict,
    random_point,
    unknown,
)

UNIT = {"length": 1.0, "conductivity": 1.0, "heat_capacity": 1.0, "initial": 0.0}
POWERS = {"plane": 0, "cylinder": 1, "sphere": 2}
SIGMA = 5.670374419e-8
STACK = [(0.2, 0.5, 2.0, 0.3), (0.5, 8.0, 1.0, 0.0), (0.3, 1.0, 3.0)]
BOTH = np.array(["temperature", "flux"])[:, None, None]
FLAT = curve([0, 1], [1, 1])


def shape(geometry, bore=0.1):
    return {"geometry": geometry} | ({} if geometry == "plane" else {"inner_radius": bore})


def inverse_laplace(transform, t, terms=24):
    """By Talbot's contour, with the parameters of Abate and Valkó."""
    angle, radius = np.pi * np.arange(1, terms) / terms, 0.4 * terms / t
    s = radius * angle * (1 / np.tan(angle) + 1j)
    slope = 1 + 1j * (angle + (angle / np.tan(angle) - 1) / np.tan(angle))
    total = np.exp(radius * t) * transform(radius + 0j) / 2
    total += sum(np.exp(z * t) * transform(z) * w for z, w in zip(s, slope, strict=True))
    return radius / terms * total.real


def modes(power, k, conductivity, x, start):
    """The temperature and the flux (rows) of the growing and the fading solution in a layer."""
    order, size = (power - 1) / 2, x ** ((1 - power) / 2)
    grow, fade = np.exp(k.real * (x - start)), np.exp(-k * (x - start))
    temperatures = [ive(order, k * x) * grow, kve(order, k * x) * fade]
    slopes = [ive(order + 1, k * x) * grow, -kve(order + 1, k * x) * fade]
    return size * np.array([temperatures, -conductivity * k * np.array(slopes)])


def stack_exactly(geometry, t, depths):
    """STACK, with a unit flux into the left face and h = 2 at the right, from its transform."""
    faces = (1.0 if geometry == "plane" else 0.1) + np.cumsum([0, *(row[0] for row in STACK)])

    def transform(s):
        def at(index, x):
            _, conductivity, capacity, *_ = STACK[index]
            block = np.zeros((2, 6), dtype=complex)
            k = np.sqrt(s * capacity / conductivity)
            block[:, 2 * index : 2 * index + 2] = modes(
                POWERS[geometry], k, conductivity, x, faces[index]
            )
            return block

        rows = [at(0, faces[0])[1], [-2, 1] @ at(2, faces[3])]
        for index in (0, 1):
            drop = np.array([[1, -STACK[index][3]], [0, 1]])
            rows += list(drop @ at(index, faces[index + 1]) - at(index + 1, faces[index + 1]))
        sizes = np.linalg.solve(rows, np.eye(6)[0] / s)
        places = faces[0] + depths
        return np.array([at(np.searchsorted(faces[1:3], x), x) @ sizes for x in places]).T

    return np.stack([inverse_laplace(transform, time) for time in t], axis=1)


def stack_errors(geometry, refinement=1, **settings):
    t, depths = np.array([0.03, 0.1, 0.37, 1, 2]), np.array([0, 0.13, 0.31, 0.8, 1])
    data = {"t": t[:, None], "x": depths + shape(geometry).get("inner_radius", 0), "quantity": BOTH}
    inputs = {"initial": 0.0, "left_flux": 1.0, "right_h": 2.0, "right_ambient": 0.0} | settings
    model = build("slab", data, **layers(*STACK) | shape(geometry) | inputs).refined(refinement)
    exact = stack_exactly(geometry, t, depths).reshape(2, -1)
    return abs(model.predict(NO_POINT).reshape(2, -1) - exact).max(axis=1) / exact.max(axis=1)


@pytest.mark.parametrize("geometry", POWERS)
@pytest.mark.parametrize("compiled", [{}, {"layers.3.conductivity": FLAT}])
def test_hollow_layers_with_a_gap_match_their_transform_by_default(geometry, compiled):
    temperature, flux = stack_errors(geometry, **compiled)
    assert temperature < 5e-5 and flux < 5e-4


def test_temperatures_and_fluxes_in_layers_converge_at_third_order_or_more():
    errors = np.array([stack_errors("cylinder", factor, steps=8) for factor in (1, 2, 4)])
    assert min(map(observed_order, errors.T)) > 2.8


def test_layers_of_one_material_are_that_material():
    data = {"t": np.array([[0.05], [0.4]]), "x": [0, 0.3, 0.6, 1]}
    material = curve([0, 1], [1, 3]), curve([0, 2], [2, 1])
    inputs = {"geometry": "sphere", "initial": 0.0, "right_temperature": 1.0}
    whole = predict(
        "slab", data, length=1.0, conductivity=material[0], heat_capacity=material[1], **inputs
    )
    cut = predict("slab", data, **layers((0.3, *material), (0.7, *material)), **inputs)
    np.testing.assert_allclose(cut, whole, atol=1e-4)


def test_a_narrow_bore_has_the_logarithmic_profile():
    x = np.array([1e-4, 1e-3, 0.02, 0.7])
    inputs = UNIT | shape("cylinder", 1e-4) | {"left_flux": 1e4, "right_temperature": 0.0}
    np.testing.assert_allclose(
        predict("slab", {"t": 50, "x": x}, **inputs), np.log(1.0001 / x), rtol=1e-4
    )


@pytest.mark.parametrize(("unit", "zero"), [("K", 0), ("C", 273.15)])
def test_a_thin_sheet_radiates_as_the_exact_solution(unit, zero):
    t, start, outside = np.linspace(0, 600, 31), 1200, 300
    inputs = {"length": 1e-3, "conductivity": 1e7, "heat_capacity": 4e6, "initial": start - zero}
    radiation = {"right_emissivity": 0.8, "right_ambient": outside - zero, "temperature_unit": unit}
    kelvin = predict("slab", {"t": t, "x": 0}, **inputs, **radiation) + zero

    def time_at(u):
        primitive = np.log((u + outside) / (u - outside)) + 2 * np.arctan(u / outside)
        return 4e3 / (4 * 0.8 * SIGMA * outside**3) * primitive

    exact = [brentq(lambda u, s=s: time_at(u) - time_at(start) - s, 300.1, 1201) for s in t]
    np.testing.assert_allclose(kelvin, exact, atol=0.02)


def test_a_rod_loses_heat_through_its_sides_as_the_exact_solution():
    t, x, m = np.array([[0.01], [0.1], [1]]), np.array([0, 0.05, 0.2, 0.6]), 5
    inputs = UNIT | {"length": 4.0, "left_temperature": 1.0, "side_ambient": 0.0}
    found = predict("slab", {"t": t, "x": x}, side_h=m**2 / 8, diameter=0.5, **inputs)
    waves = [np.exp(s * m * x) * erfc(x / (2 * t**0.5) + s * m * t**0.5) for s in (-1, 1)]
    np.testing.assert_allclose(found, sum(waves).ravel() / 2, atol=2e-4)


def test_a_steady_start_crosses_layers_and_a_gap_and_radiates_into_space():
    """Only the far face loses heat, and the inputs change once the record has begun."""
    inputs = layers((0.01, curve([0, 1000], [1, 3]), 1e6, 2e-3), (0.02, 40.0, 4e6)) | {
        "initial": "steady",
        "left_flux": curve([0, 5, 6], [2e4, 2e4, 0]),
        "right_emissivity": 0.7,
        "right_surroundings": 0.0,
        "temperature_unit": "K",
    }
    data = {"t": np.array([[0], [4], [60]]), "x": [0.02, 0, 0.01, 0], "layer": [2, 2, 1, 1]}
    start, soon, late = predict("slab", data, **inputs).reshape(3, 4)
    back = (2e4 / (0.7 * SIGMA)) ** 0.25
    exact = np.cumsum([back, 10, 40])
    potential = exact[-1] + 1e-3 * exact[-1] ** 2 + 200
    exact = np.append(exact, max(np.roots([1e-3, 1, -potential])))
    np.testing.assert_allclose([start, soon], [exact, exact], rtol=1e-8)
    assert late[-1] < start[-1] - 50


@pytest.mark.parametrize("compiled", [{}, {"conductivity": FLAT}])
def test_a_steady_fin_has_the_exact_profile_and_flux(compiled):
    x = np.array([0, 0.3, 1])
    inputs = UNIT | {"initial": "steady", "left_temperature": 1.0, "side_ambient": 0.0} | compiled
    data = {"t": np.array([[0], [1]]), "x": x, "quantity": BOTH}
    u, flux = predict("slab", data, side_h=1.0, diameter=1.0, **inputs).reshape(2, 2, 3)
    np.testing.assert_allclose(u, [np.cosh(2 - 2 * x) / np.cosh(2)] * 2, atol=1e-6)
    np.testing.assert_allclose(flux, [2 * np.sinh(2 - 2 * x) / np.cosh(2)] * 2, atol=1e-4)


@pytest.mark.parametrize("geometry", POWERS)
def test_layers_and_bores_conserve_energy(geometry):
    rows = [(0.3, curve([0, 1], [1, 2]), curve([0, 10], [1, 3]), 0.2), (0.4, 5.0, 2.0), (0.3, 1, 3)]
    power, pulse = POWERS[geometry], curve([0, 0.3, 0.5], [0, 4, 0])
    faces = shape(geometry).get("inner_radius", 0) + np.array([0, 0.3, 0.7, 1])
    inputs = layers(*rows) | shape(geometry) | {"initial": 0.0, "source_position": faces[2]}
    inputs |= {"left_flux": pulse, "right_flux": pulse, "source": pulse}
    u = predict("slab", {"t": 200, "x": faces}, **inputs)
    volumes = np.diff(faces ** (power + 1)) / (power + 1)
    stored = volumes @ [u + 0.1 * u**2, 2 * u, 3 * u]
    np.testing.assert_allclose(stored, (faces[[0, 2, 3]] ** power).sum(), rtol=1e-9)


def test_what_a_rod_radiates_and_loses_at_its_sides_is_what_it_gives_up():
    t, x = 900 * np.linspace(0, 1, 201) ** 2, np.linspace(0, 0.1, 41)
    inputs = {"length": 0.1, "conductivity": 20.0, "heat_capacity": 3e6, "initial": 900.0}
    inputs |= {"side_h": 30.0, "side_ambient": 300.0, "diameter": 0.02, "temperature_unit": "K"}
    inputs |= {"left_emissivity": curve([300, 900], [0.5, 0.9], "temperature"), "left_ambient": 0.0}
    u = predict("slab", {"t": t[:, None], "x": x}, **inputs).reshape(len(t), -1)
    excess = simpson(u - 300, x=x)
    radiated = inputs["left_emissivity"](u[:, 0]) * SIGMA * u[:, 0] ** 4
    lost = simpson(radiated + 30 * 4 / 0.02 * excess, x=t)
    assert lost == pytest.approx(3e6 * (excess[0] - excess[-1]), rel=1e-5)


GRID, HOT = np.linspace(0.1, 0.9, 3), np.linspace(40, 110, 3)
OVER_T, NUMBER = unknown(50, 100, "t", GRID), unknown(1, 2)
OVER_U, THICKNESS = unknown(1, 2, "temperature", HOT), unknown(0.4, 0.5)
RADIATING = {"temperature_unit": "C", "left_ambient": OVER_T, "left_h": NUMBER}
UNKNOWNS = {
    "hollow layers": layers(
        (THICKNESS, OVER_U, OVER_U, unknown(0, 1)), (0.2, OVER_U, NUMBER), (THICKNESS, 2.0, OVER_U)
    )
    | RADIATING
    | {
        "geometry": "sphere",
        "inner_radius": unknown(0.1, 0.2),
        "initial": unknown(50, 100, "x", GRID),
        "left_emissivity": unknown(0, 1, "temperature", HOT),
        "right_emissivity": unknown(0, 1, "t", GRID),
        "right_surroundings": OVER_T,
        "source": OVER_T,
        "source_position": unknown(0.3, 0.4),
    },
    "steady rod": layers((THICKNESS, OVER_U, NUMBER, NUMBER), (0.6, NUMBER, OVER_U))
    | RADIATING
    | {
        "initial": "steady",
        "left_emissivity": unknown(0, 1),
        "right_temperature": OVER_T,
        "side_h": unknown(0, 1, "t", GRID),
        "side_ambient": OVER_T,
        "diameter": NUMBER,
    },
}
SENSORS = {
    "t": np.array([[0], [0.013], [0.3], [1]]),
    "x": [0, 0.37, 0.1, 0.95],
    "layer": [1, 0, 2, 0],
    "quantity": BOTH,
}


@pytest.mark.parametrize("name", UNKNOWNS)
def test_every_number_has_its_tangent_and_adjoint(name):
    model = build("slab", SENSORS, **UNKNOWNS[name])
    assert model.has_jacobian and model.has_gradient and not model.linear
    assert_derivatives(model, random_point(model))


@pytest.mark.parametrize("initial", ["steady", unknown(0, 1, "x", GRID)])
def test_linear_layers_agree_in_both_marches(initial):
    inputs = layers(*STACK) | {"initial": initial, "left_flux": OVER_T, "side_ambient": OVER_T}
    inputs |= {"side_h": curve(GRID, [1, 2, 1]), "diameter": 3.0, "right_temperature": NUMBER}
    data = SENSORS | {"x": [0, 0.37, 0.1, 1]}
    model = build("slab", data, **inputs)
    compiled = build("slab", data, **inputs | {"layers.3.conductivity": FLAT})
    point = random_point(model)
    assert model.linear and not compiled.linear
    np.testing.assert_allclose(model.predict(point), compiled.predict(point), atol=1e-8)
    np.testing.assert_allclose(model.jacobian(point), compiled.jacobian(point), atol=1e-8)


def test_a_flux_reading_is_not_taken_for_a_temperature():
    data = {"t": 1, "x": [0, 1, 0], "quantity": ["temperature", "temperature", "flux"]}
    setup = make_setup("slab", data, np.array([7, 2, 9e4]), **UNIT, left_flux=9e4)
    assert list(Slab.default_grid("temperature", setup)[[0, -1]]) == [0, 7]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"length": 1.0}, "length is for a body of one material"),
        ({"layers.2.resistance": 1.0}, "no layer follows"),
        ({"layers.1.resistance": -1.0}, "cannot be negative"),
        ({"layers.2.thickness": 0.0}, "layers.2.thickness is 0"),
        ({"layers.2.thickness": unknown(0.1, 1)}, r"outside the slab.*layer = 1, x = 0"),
        ({"inner_radius": 1.0}, "given for a plane"),
        (shape("sphere", 0.7), r"outside the slab \(0.7 to 1.7\). x is the radius"),
        ({"left_emissivity": 0.5}, "nothing to radiate to"),
        ({"left_surroundings": 20.0}, "without left_emissivity"),
        ({"left_emissivity": 0.5, "left_ambient": 1.0}, "Add temperature_unit"),
        ({"left_emissivity": 80.0, "left_ambient": 1.0}, "must lie from 0 to 1"),
        ({"left_emissivity": 1, "left_ambient": -5, "temperature_unit": "K"}, "absolute zero"),
        ({"side_h": 1.0, "side_ambient": 1.0}, "Add model.diameter"),
        ({"initial": "steady", "left_flux": 1.0}, "nothing fixes the level"),
        ({"initial": "steady", "left_h": curve([0, 1], [0, 1]), "left_ambient": 0}, "nothing fix"),
    ],
)
def test_bad_specimens_are_refused(change, message):
    inputs = layers((0.5, 1.0, 1.0), (0.5, 1.0, 1.0)) | {"initial": 0.0}
    with pytest.raises(InputError, match=message):
        build("slab", {"t": 1, "x": [0.5, 1]}, **inputs | change)


@pytest.mark.parametrize(
    ("layer", "message"), [(3, "from 1 to 2"), (1.5, "from 1 to 2"), (2, "outside the layer 2")]
)
def test_a_sensor_must_lie_in_its_layer(layer, message):
    with pytest.raises(InputError, match=message):
        build("slab", {"t": 1, "x": 0.8, "layer": layer}, **layers(*STACK[1:]), initial=0.0)
