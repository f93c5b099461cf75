"""Limits of numbers, and the warnings."""

import numpy as np
import pytest
from scipy.optimize import curve_fit
from scipy.stats import t as student

from pqpso.inverse.uncertainty.quantiles import student_quantile
from tests.inverse.toys import (
    BLUR,
    GRID,
    PLACES,
    TIMES,
    blurred,
    decay,
    decaying,
    function,
    held,
    noise,
    number,
    problem,
    pulse,
    solve,
    with_values,
)


def only_warning(estimate):
    assert len(estimate.warnings) == 1, estimate.warnings
    return estimate.warnings[0]


@pytest.mark.parametrize("sigma", [None, 0.02])
def test_numbers_have_the_textbook_limits(sigma):
    case = decaying(sigma=sigma)
    best, covariance = curve_fit(
        lambda _, *point: decay(point),
        TIMES,
        case.measurements.values,
        [1, 1],
        sigma=case.measurements.sigma,
        absolute_sigma=sigma is not None,
    )
    std, estimate = np.sqrt(covariance.diagonal()), solve(case)
    quantile = student.ppf(0.975, np.inf if sigma else len(TIMES) - 2)
    for unknown, value, spread in zip(estimate.unknowns, best, std, strict=True):
        assert unknown.value == pytest.approx(value, rel=1e-6)
        assert unknown.std == pytest.approx(spread, rel=1e-4)
        assert unknown.upper - unknown.value == pytest.approx(quantile * spread, rel=1e-3)
    assert estimate.correlation == pytest.approx(covariance / np.outer(std, std), abs=1e-4)
    assert estimate.prediction == pytest.approx(decay(best), abs=1e-6)
    assert estimate.warnings == []


@pytest.mark.parametrize("loss", ["squares", "absolute", "huber"])
def test_limits_hold_the_truth_about_95_times_in_100(loss):
    design = np.column_stack([np.ones(40), TIMES])
    unknowns, hits, alarms = [number("a", -9, 9), number("b", -9, 9)], [], 0
    for seed in range(60):
        values = design @ [1, 2] + noise(0.1, 40, seed)
        estimate = solve(problem(design.__matmul__, unknowns, values, linear=True, loss=loss))
        hits += [held(each, true) for each, true in zip(estimate.unknowns, [1, 2], strict=True)]
        alarms += len(estimate.warnings)
    assert 0.88 <= np.mean(hits) < 1
    assert alarms == 0


def test_uneven_noise_widens_the_limit_that_rests_on_the_noisy_readings():
    design = np.column_stack([np.arange(80) < 70, np.arange(80) >= 70]).astype(float)
    values = noise(1.0, 80) * (design @ [0.01, 1.0])
    unknowns = [number("quiet", -9, 9), number("loud", -9, 9)]
    loud = solve(problem(design.__matmul__, unknowns, values, linear=True)).unknowns[1]
    assert loud.upper - loud.value == pytest.approx(2 * values[70:].std(ddof=1) / 3, rel=0.1)


def test_an_ordinary_fit_raises_no_alarm():
    for seed in range(8):
        assert solve(blurred(seed=seed, sigma=0.01 if seed % 2 else None)).warnings == []


def test_a_number_on_its_bound():
    estimate = solve(decaying(unknowns=[number("a", 0, 2.97), number("k", 0, 5)]))
    assert "a sits on its upper bound, 2.97" in only_warning(estimate)
    assert estimate.unknowns[0].lower < estimate.unknowns[0].upper == 2.97


@pytest.mark.parametrize("sigma", [None, 0.01])
def test_a_function_held_back_by_its_bound(sigma):
    estimate = solve(blurred(unknown=function(upper=1.0), sigma=sigma))
    assert "f sits on its upper bound, 1" in estimate.warnings[0]


def test_a_function_may_rest_on_its_bound():
    estimate = solve(blurred(lambda t: np.maximum(np.sin(7 * t), 0)))
    assert (estimate.unknowns[0].value == 0).any()
    assert estimate.warnings == []


