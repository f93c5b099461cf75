"""Samples against quadrature and exact posteriors, and within budgets."""

import numpy as np
import pytest
from scipy import stats

from pqpso.errors import InputError
from pqpso.inverse.problem.definition import Prior
from pqpso.inverse.uncertainty.sampling import moves, smc
from pqpso.inverse.uncertainty.sampling.mixture import NORMAL, Mixture
from tests.inverse import toys
from tests.inverse.posteriors import POSTERIORS, TIMES
from tests.inverse.toys import begin, noise, number, problem, solve

pytestmark = pytest.mark.filterwarnings("error")

UNITS = {"plain": ((1.0, 1.0), 1.0), "extreme": ((1e-9, 1e7), 1e-6)}


@pytest.mark.parametrize(
    ("name", "units"),
    [
        *((name, "plain") for name in POSTERIORS),
        *((name, "extreme") for name in ("saturation ridge", "two unequal minima", "at a bound")),
    ],
)
def test_marginals_match_quadrature(name, units):
    case, (factors, scale) = POSTERIORS[name], UNITS[units]
    run = begin(case.problem(np.array(factors), scale), samples=2000)
    estimate = run.finish()
    assert estimate.samples.trusted and run.evaluate.used < 15_000
    assert max(case.distances(estimate.samples.values / factors)) < 0.05
    for unknown, column in zip(estimate.unknowns, estimate.samples.values.T, strict=True):
        assert [*unknown.lower, *unknown.upper] == [*np.quantile(column, [0.025, 0.975])]


@pytest.mark.parametrize("name", ["saturation ridge", "two equal minima"])
def test_moves_alone_match_quadrature(name, monkeypatch):
    monkeypatch.setattr(smc, "_BATCHES_TO_LEARN", 0)
    monkeypatch.setattr(smc, "_LEAST_LEARNT_YIELD", 2.0)
    samples = solve(POSTERIORS[name].problem(), samples=1000).samples
    assert samples.trusted and max(POSTERIORS[name].distances(samples.values)) < 0.07


def test_a_twin_that_the_search_missed_is_found():
    samples = solve(POSTERIORS["two equal minima"].problem(), "lm", samples=1000).samples
    assert np.mean(samples.values[:, 0] > 0) == pytest.approx(0.5, abs=0.06)


def test_the_warning_of_another_minimum_says_that_samples_cover_it():
    case = POSTERIORS["two equal minima"].problem()
    warnings = solve(case, samples=100, options={"descents": 12, "persistence": 5}).warnings
    assert any(each.startswith("Another minimum") and "cover both" in each for each in warnings)


def test_unstated_noise_gives_students_t():
    readings = 2 + noise(0.1, 6)
    mean = problem(lambda x: np.full(6, x[0]), [number("a", -50, 50)], readings)
    exact = stats.t(5, readings.mean(), stats.sem(readings))
    assert stats.kstest(solve(mean, samples=4000).samples.values[:, 0], exact.cdf)[0] < 0.03


def test_a_prior_multiplies_the_likelihood():
    unknown, readings = number("a", -50, 50, prior=Prior(1.0, 0.1)), 1.3 + noise(0.4, 16)
    case = problem(lambda x: np.full(16, x[0]), [unknown], readings, sigma=0.4)
    exact = stats.norm((1 + readings.mean()) / 2, 0.1 / 2**0.5)
    assert stats.kstest(solve(case, samples=2000).samples.values[:, 0], exact.cdf)[0] < 0.04


def test_the_absolute_loss_is_a_laplace_likelihood():
    readings = np.r_[2 + noise(0.1, 15), 9.0]
    case = problem(lambda x: np.full(16, x[0]), [number("a", 0, 4)], readings, loss="absolute")
    grid = np.linspace(0, 4, 8001)
    below = np.cumsum(abs(grid[:, None] - readings).sum(axis=1) ** -16.0)
    samples = solve(case, samples=2000).samples.values[:, 0]
    assert stats.kstest(samples, lambda at: np.interp(at, grid, below / below[-1]))[0] < 0.04


def test_a_linear_function_takes_a_run_a_sample_and_has_the_linearised_spread():
    case = toys.blurred(unknown=toys.function(lower=-5, upper=5, penalty="slope"), sigma=0.01)
    (plain,), sampled = solve(case).unknowns, solve(case, samples=2016)
    assert sampled.samples.evaluations <= 1.25 * 2016
    assert sampled.unknowns[0].std == pytest.approx(plain.std, rel=0.08)
    assert (abs(sampled.samples.values.mean(axis=0) - plain.value) < 0.1 * plain.std).all()


