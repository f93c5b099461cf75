"""The ensemble smoother against exact posteriors."""

import numpy as np
import pytest

import pqpso
from pqpso.errors import InputError, RunError
from pqpso.job.assemble import load_job
from tests.job.pest.cases import Solved, write_case


def linear_case(folder, unknowns, readings, seed=0, keywords="", correlation=None):
    """Standard normal priors, well within the bounds. Gives the exact mean and deviation too."""
    rng = np.random.default_rng(seed)
    correlation = np.eye(unknowns) if correlation is None else correlation
    matrix = rng.standard_normal((readings, unknowns)) * np.geomspace(3, 0.03, readings)[:, None]
    truth = np.linalg.cholesky(correlation) @ rng.standard_normal(unknowns)
    values = matrix @ truth + rng.standard_normal(readings)
    gain = np.linalg.solve(
        matrix @ correlation @ matrix.T + np.eye(readings), matrix @ correlation
    ).T
    std = np.sqrt((correlation - gain @ matrix @ correlation).diagonal())
    parameters = [f"p{index} none relative 0 -10 10" for index in range(unknowns)]
    path = write_case(folder, parameters, values, 1, f"par_sigma_range 20\n{keywords}")
    return path, matrix.dot, truth, gain @ values, std


@pytest.mark.parametrize(("unknowns", "readings", "members"), [(4, 30, 180), (60, 12, 400)])
def test_a_linear_problem_gives_the_exact_posterior(tmp_path, unknowns, readings, members):
    path, model, _, mean, std = linear_case(tmp_path, unknowns, readings)
    solved = Solved(path, model, method="ensemble", particles=members)
    assert len(solved.points) == 8 * (members + 1) and not solved.estimate.warnings
    # A gain estimated from N members errs by √(readings / N) deviations, and a spread by 1/√(2N).
    errors = (solved.column() - mean) / std
    assert np.sqrt(np.mean(errors**2)) < 1.5 * np.sqrt(min(readings, unknowns) / members)
    assert solved.column("std") == pytest.approx(std, rel=4 / np.sqrt(2 * members))


def test_the_limits_hold_although_the_readings_use_up_half_of_a_small_ensemble(tmp_path):
    held = []
    for seed in range(4):
        path, model, truth, *_ = linear_case(tmp_path, 200, 25, seed)
        solved = Solved(path, model, seed, method="ensemble", particles=100, iterations=2)
        held += [(solved.column("lower") < truth) & (truth < solved.column("upper"))]
    assert 0.925 < np.mean(held) < 0.975


def test_a_forecast_comes_from_the_same_runs_and_the_members_are_the_samples(tmp_path):
    parameters = [f"p{index} none relative 0 -10 10" for index in range(50)]
    path = write_case(tmp_path, parameters, [5, 0], [1, 0], "par_sigma_range 20\nforecasts o1")
    solved = Solved(path, lambda x: [x[:24].sum(), x[12:].sum()], method="ensemble", samples=400)
    (forecast,), mean, std = solved.estimate.predictions, 12 * 5 / 25, np.sqrt(38 - 12**2 / 25)
    limits = [*forecast.lower, *forecast.value, *forecast.upper]
    assert limits == pytest.approx(mean + std * np.array([-1.96, 0, 1.96]), abs=0.35 * std)
    assert len(solved.points) == 8 * 401 + 1 and solved.estimate.unweighted == pytest.approx(
        forecast.value
    )
    assert solved.estimate.samples.values == pytest.approx(np.array(solved.points[-401:-1]))


def test_a_covariance_file_correlates_the_prior(tmp_path):
    correlation = np.exp(-abs(np.arange(20)[:, None] - np.arange(20)) / 8)
    numbers = " ".join(map(str, correlation.ravel() / 4))
    names = "\n".join(f"P{index}" for index in range(20))
    (tmp_path / "p.cov").write_text(f"20 20 1\n{numbers}\n* row and column names\n{names}")
    (tmp_path / "p.unc").write_text(
        "START STANDARD_DEVIATION\np3 9\nEND STANDARD_DEVIATION\n"
        "START COVARIANCE_MATRIX\nfile p.cov\nvariance_multiplier 4\nEND COVARIANCE_MATRIX"
    )
    path, model, _, mean, std = linear_case(tmp_path, 20, 6, 0, "parcov p.unc", correlation)
    solved = Solved(path, model, method="ensemble", particles=500, iterations=1)
    assert (abs(solved.column() - mean) < 0.4 * std).all()
    assert solved.column("std") == pytest.approx(std, rel=0.13)


