"""Each method against a known result: exact, from SciPy, or from its paper."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import lsq_linear, rosen
from scipy.optimize import minimize as scipy_minimize

from pqpso.errors import InputError
from pqpso.evaluation import BudgetSpent, DirectEvaluator, Request, Work
from pqpso.optimizers.evolutionary import genetic
from pqpso.optimizers.evolutionary.ants import niche_counts
from pqpso.optimizers.local import nelder_mead
from pqpso.optimizers.method import Settings
from pqpso.optimizers.objective import Landscape, Objective
from pqpso.optimizers.registry import build_method
from pqpso.optimizers.swarm import tribe_members
from pqpso.studies.functions.instance import FunctionChoice, Instance


class Linear(Work):
    """The residuals Ax − b, with their exact gradient."""

    def __init__(self, rows=12, columns=6):
        rng = np.random.default_rng(0)
        self.matrix, self.readings = rng.normal(size=(rows, columns)), rng.normal(size=rows)
        self.solution = np.linalg.lstsq(self.matrix, self.readings)[0]
        self.requests = []

    def compute(self, request, point):
        self.requests.append(request)
        residuals = self.matrix @ point - self.readings
        if request == Request.GRADIENT:
            return 2 * residuals @ self.matrix
        return residuals if request == Request.RESIDUALS else np.array([residuals @ residuals])

    def landscape(self, **keywords):
        return box(6, start=np.zeros(6), **{"has_residuals": True, "has_gradient": True} | keywords)


def box(dimension, edge=10.0, **keywords):
    return Landscape(lower=np.full(dimension, -edge), upper=np.full(dimension, edge), **keywords)


def states(name, work, landscape, seed=0, **settings):
    """The state and the objective after each step."""
    method = build_method(name, landscape, Settings(**settings))
    objective = Objective(landscape, DirectEvaluator(work, settings.get("evaluations", 10**6)))
    state = method.start(landscape, np.random.default_rng(seed))
    while state.status == "running":
        try:
            method.step(state, objective)
        except BudgetSpent:
            return
        yield state, objective


def finished(*arguments, **keywords):
    *_, last = states(*arguments, **keywords)
    return last


@pytest.mark.parametrize("conjugation", ["fletcher-reeves", "polak-ribiere"])
@pytest.mark.parametrize("has_residuals", [True, False])
def test_cgm_solves_a_quadratic_in_as_many_steps_as_it_has_unknowns(conjugation, has_residuals):
    work = Linear()
    landscape = work.landscape(has_residuals=has_residuals)
    state, _ = finished("cgm", work, landscape, iterations=6, options={"conjugation": conjugation})
    assert state.point == pytest.approx(work.solution, abs=1e-7)
    # The adjoint, the sensitivity and the direct problem, once an iteration.
    assert len(work.requests) == 1 + 3 * 6
    assert work.requests.count(Request.GRADIENT) == 6


def test_sdm_turns_a_right_angle_at_each_step():
    work = Linear()
    points = [state.point for state, _ in states("sdm", work, work.landscape(), iterations=5)]
    steps = np.diff(points, axis=0)
    steps /= np.linalg.norm(steps, axis=1, keepdims=True)
    assert [first @ second for first, second in pairwise(steps)] == pytest.approx([0] * 4, abs=1e-7)


def test_cgm_stops_at_the_first_value_below_the_noise_floor():
    work = Linear()
    values = [state.value for state, _ in states("cgm", work, work.landscape(), iterations=4)]
    landscape = work.landscape(noise_floor=(values[2] + values[3]) / 2)
    state, _ = finished("cgm", work, landscape)
    assert (state.status, state.value) == ("converged", values[3])
    assert finished("cgm", work, landscape, options={"discrepancy": False})[0].value < values[4]


def test_cgm_without_an_adjoint_finds_the_minimum_on_a_wall():
    work = Linear()
    landscape = replace(work.landscape(has_gradient=False), lower=np.zeros(6))
    expected = lsq_linear(work.matrix, work.readings, (0, 10), method="bvls").x
    assert 0 < np.count_nonzero(expected) < 6
    assert finished("cgm", work, landscape)[0].point == pytest.approx(expected, abs=1e-5)


def test_simplices_in_step_each_follow_scipy():
    work = Instance(FunctionChoice(name="rosenbrock", dimension=3))
    objective = Objective(work.landscape(), DirectEvaluator(work))
    simplices = nelder_mead.surround(
        np.array([[-1.2, 1, 0.5], [2, -3, 1], [0.3, 4, -2]]), objective
    )
    firsts = simplices.vertices.copy()
    for _ in range(60):
        nelder_mead.advance(simplices, np.arange(3), objective)
    for first, last in zip(firsts, simplices.vertices, strict=True):
        # SciPy counts the first simplex as an iteration.
        options = {"initial_simplex": first, "maxiter": 61}
        expected = scipy_minimize(rosen, first[0], method="Nelder-Mead", options=options)
        assert last == pytest.approx(expected.final_simplex[0], rel=1e-8)


def test_constriction_is_inertia_with_clercs_weights():
    work = Instance(FunctionChoice(name="sphere", shift=True))
    chi = 0.7298437881283576
    inertia = dict.fromkeys(("inertia_start", "inertia_end"), chi)
    inertia |= dict.fromkeys(("cognitive", "social"), 2.05 * chi)
    first, second = (
        finished("pso", work, work.landscape(), iterations=20, options=options)[0].positions
        for options in ({"form": "constriction"}, inertia)
    )
    assert first == pytest.approx(second)
    with pytest.raises(InputError, match=r"add up to 3\.05"):
        build_method("spso", work.landscape(), Settings(options={"social": 1}))


def test_the_2007_standard_is_not_evaluated_on_the_walls():
    work = Instance(FunctionChoice(name="sphere", dimension=3, shift=True))

    def on_walls(walls):
        run = states("spso", work, work.landscape(), iterations=10, options={"walls": walls})
        return sum(np.count_nonzero(abs(state.positions) == 100) for state, _ in run)

    assert on_walls("cross") < on_walls("stop") / 10


def test_the_2006_standard_draws_new_informants_only_when_it_stalls():
    work = Instance(FunctionChoice(name="rastrigin", dimension=9))
    run = states("spso2006", work, work.landscape(), iterations=40)
    seen = [(objective.best.value, state.informants.copy()) for state, objective in run]
    assert seen[0][1].shape == (16, 4)
    for (before, old), (after, new) in pairwise(seen):
        assert np.array_equal(old, new) == (after < before)


def test_roulette_draws_in_proportion_to_fitness():
    values = np.array([-3.0, -1.0, 0.0, 1.0, np.inf])
    drawn = genetic.roulette(values, 70_000, np.random.default_rng(0))
    assert np.bincount(drawn, minlength=5) / 10_000 == pytest.approx([4, 2, 1, 0, 0], abs=0.05)


@pytest.mark.parametrize(("name", "most_cuts"), [("one-point", 1), ("two-point", 2)])
def test_crossovers_swap_whole_runs_of_genes(name, most_cuts):
    shares = genetic.CROSSOVERS[name](200, 9, np.random.default_rng(0))
    assert set(shares.ravel()) == {0, 1}
    assert abs(np.diff(shares)).sum(axis=1).max() == most_cuts


@pytest.mark.parametrize("bits", [2, 20, 52])
def test_binary_genes_decode_to_the_nearest_level(bits):
    method = genetic.BinaryGenetic(particles=4, iterations=1, bits=bits)
    shares = np.array([[0, 1, 0.3], [0.5, 0.999, 1e-3]])
    assert method.decode(method.encode(shares)) == pytest.approx(shares, abs=0.51 / (2**bits - 1))


@pytest.mark.parametrize("name", ["ga", "sga"])
def test_a_genetic_algorithm_never_loses_its_best(name):
    work = Instance(FunctionChoice(name="rastrigin", dimension=4))
    for state, objective in states(name, work, work.landscape(), iterations=30, particles=7):
        assert state.values.min() == objective.best.value


def test_niche_counts_fall_linearly_to_the_radius():
    # Five niches on a line of length 20 have a radius of 2.
    counts = niche_counts(np.array([[0.0], [0.5], [2.0], [9.0]]), box(1), niches=5)
    assert counts == pytest.approx([1.75, 2, 1.25, 1])


def test_a_new_tribe_is_founded_in_the_widest_gap():
    occupied = np.array([[-0.9, 0.8], [-0.2, -0.9], [0.9, -0.5]])
    for seed in range(20):
        ((x, y),) = tribe_members.in_largest_gap(occupied, 1, np.random.default_rng(seed))
        assert -0.2 < x < 0.9 and -0.5 < y < 0.8


@pytest.mark.parametrize("name", ["ga", "sga", "naca", "tribes", "hpso"])
def test_a_population_too_large_to_hold_is_refused(name):
    with pytest.raises(InputError, match=r"at most [\d,]+ particles, not 1,000,000"):
        build_method(name, box(100), Settings(particles=10**6))


def test_tribes_stop_growing_on_a_plateau():
    work = Linear()
    work.matrix *= 0
    state, _ = finished("tribes", work, box(6), iterations=30, particles=3)
    assert state.members.sizes().max() == 20


@pytest.mark.parametrize("name", ["rosenbrock", "griewank"])
@pytest.mark.parametrize("dimension", [2, 5, 10])
def test_squads_succeeds_under_its_papers_protocol(name, dimension):
    for seed in range(3):
        choice = FunctionChoice(name=name, dimension=dimension, preset="squads", shift=True)
        work = Instance(choice, seed)
        run = states("squads", work, work.landscape(), seed, evaluations=choice.evaluations)
        assert any(work.solves(seen.best.point, seen.best.value) for _, seen in run)
