"""Arguments and habits that scripts bring along from SciPy."""

import os
import time

import numpy as np
import pytest
from scipy.stats import linregress

import pqpso
from pqpso.run.bounds import read_bounds
from pqpso.storage.run_file import RunFile

T = np.linspace(0, 4, 40)
Y = 3 * np.exp(-0.5 * T)
BOX = [(0, 10), (0, 5)]


def decay(x, t=T, y=Y):
    return x[0] * np.exp(-x[1] * t) - y


def test_args_follow_the_point():
    assert pqpso.least_squares(decay, BOX, args=(T, 2 * Y)).x == pytest.approx([6, 0.5])
    lone = pqpso.minimize(lambda x, centre: (x[0] - centre) ** 2, BOX[:1], args=2)
    assert lone.x == pytest.approx([2], abs=1e-5)


@pytest.mark.parametrize("batch", [False, True])
def test_equal_bounds_hold_a_parameter_and_cost_no_degree_of_freedom(batch):
    y, seen = 2 - T + np.random.default_rng(0).normal(0, 0.1, len(T)), []
    fit = pqpso.least_squares(
        lambda x: x[..., :1] + x[..., 2:] * T - y + (x[..., 1:2] - 7),
        [(-5, 5), (7, 7), (-5, 5)],
        x0=[0, 7, 0],
        batch=batch,
        callback=lambda so_far: seen.append(so_far.x[1]),
    )
    line = linregress(T, y)
    assert fit.x == pytest.approx([line.intercept, 7, line.slope])
    assert fit.std == pytest.approx([line.intercept_stderr, 0, line.stderr], rel=1e-4)
    assert np.diag(fit.covariance) == pytest.approx(fit.std**2)
    assert fit.lower[1] == fit.upper[1] == 7
    assert set(seen) == {7}


@pytest.mark.parametrize(
    ("bounds", "x0", "pairs"),
    [
        ([(0, 10), (20, 50)], None, [[0, 10], [20, 50]]),
        ([(0, 0), (5, 10)], None, [[0, 0], [5, 10]]),
        (((0, 10), (0, 5)), None, [[0, 10], [0, 5]]),
        (([0, 1], [0, 1]), None, [[0, 1], [0, 1]]),
        (([0, 0], [10, 5]), None, [[0, 10], [0, 5]]),
        (([0, 0], [10, 10]), None, [[0, 10], [0, 10]]),
        (([0, 10], [20, 50]), [15, 12], [[0, 20], [10, 50]]),
        (([0, 1, 2], 9), None, [[0, 9], [1, 9], [2, 9]]),
        ((0, 9), [1, 1], [[0, 9], [0, 9]]),
    ],
)
def test_bounds_are_read_in_the_one_form_that_makes_sense(bounds, x0, pairs):
    box = read_bounds(bounds, x0, of_residuals=True)
    assert np.column_stack([box.lower, box.upper]).tolist() == pairs


def test_bounds_that_make_sense_in_both_forms_are_noticed():
    with pytest.raises(pqpso.InputError, match=r"SciPy's \(lows, highs\)"):
        pqpso.least_squares(lambda x: x - [15, 12], ([0, 10], [20, 50]))
    as_pairs = ((0, 10), (20, 50))
    assert "(lows, highs)" in pqpso.least_squares(lambda x: x - [15, 12], as_pairs).warnings[0]
    assert not pqpso.minimize(lambda x: ((x - [5, 30]) ** 2).sum(), as_pairs).warnings


@pytest.mark.parametrize("batch", [False, True])
def test_a_masked_reading_is_left_out(batch):
    noisy = Y + np.random.default_rng(1).normal(0, 0.02, len(T))
    masked = np.ma.masked_equal(np.where(T > 3.8, -9999, noisy), -9999)
    fit = pqpso.least_squares(lambda x: decay(x.T[..., None], y=masked), BOX, batch=batch)
    without = pqpso.least_squares(decay, BOX, args=(T[T <= 3.8], noisy[T <= 3.8]))
    assert (fit.x.tolist(), fit.std.tolist()) == (without.x.tolist(), without.std.tolist())


