import numpy as np
import pytest
from scipy.special import erf

from pqpso.errors import InputError
from tests.models.physics.helpers import NO_POINT, build, curve, predict, random_point, unknown

SOURCE = {
    "source_x": 0.0,
    "source_y": 0.0,
    "source_z": 1.0,
    "source_dx": 20.0,
    "source_dy": 10.0,
    "source_dz": 2.0,
    "mass_flux": 7.0,
    "porosity": 0.25,
    "velocity": 2.0,
    "dispersivity_x": 3.0,
    "dispersivity_y": 0.5,
    "dispersivity_z": 0.05,
}
# Inside the source, at its edge, upstream, and ever farther downstream.
WELLS = {
    "x": [0, 9.9, -12, 30, 150, 390],
    "y": [0, 5.1, 1, -4, 3, 0],
    "z_top": [1.1, 0, 2, 2.5, 1, 0],
    "z_bottom": [2, 3, 2, 4, 3, 2],
    "t": 200,
}


def by_midpoints(inputs, x, y, z, t, count=100_000):
    """The integral over the age, by brute force."""
    youngest = max(t - inputs.get("end", t), 0)
    edges = youngest + (t - youngest) * np.linspace(0, 1, count + 1) ** 2
    age = (edges[1:] + edges[:-1]) / 2

    def window(offset, axis):
        half = inputs[f"source_d{axis}"] / 2
        spread = 2 * np.sqrt(inputs[f"dispersivity_{axis}"] * inputs["velocity"] * age)
        return (erf((offset + half) / spread) - erf((offset - half) / spread)) / (4 * half)

    centre = inputs["source_z"] + inputs["source_dz"] / 2
    density = window(x - inputs["velocity"] * age, "x") * window(y, "y")
    density *= window(z - centre, "z") + window(z + centre, "z")
    flux = inputs["mass_flux"](t - age) if callable(inputs["mass_flux"]) else inputs["mass_flux"]
    return (flux * density * np.exp(-inputs.get("decay", 0) * age)) @ np.diff(edges) / 0.25


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"dispersivity_x": 1e-3, "dispersivity_y": 1e-3, "dispersivity_z": 1e-4},
        {"dispersivity_x": 500.0, "dispersivity_y": 50.0, "dispersivity_z": 5.0},
        {"source_dx": 0.1, "source_dy": 0.1, "source_dz": 0.3, "dispersivity_x": 0.1},
        {"source_dx": 900.0},
        {"source_z": 0.0},
        {"decay": 1.5},
        {"end": 130.0, "decay": 0.01},
        {"mass_flux": curve([0, 120, 125, 190], [1, 9, 0, 4])},
    ],
    ids=str,
)
def test_quadrature_holds_in_any_geometry(change):
    model = build("plume", WELLS, **SOURCE | change)
    expected = np.array(
        [
            np.mean([by_midpoints(SOURCE | change, x, y, z, t) for z in (top, bottom)])
            for x, y, top, bottom, t in zip(*model.setup.data.values(), strict=True)
        ]
    )
    np.testing.assert_allclose(model.predict(NO_POINT), expected, 1e-4, 1e-7 * expected.max())


def test_the_aquifer_holds_all_the_mass_released():
    model = build("plume", WELLS, **SOURCE | {"flow_angle": 90.0, "start": 3.0, "end": 8.0})
    x, y, z = np.arange(-40, 40, 4), np.arange(-70, 140, 7), np.arange(0.5, 12)
    field = model.concentration(NO_POINT, x[:, None, None], y[:, None], z, 20)
    assert field.sum() * 4 * 7 * 0.25 == pytest.approx(7 * 5, rel=1e-4)
    assert field.sum(axis=(0, 2)) @ y / field.sum() == pytest.approx(2 * 14.5, rel=1e-4)


def test_a_reading_is_the_mean_of_the_field_at_the_ends_of_its_screen():
    model = build("plume", WELLS, **SOURCE)
    x, y, top, bottom, t = model.setup.data.values()
    field = model.concentration(NO_POINT, x, y, [top, bottom], t)
    np.testing.assert_allclose(field.mean(axis=0), model.predict(NO_POINT), rtol=1e-13)


def test_nothing_arrives_before_the_release():
    found = predict("plume", WELLS | {"t": [1, 2, 3, 4, 5, 200]}, **SOURCE, start=5.0)
    assert not found[:-1].any() and found[-1] > 0


def test_a_release_history_enters_linearly():
    history = unknown(0, 9, "t", np.linspace(0, 200, 9))
    model = build("plume", WELLS, **SOURCE | {"mass_flux": history})
    point = random_point(model)
    assert model.linear
    np.testing.assert_allclose(model.predict(point), model.simulate(point), rtol=1e-12)


@pytest.mark.parametrize(
    ("data", "change", "message"),
    [
        ({}, {"porosity": 25.0}, "porosity must lie from 0 to 1"),
        ({}, {"source_dx": unknown(0, 5)}, "unknown.source_dx.bounds reach 0"),
        ({}, {"start": 5.0, "end": 2.0}, "must end after it starts"),
        ({}, {"start": 1990.0}, "after the last reading"),
        ({"z_top": -3}, {}, "z_top = -3"),
    ],
)
def test_bad_setups_are_refused(data, change, message):
    with pytest.raises(InputError, match=message):
        build("plume", WELLS | data, **SOURCE | change)
