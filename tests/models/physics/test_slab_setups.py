"""What the slab offers for each setup: derivatives, grids and refusals."""

import subprocess
import sys

import numpy as np
import pytest

from pqpso.errors import InputError
from pqpso.models.physics.slab import Slab
from tests.models.physics.helpers import (
    assert_derivatives,
    build,
    curve,
    make_setup,
    predict,
    random_point,
    unknown,
)

UNIT = {"length": 1.0, "conductivity": 1.0, "heat_capacity": 1.0, "initial": 0.0}
DATA = {"t": np.array([[0], [0.013], [0.9], [0.3], [0.3], [1]]), "x": [0.37, 0, 1]}
GRID = np.linspace(0.1, 0.9, 4)
OVER_T, OVER_X = unknown(0, 1, "t", GRID), unknown(0, 1, "x", GRID)
OVER_U, NUMBER = unknown(1, 2, "temperature", GRID), unknown(1, 2)

NONLINEAR = {
    "tables": {
        "left_temperature": OVER_T,
        "conductivity": OVER_U,
        "heat_capacity": OVER_U,
        "initial": OVER_X,
        "source": OVER_T,
        "source_position": 0.3,
        "right_h": OVER_U,
        "right_ambient": unknown(0, 1),
        "right_flux": OVER_T,
    },
    "numbers": {
        "conductivity": NUMBER,
        "heat_capacity": NUMBER,
        "initial": NUMBER,
        "left_h": NUMBER,
        "left_ambient": OVER_T,
        "left_flux": NUMBER,
        "right_temperature": NUMBER,
    },
    "quench": {
        "geometry": "sphere",
        "conductivity": curve([0, 1], [1, 2]),
        "right_h": OVER_T,
        "right_ambient": 1.0,
    },
}
LINEAR = {
    "left_temperature": OVER_T,
    "initial": OVER_X,
    "source": OVER_T,
    "source_position": 0.3,
    "right_h": curve(GRID, [1, 2, 3, 1], "t"),
    "right_ambient": NUMBER,
    "right_flux": OVER_T,
}


@pytest.mark.parametrize("name", NONLINEAR)
def test_tangent_and_adjoint_match_differences(name):
    model = build("slab", DATA, **UNIT | NONLINEAR[name])
    assert model.has_jacobian and model.has_gradient and not model.linear
    assert_derivatives(model, random_point(model))


def test_the_linear_march_agrees_with_the_compiled_one():
    model = build("slab", DATA, **UNIT | LINEAR)
    compiled = build("slab", DATA, **UNIT | LINEAR | {"conductivity": curve([0, 1], [1, 1])})
    point = random_point(model)
    assert model.linear and not compiled.linear
    np.testing.assert_allclose(model.predict(point), compiled.predict(point), atol=1e-10)
    np.testing.assert_allclose(model.jacobian(point), compiled.jacobian(point), atol=1e-10)


def test_length_and_source_position_may_be_unknown():
    inputs = UNIT | {"source": 1.0, "right_temperature": 0.0}
    model = build("slab", DATA, **inputs | {"length": NUMBER, "source_position": unknown(0, 1)})
    expected = predict("slab", DATA, **inputs | {"length": 1.3, "source_position": 0.7})
    np.testing.assert_allclose(model.predict(np.array([1.3, 0.7])), expected, atol=1e-4)


def test_rough_properties_converge():
    rough = unknown(0.1, 10, "temperature", np.linspace(-1, 1, 41))
    inputs = {"conductivity": rough, "heat_capacity": rough, "left_flux": 2.0, "right_flux": -1.0}
    model = build("slab", DATA, **UNIT | inputs)
    assert all(np.isfinite(model.predict(random_point(model, seed))).all() for seed in range(30))


def run_python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)


def test_a_linear_setup_needs_neither_numba_nor_scipy():
    code = f"""
import sys
from tests.models.physics.helpers import build, random_point, unknown
model = build("slab", {{"t": [0.5, 1], "x": 0}}, left_flux=unknown(0, 1), **{UNIT})
model.prepare()
model.predict(random_point(model))
print(sorted({{"numba", "scipy"}} & set(sys.modules)))
"""
    assert run_python(code).stdout == "[]\n"


def test_a_kernel_compiles_where_nothing_can_be_cached():
    """Code given by -c has no file, so Numba finds no cache folder, as in a read-only install."""
    code = (
        "from pqpso.models.physics.slab.compiled import kernel; print(kernel(lambda x: 2 * x)(21))"
    )
    assert run_python(code).stdout == "42\n"


def test_a_run_says_once_that_it_compiles_and_a_later_one_does_not(tmp_path):
    source = "from pqpso.models.physics.slab.compiled import kernel\nf = kernel(lambda x: 2 * x)"
    (tmp_path / "small.py").write_text(f"__name__ = 'pqpso.models.physics.slab.march'\n{source}")
    code = f"import sys; sys.path.append({str(tmp_path)!r}); from small import f; f(1); f(1.0)"
    assert [run_python(code).stderr.count("is compiling") for _ in range(2)] == [1, 0]


def temperature_range(x, readings, **inputs):
    setup = make_setup("slab", {"t": [0, 1], "x": x}, np.array(readings), **UNIT | inputs)
    return Slab.default_grid("temperature", setup)[[0, -1]]


def test_with_sensors_on_the_faces_the_temperature_grid_spans_the_readings():
    assert list(temperature_range([0, 1], [2, 7], left_flux=9.0, right_flux=-3.0)) == [0, 7]


def test_the_temperature_grid_reaches_a_surface_that_has_no_sensor():
    inputs = {"initial": 850.0, "right_h": unknown(0, 50), "right_ambient": 30.0}
    low, high = temperature_range(0, [850, 400], **inputs)
    assert 30 < low < 50 and high == 850


def test_a_weakly_coupled_flame_does_not_stretch_the_temperature_grid():
    assert temperature_range(0, [0, 10], right_h=0.01, right_ambient=1000.0)[1] < 25


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"length": 0.002}, r"x = 1, outside the slab \(0 to 0.002\). Is it in millimetres"),
        ({"length": unknown(0.5, 2)}, "Raise the lower end of unknown.length.bounds"),
        ({"heat_capacity": unknown(0, 1)}, "unknown.heat_capacity.bounds reach 0"),
        ({"right_h": -1.0, "right_ambient": 0.0}, "right_h cannot be negative"),
        ({"right_h": 1.0}, "right_h is given without right_ambient"),
        ({"left_ambient": 1.0}, "left_ambient is given without left_h"),
        ({"left_flux": OVER_T, "left_temperature": 1.0}, "left_temperature and left_flux"),
        ({"geometry": "sphere", "left_flux": 1.0}, "centre of the sphere"),
        ({"source": 1.0}, "without source_position"),
        ({"source": 1.0, "source_position": 2.0}, "source_position must lie from 0 to 1"),
        ({"source": 1.0, "source_position": 0.0, "geometry": "cylinder"}, "small radius"),
        ({"steps": True}, "model.steps is True"),
        ({"steps": 100_000, "elements": 2000}, "Lower model.steps"),
    ],
)
def test_bad_setups_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        build("slab", DATA, **UNIT | change).prepare()


@pytest.mark.parametrize(("t", "message"), [([-1, 1], "t = -1, before"), ([0, 0], "Every reading")])
def test_readings_must_follow_the_start(t, message):
    with pytest.raises(InputError, match=message):
        build("slab", {"t": t, "x": 0}, **UNIT)
