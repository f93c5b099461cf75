"""The parts of a scaling study: its design, the emulated model and the projection."""

import heapq
import time
from dataclasses import replace

import numpy as np
import pytest

from pqpso.evaluation import Request
from pqpso.inverse.problem.forward import Forward
from pqpso.job.simulate import Simulation
from pqpso.parallel.pool import Pool
from pqpso.studies.scaling.design import Design, Trial
from pqpso.studies.scaling.emulation import tangent_if_needed
from pqpso.studies.scaling.folder import Measurement
from pqpso.studies.scaling.projection import Shape, TimeModel, fit_model
from pqpso.studies.scaling.summary import karp_flatt
from pqpso.studies.scaling.work import Cost, EmulatedWork


@pytest.fixture
def design(job):
    return Design(
        source=str(job),
        changes={"search.method": "qpso"},
        simulation=Simulation(),
        ranks=[1, 16],
        strategies=["sync", "islands"],
        repeats=2,
        sized_for=16,
    )


def sizes(design, strategy):
    job = design.load()
    searches = [design.job_for(job, Trial(strategy, ranks, 0)).search for ranks in design.ranks]
    return [(search.particles, search.islands) for search in searches]


def test_strong_scaling_keeps_the_swarm_and_weak_scaling_grows_it(design):
    assert sizes(design, "sync") == [(64, None), (64, None)]
    assert sizes(design, "islands") == [(256, 1), (256, 16)]
    assert sizes(replace(design, islands=8), "islands") == [(128, 8), (128, 8)]
    assert sizes(replace(design, weak=True), "sync") == [(4, None), (64, None)]
    assert sizes(replace(design, weak=True), "islands") == [(16, 1), (256, 16)]


def test_a_method_that_stops_by_itself_keeps_its_islands(design):
    hybrid = replace(design, changes={"search.method": "hybrid"})
    assert sizes(hybrid, "islands") == [(None, 16), (None, 16)]


def test_karp_flatt_recovers_amdahls_fraction():
    assert karp_flatt(1 / (0.03 + 0.97 / 48), 48) == pytest.approx(0.03)
    assert karp_flatt(1.0, 1) is None


def test_costs_are_even_within_the_spread_and_belong_to_the_point():
    cost, points = Cost(0.02, 0.5), np.random.default_rng(0).random((4000, 3))
    drawn = np.array([cost.of(point) for point in points])
    assert np.quantile(drawn, [0, 0.25, 0.5, 1]) == pytest.approx([0.01, 0.015, 0.02, 0.03], 0.04)
    assert cost.of(points[7].copy()) == drawn[7]


@pytest.mark.parametrize(("seconds", "waits"), [(0.05, True), (1000.0, False)])
def test_emulation_changes_the_time_but_not_the_answer(design, seconds, waits):
    problem, point = design.load().problem, np.array([3.0, 0.5])
    work = EmulatedWork(problem, [], Cost(seconds), tangent=None, waits=waits)
    work.prepare()
    started = time.perf_counter()
    answer = work.compute(Request.VALUE, point)
    assert time.perf_counter() - started + work.skipped_seconds >= seconds
    assert work.charged_seconds == seconds
    assert answer == Forward(problem).compute(Request.VALUE, point)


def test_the_tangent_stands_in_only_for_a_model_too_dear_for_the_cores(design):
    job = design.load()
    assert tangent_if_needed(job, Cost(100.0), 32, Pool()) is None
    tangent = tangent_if_needed(job, Cost(1e-6), 32, Pool())
    best = np.linalg.lstsq(tangent.slopes, -tangent.offset)[0]
    (a, b), t = best, np.arange(5)
    exact = np.column_stack([np.exp(-b * t), -a * t * np.exp(-b * t)])
    assert tangent.slopes == pytest.approx(exact, rel=1e-3)
    assert tangent(best) == pytest.approx(
        Forward(job.problem).compute(Request.RESIDUALS, best), 1e-3
    )


def simulated_barriers(ranks, generations=30, cost=0.02, message=4e-5):
    """`sync` with uneven costs, event by event: each point goes to the first rank that is free."""
    rng, seconds, busy = np.random.default_rng(ranks), 0.0, 0.0
    for _ in range(generations):
        free = [rank * message / 2 for rank in range(ranks)]
        for taken in rng.uniform(0.5 * cost, 1.5 * cost, 4 * ranks):
            heapq.heapreplace(free, free[0] + taken + message)
            busy += taken
        seconds += max(free)
    evaluations = 4 * ranks * generations
    return Measurement(
        seconds=seconds,
        whole_seconds=seconds,
        serial_seconds=0.0,
        dispatch_seconds=evaluations * message,
        busy_seconds=[busy / ranks] * ranks,
        evaluations=evaluations,
        cores=ranks,
        particles=4 * ranks,
        islands=None,
        migrate_every=5,
        objective=None,
        errors={},
    )


def test_the_projection_predicts_a_simulated_cluster():
    trials = [simulated_barriers(ranks) for ranks in (4, 8, 16)]
    model = fit_model("sync", trials, emulated=False)
    for ranks in (64, 128):
        projected = model.seconds(Shape.of(trials[-1]).grown(ranks))
        assert projected == pytest.approx(simulated_barriers(ranks).seconds, rel=0.08)


def test_ranks_that_shared_cores_do_not_bend_the_projection():
    crowded = replace(simulated_barriers(16), cores=2, seconds=1000.0)
    model = fit_model("sync", [crowded], emulated=False)
    assert (model.delay, model.wait) == (0, 0)


@pytest.mark.parametrize("strategy", ["sync", "async", "islands"])
def test_speedup_levels_off_where_the_master_saturates(strategy):
    model, shape = TimeModel(strategy, 0.02, 0.0, 1e-4), Shape(16, 256, 21, 16, 5)
    assert model.speedup(shape) > 14.9
    assert model.speedup(shape.grown(2**24)) == pytest.approx(model.saturation(shape), rel=0.02)
    assert model.speedup(shape.kept(4096)) <= shape.particles
