import numpy as np
import pytest
from scipy.optimize import curve_fit

from tests.optimizers.searches import (
    DECAY_BOX,
    READINGS,
    TIMES,
    decay,
    decay_residuals,
    minimise,
    search,
)

pytestmark = pytest.mark.filterwarnings("error")

SOLUTION, _ = curve_fit(lambda _, *x: decay(x), TIMES, READINGS, [3, 1, 1], xtol=1e-14)


def minima(state):
    return state.search.multistart.minima.arrays()


@pytest.mark.parametrize("seed", range(3))
def test_an_easy_fit_stops_by_itself_after_a_few_hundred_evaluations(seed):
    state, work = search(decay_residuals, DECAY_BOX, seed=seed)
    assert state.status == "converged"
    assert len(work.points) < 600
    assert state.best.point == pytest.approx(SOLUTION, rel=1e-6)
    assert (minima(state)[1][1:] > 2 * state.best.value).all()


@pytest.mark.parametrize("size", [1e-60, 1e100])
def test_units_change_nothing(size):
    units = np.array([1e-12, 1e9, 1e3])
    box = np.array(DECAY_BOX) * units[:, None]
    state, _ = search(lambda x: size * decay_residuals(x / units), box)
    assert state.best.point / units == pytest.approx(SOLUTION, rel=1e-6)


@pytest.mark.parametrize("plain", [False, True])
def test_a_box_that_is_mostly_plateau(plain):
    box = [(0, 1e6), (0, 1e3), (-1e6, 1e6)]
    function = (lambda x: np.square(decay_residuals(x)).sum()) if plain else decay_residuals
    state, _ = search(function, box, has_residuals=not plain, plan={"target": 0.0075})
    assert state.best.value <= 0.0075


def test_a_frequency_is_found_among_many_false_ones():
    readings = np.sin(17.3 * TIMES**1.2 + 1)
    box = [(0.1, 3), (1, 40), (-4, 4)]
    state, _ = search(
        lambda x: x[0] * np.sin(x[1] * TIMES**1.2 + x[2]) - readings, box, plan={"target": 1e-20}
    )
    assert state.best.point == pytest.approx([1, 17.3, 1])


def test_candidates_are_the_distinct_minima():
    state, _ = search(lambda x: [x[0] ** 2 - 1, x[1] - 2, 0.1 * (x[0] - 1)], [(-3, 3), (0, 5)])
    points, values = minima(state)
    assert points == pytest.approx(np.array([[1, 2], [-0.995, 2]]), abs=2e-3)
    assert values[0] < values[1]


def test_a_narrow_basin_is_kept_if_the_start_lies_in_it():
    def needle(x):
        return 1e-3 * (x @ x) - 10 * np.exp(-np.square(x - 60).sum())

    state, _ = minimise(needle, [(-100, 100)] * 2, start=np.array([61.0, 59.0]))
    assert state.best.point == pytest.approx(60, abs=0.1)


def test_separable_ripples_are_solved_by_line_searches():
    centre = np.array([1.3, -2.2, 0.4, 3.1, -0.9, 2.7])

    def ripples(x):
        return np.sum((x - centre) ** 2 + 20 * np.sin(np.pi * (x - centre)) ** 2)

    state, work = minimise(ripples, [(-5, 5)] * 6, plan={"target": 1e-9})
    assert state.best.value <= 1e-9
    assert len(work.points) < 3000


@pytest.mark.parametrize("seed", range(3))
def test_the_bottom_of_a_rippled_funnel_is_found(seed):
    centre = np.array([81.0, -64.0, 37.0])

    def funnel(x):
        ripple = 1 - np.cos((x - centre) / [1, 1.4, 1.7]).prod()
        return np.sqrt((x - centre) ** 2 / 4000 + ripple / 3)

    state, _ = search(funnel, [(-100, 100)] * 3, seed=seed, plan={"target": 1e-6})
    assert state.best.point == pytest.approx(centre, abs=0.01)


def test_a_creased_valley_is_solved_by_covariance_adaptation():
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(4, 4)))[0] * [1, 3, 10, 30]
    state, _ = minimise(
        lambda x: np.sqrt(abs((x - 1) @ turn)).sum(), [(-5, 5)] * 4, plan={"target": 1e-3}
    )
    assert state.best.value <= 1e-3


def test_a_budget_or_the_option_makes_it_persist():
    plain, budgeted, asked = (
        search(decay_residuals, DECAY_BOX, **keywords)
        for keywords in ({}, {"evaluations": 10**5}, {"options": {"persistence": 8}})
    )
    for _, work in (budgeted, asked):
        assert 2 * len(plain[1].points) < len(work.points) < 5000
    assert budgeted[0].status == "converged"


@pytest.mark.parametrize("budget", [1, 2, 7, 8, 20, 45, 90])
def test_any_budget_is_kept(budget):
    state, work = search(decay_residuals, DECAY_BOX, evaluations=budget)
    assert (len(work.points) <= budget, state.status) == (True, "budget")


def test_iterations_count_every_stage():
    state, _ = search(decay_residuals, DECAY_BOX, iterations=5)
    assert (state.iteration, state.status) == (5, "budget")


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize(
    ("function", "least"),
    [(lambda x: 1.0, 1), (lambda x: np.exp(300 * x[0] ** 2), 1), (lambda x: np.nan, np.inf)],
    ids=["constant", "overflowing", "always failing"],
)
def test_degenerate_functions_end_quietly(function, least, plain):
    state, _ = search(function, [(-2, 3)], has_residuals=not plain)
    assert state.best.value == pytest.approx(least)
    assert state.status == ("converged" if least < np.inf else "budget")