def in_doubt():
    """A smooth function, blurred so much that the evidence cannot rule out a rough one."""
    blur = toys.blur_matrix(width=0.12)
    readings = blur @ (1 + np.sin(5 * toys.GRID) / 2) + noise(0.02, len(blur))
    unknowns = [toys.function(lower=-5, upper=5)]
    return problem(lambda f: blur @ f, unknowns, readings, slopes=lambda _: blur, linear=True)


def test_samples_allow_for_other_penalties_as_the_band_does():
    (band,), sampled = solve(in_doubt()).unknowns, solve(in_doubt(), samples=2016)
    (found,) = sampled.unknowns
    assert np.median((found.upper - found.lower) / (band.upper - band.lower)) == pytest.approx(
        1, abs=0.2
    )
    assert sampled.warnings == [] and sampled.samples.effective > 0.9 * 2016
    assert sampled.samples.evaluations <= 2 * 2016


def test_samples_that_a_budget_keeps_from_other_penalties_say_so():
    estimate = solve(in_doubt(), samples=1008, evaluations=1020)
    assert estimate.samples.trusted and len(estimate.samples.values) == 1008
    assert ["may be too narrow" in each for each in estimate.warnings] == [True]


def test_a_function_that_rests_on_its_bound_stays_inside():
    estimate = solve(toys.blurred(lambda t: np.maximum(toys.pulse(t) - 0.5, 0)), samples=200)
    assert estimate.samples.trusted and estimate.samples.values.min() > 0
    assert estimate.unknowns[0].upper[0] < 0.1


def test_many_numbers_on_a_bent_ridge():
    """The posterior of the first is normal, and each other is its square plus a little noise."""
    unknowns = [number(f"x{index}", -20, 20) for index in range(20)]
    case = problem(
        lambda x: np.r_[x[0], (x[1:] - 0.1 * x[0] ** 2) / 0.2], unknowns, np.zeros(20), sigma=1.0
    )
    samples = solve(case, "lm", samples=1000).samples
    assert samples.trusted and stats.kstest(samples.values[:, 0], "norm")[0] < 0.06
    assert np.std(samples.values[:, 1:] - 0.1 * samples.values[:, :1] ** 2) == pytest.approx(
        0.2, rel=0.03
    )


@pytest.mark.parametrize("freedom", [5.0, NORMAL])
def test_swinging_keeps_a_mixture_that_the_bounds_cut(freedom):
    rng, box = np.random.default_rng(0), (np.array([0.0, -1.0]), np.array([3.0, 0.5]))
    mixture = Mixture(
        weights=np.array([0.7, 0.3]),
        centres=np.array([[-0.5, 0.0], [2.0, 0.3]]),
        roots=np.array([[[1.0, 0.0], [0.9, 0.4]], [[0.5, 0.0], [-0.3, 0.2]]]),
        freedom=freedom,
    )
    first, exact = (moves.drawn_inside(mixture, *box, 5000, rng)[0] for _ in range(2))
    points = first
    for _ in range(5):
        points = moves.swung(mixture, points, np.full(5000, 1.2), *box, rng)
    assert (points != first).all()
    assert max(stats.ks_2samp(points[:, axis], exact[:, axis])[0] for axis in (0, 1)) < 0.035


def test_failed_runs_are_impossible_points_and_are_reported():
    def line(x):
        return x[0] + x[1] * TIMES if x[1] < 0.52 else np.full(16, np.nan)

    unknowns, readings = [number("a", 0, 2), number("b", 0, 1)], 1 + 0.5 * TIMES
    estimate = solve(problem(line, unknowns, readings, sigma=0.1), samples=300)
    assert estimate.samples.values[:, 1].max() < 0.52
    assert any("runs for the samples" in each for each in estimate.warnings)


@pytest.mark.parametrize("budget", [60, 400, 1500])
def test_a_budget_holds_and_poor_samples_are_not_trusted(budget):
    case = POSTERIORS["parabolic ridge"].problem()
    run = begin(case, evaluations=budget, samples=2000)
    estimate = run.finish()
    assert run.evaluate.used <= budget and run.state.status == "budget"
    if estimate.samples is None:
        assert any("no room for the samples" in each for each in estimate.warnings)
    else:
        assert not estimate.samples.trusted and "Do not trust" in estimate.warnings[0]
    assert all(each.lower < each.value < each.upper for each in estimate.unknowns)


def test_too_many_samples_are_refused_at_once():
    with pytest.raises(InputError, match="ask for fewer samples"):
        begin(toys.blurred(), samples=10**6)