def test_the_prior_is_in_decades_for_a_log_parameter_and_may_be_given_as_members(tmp_path):
    parameters = ["a log factor 10 0.1 1000", "b none factor 1 -3 5"]
    path = write_case(tmp_path, parameters, [0], 1)
    prior = load_job(path, {"search.method": "ensemble"}).problem.joint_prior
    assert prior.std == pytest.approx([np.log(10), 2])
    members = np.random.default_rng(0).uniform(1, 2, (9, 2))
    rows = [f"{name},{b},{a}" for name, (a, b) in zip([*"01234567", "base"], members, strict=True)]
    (tmp_path / "en.csv").write_text("\n".join(["real_name,b,a", *rows]))
    path = write_case(tmp_path, parameters, [0], 1, "ies_parameter_ensemble en.csv\nnoptmax 1")
    solved = Solved(path, lambda point: point[:1], method="ensemble")
    assert len(solved.points) == 18 and np.array(solved.points[1:9]) == pytest.approx(members[:8])


def test_failed_and_wild_members_are_dropped(tmp_path):
    path, model, _, mean, std = linear_case(tmp_path, 4, 30)

    def unreliable(point):
        chance = 1e6 * point[0] % 1
        return model(point) + (np.nan if 0.5 < chance < 0.55 else 1e30 * (chance > 0.98))

    solved = Solved(path, unreliable, method="ensemble")
    assert any("members were dropped" in warning for warning in solved.estimate.warnings)
    middle = (solved.column("lower") + solved.column("upper")) / 2
    assert (abs(middle - mean) < 0.6 * std).all()
    assert solved.column("std") == pytest.approx(std, rel=0.3)
    with pytest.raises(RunError, match="members are left"):
        Solved(path, lambda point: model(point) * np.nan, method="ensemble")


def test_it_keeps_to_a_budget_and_says_when_it_cannot_fit(tmp_path):
    path, model, *_ = linear_case(tmp_path, 4, 30)
    solved = Solved(path, lambda point: model(point) + 9, method="ensemble", evaluations=200)
    assert 170 < len(solved.points) <= 200 and solved.state.status == "stalled"
    assert "times the stated noise" in solved.estimate.warnings[0]
    with pytest.raises(InputError, match="too few"):
        Solved(path, model, method="ensemble", evaluations=10)


def test_it_is_the_default_beyond_2000_unknowns(tmp_path):
    parameters = [f"p{index} log factor 1 0.1 10" for index in range(2001)]
    search = load_job(write_case(tmp_path, parameters, [0], 1, "ies_num_reals 70")).search
    assert (search.method, search.particles) == ("ensemble", 70)
    assert load_job(write_case(tmp_path, parameters[1:], [0], 1)).search.method == "lm"


def test_a_function_of_a_job_has_a_correlated_prior_and_gets_the_ensemble_by_default(tmp_path):
    (tmp_path / "m.py").write_text("def f(inputs, data):\n    return [inputs['k'].values[2, 1]]")
    (tmp_path / "d.csv").write_text("value,sigma\n3,0.5\n")
    prior = {"mean": 1, "std": 2, "correlation_length": [2, 4]}
    field = {"over": ["x", "z"], "range": [[0, 4], [0, 3]], "points": [5, 4], "prior": prior}
    job = {
        "model": {"kind": "python", "function": f"{tmp_path}/m.py:f"},
        "unknown": {"k": field},
        "data": {"file": str(tmp_path / "d.csv")},
    }
    found = pqpso.solve(job, particles=900, iterations=1).unknowns["k"]
    covariance = 4 * np.exp(-abs(np.arange(5) - 2)[:, None] / 2 - abs(np.arange(4) - 1) / 4).ravel()
    assert np.ravel(found.value) == pytest.approx(1 + 2 * covariance / 4.25, abs=0.2)
    assert np.ravel(found.std) == pytest.approx(np.sqrt(4 - covariance**2 / 4.25), rel=0.1)
    with pytest.raises(InputError, match="needs the method 'ensemble'"):
        pqpso.solve(job, method="lm")
