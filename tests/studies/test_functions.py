import numpy as np
import pytest
from scipy.optimize import rosen

from pqpso.errors import InputError
from pqpso.evaluation import Request
from pqpso.studies.functions.catalogue import FUNCTIONS
from pqpso.studies.functions.instance import FunctionChoice, Instance

# Zhang and Yuan (2017), Table II. They round the minimum of Brown 1, ½(1 + ln 20), to 2.
PUBLISHED_MINIMA = {
    "f1": -1.12323,
    "f3": -12.03125,
    "branin": 0.39789,
    "camelback": -1.03163,
    "goldstein_price": 3.0,
    "pshubert1": -186.73091,
    "pshubert2": -186.73091,
    "shubert": -186.73091,
    "quartic": -0.35239,
    "hartman3": -3.86278,
    "shekel5": -10.15320,
    "shekel7": -10.40294,
    "shekel10": -10.53641,
    "hartman6": -3.32237,
    "hosc45": 1.0,
    "brown1": (1 + np.log(20)) / 2,
}
MOVES = [{}, {"shift": True}, {"rotate": True}, {"shift": True, "rotate": True}]


def anywhere(instance, count):
    shape = (count, len(instance.lower))
    return np.random.default_rng(1).uniform(instance.lower, instance.upper, shape)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_minimum_is_the_published_one_wherever_it_is_moved(name):
    for move in MOVES:
        instance = Instance(FunctionChoice(name=name, **move), seed=3)
        best = instance.minimiser
        nearby = best + np.random.default_rng(0).normal(0, 1e-4, (200, len(best)))
        others = np.vstack([anywhere(instance, 500), nearby.clip(instance.lower, instance.upper)])
        assert instance.minimum == pytest.approx(PUBLISHED_MINIMA.get(name, 0), abs=6e-6)
        assert instance.values(best[None])[0] == pytest.approx(instance.minimum, abs=1e-12)
        assert np.isfinite(instance.values(others)).all()
        assert instance.values(others).min() > instance.minimum - 1e-12


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_row_does_not_depend_on_its_batch(name):
    for move in MOVES:
        instance = Instance(FunctionChoice(name=name, **move))
        points = np.asfortranarray(anywhere(instance, 37))
        for request in (Request.VALUE, Request.RESIDUALS):
            alone = [instance.compute(request, point) for point in points]
            assert np.array_equal(instance.compute_batch(request, points), alone)


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if FUNCTIONS[name].residuals])
def test_squared_residuals_sum_to_the_value(name):
    instance = Instance(FunctionChoice(name=name, shift=True, rotate=True))
    points = anywhere(instance, 20)
    residuals = instance.compute_batch(Request.RESIDUALS, points)
    assert np.square(residuals).sum(axis=1) == pytest.approx(instance.values(points), rel=1e-12)


def test_rewritten_formulas_equal_the_printed_ones():
    x = np.random.default_rng(0).uniform(-5, 5, (9, 6))
    waves = np.cos(2 * np.pi * x)
    ackley = 20 - 20 * np.exp(-0.2 * np.sqrt((x**2).mean(1))) + np.e - np.exp(waves.mean(1))
    assert FUNCTIONS["rastrigin"].values(x) == pytest.approx((x**2 - 10 * waves + 10).sum(1))
    assert FUNCTIONS["ackley"].values(x) == pytest.approx(ackley)
    assert FUNCTIONS["rosenbrock"].values(x) == pytest.approx(rosen(x.T))


def test_rotation_keeps_distances_and_each_seed_has_its_own_shift():
    choice = FunctionChoice(name="sphere", shift=True, rotate=True)
    instance = Instance(choice, seed=1)
    points = anywhere(instance, 5)
    distances = np.square(points - instance.minimiser).sum(axis=1)
    assert instance.values(points) == pytest.approx(distances)
    assert np.array_equal(Instance(choice, seed=1).minimiser, instance.minimiser)
    assert not np.array_equal(Instance(choice, seed=2).minimiser, instance.minimiser)


def test_presets_set_the_box_the_start_the_budget_and_success():
    thesis = FunctionChoice(name="rosenbrock", preset="thesis")
    assert (thesis.variables, thesis.evaluations) == (30, 90_000)
    assert [edge[0] for edge in Instance(thesis).landscape().start_region] == [15, 30]
    squads = Instance(FunctionChoice(name="rosenbrock", dimension=2, preset="squads"))
    assert squads.upper.tolist() == [100, 100]
    assert squads.solves(np.array([1.09, 0.91]), 7.7)
    assert not squads.solves(np.array([1.11, 1.11**2]), 0.012)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"name": "rastrigrin"}, "Did you mean 'rastrigin'"),
        ({"name": "sphere", "preset": "theses"}, "Did you mean 'thesis'"),
        ({"name": "sphere", "preset": "naca"}, "plain, thesis, qpso-per"),
        ({"name": "branin", "dimension": 3}, "has 2 variables, not 3"),
        ({"name": "sphere", "dimension": 0}, "from 2 to 1000"),
    ],
)
def test_a_bad_choice_is_refused_with_a_way_out(keywords, message):
    with pytest.raises(InputError, match=message):
        FunctionChoice(**keywords)
