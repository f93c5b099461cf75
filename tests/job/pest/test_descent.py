"""`lm` under a control file's rules, against SciPy and exact solutions."""

import numpy as np
import pytest
from scipy.optimize import brentq, least_squares

from tests.job.pest.cases import Solved, write_case

TIMES = np.linspace(0.2, 8, 25)


def decays(point):
    return point[0] * np.exp(-point[1] * TIMES) + point[2] * np.exp(-point[3] * TIMES)


def printed(function):
    return lambda point: [float(f"{value:.6g}") for value in function(point)]


def free(start, limit="relative"):
    return [f"p{index} none {limit} {value} -1e10 1e10" for index, value in enumerate(start)]


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("unit", [1e-4, 1, 1e5])
def test_four_parameters_with_wide_bounds_and_six_digits_take_at_most_100_runs(
    tmp_path, unit, noise
):
    units = np.array([unit, 1, unit, 1])
    values = decays([5, 1.3, 2, 0.2]) + noise * np.random.default_rng(1).standard_normal(25)
    path = write_case(tmp_path, free(units * [3, 2, 3, 0.1]), unit * values, 50 / unit)
    solved = Solved(path, printed(decays))
    best = least_squares(lambda point: 50 * (decays(point) - values), [5, 1.3, 2, 0.2])
    std = np.sqrt(np.linalg.inv(best.jac.T @ best.jac).diagonal())
    assert solved.state.status == "converged" and len(solved.points) <= 100
    assert (abs(solved.column() / units - best.x) < 0.02 * std).all()
    assert solved.column("std") / units == pytest.approx(std, rel=0.03)


@pytest.mark.parametrize(
    ("group", "moves"),
    [
        ("relative 0.02 0.05 always_2", [[0.2, 0], [0, 0.05]]),
        ("absolute 0.3 9 always_2", [[0.3, 0], [0, 0.3]]),
        ("rel_to_max 0.01 0 switch", [[0.4, 0], [0, 0.4]]),
        ("relative 0.01 0 always_3 2", [[0.2, 0], [0, 0.02], [-0.2, 0], [0, -0.02]]),
    ],
)
def test_derivatives_take_the_increments_of_their_group(tmp_path, group, moves):
    parameters = ["a none relative -10 -99 99", "b log factor 1 0.1 9", "c fixed factor 40 0 1"]
    path = write_case(tmp_path, parameters, [1, 2], 1, "noptmax -1", group=group)
    solved = Solved(path, lambda point: point[:2])
    assert (solved.points[1:] - solved.points[0])[:, :2] == pytest.approx(np.array(moves), rel=0.02)
    assert solved.column() == pytest.approx([-10, 1]) and "NOPTMAX" in solved.estimate.warnings[0]


@pytest.mark.parametrize(
    ("parameter", "wanted", "reached"),
    [
        ("log factor 1 1e-9 1e9", 1e4, 1.2**3),
        ("none factor -1 -1e9 1e9", 5, -(1.2**-3)),
        ("none relative 1 -1e9 1e9", 50, 1.3**3),
        ("none absolute(2) 1 -1e9 1e9", -50, 1 - 3 * 0.25),
    ],
)
def test_an_iteration_keeps_to_the_change_limit(tmp_path, parameter, wanted, reached):
    keywords = "noptmax 3\nfacparmax 1.2\nrelparmax 0.3\nabsparmax(2) 0.25\nphiredstp 0"
    solved = Solved(write_case(tmp_path, [f"a {parameter}"], [wanted], 1, keywords), lambda x: x)
    assert solved.column() == pytest.approx([reached]) and solved.state.status == "budget"


@pytest.mark.parametrize(
    "rule", ["phiredstp 0.9999\nnphistp 2", "relparstp 9\nnrelpar 2", "phistopthresh 2000"]
)
def test_each_stopping_rule_ends_the_descent_sooner(tmp_path, rule):
    def iterations(keywords):
        path = write_case(tmp_path, free([3, 2, 3, 0.1]), decays([5, 1.3, 2, 0.2]), 50, keywords)
        return Solved(path, printed(decays)).state.iteration

    assert iterations(rule) <= 2 < iterations("")


