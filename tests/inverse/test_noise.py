"""Noise that drifts, and noise of several levels."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from benchmarks.coverage import SITUATIONS, measure
from pqpso.inverse.priors.linearised import Linearised, Noise, Squares
from pqpso.inverse.priors.noise_evidence import NoiseEvidence
from pqpso.inverse.problem.noise import Drift, Levels, NoiseShape
from pqpso.inverse.problem.series import Groups, Series
from pqpso.inverse.uncertainty.other_penalties import mixed_variance
from tests.inverse.toys import (
    BLUR,
    GRID,
    PLACES,
    begin,
    blurred,
    error,
    function,
    held,
    noise,
    number,
    problem,
    pulse,
    solve,
    with_values,
)


def drifting(size, count, seed, correlation=0.9):
    apart = abs(np.arange(count) - np.arange(count)[:, None])
    return np.linalg.cholesky(correlation**apart) @ noise(size, count, seed)


def described(case, **fields):
    return replace(case, measurements=replace(case.measurements, **fields))


@pytest.mark.parametrize("share", [0.5, 1.0])
def test_whitening_inverts_the_covariance(share):
    order, sensor = np.random.default_rng(0).permutation(9), np.arange(9) // 5
    series = Series(order, np.diff(sensor, prepend=-1) == 0)
    index = sensor[order.argsort()]
    shape = NoiseShape(
        Levels(Groups(("a", "b"), index), np.array([1.0, 7.0])), Drift(series, 3, share)
    )
    apart = abs(order.argsort() - order.argsort()[:, None])
    drift = np.exp(-apart / 3) * (index == index[:, None])
    covariance = (share * drift + (1 - share) * np.eye(9)) * np.outer(shape.scales, shape.scales)
    whitening = shape.whiten(np.eye(9))
    assert whitening @ covariance @ whitening.T == pytest.approx(np.eye(9), abs=1e-12)
    assert shape.log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1])


@pytest.mark.parametrize(("readings", "rank"), [(30, 30), (90, 12), (90, 50)])
def test_the_evidence_for_a_drift_is_that_of_the_readings_normal_distribution(readings, rank):
    rng = np.random.default_rng(rank)
    matrix = rng.normal(size=(readings, rank)) @ rng.normal(size=(rank, 50))
    data = matrix @ rng.normal(size=50) + drifting(3.0, readings, 0)
    problem = Linearised(
        fractions=np.zeros(50),
        misfit=Squares(matrix, -data).reduced(),
        readings=readings,
        noise=Noise(0.0, 1e-9),
    )
    evidence = NoiseEvidence(matrix, -data, problem, Squares(3 * np.eye(50), np.zeros(50)), True)
    series = Series(np.arange(readings), np.arange(readings) > 0)
    misses = []
    for shape in (NoiseShape(), *(NoiseShape(drift=Drift(series, m, 1.0)) for m in (1, 8, 64))):
        fitted, whitening = evidence.fitted(shape), shape.whiten(np.eye(readings))
        prior = matrix @ matrix.T / (9 * fitted.multiple)
        covariance = fitted.variance * (np.linalg.inv(whitening.T @ whitening) + prior)
        misses.append(fitted.score + 2 * multivariate_normal.logpdf(data, cov=covariance))
    assert np.ptp(misses) < 0.01


def test_a_mixture_of_penalties_gets_its_own_quantile():
    half = 1.96 * mixed_variance(np.ones(1), [0.3], [np.full(1, 25.0)]) ** 0.5
    assert 0.7 * norm.sf(half) + 0.3 * norm.sf(half / 5) == pytest.approx(0.025, rel=0.01)


def test_under_drift_numbers_keep_plain_least_squares_and_their_limits_hold():
    times = np.linspace(0, 1, 200)
    design, hits = np.column_stack([np.ones(200), times]), []
    unknowns = [number("a", -9, 9), number("b", -9, 9)]
    for seed in range(30):
        values = design @ [1, 2] + drifting(0.1, 200, seed)
        found = solve(problem(design.__matmul__, unknowns, values, linear=True)).unknowns
        best, squares = np.linalg.lstsq(design, values)[:2]
        plain = np.sqrt(np.linalg.inv(design.T @ design).diagonal() * squares / 198)
        assert [each.value[0] for each in found] == pytest.approx(best, abs=0.05 * plain.min())
        assert [each.std[0] for each in found] == pytest.approx(plain, rel=1e-3)
        hits += [held(each, true) for each, true in zip(found, [1, 2], strict=True)]
    assert np.mean(hits) >= 0.88


@pytest.mark.parametrize(("loss", "sigma"), [("squares", None), ("squares", 0.02), ("huber", None)])
def test_drift_is_not_taken_for_detail(loss, sigma):
    shares, warned = [], 0
    for seed in range(4):
        values = BLUR @ pulse(GRID) + drifting(0.02, 80, seed)
        estimate = solve(with_values(blurred(loss=loss, sigma=sigma), values))
        shares.append(held(estimate.unknowns[0], pulse(GRID)))
        warned += any("follow a pattern" in each for each in estimate.warnings)
    assert np.mean(shares) > 0.85
    assert warned >= 2 or sigma


@pytest.mark.parametrize("sigma", [None, 0.01, 0.1])
def test_white_noise_is_left_plain(sigma):
    for seed in range(4):
        run = begin(blurred(seed=seed, sigma=sigma))
        run.finish()
        assert run.state.fit.noise.is_plain


@pytest.mark.parametrize("correlation", [0.0, 0.9])
def test_a_relative_sigma_is_not_mistaken_for_drift(correlation):
    values = (2 + PLACES) * (1 + drifting(0.05, 80, 1, correlation))
    for unknown, matrix in (
        (function(upper=9.0), BLUR),
        (number("a", 0, 9), (1 + PLACES / 2)[:, None]),
    ):
        case = problem(
            matrix.__matmul__, [unknown], values, slopes=lambda _, m=matrix: m, linear=True
        )
        (found,) = solve(described(case, sigma=0.05 * values)).unknowns
        true = 2 + (0 if unknown.grid is None else GRID)
        assert abs(found.value - true).mean() < 0.15
        assert (found.upper - found.lower).mean() < 0.7


def two_sensors(sizes, **keys):
    both = np.vstack([BLUR, BLUR])
    values = both @ pulse(GRID) + noise(1, 160) * np.repeat(sizes, 80)
    case = problem(
        both.__matmul__, [function()], values, slopes=lambda _: both, linear=True, **keys
    )
    return described(case, columns={"t": np.tile(PLACES, 2)}, labels=("A",) * 80 + ("B",) * 80)


def test_a_noisy_sensor_does_not_spoil_a_good_one():
    run = begin(two_sensors([0.002, 0.1]))
    estimate, levels = run.finish(), run.state.fit.noise.levels
    assert levels.groups.names == ("A", "B")
    assert estimate.noise * levels.factors == pytest.approx([0.002, 0.1], rel=0.25)
    assert error(estimate, pulse) < 1.2 * error(solve(blurred(size=0.002)), pulse)


def test_the_sensor_whose_sigma_is_wrong_is_named():
    (warning,) = solve(two_sensors([0.01, 0.1], sigma=0.01)).warnings
    assert warning.startswith("The residuals of B are")


@pytest.mark.parametrize("method", ["hybrid", "lm", "qpso"])
@pytest.mark.parametrize("guessed", [False, True])
def test_each_experiment_is_weighed_by_its_own_noise(method, guessed):
    sizes = np.repeat([0.01, 1.0], 30)
    values = 2 + noise(1, 60) * sizes
    case = problem(lambda p: np.full(60, p[0] ** 2), [number("a", 0, 5)], values)
    case = described(case, experiments=("fine",) * 30 + ("rough",) * 30)
    if guessed:
        case = described(case, sigma=np.repeat([0.01, 50.0], 30), guessed=("rough",))
    estimate = solve(case, method, **({"iterations": 10} if method == "qpso" else {}))
    (found,) = estimate.unknowns
    assert found.value**2 == pytest.approx(np.average(values, weights=sizes**-2), abs=2e-4)
    assert found.std == pytest.approx(0.01 / 30**0.5 / (2 * 2**0.5), rel=0.25)
    assert estimate.warnings == []


@pytest.mark.parametrize("name", ["drift", "depth", "lag"])
def test_the_band_holds_on_a_plate(name):
    share, rms_error, half_width, _ = measure(SITUATIONS[name], truths=3)
    assert share > 0.85
    assert half_width < 4 * rms_error
