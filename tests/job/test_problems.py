"""The built-in problems, and their sample jobs."""

from pathlib import Path

import numpy as np
import pytest

from pqpso.errors import InputError
from pqpso.job.assemble import load_job
from pqpso.job.problems.registry import PROBLEMS, find_case
from pqpso.models.registry import model_class

JOBS = Path(__file__).parents[2] / "jobs"
CASES = [(name, case) for name, problem in PROBLEMS.items() for case in problem.cases]


def true_point(unknowns, truth):
    return np.concatenate(
        [[truth[u.name]] if u.grid is None else truth[u.name](u.grid) for u in unknowns]
    )


def residuals_at_truth(name, case=None):
    problem = load_job(name, {}, case=case).problem
    point = true_point(problem.unknowns, find_case(name, case).truth)
    return problem, point, problem.model.predict(point) - problem.measurements.values


@pytest.mark.parametrize(("name", "case"), CASES)
def test_the_truth_is_within_bounds_and_fits_the_readings(name, case):
    problem, point, residuals = residuals_at_truth(name, case)
    sizes = [unknown.size for unknown in problem.unknowns]
    assert (np.repeat([unknown.lower for unknown in problem.unknowns], sizes) <= point).all()
    assert (np.repeat([unknown.upper for unknown in problem.unknowns], sizes) >= point).all()
    # What is left is the coarseness of the unknown's grid, which is most where h jumps.
    share = 0.05 if name == "heat_transfer" else 0.02
    assert abs(residuals).max() < share * (abs(problem.measurements.values).max() or 0.1)


@pytest.mark.parametrize("name", ["fractional_order", "fractional_source"])
def test_the_fractional_problems_have_their_exact_solutions(name):
    assert abs(residuals_at_truth(name)[2]).max() < 1e-5


def test_the_plume_has_the_published_misfit():
    problem, _, residuals = residuals_at_truth("plume_source")
    assert residuals @ residuals == pytest.approx(0.554233, abs=1e-6)
    best = problem.model.predict(np.array([1123.490, 1393.054, 256.108, 273.147]))
    assert ((best - problem.measurements.values) ** 2).sum() == pytest.approx(0.27761, abs=2e-5)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_sample_job_is_its_problem_with_a_little_noise(name):
    sample = load_job(str(JOBS / name / "job.toml"), {}).problem
    point = true_point(sample.unknowns, find_case(name).truth)
    readings = sample.measurements.values
    assert np.median(abs(sample.model.predict(point) - readings)) < 0.01 * np.ptp(readings)


def test_the_quench_job_holds_its_truth_plus_noise():
    problem = load_job(str(JOBS / "quench" / "job.toml"), {}).problem
    t, h = np.loadtxt(JOBS / "quench" / "true_h.csv", delimiter=",", skiprows=1).T
    predicted = problem.model.predict(np.interp(problem.unknowns[0].grid, t, h))
    assert np.std(predicted - problem.measurements.values) == pytest.approx(0.3, rel=0.15)


def test_a_wrong_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'heat_flux'"):
        find_case("heatflux", None)
    with pytest.raises(InputError, match="Did you mean 'bump'"):
        find_case("boundary_shape", "bumps")


def test_the_manual_names_every_input_problem_and_case():
    kinds = {find_case(name).job["model"]["kind"] for name in PROBLEMS}
    pages = [page for name in ("models", *kinds) for page in JOBS.parent.glob(f"docs/{name}*.md")]
    manual = "".join(page.read_text() for page in pages)
    words = [key for kind in kinds for key in model_class(kind).inputs]
    words += [word for pair in CASES for word in pair]
    assert [word for word in words if f"`{word}`" not in manual] == []
