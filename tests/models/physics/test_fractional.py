from math import gamma

import numpy as np
import pytest

from pqpso.errors import InputError
from pqpso.models.physics.fractional import Fractional, derivative
from tests.models.physics.helpers import (
    build,
    curve,
    observed_order,
    predict,
    random_point,
    unknown,
)

DATA = {"t": np.array([[1.0], [0], [1e-3], [0.37], [0.37]]), "x": [0.83, 0, 0.2, 1]}
PLAIN = {"length": 1.0, "beta": 1.6, "diffusion": 0.2}


@pytest.mark.parametrize(("order", "differences"), [(0.3, 1), (1, 1), (1.2, 2), (1.8, 2), (2, 2)])
def test_derivatives_are_second_order(order, differences):
    def error(cells):
        x = np.linspace(0, 1, cells + 1)
        found = derivative(order, differences, cells, 1 / cells) @ (1 + x**4)
        expected = 24 / gamma(5 - order) * x[1:-1] ** (4 - order)
        if order % 1:
            expected += x[1:-1] ** -order / gamma(1 - order)
        return abs(found - expected)[cells // 2 - 1]

    assert observed_order([error(cells) for cells in (40, 80, 160)]) > 1.8


@pytest.mark.parametrize(("metre", "second"), [(1.0, 1.0), (1e-3, 1e7)])
def test_an_exact_solution_in_any_units(metre, second):
    """c = (1 + t)·x³, with both kinds of transport."""
    x = np.linspace(0, 1, 2001)
    transport = 0.5 * 6 / gamma(3.6) * x**2.6 - 0.2 * 6 / gamma(2.4) * x**1.4
    growth = curve([0, second], [1, 2])
    found = predict(
        "fractional",
        {"t": DATA["t"] * second, "x": np.multiply(DATA["x"], metre)},
        length=metre,
        alpha=0.4,
        beta=1.6,
        advection=0.5 * metre**0.4 / second,
        diffusion=0.2 * metre**1.6 / second,
        initial=curve(x * metre, x**3),
        right_value=growth,
        source_1=1 / second,
        source_1_x=curve(x * metre, x**3),
        source_12_x=curve(x * metre, transport / second),
        source_12_t=growth,
    )
    np.testing.assert_allclose(found, ((1 + DATA["t"]) * np.power(DATA["x"], 3)).ravel(), atol=2e-5)


def test_order_two_is_the_slab():
    held = curve([0, 0.5], [0, 1])
    found = predict("fractional", DATA, left_value=held, **PLAIN | {"beta": 2.0})
    slab = {"length": 1.0, "conductivity": 0.2, "heat_capacity": 1.0, "initial": 0.0}
    expected = predict("slab", DATA, left_temperature=held, right_temperature=0.0, **slab)
    np.testing.assert_allclose(found, expected, atol=2e-5)


def test_one_factor_of_each_term_enters_linearly():
    history = unknown(0, 1, "t", np.linspace(0, 1, 3))
    inputs = PLAIN | {"source_1_t": history, "source_2": unknown(0, 1), "right_value": history}
    model = build("fractional", DATA, **inputs)
    point = random_point(model)
    assert model.linear
    np.testing.assert_allclose(model.predict(point), model.simulate(point), atol=1e-12)
    assert not build("fractional", DATA, **inputs, source_1=unknown(0, 1)).linear


def test_source_terms_have_any_number():
    assert Fractional.input_spec("source_27_t").over == ("t",)
    assert Fractional.input_spec("source_3").over == ()
    assert Fractional.input_spec("source_0") is Fractional.input_spec("source_1_y") is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"beta": unknown(1.5, 2.5)}, "unknown.beta.bounds reach 2.5, but beta must lie from 1"),
        ({"alpha": unknown(0, 1)}, "without advection it has no effect"),
        ({"diffusion": -1.0}, "diffusion cannot be negative"),
        ({"length": 0.5}, "outside the domain"),
    ],
)
def test_bad_setups_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        build("fractional", DATA, **PLAIN | change)
