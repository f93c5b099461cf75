"""Unknown functions: penalties, λ, losses and units."""

from dataclasses import replace

import numpy as np
import pytest

from pqpso.inverse.priors.penalties import derivative
from pqpso.inverse.problem.definition import PENALTIES, RULES
from tests.inverse import toys
from tests.inverse.toys import (
    BLUR,
    GRID,
    blurred,
    error,
    function,
    held,
    noise,
    number,
    problem,
    pulse,
    saturated,
    solve,
    square,
)


def triangle(t):
    return np.interp(t, [0, 0.4, 0.8], [0.2, 1.5, 0.2])


@pytest.mark.parametrize(
    ("truth", "size", "penalties", "limit"),
    [
        (pulse, 0.01, {"smooth", "peaks"}, 0.012),
        (square, 0.01, {"steps"}, 0.01),
        (triangle, 1e-4, {"kinks"}, 1e-4),
    ],
)
def test_the_data_choose_the_penalty(truth, size, penalties, limit):
    estimate = solve(blurred(truth, size))
    assert estimate.unknowns[0].penalty in penalties
    assert error(estimate, truth) < limit
    assert held(estimate.unknowns[0], truth(GRID)) > 0.85
    assert estimate.noise == pytest.approx(size, rel=0.2)
    assert estimate.solved_directly
    assert estimate.warnings == []


@pytest.mark.parametrize("penalty", PENALTIES)
def test_each_penalty_can_be_asked_for(penalty):
    estimate = solve(blurred(unknown=function(penalty=penalty)))
    assert estimate.unknowns[0].penalty == penalty
    assert error(estimate, pulse) < (0.2 if penalty == "size" else 0.07)


@pytest.mark.parametrize("size", [0.01, 0])
@pytest.mark.parametrize("rule", RULES)
def test_each_rule_gives_a_good_answer_and_an_lcurve(rule, size):
    estimate = solve(saturated(size=size, unknown=function(lambda_=rule)))
    unknown = estimate.unknowns[0]
    assert error(estimate, pulse) < 4 * size + 1e-4
    assert unknown.rule == rule
    assert unknown.lcurve.lambdas[0] < unknown.lambda_ < unknown.lcurve.lambdas[-1]
    assert (np.diff(unknown.lcurve.residual_norms) >= 0).all()


def test_the_discrepancy_rule_leaves_the_stated_noise():
    estimate = solve(blurred(sigma=0.012, unknown=function(lambda_="discrepancy")))
    assert estimate.misfit == pytest.approx(len(BLUR), rel=0.03)


def test_the_objective_is_the_misfit_plus_lambda_squared_times_the_penalty():
    estimate = solve(saturated(unknown=function(penalty="curvature", lambda_=0.002)))
    penalty = np.square(derivative(GRID, 2) @ estimate.unknowns[0].value / 2).sum()
    assert estimate.objective == pytest.approx(estimate.misfit + 0.002**2 * penalty)
    assert (estimate.unknowns[0].lambda_, estimate.unknowns[0].rule) == (0.002, None)


@pytest.mark.parametrize("rule", ["evidence", "gcv"])
@pytest.mark.parametrize("truth", [pulse, square])
def test_a_reported_lambda_given_back_reproduces_the_answer(truth, rule):
    first = solve(saturated(truth, unknown=function(lambda_=rule))).unknowns[0]
    again = solve(saturated(truth, unknown=function(lambda_=first.lambda_))).unknowns[0]
    assert again.penalty == first.penalty
    assert (abs(again.value - first.value) < 0.05 * first.std).all()


@pytest.mark.parametrize(("unit", "reading"), [(1e-9, 1e7), (1e12, 1e-11)])
def test_units_do_not_matter(unit, reading):
    plain = saturated()
    unknown = function(upper=2 * unit, grid=5e3 + 1e-3 * GRID)
    values = reading * plain.measurements.values
    scaled = solve(problem(lambda f: reading * plain.model.formula(f / unit), [unknown], values))
    expected = solve(plain).unknowns[0]
    assert scaled.unknowns[0].value / unit == pytest.approx(expected.value, abs=2e-4)
    assert scaled.unknowns[0].upper / unit == pytest.approx(expected.upper, abs=2e-4)
    assert scaled.warnings == []


def test_bounds_a_thousand_times_too_wide_change_little():
    estimate = solve(blurred(unknown=function(lower=-1e3, upper=1e3)))
    assert error(estimate, pulse) < 0.012
    assert estimate.warnings == []


def test_a_function_over_decades_is_found_in_logarithms():
    def truth(t):
        return 10 ** (-6 + 4 * t + np.sin(6 * t))

    values = np.log(BLUR @ truth(GRID)) + noise(0.01, len(BLUR))
    unknown = function(lower=1e-9, upper=1.0, log=True)
    found = solve(problem(lambda f: np.log(BLUR @ f), [unknown], values)).unknowns[0]
    assert found.value == pytest.approx(truth(GRID), rel=0.1)
    assert found.upper / found.value == pytest.approx(found.value / found.lower, rel=0.01)