def test_noptmax_0_is_one_run_unless_iterations_are_asked_for(tmp_path):
    path = write_case(tmp_path, free([1]), [3], 1, "noptmax 0")
    assert len(Solved(path, lambda x: x).points) == 1
    assert Solved(path, lambda x: x, iterations=9).column() == pytest.approx([3])


def test_maxsing_leaves_the_weak_directions_where_they_start(tmp_path):
    path = write_case(tmp_path, free([1, 1]), [3, 3], [10, 1], "maxsing 1")
    assert Solved(path, lambda x: x).column() == pytest.approx([3, 1])


def test_a_start_at_zero_and_failing_trials_do_not_stop_it(tmp_path):
    def model(point):
        return np.full(2, np.nan) if point[0] > 3.2 else [np.exp(point[0]), point[1]]

    path = write_case(tmp_path, free([0, 0], "factor"), [np.exp(3), -4], 1)
    assert Solved(path, model).column() == pytest.approx([3, -4], rel=1e-4)


KERNEL = np.exp(-np.square(np.linspace(0, 1, 8)[:, None] - np.linspace(0, 1, 12)) / 0.03)
READINGS = KERNEL @ 10 ** np.sin(np.arange(12) / 2)


def regularised(folder, keywords, weights=(1, 1)):
    equations = [
        f"r{index} 1.0 * log(k{index}) = 0 {weights[index % 2]} regul_{index % 2}"
        for index in range(12)
    ]
    parameters = [f"k{index} log factor 1 1e-6 1e6" for index in range(12)]
    keywords = f"pestmode regularization\nfracphim 0.1\n{keywords}"
    more = "\n".join(["* prior information", *equations])
    path = write_case(folder, parameters, READINGS, 10, keywords, more)
    return Solved(path, printed(KERNEL.dot))


@pytest.mark.parametrize(("balances", "weights"), [(0, (1, 1)), (1, (0.01, 50))])
def test_regularisation_gives_the_plainest_answer_that_meets_the_target(
    tmp_path, balances, weights
):
    def answer(log_factor):
        def residuals(logs):
            return np.append(10 * (KERNEL @ 10**logs - READINGS), np.exp(log_factor) * logs)

        return least_squares(residuals, np.zeros(12))

    exact = answer(brentq(lambda x: np.square(answer(x).fun[:8]).sum() - 8, -3, 6))
    solved = regularised(tmp_path, f"phimlim 8\nphimaccept 8.2\niregadj {balances}", weights)
    assert 7.9 < solved.estimate.misfit <= 8.02
    assert not any("sigma" in warning for warning in solved.estimate.warnings)
    assert np.log10(solved.column()) == pytest.approx(exact.x, abs=0.02)
    assert np.square(np.log10(solved.column())).sum() < 1.005 * exact.x @ exact.x  # PHIREDSTP
    assert np.square(10 * (solved.estimate.prediction[:8] - READINGS)).sum() == pytest.approx(
        solved.estimate.misfit
    )


def test_a_target_that_the_preferred_values_meet_leaves_them_alone(tmp_path):
    assert regularised(tmp_path, "phimlim 1e7").column() == pytest.approx(np.ones(12), abs=1e-6)


def test_a_target_out_of_reach_is_reported(tmp_path):
    solved = regularised(tmp_path, "phimlim 1e-30")
    assert solved.estimate.misfit < 1e-3 and "did not reach PHIMLIM" in solved.estimate.warnings[0]


def test_hybrid_finds_the_minimum_that_lm_misses_and_samples_follow_the_posterior(tmp_path):
    path = write_case(tmp_path, ["w none factor 0.7 0.1 3"], np.sin(2.3 * TIMES), 10)
    model = printed(lambda point: np.sin(point[0] * TIMES))
    assert Solved(path, model).estimate.misfit > 100
    assert Solved(path, model, method="hybrid").column() == pytest.approx([2.3], abs=1e-4)
    more = "* prior information\nnear 1 * a = 1.5 2 all"
    path = write_case(tmp_path, ["a none relative 1 -1e10 1e10"], [1], 2, more=more)
    samples = Solved(path, lambda point: point, samples=500).estimate.samples.values
    assert (samples.mean(), samples.std()) == pytest.approx((1.25, 8**-0.5), rel=0.15)
