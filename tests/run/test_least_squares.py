"""The estimate, limits and warnings of `least_squares`, which are those of a job."""

import sys
import zlib

import numpy as np
import pytest
from scipy.optimize import curve_fit

import pqpso
from tests.optimizers.searches import (
    DECAY_BOX,
    READINGS,
    TIMES,
    decay,
    decay_residuals,
    printed,
    unreliable,
)

pytestmark = pytest.mark.filterwarnings("error")

SOLUTION, COVARIANCE = curve_fit(lambda _, *x: decay(x), TIMES, READINGS, [3, 1, 1], xtol=1e-14)
STD = np.sqrt(COVARIANCE.diagonal())


def jittered(size):
    def model(x):
        return decay(x) + size * np.random.default_rng(zlib.crc32(x.tobytes())).normal(size=30)

    return model


ROUGH_MODELS = {
    **{f"jitter {size:g}": jittered(size) for size in (1e-10, 1e-8, 1e-6)},
    "single precision": lambda x: decay(x).astype(np.float32),
    "five digits": lambda x: printed(decay(x), 5),
    "four digits": lambda x: printed(decay(x), 4),
    "failures": unreliable(decay),
    "failures and five digits": unreliable(lambda x: printed(decay(x), 5)),
}


@pytest.fixture
def as_job(tmp_path, monkeypatch):
    """Solves a function of a point as the Python model of a job."""
    path = tmp_path / "readings.csv"
    np.savetxt(path, np.c_[TIMES, READINGS], delimiter=",", header="t,value", comments="")
    (tmp_path / "model.py").write_text(
        "import sys\nimport numpy as np\n"
        "def simulate(p, data):\n"
        "    return sys.model_under_test(np.array([p[name] for name in sorted(p)]))\n"
    )

    def solve(model, box, x0=None, **search):
        monkeypatch.setattr(sys, "model_under_test", model, raising=False)
        unknowns = {f"x{i}": {"bounds": list(ends)} for i, ends in enumerate(box)}
        for unknown, start in zip(unknowns.values(), x0 or (), strict=False):
            unknown["start"] = start
        model_table = {"kind": "python", "function": f"{tmp_path}/model.py:simulate"}
        job = {"model": model_table, "unknown": unknowns, "data": {"file": str(path)}}
        return pqpso.solve(job, **search)

    return solve


def test_an_easy_fit_has_the_textbook_covariance():
    fit = pqpso.least_squares(decay_residuals, DECAY_BOX)
    assert fit.x == pytest.approx(SOLUTION, rel=1e-6)
    scales = np.outer(STD, STD)
    assert fit.covariance / scales == pytest.approx(COVARIANCE / scales, abs=1e-4)
    assert fit.residuals == pytest.approx(decay_residuals(fit.x))
    assert (fit.warnings, fit.status) == ([], "converged")


@pytest.mark.parametrize(
    ("model", "box", "warned"),
    [
        (decay, DECAY_BOX, False),
        (jittered(1e-8), DECAY_BOX, False),
        (decay, [(0, 2.9), (0, 5), (-5, 5)], True),
        (lambda x: decay([x[0] * x[3], x[1], x[2]]), [(1, 3), (0, 5), (-5, 5), (1, 3)], True),
        (decay, [*DECAY_BOX, (1, 2)], True),
    ],
    ids=["plain", "jitter", "on a bound", "confounded", "unseen"],
)
@pytest.mark.parametrize("method", ["hybrid", "lm"])
def test_a_job_and_a_call_give_the_same(as_job, model, box, warned, method):
    fit = pqpso.least_squares(lambda x: model(x) - READINGS, box, method=method)
    solution = as_job(model, box, method=method)
    for key in ("value", "lower", "upper", "std"):
        found = fit.get(key, fit.x)
        assert [each[key] for each in solution.unknowns.values()] == found.tolist()
    assert [w.replace("x[", "x").replace("]", "") for w in fit.warnings] == solution.warnings
    assert (bool(fit.warnings), fit.nfev) == (warned, solution.evaluations)


