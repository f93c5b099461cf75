"""Priors on numbers, and what the bounds add, against exact posteriors."""

import numpy as np
import pytest
from scipy.stats import truncnorm

import pqpso
from pqpso.errors import InputError
from pqpso.inverse.problem.definition import Prior
from pqpso.inverse.uncertainty.bounds import sites_of
from pqpso.job.assemble import load_job
from tests.inverse.toys import (
    BLUR,
    GRID,
    TIMES,
    begin,
    blurred,
    decay,
    function,
    held,
    noise,
    number,
    problem,
    pulse,
    solve,
)

DESIGN = np.column_stack([np.ones(40), TIMES])
VALUES = DESIGN @ [1, 2] + noise(0.3, 40)


def line(prior, **keys):
    unknowns = [number("a", -9, 9, prior=prior), number("b", -9, 9)]
    return problem(DESIGN.__matmul__, unknowns, VALUES, **keys)


def conjugate(prior, sigma):
    precision = DESIGN.T @ DESIGN / sigma**2 + np.diag([prior.std**-2, 0])
    covariance = np.linalg.inv(precision)
    mean = covariance @ (DESIGN.T @ VALUES / sigma**2 + [prior.mean / prior.std**2, 0])
    return mean, np.sqrt(covariance.diagonal())


@pytest.mark.parametrize("sigma", [0.3, None])
@pytest.mark.parametrize("method", ["direct", "hybrid", "lm", "qpso", "ga"])
def test_a_normal_prior_gives_the_conjugate_posterior(method, sigma):
    prior, direct = Prior(1.15, 0.1), method == "direct"
    budget = {} if method in ("direct", "hybrid", "lm") else {"evaluations": 400}
    case = line(prior, sigma=sigma, linear=direct)
    estimate = solve(case, "hybrid" if direct else method, **budget)
    mean, std = conjugate(prior, sigma or estimate.noise)
    assert [each.value[0] for each in estimate.unknowns] == pytest.approx(mean, abs=0.05 * std[1])
    assert [each.std[0] for each in estimate.unknowns] == pytest.approx(std, rel=1e-3)
    assert estimate.warnings == []


@pytest.mark.parametrize("loss", ["squares", "huber", "absolute"])
def test_the_units_of_the_readings_do_not_change_a_priors_weight(loss):
    def found(unit):
        unknowns = [number("a", -9, 9, prior=Prior(1.15, 0.1)), number("b", -9, 9)]
        case = problem(lambda p: unit * DESIGN @ p, unknowns, unit * VALUES, loss=loss)
        return solve(case).unknowns[0].value

    assert found(1e6) == pytest.approx(found(1e-6), abs=0.01)


def test_a_prior_that_the_readings_contradict():
    (warning,) = solve(line(Prior(2.0, 0.2), sigma=0.3)).warnings
    assert warning.startswith("The readings put a 4.")


def test_a_prior_chooses_between_twin_minima():
    values = decay([4, 0.7]) + noise(0.02, 40)
    unknowns = [number("a", -5, 5, prior=Prior(-1.5, 0.7)), number("k", 0, 5)]
    estimate = solve(problem(lambda p: decay([p[0] ** 2, p[1]]), unknowns, values))
    assert estimate.unknowns[0].value == pytest.approx(-2, abs=0.02)
    assert estimate.warnings == []


@pytest.mark.parametrize("method", ["hybrid", "qpso"])
def test_a_functions_penalty_does_not_pull_on_a_doubted_gain(method):
    unknowns = [function(), number("gain", 0.3, 2, prior=Prior(1.0, 0.1), start=np.ones(1))]
    case = problem(lambda p: p[-1] * BLUR @ p[:-1], unknowns, blurred().measurements.values)
    curve, gain = solve(case, method, iterations=None if method == "hybrid" else 20).unknowns
    assert gain.value == pytest.approx(1, abs=0.02)
    assert gain.std == pytest.approx(0.1, rel=0.02)
    assert held(curve, 1.15 * pulse(GRID)) > 0.9


def test_doubt_about_the_noise_does_not_widen_a_prior():
    unknowns = [function(), number("gain", 0.3, 2, prior=Prior(1.0, 0.1), start=np.ones(1))]
    values = BLUR @ pulse(GRID) + np.cumsum(noise(0.004, 80))
    estimate = solve(problem(lambda p: p[-1] * BLUR @ p[:-1], unknowns, values), "lm")
    gain = estimate.unknowns[1]
    assert estimate.noise_correlation > 0.5
    assert gain.upper - gain.lower == pytest.approx(2 * 0.196, rel=0.03)


@pytest.mark.parametrize("mean", [0.5, 0.1, -0.3, -2000.0])
def test_one_site_gives_the_moments_of_a_cut_normal(mean):
    sites = sites_of(np.array([mean]), np.array([[0.2]]), np.zeros(1), np.ones(1))
    cut = truncnorm(-mean / 0.2, (1 - mean) / 0.2, mean, 0.2)
    # Far out in its tail a normal distribution is exponential.
    true_mean, true_std = (cut.mean(), cut.std()) if mean > -1 else (0.04 / -mean,) * 2
    assert mean + 0.2 * sites.shift[0] == pytest.approx(true_mean, rel=0.03)
    assert 0.2 * abs(sites.narrowing[0, 0]) == pytest.approx(true_std, rel=0.03)