@pytest.mark.parametrize("size", [0.02, 0])
def test_numbers_that_only_enter_as_a_product(size):
    values = decay([3, 0.7]) + noise(size, 40)
    unknowns = [number("a", 1, 3), number("b", 1, 3), number("k", 0, 5)]
    estimate = solve(problem(lambda p: decay([p[0] * p[1], p[2]]), unknowns, values))
    assert any(each.startswith("a and b cannot be told apart") for each in estimate.warnings)
    assert estimate.unknowns[0].upper - estimate.unknowns[0].lower > 1.5
    assert estimate.unknowns[2].std < 0.01
    assert estimate.unknowns[0].value == pytest.approx(3**0.5, abs=0.02)


def test_a_number_that_only_scales_a_function():
    values = blurred().measurements.values
    unknowns = [function(), number("gain", 0.5, 2)]
    estimate = solve(problem(lambda p: p[-1] * BLUR @ p[:-1], unknowns, values))
    assert any("f and gain cannot be told apart" in each for each in estimate.warnings)


def test_an_unknown_that_the_readings_do_not_see():
    unknowns = [number("a", 0, 10), number("k", 0, 5), number("idle", 1, 2)]
    estimate = solve(decaying(unknowns=unknowns))
    assert "hardly change with idle" in only_warning(estimate)
    assert (estimate.unknowns[2].lower, estimate.unknowns[2].upper) == (1, 2)


def test_a_function_that_the_readings_do_not_see():
    case = decaying(unknowns=[number("a", 0, 10), number("k", 0, 5), function("idle")])
    estimate = solve(case)
    assert "hardly change with idle" in only_warning(estimate)
    assert (estimate.unknowns[2].upper - estimate.unknowns[2].lower == 2).all()


def test_a_sigma_that_is_far_too_small():
    estimate = solve(decaying(sigma=0.002))
    assert "times as large as sigma allows" in only_warning(estimate)
    assert estimate.unknowns[0].std == pytest.approx(solve(decaying()).unknowns[0].std, rel=1e-3)


def test_a_model_that_misses_something_even_in_shuffled_rows():
    times = np.random.default_rng(0).permutation(PLACES)
    values = times + 0.05 * np.sin(9 * times) + noise(0.01, 80)
    case = problem(lambda p: p[0] * times, [number("rate", 0, 5)], values, places=times)
    assert "follow a pattern" in only_warning(solve(case))


def test_a_twin_number():
    case = decaying(unknowns=[number("a", -5, 5), number("k", 0, 5)])
    case.model.formula = lambda p: decay([p[0] ** 2, p[1]])
    assert "Another minimum fits the readings as well: it has a =" in only_warning(solve(case))


def test_a_twin_function():
    values = (BLUR @ pulse(GRID)) ** 2 + noise(0.01, 80)
    case = problem(lambda f: (BLUR @ f) ** 2, [function(lower=-2.0)], values)
    case.model.slopes, case.model.has_jacobian = lambda f: 2 * (BLUR @ f)[:, None] * BLUR, True
    for seed in range(3):
        estimate = solve(case, seed=seed)
        assert abs(estimate.unknowns[0].value) == pytest.approx(pulse(GRID), abs=0.05)
        assert "Another minimum" in only_warning(estimate)


def test_an_answer_that_moves_on_a_finer_model():
    case = decaying(size=0.001, finer=lambda p: decay([p[0], 1.03 * p[1]]))
    estimate = solve(case)
    assert "twice the resolution, k moves" in only_warning(estimate)
    assert held(estimate.unknowns[1], 0.7 / 1.03) == 1


def test_as_many_unknowns_as_readings():
    case = problem(lambda p: p**2, [number("a", 0, 3)], np.array([2.0]))
    estimate = solve(with_values(case, np.array([4.0])))
    assert estimate.unknowns[0].value == pytest.approx(2)
    assert estimate.unknowns[0].lower is None
    assert "Give data.sigma" in only_warning(estimate)


def test_students_quantile_is_that_of_the_tables():
    found = [student_quantile(freedom) for freedom in (0.2, 1, 10, 1e9)]
    assert found == pytest.approx([12.706, 12.706, 2.228, 1.960], abs=1e-3)