def test_two_functions_and_a_number_get_a_lambda_each():
    def formula(point):
        return np.concatenate([BLUR @ point[:31], BLUR @ point[31:62] + point[62], point[31:32]])

    values = formula(np.concatenate([pulse(GRID), square(GRID), [0.5]])) + noise(0.005, 161)
    unknowns = [function("f"), function("g"), number("offset", -1, 1)]
    estimate = solve(problem(formula, unknowns, values, linear=True))
    assert estimate.unknowns[0].penalty != estimate.unknowns[1].penalty == "steps"
    assert max(error(estimate, pulse, 0), error(estimate, square, 1)) < 0.01
    assert held(estimate.unknowns[2], 0.5) == 1
    assert estimate.warnings == []


def test_the_band_widens_where_the_data_say_nothing():
    seen = BLUR[:48]
    values = seen @ (1 + 0.5 * np.sin(12 * GRID)) + noise(0.01, len(seen))
    found = solve(problem(lambda f: seen @ f, [function()], values, linear=True)).unknowns[0]
    width = found.upper - found.lower
    assert width[-1] > 20 * width[8]
    assert held(found, 1 + 0.5 * np.sin(12 * GRID)) > 0.8


@pytest.mark.parametrize("sigma", [None, 0.01])
@pytest.mark.parametrize("loss", ["absolute", "huber"])
@pytest.mark.parametrize("make", [blurred, saturated])
def test_robust_losses_ignore_outliers(make, loss, sigma):
    case = make(size=0.01, sigma=sigma)
    case = toys.with_values(case, case.measurements.values + 0.5 * (np.arange(80) % 17 == 5))
    estimate = solve(replace(case, loss=loss), "lm")
    assert error(estimate, pulse) < 0.015 < error(solve(case, "lm"), pulse) / 2
    assert held(estimate.unknowns[0], pulse(GRID)) > 0.75
    assert np.median(estimate.unknowns[0].std) < 0.02


@pytest.mark.parametrize("points", [2, 3, 4, 5])
def test_a_function_may_have_very_few_points(points):
    grid = np.linspace(0, 1, points)
    values = 0.5 + toys.PLACES + noise(0.01, 80)
    case = problem(lambda f: np.interp(toys.PLACES, grid, f), [function(grid=grid)], values)
    estimate = solve(case)
    assert error(estimate, lambda t: 0.5 + t) < 0.01
    assert (estimate.unknowns[0].upper - estimate.unknowns[0].lower < 0.06).all()


@pytest.mark.parametrize("level", [0.0, 0.7])
def test_exact_readings_of_a_constant(level):
    estimate = solve(blurred(lambda t: level + 0 * t, size=0))
    assert estimate.unknowns[0].value == pytest.approx(level, abs=1e-6)
    assert estimate.warnings == []


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_handful_of_readings_leaves_a_wide_band(count):
    rows = BLUR[[10, 40, 70][:count]]
    case = problem(lambda f: rows @ f, [function()], rows @ pulse(GRID), linear=True)
    assert held(solve(case).unknowns[0], pulse(GRID)) > 0.75


def test_a_lambda_of_zero_is_plain_least_squares():
    case = blurred(size=1e-6, unknown=function(penalty="slope", lambda_=0.0))
    expected = np.linalg.lstsq(BLUR, case.measurements.values)[0]
    assert solve(case).unknowns[0].value == pytest.approx(expected, abs=1e-8)


def test_a_simulator_that_prints_five_digits():
    exact = saturated()
    case = replace(exact, model=toys.Formula(exact.model.setup, None))
    case.model.formula, case.model.rough = lambda f: exact.model.formula(f).round(5), True
    assert error(solve(case), pulse) < 1.5 * error(solve(exact), pulse)


@pytest.mark.parametrize(("centre", "upper"), [(450, 4e3), (450, 5e4), (600, 2e4)])
def test_a_strongly_nonlinear_problem_is_not_trapped_by_early_wiggles(centre, upper):
    """A small body is quenched, and h is a peak over its own temperature."""
    times, temperatures = np.linspace(3, 300, 100), 30 + 820 * np.exp(-np.linspace(0, 12, 600))

    def cooling(h):
        return np.interp(times, np.cumsum(1600 / np.maximum(h, 1e-3)), temperatures)

    def truth(u):
        return 300 + 3000 * np.exp(-(((u - centre) / 100) ** 2))

    values = cooling(truth(temperatures))
    unknown = function(upper=upper, grid=np.linspace(values.min(), 850, 41))
    case = problem(
        lambda h: cooling(np.interp(temperatures, unknown.grid, h)),
        [unknown],
        values + noise(0.2, len(values)),
    )
    assert error(solve(case, "lm"), truth) < 30


def test_a_given_lambda_stands_when_the_budget_cuts_the_search_short():
    case = saturated(unknown=function(lambda_=1e-4))
    assert solve(case, "lm", evaluations=9).unknowns[0].lambda_ == 1e-4
