"""The test of linearity warns where the limits mislead, and is silent where they hold."""

import numpy as np
import pytest

import pqpso
from benchmarks import coverage
from tests.inverse import toys
from tests.inverse.posteriors import POSTERIORS
from tests.inverse.toys import begin, noise, number, problem, solve

pytestmark = pytest.mark.filterwarnings("error")


def is_advised(estimate):
    return any("--samples" in each for each in estimate.warnings)


@pytest.mark.parametrize("name", ["saturation ridge", "parabolic ridge", "product ridge"])
def test_a_curved_ridge_fails_the_test_of_linearity(name):
    assert is_advised(solve(POSTERIORS[name].problem()))


@pytest.mark.parametrize("loss", ["squares", "huber", "absolute"])
def test_ordinary_fits_pass_it(loss):
    fits = [toys.decaying(size, seed, loss=loss) for size in (0, 1e-6, 0.2) for seed in range(4)]
    assert not any(is_advised(solve(fit, "lm")) for fit in [*fits, toys.saturated(loss=loss)])


def test_a_bend_that_the_limits_already_cover_passes_it():
    solution = pqpso.solve("boundary_shape", noise=0.01)
    assert not is_advised(solution)


def test_it_takes_one_batch_of_four_and_none_on_a_linear_model(monkeypatch):
    def runs(case):
        run = begin(case, "lm")
        run.finish()
        return run.evaluate.used

    cases = toys.decaying(), toys.blurred()
    tested = [*map(runs, cases)]
    monkeypatch.setattr("pqpso.inverse.solve.ending.check_linearity", lambda *_: [])
    assert np.subtract(tested, [*map(runs, cases)]).tolist() == [4, 0]


@pytest.mark.parametrize(("size", "misleads"), [(0.1, False), (0.8, True)])
def test_limits_that_uneven_noise_has_widened_are_tested_where_they_lie(size, misleads):
    """The model is linear in 1 / a, whose limits therefore give the true ones of a."""
    x = np.linspace(0.1, 1, 30) ** 6
    readings = x * (1 + noise(size, len(x), seed=3))
    estimate = solve(problem(lambda a: x / a, [number("a", 0.01, 20)], readings), "lm")
    (a,) = estimate.unknowns
    (inverse,) = solve(problem(lambda b: x * b, [number("b", -9, 9)], readings), "lm").unknowns
    assert a.is_widened
    assert ((1 / inverse.lower - a.upper) / (a.upper - a.value) > 1 / 3) == misleads
    assert is_advised(estimate) == misleads


@pytest.mark.parametrize(("doubted", "factor"), [("depth", 1.5), ("lag", 1.5), ("lag", 3.0)])
def test_a_doubted_sensor_fails_it_only_where_the_band_does(doubted, factor, monkeypatch):
    monkeypatch.setitem(coverage.LAG_PRIOR, "factor", factor)
    solution, true = coverage.SITUATIONS[doubted].solve(seed=4 if doubted == "lag" else 0)
    holds = toys.held(solution.unknowns["left_flux"], true) > 0.88
    assert (is_advised(solution), holds) == (factor > 2, factor < 2)
