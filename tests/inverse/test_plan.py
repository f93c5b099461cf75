"""What the run layer relies on: methods, budgets, restarts and failures."""

import pickle
import subprocess
import sys
from dataclasses import replace

import h5py
import numpy as np
import pytest

from pqpso.errors import InputError
from pqpso.evaluation import DirectEvaluator
from pqpso.interrupts import Interrupted
from pqpso.inverse.problem.forward import Forward
from pqpso.inverse.solve.pipeline import FUNCTION_METHODS
from pqpso.optimizers.registry import METHODS
from pqpso.storage.codec import read_tree, write_tree
from tests.inverse.toys import (
    GRID,
    begin,
    blurred,
    decaying,
    error,
    function,
    held,
    number,
    problem,
    pulse,
    saturated,
    solve,
    square,
)

# Six modes can come within 0.04 of the pulse, and a flat line within 0.34.
LARGEST_ERROR = 0.1
SLOW_METHODS = ("sga", "hpso", "aca", "naca")


def test_no_straight_line_passes_for_the_pulse():
    estimate = solve(saturated(), "lm")
    for degree in (0, 1):
        estimate.unknowns[0].value = np.polyval(np.polyfit(GRID, pulse(GRID), degree), GRID)
        assert error(estimate, pulse) > 3 * LARGEST_ERROR


@pytest.mark.parametrize("method", [*METHODS, *FUNCTION_METHODS])
def test_every_method_finds_a_function_with_honest_limits(method):
    budget = 10_000 if method in SLOW_METHODS else 2000
    run = begin(
        saturated(unknown=function(modes=6, penalty="curvature")), method, evaluations=budget
    )
    estimate = run.finish()
    assert error(estimate, pulse) < LARGEST_ERROR
    assert held(estimate.unknowns[0], pulse(GRID)) > 0.85
    assert run.evaluate.used <= budget
    assert not estimate.solved_directly


@pytest.mark.parametrize("method", ["hm1", "hm2", "qpso"])
def test_default_settings_reach_the_noise(method):
    assert error(solve(saturated(size=0.02), method), pulse) < 0.025


def test_a_swarm_on_the_nodes_does_worse_than_on_smooth_modes():
    nodal, smooth = (
        solve(saturated(unknown=function(basis=basis)), "qpso", iterations=40)
        for basis in ("nodal", "smooth")
    )
    assert error(nodal, pulse) > 3 * error(smooth, pulse)
    assert "stopped short" in nodal.warnings[0]


@pytest.mark.parametrize("limit", [1, 2, 3, 7, 20, 45, 90, 200])
@pytest.mark.parametrize("method", ["hybrid", "qpso"])
@pytest.mark.parametrize("make", [decaying, blurred, lambda: saturated(exact=False)])
def test_any_budget_gives_an_answer(make, method, limit):
    run = begin(make(), method, evaluations=limit)
    estimate = run.finish()
    assert run.evaluate.used <= limit
    assert np.isfinite(estimate.objective)
    if estimate.unknowns[0].lower is None:
        assert "no room for the error bars" in estimate.warnings[0]
        assert limit < 2 * run.plan.context.error_bar_cost


@pytest.mark.parametrize("limit", [6, 8, 10, 12])
def test_limits_stay_honest_when_the_budget_cuts_a_refinement_short(limit):
    estimate = solve(saturated(), "lm", evaluations=limit)
    assert held(estimate.unknowns[0], pulse(GRID)) > 0.85


def test_a_swarm_spends_its_whole_budget():
    run = begin(saturated(), "qpso", evaluations=500)
    run.finish()
    assert (run.evaluate.used, run.state.status) == (500, "budget")


