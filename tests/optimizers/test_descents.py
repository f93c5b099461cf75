import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares, lsq_linear, rosen

from pqpso.numerics.trust_region import LinearModel
from pqpso.optimizers.local.bfgs import Bfgs
from pqpso.optimizers.local.levenberg_marquardt import LevenbergMarquardt
from tests.optimizers.searches import (
    DECAY_BOX,
    decay_jacobian,
    decay_residuals,
    objective_of,
    search,
    unreliable,
)

START = np.array([8.0, 3.0, -2.0])
SOLUTION = least_squares(decay_residuals, [3, 1, 1], decay_jacobian, xtol=1e-14, ftol=1e-14).x
seeded = settings(derandomize=True, deadline=None, max_examples=25)


def descend(method, objective, *starts):
    states = [method.start_at(np.array(start, dtype=float)) for start in starts]
    for state in states:
        while state.status == "running":
            method.step(state, objective)
    assert objective.evaluate.work.stayed_inside()
    return states


@seeded
@given(st.integers(0, 10**6), st.floats(1e-3, 10))
def test_a_step_meets_the_conditions_of_its_trust_region(seed, radius):
    rng = np.random.default_rng(seed)
    matrix, offset = rng.normal(size=(7, 4)) * np.logspace(0, -3, 4), rng.normal(size=7)
    step = LinearModel(matrix, offset, np.full(4, -1e9), np.full(4, 1e9)).step(radius)
    slope = matrix.T @ (matrix @ step + offset)
    damping = -(slope @ step) / (step @ step)
    assert slope == pytest.approx(-damping * step, rel=1e-6, abs=1e-9)
    assert np.linalg.norm(step) <= 1.1 * radius
    assert abs(damping) < 1e-9 or np.linalg.norm(step) >= 0.999 * radius


@seeded
@given(st.integers(0, 10**6), st.booleans())
def test_bounded_linear_least_squares_agrees_with_scipy(seed, plain):
    rng = np.random.default_rng(seed)
    matrix, readings = rng.normal(size=(9, 6)), 3 * rng.normal(size=9)

    def function(x):
        residuals = matrix @ x - readings
        return residuals @ residuals if plain else residuals

    objective = objective_of(function, [(-1, 1)] * 6, has_residuals=not plain)
    method = Bfgs() if plain else LevenbergMarquardt()
    (state,) = descend(method, objective, rng.uniform(-1, 1, 6))
    exact = lsq_linear(matrix, readings, (-1, 1), method="bvls")
    assert state.value == pytest.approx(2 * exact.cost, rel=1e-8)


@pytest.mark.parametrize(
    "function",
    [
        decay_residuals,
        unreliable(decay_residuals),
        lambda x: decay_residuals(x) * (np.nan if x[1] < 0.6 else 1),
    ],
    ids=["sound", "fails at random", "fails in a region"],
)
def test_lm_finds_the_fit(function):
    state, work = search(function, DECAY_BOX, "lm", start=START)
    assert state.status == "converged"
    assert state.best.point == pytest.approx(SOLUTION, rel=1e-6)
    assert len(work.points) < 200


def test_lm_takes_the_jacobian_that_a_model_offers():
    _, differenced = search(decay_residuals, DECAY_BOX, "lm", start=START)
    state, work = search(decay_residuals, DECAY_BOX, "lm", start=START, jacobian=decay_jacobian)
    assert state.best.point == pytest.approx(SOLUTION, rel=1e-6)
    assert len(work.points) < 0.6 * len(differenced.points)


@seeded
@given(st.integers(0, 10**6))
def test_a_step_with_no_radius_is_the_bounded_minimum(seed):
    rng = np.random.default_rng(seed)
    matrix, offset = rng.normal(size=(9, 6)), 3 * rng.normal(size=9)
    lower, upper = -rng.random(6) * (rng.random(6) > 0.3), rng.random(6)
    step = LinearModel(matrix, offset, lower, upper).step(np.inf)
    assert step == pytest.approx(lsq_linear(matrix, -offset, (lower, upper), "bvls").x, abs=1e-9)


@pytest.mark.parametrize("tolerance", [1e-3, 0.1, 1])
def test_tolerance_is_in_standard_deviations_and_saves_runs(tolerance):
    full, all_work = search(decay_residuals, DECAY_BOX, "lm", start=START, options={"tolerance": 0})
    state, work = search(
        decay_residuals, DECAY_BOX, "lm", start=START, options={"tolerance": tolerance}
    )
    assert state.best.value - full.best.value <= tolerance**2 * full.best.value / 27
    assert len(work.points) < len(all_work.points)


@pytest.mark.parametrize(("unit", "size"), [(1, 1), (1e-9, 1e-30), (1e7, 1e200)])
def test_quasi_newton_follows_a_curved_valley_in_any_units(unit, size):
    units = np.array([unit, 1, 1 / unit])
    box = np.outer(units, [-5, 5])
    objective = objective_of(lambda x: size * rosen(x / units), box, has_residuals=False)
    (state,) = descend(Bfgs(), objective, [-1.2, 1, 2] * units)
    assert state.point / units == pytest.approx(1, abs=1e-6)
    assert objective.evaluate.used < 600
