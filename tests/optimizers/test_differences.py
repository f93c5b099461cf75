import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pqpso.numerics.differences import Differences, derivatives, probes, update_noise
from pqpso.optimizers.derivatives import gradient, jacobian
from tests.optimizers.searches import (
    DECAY_BOX,
    decay,
    decay_jacobian,
    objective_of,
    printed,
    unreliable,
)

POINT = np.array([3.1, 0.7, 0.9])


def error(function, box=DECAY_BOX, point=POINT, *, units=1.0, central=False, **traits):
    """The worst relative error of a column, once the steps have adapted."""
    objective = objective_of(function, box, **traits)
    differences = Differences(central=central)
    answer = function(point) if np.isfinite(function(point)).all() else decay(point)
    for _ in range(3):
        found = jacobian(objective, point, answer, differences) * units
    assert objective.evaluate.work.stayed_inside()
    exact = decay_jacobian(point / units)
    return (np.linalg.norm(found - exact, axis=0) / np.linalg.norm(exact, axis=0)).max()


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.integers(-30, 30), min_size=3, max_size=3), st.booleans())
def test_accuracy_does_not_depend_on_units(exponents, central):
    units = 10.0 ** np.array(exponents)
    box = np.array(DECAY_BOX) * units[:, None]
    found = error(lambda x: decay(x / units), box, POINT * units, units=units, central=central)
    assert found < (1e-9 if central else 1e-6)


@pytest.mark.parametrize(
    ("box", "point"),
    [
        ([(3.1, 4), (0, 0.7), (0.9, 1)], POINT),
        ([(0, 1e9), (0, 1e3), (-1e9, 1e9)], POINT),
        (DECAY_BOX, np.array([3.1, 0.7, 0.0])),
        (DECAY_BOX, np.array([3.1, 0.7, 1e-200])),
    ],
    ids=["corner", "vast box", "zero", "nearly zero"],
)
def test_awkward_places(box, point):
    assert error(decay, box, point) < 1e-6
    assert error(decay, box, point, central=True) < 1e-8


@pytest.mark.parametrize("central", [False, True])
def test_failed_points_are_replaced(central):
    for shift in np.linspace(0, 0.1, 10):
        assert error(unreliable(decay), point=POINT + shift, central=central) < 1e-5
    assert error(lambda x: decay(x) * (np.nan if x[1] > 0.7 else 1), central=central) < 1e-5


@pytest.mark.parametrize("rough", [True, False])
@pytest.mark.parametrize(("digits", "allowed"), [(4, 1e-2), (6, 5e-4)])
def test_few_printed_digits(digits, allowed, rough):
    found = error(lambda x: printed(decay(x), digits), central=rough or digits == 4, rough=rough)
    assert found < (allowed if rough else 20 * allowed)


@pytest.mark.parametrize("quantum", [0, 1e-3, 1e-6, 1e-9])
def test_measured_noise_is_that_of_rounding(quantum):
    def rounded(x):
        return np.round(decay(x) / quantum) * quantum if quantum else decay(x)

    objective, differences = objective_of(rounded, DECAY_BOX), Differences()
    update_noise(differences, objective.landscape, objective.residuals, POINT, rounded(POINT))
    assert differences.noise == pytest.approx(quantum * np.sqrt(30 / 12), rel=0.3)


@pytest.mark.parametrize("distance", [1e-2, 3e-3, 3e-4, 1e-5])
def test_a_kink_nearby_is_not_noise(distance):
    def cone(x):
        return np.array([abs(x[0] - POINT[0] - distance), x[1]])

    objective, differences = objective_of(cone, DECAY_BOX), Differences()
    update_noise(differences, objective.landscape, objective.residuals, POINT, cone(POINT))
    assert differences.noise == 0


def test_a_gradient_is_one_batch_and_skips_a_fixed_parameter():
    objective = objective_of(lambda x: x @ x, [(0, 5), (0.7, 0.7), (0, 5)], has_residuals=False)
    found = gradient(objective, POINT, POINT @ POINT, Differences())
    assert found == pytest.approx([6.2, 0, 1.8], rel=1e-6)
    assert objective.evaluate.used == 2


@pytest.mark.parametrize("central", [False, True])
def test_derivatives_along_directions_from_a_corner(central):
    box, directions = [(3.1, 4), (0, 0.7), (0, 1)], np.array([[1.0, -2, 0.5], [0, 0, 3]])
    objective, differences = objective_of(decay, box), Differences(central=central)
    ask = objective.residuals
    found = derivatives(differences, objective.landscape, ask, POINT, decay(POINT), directions)
    assert found == pytest.approx(decay_jacobian(POINT) @ directions.T, abs=1e-6)
    assert objective.evaluate.work.stayed_inside()


@pytest.mark.parametrize("central", [False, True])
def test_the_points_are_known_before_the_answer_at_their_centre(central):
    objective, differences = objective_of(decay, DECAY_BOX), Differences(central=central)
    for point in (POINT, 1.1 * POINT):
        foretold = probes(differences, objective.landscape, point)
        jacobian(objective, point, decay(point), differences)
        assert np.array_equal(objective.evaluate.work.points[-len(foretold) :], foretold)
