import numpy as np
import pytest
from scipy import stats

from pqpso.optimizers.swarm.particles import ring_leaders
from pqpso.optimizers.swarm.qpso import Qpso
from tests.optimizers.searches import landscape_of, minimise

ROOMY = landscape_of([(-1e6, 1e6)] * 2000)
BOX = [(-100, 100)] * 5


def sphere(x):
    return np.square(x - 30).sum()


def placed(bests, positions, values, **options):
    """A swarm whose particles are at these places in every coordinate."""
    swarm = Qpso(particles=len(values), iterations=100, **options)
    state = swarm.start(ROOMY, np.random.default_rng(0))
    members, ones = np.arange(len(values)), np.ones(ROOMY.dimension)
    swarm.accept(state, members, np.outer(bests, ones), np.array(values, dtype=float))
    swarm.accept(state, members, np.outer(positions, ones), np.full(len(values), np.inf))
    return swarm, state


def next_point(swarm, state, member):
    return swarm.propose(state, ROOMY, np.array([member]))[0]


@pytest.mark.parametrize(
    ("options", "width"),
    [
        ({"schedule": "constant"}, 0.75 * 4),
        ({"schedule": "constant", "length": "attractor"}, 0.75 * 5),
        ({"schedule": "linear"}, 0.75 * 4),
        ({"schedule": "cosine"}, (0.5 + 0.5 * np.cos(np.pi / 4)) * 4),
        ({"schedule": "annealing"}, 0.5**0.5 * 4),
        ({"schedule": "adaptive"}, 1.8 * 4),
    ],
)
def test_halfway_the_leader_jumps_by_a_laplace_law(options, width):
    swarm, state = placed([1, 3], [6, 3], [1, 2], **options)
    state.results = 100
    assert stats.kstest(next_point(swarm, state, 0), stats.laplace(1, width).cdf).pvalue > 0.01


def test_the_attractor_is_uniform_between_own_best_and_leader():
    swarm, state = placed([1, 3], [1, 2], [1, 2])
    assert stats.kstest(next_point(swarm, state, 1), stats.uniform(1, 2).cdf).pvalue > 0.01


def test_a_ring_follows_only_neighbours():
    _, state = placed([0] * 5, [0] * 5, [0, 4, 3, 2, 5])
    assert ring_leaders(state, np.arange(5)).tolist() == [0, 0, 3, 3, 0]


@pytest.mark.parametrize("mutation", ["gaussian", "cauchy"])
@pytest.mark.parametrize("mutate", ["mean", "best"])
def test_mutation_moves_its_share_of_coordinates_and_spares_the_memory(mutation, mutate):
    swarm, state = placed(
        [1, 1], [1, 1], [1, 2], mutation=mutation, mutate=mutate, mutation_rate=0.2
    )
    assert np.mean(next_point(swarm, state, 1) != 1) == pytest.approx(0.2, abs=0.03)
    assert (state.best_points == 1).all()


def test_mutation_cools_so_that_the_swarm_converges():
    state, _ = minimise(sphere, BOX, "gcqpso", particles=10, options={"mutation_cooling": 0.9})
    assert state.best.value < 1e-15


def test_every_second_evaluation_is_a_perturbation_and_is_counted():
    _, work = minimise(sphere, BOX, "qpso-per", particles=4, iterations=10)
    moved, perturbed = np.reshape(work.points, (10, 2, 4, 5)).swapaxes(0, 1)
    change = abs(perturbed / moved - 1).max(axis=(1, 2))
    assert (change < 0.01 * 10 ** -np.linspace(0, 0.9, 10)).all()
    assert change[0] > 0.003


@pytest.mark.parametrize("options", [{}, {"update": "particle"}, {"topology": "ring"}])
def test_the_schedule_spans_the_budget(options):
    state, work = minimise(sphere, BOX, "qpso", evaluations=4010, particles=15, options=options)
    assert (len(work.points), state.status) == (4010, "budget")
    assert state.best.value < 1e-8


def test_the_first_points_honour_the_start_and_its_region():
    region = np.full(5, 50.0), np.full(5, 60.0)
    _, work = minimise(sphere, BOX, "qpso", iterations=1, start=np.ones(5), start_region=region)
    assert (work.points[0] == 1).all()
    assert 50 <= np.min(work.points[1:]) < np.max(work.points[1:]) <= 60


def test_a_particle_proposed_again_keeps_its_first_position_until_it_has_a_value():
    swarm = Qpso(particles=3, iterations=2)
    state = swarm.start(ROOMY, np.random.default_rng(0))
    first = swarm.propose(state, ROOMY, np.arange(3))
    swarm.accept(state, np.array([2]), first[2:], np.array([5.0]))
    again = swarm.propose(state, ROOMY, np.array([2, 0]))
    assert (again[1] == first[0]).all()
    assert (again[0] != first[2]).any()
    assert (swarm.outstanding(state), state.leader) == (5, 2)
    swarm.adopt(state, first[1], 4.0)
    assert swarm.candidates(state)[1].tolist() == [4.0]
