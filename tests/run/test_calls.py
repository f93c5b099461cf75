import doctest
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, OptimizeResult
from scipy.stats import linregress

import pqpso
from pqpso.run import calls

BOX = [(-5, 5)] * 2


def bowl(x):
    return ((x - 1) ** 2).sum(axis=-1)


def test_the_docstrings_examples_hold():
    outcome = doctest.testmod(calls)
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_the_result_is_scipys_kind():
    result = pqpso.minimize(bowl, Bounds(-5, 5), x0=[0, 0, 0])
    assert isinstance(result, OptimizeResult)
    assert isinstance(result.fun, float)
    assert result.success
    assert result.x == pytest.approx([1, 1, 1], abs=1e-5)


def test_a_straight_line_gets_the_textbook_errors():
    t = np.linspace(0, 1, 30)
    y = 2 - t + np.random.default_rng(0).normal(0, 0.1, 30)
    line, result = linregress(t, y), pqpso.least_squares(lambda x: x[0] + x[1] * t - y, BOX)
    assert result.x == pytest.approx([line.intercept, line.slope])
    assert result.std == pytest.approx([line.intercept_stderr, line.stderr], rel=1e-5)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    budget=st.integers(1, 400),
    strategy=st.sampled_from(["sync", "async", "islands"]),
    method=st.sampled_from(["hybrid", "qpso"]),
    scale=st.sampled_from([1e-9, 1.0, 1e9]),
)
def test_calls_stay_in_bounds_and_in_budget(budget, strategy, method, scale):
    seen = []

    def residuals(x):
        seen.append(x)
        return x / scale - 7

    options = {"islands": 3} if strategy == "islands" else {}
    search = {"method": method, "strategy": strategy, "options": options}
    result = pqpso.least_squares(
        residuals, [(scale, 2 * scale)] * 2, max_evaluations=budget, **search
    )
    assert len(seen) == result.nfev <= budget
    assert scale <= np.min(seen) <= np.max(seen) <= 2 * scale


def test_a_batch_function_gives_the_same_result():
    one, many = (pqpso.minimize(bowl, BOX, batch=batch) for batch in (False, True))
    assert one.x.tolist() == many.x.tolist()


def test_a_function_may_change_its_argument_and_reuse_its_result():
    buffer = np.empty(2)

    def residuals(x):
        x -= 1
        buffer[:] = x
        return buffer

    assert pqpso.least_squares(residuals, BOX).x == pytest.approx([1, 1])


def test_target_and_callback_end_the_search():
    reached = pqpso.minimize(bowl, BOX, method="qpso", target=0.01)
    assert reached.success
    assert 1e-12 < reached.fun <= 0.01
    assert not pqpso.minimize(bowl, BOX, target=-1, max_evaluations=100).success
    stopped = pqpso.minimize(bowl, BOX, method="qpso", callback=lambda so_far: so_far.nit == 3)
    assert (stopped.nit, stopped.status) == (3, "interrupted")


@pytest.mark.parametrize("failure", [np.nan, -np.inf, None, "text", SystemExit(3), KeyError()])
def test_failures_are_counted_and_never_best(tmp_path, failure):
    def patchy(x):
        if x[0] > 0:
            return bowl(x)
        if isinstance(failure, BaseException):
            raise failure
        return failure

    result = pqpso.minimize(patchy, BOX, checkpoint=tmp_path / "run.h5")
    assert result.x == pytest.approx([1, 1], abs=1e-4)
    assert result.failed_evaluations > 0
    kept = json.loads((tmp_path / "run.failures/failure_1/inputs.json").read_text())
    assert kept["x"][0] <= 0


def test_a_retry_mends_a_passing_failure():
    seen = set()

    def fails_at_first(x):
        first = x.tobytes() not in seen
        seen.add(x.tobytes())
        return np.nan if first else bowl(x)

    assert pqpso.minimize(fails_at_first, BOX, options={"retries": 1}).failed_evaluations == 0


def test_residuals_of_another_length_are_failures():
    result = pqpso.least_squares(lambda x: x - 1 if x[0] < 4 else [0.0], BOX, x0=[0, 0])
    assert result.x == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bounds": [(0, np.inf)]}, r"bounds\[0\] is \(0, inf\)"),
        ({"bounds": [(0, None)]}, "must be finite"),
        ({"bounds": [0, 1]}, r"a \(low, high\) pair for each"),
        ({"x0": [9, 0]}, r"x0\[0\] is 9, outside"),
        ({"x0": [0]}, "there are 2 bounds"),
        ({"max_evaluations": 0}, "max_evaluations is 0"),
        ({"strategy": "island"}, "Did you mean 'islands'"),
        ({"bounds": [(0, 1)] * 200, "particles": 10**6}, "at most 500,000 particles"),
        (
            {"bounds": [(0, 1)] * 5000, "method": "qpso", "strategy": "islands"}
            | {"options": {"islands": 2000}},
            "particles is 32,000, and the unknowns have 5,000 values",
        ),
        ({"method": "lm"}, "needs residuals"),
        ({"strategy": "islands", "particles": 5, "options": {"islands": 4}}, "too few"),
    ],
)
def test_bad_arguments_name_their_cause(keywords, message):
    with pytest.raises(pqpso.InputError, match=message):
        pqpso.minimize(bowl, **{"bounds": BOX} | keywords)


def test_small_islands_get_a_warning():
    search = {"method": "qpso", "strategy": "islands", "iterations": 2, "options": {"islands": 4}}
    assert "only 4 particles" in pqpso.minimize(bowl, BOX, particles=16, **search).warnings[0]
    assert pqpso.minimize(bowl, BOX, **search).nfev == 2 * 4 * 16
