"""Unknown functions of two variables, and functions that go round a ring."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import pqpso
from pqpso.errors import InputError
from pqpso.inverse.priors import adaptive
from pqpso.inverse.priors.linearised import Noise
from pqpso.inverse.priors.penalties import KINDS, SURFACE_PENALTIES, Operators, Smoothing
from pqpso.inverse.priors.spectrum import Spectrum
from pqpso.inverse.problem.definition import Unknown
from pqpso.job.assemble import load_job
from pqpso.models.curve import Surface, nodes_of
from pqpso.models.external.command.names import template_values

TURN = np.arange(40) / 40


def operators(axes, over, period=None):
    grid = nodes_of(axes)
    unknown = Unknown(name="f", lower=0, upper=1, over=over, grid=grid, period=period)
    return Operators(unknown, np.zeros(len(grid))), grid


@pytest.mark.parametrize(
    ("penalty", "is_surface"),
    [*((name, False) for name in KINDS), *((name, True) for name in SURFACE_PENALTIES)],
)
def test_a_penalty_is_the_prior_that_its_innovations_make(penalty, is_surface):
    axes = [TURN[::5], np.linspace(0, 2, 5)][: 1 + is_surface]
    operator = operators(axes, "x, z" if is_surface else "x", 1.0)[0](Smoothing(penalty=penalty))
    variances = np.random.default_rng(0).uniform(0.1, 3, len(operator.anchor))
    spread, weighted = operator.response * np.sqrt(variances), operator.weighted(variances)
    np.testing.assert_allclose(weighted @ operator.free, 0, atol=1e-9)
    # The penalty of a function is the least sum of squares of innovations that give it.
    function = np.cos(np.arange(len(variances)) ** 2.0)
    innovations = np.linalg.lstsq(np.hstack([spread, 1e6 * operator.free]), function)[0]
    least = np.square(innovations[: len(variances)]).sum()
    assert np.square(weighted @ function).sum() == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize("counts", [(20, 15), (45, 15)])
def test_the_slope_penalty_is_near_the_integral_whatever_the_grid_and_units(counts):
    built, grid = operators(
        [np.linspace(0, 400, counts[0]), np.linspace(0, 100, counts[1])], "x, z"
    )
    matrix = built(Smoothing(penalty="slope")).matrix
    # In units of 200 the domain is 2 by ½, and these have a slope of one.
    for column in grid.T:
        assert np.square(matrix @ column / 200).sum() == pytest.approx(1)
    wave = np.sin(2 * np.pi * grid[:, 0] / 400)
    # The modes' slopes are only nearly orthogonal, which overstates this one by 27 %.
    assert np.square(matrix @ wave).sum() == pytest.approx(1.27 * np.pi**2 / 2, rel=0.01)


@pytest.mark.parametrize("penalty", KINDS)
def test_a_ring_has_no_seam(penalty):
    matrix = operators([TURN], "x", 1.0)[0](Smoothing(penalty=penalty)).matrix
    values = np.random.default_rng(1).random(len(TURN))
    assert np.linalg.norm(matrix @ values) == pytest.approx(
        np.linalg.norm(matrix @ np.roll(values, 7))
    )


def test_the_quick_evidence_for_surfaces_equals_that_of_a_spectrum():
    rng = np.random.default_rng(2)
    singular, directions = np.logspace(8, -2, 12), np.linalg.qr(rng.normal(size=(20, 12)))[0].T
    data = rng.normal(size=12) * np.hypot(singular, 1)
    fields = {"leftover": 30.0, "spare": 42, "occam": 1.0, "noise": Noise(0, 1e-9)}
    even = Spectrum.of(singular[:, None] * directions, data, 0.0, **fields)
    matrix = singular[:, None] * directions * np.exp(rng.normal(size=20))
    expected = adaptive._at_best_lambda(even.with_matrix(matrix, 0.0))
    for found, wanted in zip(
        adaptive._at_lambda(even, matrix, expected.lambda_), expected, strict=True
    ):
        np.testing.assert_allclose(found, wanted, rtol=1e-5)


def own_job(folder, body, columns, values, **unknown):
    (folder / "model.py").write_text(f"def simulate(inputs, data):\n    return {body}\n")
    table = np.column_stack([*columns.values(), values])
    header = ",".join([*columns, "value"])
    np.savetxt(folder / "data.csv", table, delimiter=",", header=header, comments="")
    return {
        "model": {"kind": "python", "function": f"{folder / 'model.py'}:simulate"},
        "unknown": {"f": {"bounds": [-5, 5], **unknown}},
        "data": {"file": str(folder / "data.csv")},
    }


def hill(depth, t):
    return 0.02 * depth + np.sin(t / 1500) * np.cos(depth / 25)


def hill_job(folder, **unknown):
    rng = np.random.default_rng(3)
    columns = {"depth": rng.uniform(0, 50, 300), "t": rng.uniform(0, 5000, 300)}
    values = rng.normal(hill(*columns.values()), 0.05)
    body = "inputs['f'](data['depth'], data['t'])"
    return own_job(folder, body, columns, values, **{"over": ["depth", "t"]} | unknown)


def test_a_user_s_model_finds_a_function_of_two_variables(tmp_path):
    found = pqpso.solve(hill_job(tmp_path, points=[8, 11]), out=tmp_path / "run").unknowns["f"]
    assert list(found["over"]) == ["depth", "t"] and found["value"].shape == (8, 11)
    truth = hill(found["grid"][0][:, None], found["grid"][1])
    assert np.sqrt(np.mean((found["value"] - truth) ** 2)) < 0.035
    assert np.mean((found["lower"] <= truth) & (truth <= found["upper"])) > 0.85
    assert np.median(found["upper"] - found["lower"]) < 0.15
    with (tmp_path / "run" / "estimate_f.csv").open() as file:
        row = list(csv.DictReader(file))[2 * 11 + 5]
    expected = found["grid"][0][2], found["grid"][1][5], found["value"][2, 5]
    assert tuple(float(row[key]) for key in ("depth", "t", "value")) == expected
    assert "DIMENSIONS 8 11 1" in (tmp_path / "run" / "estimate_f.vtk").read_text()


@pytest.mark.parametrize("method", ["qpso", "hm1", "hm2"])
def test_swarms_search_a_surface_too(tmp_path, method):
    job = hill_job(tmp_path, points=5)
    found = pqpso.solve(job, method=method, evaluations=1500).unknowns["f"]
    assert np.std(found["value"] - hill(found["grid"][0][:, None], found["grid"][1])) < 0.3


def test_a_periodic_function_bridges_a_gap_at_its_seam(tmp_path):
    hours = np.linspace(3, 21, 60)
    values = np.random.default_rng(4).normal(np.cos(np.pi * hours / 12), 0.02)
    unknown = {"over": "hour", "range": [0, 24], "points": 25, "periodic": True}
    job = own_job(tmp_path, "inputs['f'](data['hour'])", {"hour": hours}, values, **unknown)
    found = pqpso.solve(job).unknowns["f"]
    np.testing.assert_allclose(found["grid"], np.arange(25))
    assert found["value"][0] == found["value"][-1] == pytest.approx(1, abs=0.12)


def test_a_first_guess_may_be_a_table_of_rows(tmp_path):
    (unknown,) = load_job(hill_job(tmp_path, points=3, start=[[0, 2], [1, 4]])).problem.unknowns
    np.testing.assert_allclose(unknown.start, [0, 1, 2, 0.5, 1.75, 3, 1, 2.5, 4])
    surface = replace(unknown, period=70.0).as_input(unknown.start)
    assert isinstance(surface, Surface) and template_values({"f": surface})["f_4_3"] == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"over": ["t", "t"]}, "two different ones"),
        ({"over": ["x", "y", "z"]}, "one variable, or two"),
        ({"over": ["depth", "width"]}, r"'width', whose range .* \[\[first, last\], "),
        ({"range": [0, 1]}, "for each variable"),
        ({"range": [[0, 1], [3, 2]]}, "low below high"),
        ({"points": [3, 4, 5]}, "one for each variable"),
        ({"points": [1, 4]}, "unknown.f.points .* 2"),
        ({"points": 100}, "10,000 nodes, and the limit is 2,000"),
        ({"start": [1, 2]}, "equally long lists"),
        ({"penalty": "steps"}, "a function of one variable. Choose from"),
    ],
)
def test_mistakes_are_explained(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        pqpso.solve(hill_job(tmp_path, **keys))
