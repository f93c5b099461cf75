"""A slow sensor against exact solutions."""

import numpy as np
import pytest

from pqpso.models.linked.lag import Lag
from tests.models.physics.helpers import observed_order


def sine_error(t, lag, refinement=1.0):
    sensor = Lag(t, True, refinement)
    exact = (np.sin(t) - lag * np.cos(t) + lag * np.exp(-t / lag)) / (1 + lag**2)
    return abs(sensor.read(lag, np.sin(sensor.times)[:, None])[:, 0] - exact).max()


@pytest.mark.parametrize("lag", [1e-9, 1e-3, 0.3, 5, 1e7])
def test_it_follows_a_sine_whatever_the_lag_and_the_order_of_the_rows(lag):
    t = np.random.default_rng(0).uniform(0, 10, 80).round(1)
    assert sine_error(t, lag) < 2e-5


def test_it_converges_at_fourth_order():
    errors = [sine_error(np.linspace(0, 10, 41), 1.0, factor) for factor in (1, 2, 4)]
    assert observed_order(errors) > 3.8


def test_readings_that_begin_late_feel_what_went_before_at_little_cost():
    t = 1e5 + np.arange(100) / 10
    assert sine_error(t, 0.5) < 1e-4
    assert len(Lag(t, True).times) < 350


def test_without_a_lag_it_reads_the_true_value():
    sensor = Lag(np.array([3.0, 1.0]), True)
    np.testing.assert_allclose(sensor.read(0.0, sensor.times[:, None] ** 3)[:, 0], [27, 1])


def test_from_the_readings_alone_it_follows_a_ramp_exactly():
    t = np.array([2.0, 2.5, 4.0, 9.0])
    found = Lag(t, False).read(1.5, t[:, None])[:, 0]
    np.testing.assert_allclose(found, t + 1.5 * np.expm1((2 - t) / 1.5))


@pytest.mark.parametrize("between", [True, False])
def test_spreading_is_the_transpose_of_reading(between):
    rng = np.random.default_rng(0)
    sensor, weights = Lag(rng.uniform(0, 5, 30).round(1), between), rng.normal(size=30)
    matrix = sensor.read(0.7, np.eye(len(sensor.times)))
    np.testing.assert_allclose(sensor.spread(0.7, weights), weights @ matrix, atol=1e-13)