@pytest.mark.parametrize("name", ROUGH_MODELS)
@pytest.mark.parametrize("method", ["hybrid", "lm", "qpso"])
def test_a_models_roughness_hardly_changes_the_limits(name, method):
    search = {"method": method, "iterations": 80} if method == "qpso" else {"method": method}
    fit = pqpso.least_squares(lambda x: ROUGH_MODELS[name](x) - READINGS, DECAY_BOX, **search)
    assert (abs(fit.x - SOLUTION) < 0.4 * STD).all()
    assert fit.std == pytest.approx(STD, rel=0.05)
    assert fit.nfev < 2500


@pytest.mark.parametrize("digits", [17, 6])
@pytest.mark.parametrize("x0", [[2, 0.2, 0.5], [2, 0.2, 0]])
@pytest.mark.parametrize("method", ["lm", "hybrid"])
def test_vast_bounds_give_the_answer_of_tight_ones(digits, x0, method):
    seen = []

    def residuals(x):
        seen.append(x)
        with np.errstate(all="ignore"):
            return printed(decay(x), digits) - READINGS

    fit = pqpso.least_squares(residuals, [(-1e10, 1e10)] * 3, x0=x0, method=method)
    assert fit.status == "converged"
    assert (abs(fit.x - SOLUTION) < 0.02 * STD).all()
    assert fit.std == pytest.approx(STD, rel=0.01)
    if method == "lm":
        assert np.abs(seen).max() < 10
        assert fit.nfev < 100


@pytest.mark.parametrize(
    "residuals",
    [
        lambda x: decay_residuals(x) * (np.nan if x[0] > 2.1 else 1),
        lambda x: decay_residuals(np.round(x)),
    ],
    ids=["against failures", "on a plateau"],
)
def test_a_fit_that_has_stalled_is_not_called_converged(residuals):
    fit = pqpso.least_squares(residuals, DECAY_BOX, x0=[2, 2, 0.1], method="lm")
    assert (fit.status, fit.success) == ("stalled", False)
    assert fit.warnings
    assert (fit.std > 0).all()


def test_a_minimum_with_a_singular_jacobian_has_converged():
    counts = np.arange(1, 11)

    def jennrich_sampson(x):
        return 2 + 2 * counts - np.exp(counts * x[0]) - np.exp(counts * x[1])

    fit = pqpso.least_squares(jennrich_sampson, [(-1, 1)] * 2, x0=[0.3, 0.4], method="lm")
    assert (fit.status, fit.fun) == ("converged", pytest.approx(124.362, abs=1e-3))


@pytest.mark.parametrize("size", [1e-60, 1e100])
def test_units_change_nothing(size):
    units = np.array([1e-12, 1e9, 1e3])
    box = np.array(DECAY_BOX) * units[:, None]
    fit = pqpso.least_squares(lambda x: size * decay_residuals(x / units), box)
    assert fit.std / units == pytest.approx(STD, rel=1e-4)


@pytest.mark.parametrize("budget", [1, 2, 7, 8, 20, 45, 90])
def test_error_bars_need_half_the_budget_at_most(budget):
    fit = pqpso.least_squares(decay_residuals, DECAY_BOX, max_evaluations=budget)
    assert fit.nfev <= budget
    assert np.isfinite(fit.std).all() == (budget >= 8)


def test_parameters_that_the_data_do_not_fix_may_lie_anywhere():
    def redundant(x):
        return decay_residuals([x[0] * x[3], x[1], x[2]])

    fit = pqpso.least_squares(redundant, [*DECAY_BOX, (0.5, 2), (0, 1)], method="lm")
    assert fit.std[1:3] == pytest.approx(STD[1:], rel=1e-3)
    assert (fit.lower[3:].tolist(), fit.upper[3:].tolist()) == ([0.5, 0], [2, 1])
    assert any("x[0] and x[3] cannot be told apart" in each for each in fit.warnings)


def test_no_error_bars_without_spare_readings():
    assert np.isnan(pqpso.least_squares(lambda x: x - 1, [(0, 3)] * 2).std).all()