@pytest.mark.parametrize("start", [None, 0.981])
@pytest.mark.parametrize("method", ["hybrid", "lm"])
def test_narrow_bounds_on_one_factor_fix_the_other(method, start):
    first = None if start is None else np.array([start])
    unknowns = [number("gain", 0.98, 1.02, start=first), number("a", 0.1, 20), number("k", 0, 5)]
    values = decay([3, 0.7]) + noise(1e-3, 40)
    estimate = solve(problem(lambda p: decay([p[0] * p[1], p[2]]), unknowns, values), method)
    gain, size, _ = estimate.unknowns
    assert gain.value == pytest.approx(start or 1, abs=1e-3)
    assert (gain.lower, gain.upper) == (0.98, 1.02)
    assert (size.lower[0], size.upper[0]) == pytest.approx((3 / 1.02, 3 / 0.98), abs=0.02)
    assert [each[:35] for each in estimate.warnings] == ["The readings do not narrow gain bey"]


@pytest.mark.parametrize("readings", [8, 30])
@pytest.mark.parametrize("method", ["hybrid", "lm"])
def test_what_the_readings_cannot_see_stays_near_the_start(method, readings):
    rng = np.random.default_rng(1)
    mixing = rng.normal(size=(readings, 6)) @ rng.normal(size=(6, 20)) / 10
    truth = rng.normal(0, 0.3, 20)
    unknowns = [number(f"x{index}", -2, 2, start=np.zeros(1)) for index in range(20)]
    values = np.sinh(mixing @ truth) + noise(1e-3, readings)
    run = begin(problem(lambda p: np.sinh(mixing @ p), unknowns, values, sigma=1e-3), method)
    estimate = run.finish()
    nearest = np.linalg.pinv(mixing) @ mixing @ truth
    assert [each.value[0] for each in estimate.unknowns] == pytest.approx(nearest, abs=0.02)
    assert all(held(each, true) for each, true in zip(estimate.unknowns, truth, strict=True))
    assert (run.state.status, len(estimate.warnings)) == ("converged", 1)
    assert run.evaluate.used < (200 if readings < 20 else 1500)


@pytest.fixture
def line_job(tmp_path):
    (tmp_path / "model.py").write_text("def line(p, data):\n    return p['a'] + 2 * data['t']\n")
    table = np.column_stack([TIMES, VALUES])
    np.savetxt(tmp_path / "data.csv", table, delimiter=",", header="t,value", comments="")
    return lambda **unknown: {
        "model": {"kind": "python", "function": f"{tmp_path}/model.py:line"},
        "unknown": {"a": unknown},
        "data": {"file": str(tmp_path / "data.csv"), "sigma": 1e3},
    }


@pytest.mark.parametrize(
    ("prior", "bounds", "limits"),
    [
        ({"mean": 0.1, "std": 0.2}, (-0.9, 1.1), (-0.292, 0.492)),
        ({"mean": 4, "std": 1}, (0.2, 9), (2.04, 5.96)),
        ({"median": 1, "factor": 2}, (1 / 32, 32), (2**-1.96, 2**1.96)),
    ],
)
def test_with_useless_readings_a_job_returns_its_prior(line_job, prior, bounds, limits):
    (unknown,) = load_job(line_job(prior=prior)).problem.unknowns
    assert (unknown.lower, unknown.upper) == pytest.approx(bounds)
    found = pqpso.solve(line_job(prior=prior)).unknowns["a"]
    assert (found.lower, found.upper) == pytest.approx(limits, rel=2e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"prior": {"mean": 1}}, "unknown.a.prior is {'mean': 1}: write { mean ="),
        ({"prior": {"mean": 1, "sd": 1}}, "unknown.a.prior.sd is not a known key.*'std'"),
        ({"prior": {"mean": 1, "std": 0}}, "unknown.a.prior.std is 0"),
        ({"prior": {"median": 1, "factor": 1}}, "unknown.a.prior.factor is 1"),
        ({"prior": 3}, "unknown.a.prior is 3: it should be a table"),
        ({"prior": {"mean": 9, "std": 1}, "log": True}, "with log = true, write"),
        ({"prior": {"median": 9, "factor": 2}, "bounds": [0, 20]}, "needs bounds above zero"),
        ({"prior": {"mean": 5, "std": 0.3}, "bounds": [0, 0.01]}, "in the same units"),
        ({"prior": {"mean": 5, "std": 1}, "over": "t"}, "prior is for a number"),
    ],
)
def test_mistakes_in_a_prior(line_job, keys, message):
    with pytest.raises(InputError, match=message):
        load_job(line_job(**keys))