@pytest.mark.parametrize(
    ("make", "method", "settings"),
    [
        (lambda: saturated(square), "hybrid", {}),
        (lambda: saturated(exact=False, loss="huber"), "lm", {"iterations": 4}),
        (saturated, "qpso", {"iterations": 3}),
        (saturated, "hm2", {"evaluations": 90}),
        (decaying, "hybrid", {"evaluations": 150}),
    ],
)
def test_a_new_plan_carries_on_from_any_stored_state_bit_for_bit(make, method, settings):
    expected = solve(make(), method, **settings)
    run = begin(make(), method, **settings)
    while run.state.status == "running":
        run.plan.step(run.state, run.evaluate)
        with h5py.File("state", "w", driver="core", backing_store=False) as file:
            write_tree(file, run.state)
            run = replace(run, plan=begin(make(), method, **settings).plan, state=read_tree(file))
        assert 0 <= run.plan.progress(run.state) <= 1
    found = run.plan.estimate(run.state)
    for part in ("value", "lower", "upper"):
        assert (getattr(found.unknowns[0], part) == getattr(expected.unknowns[0], part)).all()


@pytest.mark.parametrize("calls", [0, 1, 3, 5, 6, 9])
def test_an_interruption_leaves_the_best_so_far(calls):
    class Stopping(DirectEvaluator):
        left = calls

        def __call__(self, request, points):
            self.left -= 1
            if self.left < 0:
                raise Interrupted
            return super().__call__(request, points)

    run = begin(saturated())
    run.evaluate = Stopping(run.evaluate.work)
    with pytest.raises(Interrupted):
        run.finish()
    estimate = run.plan.estimate(run.state)
    assert np.isfinite(estimate.unknowns[0].value).all()
    assert estimate.unknowns[0].lower is None
    assert (estimate.objective is None) == (calls == 0)


@pytest.mark.parametrize("method", ["hybrid", "lm"])
def test_a_model_that_fails_now_and_then_and_at_the_start(method):
    case, chance = saturated(exact=False), np.random.default_rng(0)
    formula = case.model.formula
    case.model.formula = lambda f: formula(f) / bool(chance.random() > 0.15 and np.ptp(f) > 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        estimate = solve(case, method)
    assert error(estimate, pulse) < 0.01
    assert held(estimate.unknowns[0], pulse(GRID)) > 0.85


def test_a_model_that_always_fails_ends_the_plan():
    estimate = solve(problem(lambda f: np.full(3, np.nan), [function()], np.ones(3)))
    assert estimate.objective is None
    assert "model failed" in estimate.warnings[0]


def test_the_users_start_picks_the_basin_for_lm():
    for start in (-1.0, 1.0):
        unknowns = [number("a", -3, 3, start=np.array([start]))]
        estimate = solve(problem(lambda p: p**2 * np.ones(3), unknowns, np.full(3, 4.0)), "lm")
        assert estimate.unknowns[0].value == pytest.approx(2 * start)


@pytest.mark.parametrize(
    ("case", "method", "settings", "words"),
    [
        (decaying(), "hm1", {}, "needs an unknown function"),
        (saturated(), "hm3", {}, "Did you mean"),
        (saturated(), "lm", {"strategy": "async"}, "does not suit"),
        (blurred(), "hybrid", {"options": {"alfa": 1}}, "no option 'alfa'"),
        (saturated(loss="huber"), "qpso", {}, "Give data.sigma"),
        (saturated(loss="hubber"), "hybrid", {}, "Did you mean 'huber'"),
        (saturated(unknown=function(grid=np.arange(2001.0))), "hybrid", {}, "limit is 2,000"),
    ],
)
def test_bad_choices_are_refused_at_once(case, method, settings, words):
    with pytest.raises(InputError, match=words):
        begin(case, method, **settings)


def test_a_failure_is_described_by_name():
    described = Forward(decaying()).describe(np.array([1.0, 2.0]))
    assert described == {"a": 1.0, "k": 2.0}


def test_workers_need_only_numpy():
    landscape = begin(saturated()).plan.context.plain
    code = (
        "import pickle, sys, pqpso.inverse.problem.forward; pickle.load(sys.stdin.buffer);"
        "sys.exit('scipy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], input=pickle.dumps(landscape), check=True)
