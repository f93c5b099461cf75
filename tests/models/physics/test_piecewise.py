import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from pqpso.models.physics.piecewise import GAUSS_POINTS, GAUSS_WEIGHTS, best_cubics, corners, means
from tests.models.physics.helpers import curve


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(0, 1000), st.integers(1, 40))
def test_means_and_cubics_keep_the_integral_of_any_table(seed, nodes):
    rng = np.random.default_rng(seed)
    table = curve(np.sort(rng.uniform(-1, 1, nodes)), rng.normal(size=nodes))
    edges = np.sort(rng.uniform(-1.5, 1.5, 6))
    cuts = np.union1d(edges, table.grid.clip(edges[0], edges[-1]))
    expected = np.trapezoid(table(cuts), cuts)
    found = means(table.grid, table.values, edges)
    np.testing.assert_allclose(found @ np.diff(edges), expected, atol=1e-12)
    cubics = best_cubics(table, edges, GAUSS_POINTS)
    np.testing.assert_allclose(cubics @ GAUSS_WEIGHTS, found, atol=1e-10)


def test_corners_find_a_jump_in_a_long_noisy_table():
    grid = np.arange(5000.0)
    noisy = curve(grid, (grid > 1234) + np.random.default_rng(0).normal(0, 0.01, len(grid)))
    found = corners(noisy, 4999, 1e-3, 30)
    assert {1234, 1235} <= set(found) and len(found) < 60