def test_a_masked_value_is_a_failure():
    def patchy(x):
        return np.ma.masked if x[0] > 3 else ((x - 1) ** 2).sum() + 1

    result = pqpso.minimize(patchy, [(-5, 5)] * 2)
    assert result.fun == pytest.approx(1)
    assert "masked value" in result.warnings[0]


def test_a_batch_function_that_exits_fails_at_those_points_only():
    def exiting(points):
        if (points[:, 0] > 3).any():
            raise SystemExit(0)
        return (points**2).sum(axis=1)

    assert pqpso.minimize(exiting, [(-5, 5)] * 2, batch=True).fun == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("batch", [False, True])
def test_a_closure_gets_a_timeout_and_survives_its_own_end(batch):
    def search(too_low, too_high, **options):
        def bowl(x):
            if (x[..., 0] < -3).any():
                too_low()
            if (x[..., 0] > 4).any():
                too_high()
            return (x**2).sum(axis=-1)

        keywords = {"method": "qpso", "particles": 6, "iterations": 2, "batch": batch}
        result = pqpso.minimize(bowl, [(-5, 5)], x0=[4.5], options=options, **keywords)
        return result.x.tolist(), result.failed_evaluations

    expected = search(lambda: 1 / 0, lambda: 1 / 0)
    assert expected[1] > 1
    assert search(lambda: os._exit(0), lambda: time.sleep(600), timeout=0.5) == expected


def test_a_function_is_isolated_after_two_deaths_at_one_place(tmp_path):
    file, script = RunFile(tmp_path / "run.h5"), os.getpid()

    def attempt():
        """Whether the function ran in a child. The checkpoint is left as a death leaves it."""
        keywords = {"checkpoint": file.path, "callback": lambda _: True}
        result = pqpso.minimize(lambda x: float(os.getpid() == script), BOX, **keywords)
        stored = file.read()
        first.append(stored.checkpoint)
        stored.record.status = "running"
        file.write(stored.record, first[0])
        return result.fun == 0

    first = []
    assert [attempt() for _ in range(3)] == [False, False, True]


ODD_LENGTHS = {
    "a further row": lambda x, r: np.append(r, 0.0) if x[1] > 4 else r,
    "cut short": lambda x, r: r[:30] * 0 if x[1] > 4 else r,
    "a lone penalty nearly everywhere": lambda x, r: [0.0] if x[1] > 1.5 else r,
    "masked by the model": lambda x, r: np.ma.masked_where((T > 1) & (x[1] > 4), r),
}


@pytest.mark.parametrize("search", [{}, {"method": "qpso"}, {"strategy": "islands"}], ids=str)
@pytest.mark.parametrize("odd", ODD_LENGTHS)
def test_residuals_of_an_odd_length_fail_and_spoil_nothing(odd, search):
    fit = pqpso.least_squares(lambda x: ODD_LENGTHS[odd](x, decay(x)), BOX, **search)
    assert fit.x == pytest.approx([3, 0.5], rel=1e-3)
    assert "values here, but 40 elsewhere" in " ".join(fit.warnings)


def test_a_stump_taken_for_the_usual_length_is_an_error_and_no_answer():
    with pytest.raises(pqpso.RunError, match=r"1 values at the first points, but 40"):
        pqpso.least_squares(lambda x: decay(x) if x[1] < 2 else x[1:], BOX, x0=[5, 4], method="lm")


def test_a_tenth_of_the_box_is_found_within_40_runs():
    def slab(x):
        return x @ x if abs(x[0] - 1) < 0.5 else np.inf

    for seed in range(20):
        assert pqpso.minimize(slab, [(-5, 5)] * 3, seed=seed, max_evaluations=40).fun < np.inf
