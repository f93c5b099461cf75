"""What every method must do, whatever its rule."""

import io
import json
from contextlib import contextmanager
from functools import partial
from itertools import count

import h5py
import numpy as np
import pytest

import pqpso
from pqpso import interrupts
from pqpso.evaluation import DirectEvaluator
from pqpso.inverse.problem.forward import Forward
from pqpso.inverse.solve.pipeline import FUNCTION_METHODS
from pqpso.optimizers.method import Settings
from pqpso.optimizers.minimisation import Minimisation
from pqpso.optimizers.objective import Landscape
from pqpso.optimizers.registry import METHODS
from pqpso.run.function_work import FunctionWork
from pqpso.storage.codec import read_tree, write_tree
from tests import mpi_tools
from tests.optimizers import contract
from tests.optimizers.contract import (
    BUDGET,
    LEAST,
    LOWER,
    UPPER,
    fingerprint,
    job_fingerprint,
    search,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

every_method = pytest.mark.parametrize("method", METHODS)
every_function_method = pytest.mark.parametrize("method", FUNCTION_METHODS)


class Spy:
    def __init__(self, function=contract.residuals):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.append(x.copy())
        return self.function(x)

    def stayed_inside(self):
        return bool(((np.array(self.points) >= LOWER) & (np.array(self.points) <= UPPER)).all())


@contextmanager
def interrupted_when(condition):
    def watch():
        if condition():
            raise interrupts.Interrupted("the test")

    with interrupts.watching(watch):
        yield


def forms(method):
    return [False] if METHODS[method].needs_residuals else [False, True]


@every_method
def test_it_makes_headway_in_bounds_and_in_budget(method):
    for plain in forms(method):
        spy = Spy()
        result = search(method, spy, plain=plain)
        assert spy.stayed_inside()
        assert len(spy.points) == result.nfev <= BUDGET
        assert result.fun == np.square(contract.residuals(result.x)).sum()
        # Fewer than one random point in a hundred is this good.
        assert LEAST - 1e-12 <= result.fun < LEAST + 0.06


@every_method
def test_any_budget_and_any_population_will_do(method):
    for budget, particles in [(1, None), (2, None), (41, None), (150, 2), (150, 3)]:
        spy = Spy()
        result = search(method, spy, max_evaluations=budget, particles=particles, x0=UPPER)
        assert spy.stayed_inside()
        assert 0 < len(spy.points) == result.nfev <= budget
        assert np.isfinite(result.fun)


@every_method
def test_the_seed_decides_everything(method):
    runs = [Spy(), Spy(), Spy()]
    for spy, seed in zip(runs, (1, 1, 2), strict=True):
        search(method, spy, seed=seed, max_evaluations=300)
    assert np.array_equal(runs[0].points, runs[1].points)
    assert not np.array_equal(runs[0].points[0], runs[2].points[0])


@every_method
def test_it_resumes_bit_for_bit_and_repeats_no_evaluation(method, tmp_path):
    whole = Spy(contract.flaky_residuals)
    expected = search(method, whole)
    spy, keywords = Spy(contract.flaky_residuals), {"checkpoint": tmp_path / "run.h5"}
    with interrupted_when(lambda: len(spy.points) >= expected.nfev / 2):
        assert search(method, spy, **keywords).status == "interrupted"
    assert fingerprint(search(method, spy, **keywords)) == fingerprint(expected)
    assert len(spy.points) <= len(whole.points)


@every_method
def test_a_stored_state_is_all_that_a_new_method_needs(method):
    def best_after(pause):
        landscape = Landscape(lower=LOWER, upper=UPPER, has_residuals=True)
        plan = partial(Minimisation, landscape, method, Settings(evaluations=BUDGET))
        evaluate = DirectEvaluator(FunctionWork(contract.residuals, True, False, 0), BUDGET)
        running = plan()
        state = running.start(np.random.default_rng(0))
        while state.status == "running":
            running.step(state, evaluate)
            if evaluate.used > pause:
                with h5py.File(io.BytesIO(), "w") as file:
                    write_tree(file, state)
                    running, state, pause = plan(), read_tree(file), 8 * pause
        return state.best.point.tolist(), state.iteration, evaluate.used

    assert best_after(pause=25) == best_after(pause=np.inf)


@every_method
def test_it_survives_failed_evaluations(method):
    for plain in forms(method):
        spy = Spy(contract.flaky_residuals)
        result = search(method, spy, plain=plain)
        assert spy.stayed_inside()
        assert result.failed_evaluations > 0
        assert result.fun == np.square(contract.flaky_residuals(result.x)).sum() < LEAST + 0.2


@every_method
def test_it_survives_a_model_that_breaks_for_good(method):
    calls = count()
    spy = Spy(lambda x: contract.residuals(x) * (1.0 if next(calls) < 20 else np.nan))
    assert np.isfinite(search(method, spy).fun)
    assert spy.stayed_inside()


@pytest.mark.parametrize("method", [name for name in METHODS if True in forms(name)])
def test_it_copes_with_plateaus_and_with_values_of_any_sign_and_size(method):
    bounds = list(zip(LOWER, UPPER, strict=True))
    for scale, offset in [(0.0, 0.0), (1e120, -1e121), (1e-120, -5e-120)]:
        spy = Spy(lambda x, a=scale, b=offset: a * np.square(contract.residuals(x)).sum() + b)
        result = pqpso.minimize(spy, bounds, method=method, max_evaluations=BUDGET)
        assert spy.stayed_inside()
        assert result.fun <= scale * (LEAST + 0.2) + offset


@pytest.mark.parametrize("method", contract.SPREAD_METHODS)
def test_swarms_run_in_a_queue_and_on_islands(method):
    for strategy in ({"strategy": "async"}, contract.ISLANDS):
        spy = Spy()
        result = search(method, spy, **strategy)
        assert spy.stayed_inside()
        assert len(spy.points) <= BUDGET
        assert result.fun < LEAST + 0.06


@every_function_method
def test_function_methods_keep_bounds_and_budget_through_failures(method, monkeypatch):
    points, compute = [], Forward.compute

    def flaky(self, request, point):
        points.append(point.copy())
        return compute(self, request, point) * (np.nan if len(points) % 7 == 0 else 1.0)

    monkeypatch.setattr(Forward, "compute", flaky)
    solution = contract.solve(method)
    assert np.min(points) >= 0.5 and np.max(points) <= 3
    assert len(points) == solution.evaluations <= contract.SMALL_JOB["evaluations"]
    assert solution.failed_evaluations > 0
    # A flat top is 0.56 off.
    assert solution.unknowns.top.rms_error < 0.5


@every_function_method
def test_function_methods_repeat_and_resume_bit_for_bit(method, tmp_path, monkeypatch):
    expected = contract.solve(method)
    assert job_fingerprint(contract.solve(method, seed=1)) != job_fingerprint(expected)
    calls, compute = [], Forward.compute
    monkeypatch.setattr(Forward, "compute", lambda *given: calls.append(1) or compute(*given))
    for share in (0.3, 0.8):
        with interrupted_when(lambda share=share: len(calls) >= share * expected.evaluations):
            assert contract.solve(method, out=tmp_path, resume=True).status == "interrupted"
    resumed = contract.solve(method, out=tmp_path, resume=True)
    assert job_fingerprint(resumed) == job_fingerprint(expected)


def test_three_ranks_give_the_results_of_one():
    done = mpi_tools.python(contract.__file__, ranks=3)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == contract.all_fingerprints()
