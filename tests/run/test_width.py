"""Guesses change how long a search takes, and nothing else."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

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

WAVE = np.sin(5.3 * TIMES + 1) + READINGS - decay([3, 0.7, 1])
PROBLEMS = {
    "easy": (pqpso.least_squares, decay_residuals, DECAY_BOX),
    "rough": (pqpso.least_squares, lambda x: printed(decay(x), 5) - READINGS, DECAY_BOX),
    "failing": (pqpso.least_squares, unreliable(decay_residuals), DECAY_BOX),
    "many minima": (
        pqpso.least_squares,
        lambda x: np.sin(x[0] * TIMES + x[1]) - WAVE,
        [(1, 12), (0, 3)],
    ),
    "plain": (pqpso.minimize, lambda x: np.square(decay_residuals(x)).sum(), DECAY_BOX),
}


def fit(name, width, **keywords):
    """The result, and the size of each call of the function."""
    call, function, box = PROBLEMS[name]
    sizes = []

    def batched(points):
        sizes.append(len(points))
        return np.array([function(point) for point in points])

    return call(batched, box, batch=True, width=width, **keywords), sizes


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_answer_is_that_of_one_run_at_a_time(name):
    alone, _ = fit(name, None)
    wide, sizes = fit(name, 32)
    for key in ("x", "fun", "nit", "status", "failed_evaluations", "std"):
        assert np.array_equal(wide.get(key), alone.get(key)), key
    assert max(sizes) == 32
    assert sum(sizes) == wide.nfev == alone.nfev + wide.unused_evaluations
    assert alone.unused_evaluations == 0
    assert len(sizes) < alone.nfev / 5


def test_a_wider_search_takes_fewer_rounds():
    rounds = [len(fit("easy", width)[1]) for width in (1, 4, 16, 64)]
    assert rounds == sorted(set(rounds), reverse=True)
    assert rounds[-1] <= 16


def test_lm_takes_about_a_round_a_step():
    result, sizes = fit("easy", 16, method="lm", x0=[2, 0.2, 0.5])
    assert len(sizes) <= result.nit + 3


@settings(max_examples=15, derandomize=True, deadline=None)
@given(budget=st.integers(1, 300), width=st.integers(1, 40))
def test_a_budget_caps_the_guesses_too(budget, width):
    result, sizes = fit("easy", width, max_evaluations=budget)
    assert sum(sizes) == result.nfev <= budget
    assert max(sizes) <= width
    assert np.isfinite(result.std).all() == (budget >= 8)


def test_a_resumed_search_finds_its_guesses_waiting(tmp_path):
    alone, _ = fit("many minima", None)
    stopped, before = fit(
        "many minima", 32, checkpoint=tmp_path / "run.h5", callback=lambda now: now.nit >= 4
    )
    resumed, after = fit("many minima", None, checkpoint=tmp_path / "run.h5")
    assert stopped.unused_evaluations > resumed.unused_evaluations
    assert resumed.x.tolist() == alone.x.tolist()
    assert sum(before + after) == resumed.nfev == alone.nfev + resumed.unused_evaluations


@pytest.mark.parametrize("method", ["hybrid", "qpso"])
def test_a_small_region_where_the_model_works_is_found(method):
    def narrow(x):
        return x @ x if abs(x[0] - 1) < 0.2 else np.nan

    for seed in range(10):
        search = {"method": method, "seed": seed, "max_evaluations": 200, "x0": [4, 4, 4]}
        assert np.isfinite(pqpso.minimize(narrow, [(-5, 5)] * 3, **search).fun)
