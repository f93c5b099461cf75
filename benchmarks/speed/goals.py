"""Processor time until a search is within 10 % of the least objective.

pqpso's default method runs first, and chooses the penalty and λ as it goes. Its final objective is
then the yardstick for all: the peers are given it, and pqpso's steps are scored by it.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from benchmarks.speed.figures import (
    Row,
    Times,
    digits,
    duration,
    race,
    race_all,
    take_turns,
    verdict,
)
from benchmarks.speed.peers import GLOBAL_SEARCHES, Peer, Task
from pqpso.arrays import Array
from pqpso.evaluation import DirectEvaluator
from pqpso.inverse.problem.forward import Forward
from pqpso.inverse.solve.bases import Basis, Family, cosines, nodal_basis, polynomials, shaped_basis
from pqpso.inverse.solve.context import Context
from pqpso.inverse.solve.inversion import Inversion, InversionState
from pqpso.job.assemble import Job, load_job
from pqpso.job.simulate import Simulation
from pqpso.optimizers.objective import Objective
from pqpso.parallel.pool import Pool
from pqpso.run.session import Session
from pqpso.storage.record import RunRecord

CASES = (
    ("boundary_shape", 0.0),
    ("boundary_shape", 0.01),
    ("thermal_properties", 0.0),
    ("thermal_properties", 0.005),
)
# The time of `least_squares` hangs on its random start, so its median needs many. The global peers
# mostly run to the cap, and get the first few.
SEEDS, GLOBAL_SEEDS = 25, 5
PLUME_SEEDS = 60
NEAR = 1.1
# The best global peer should take this many times pqpso's median, and is stopped soon after.
TARGET, CAP = 50, 52
DESCENT_CAP_SECONDS = 20.0
TERMS = (12, 24)
# Left to itself, `least_squares` can crawl from a bad start for thousands of steps.
STEPS_A_START = 50
_ENDLESS = 10**6


class _Step(NamedTuple):
    seconds: float
    point: Array


class _Over(Exception):
    """A peer has reached the goal or the cap."""


@dataclass(frozen=True)
class Course:
    """One seed's objective, over the peers' coefficients and over our nodes, and its goal."""

    objective: Objective
    basis: Basis
    over_nodes: Objective
    goal: float


class Stopwatch:
    """A course's objective as a peer sees it. `seconds` is infinite until the goal is reached."""

    def __init__(self, course: Course, cap: float) -> None:
        self.course, self.seconds = course, math.inf
        self._cap, self._started = cap, time.process_time()

    def values(self, points: Array) -> Array:
        return self._judged(self.course.objective.values(points))

    def residuals(self, point: Array) -> Array:
        rows, values = self.course.objective.residuals(point[None])
        self._judged(values)
        return rows[0]

    def _judged(self, values: Array) -> Array:
        spent = time.process_time() - self._started
        if spent > self._cap:
            raise _Over
        if values.min() <= self.course.goal:
            self.seconds = spent
            raise _Over
        return values


Runner = Callable[[Stopwatch, int], None]


def function_rows() -> Iterator[Row]:
    for problem, noise in CASES:
        # Setting the courses also pays for the imports and the compilation.
        courses = [_set_course(_job(problem, noise, seed)) for seed in range(SEEDS)]
        guided = partial(_descend, with_jacobian=True)
        sides = {
            "pqpso": partial(_our_seconds, partial(_job, problem, noise), courses),
            "SciPy `least_squares`": partial(_peer_seconds, _descend, courses),
            "The same with pqpso's Jacobian": partial(_peer_seconds, guided, courses),
        }
        (_, ours), plain, with_jacobian = take_turns(sides, SEEDS).items()
        timed = partial(_time_search, courses=courses[:GLOBAL_SEEDS], cap=CAP * ours.median)
        what = f"`{problem}`, " + (f"noise {noise:g}" if noise else "no noise")
        what += f"; the peers fit {max(len(course.basis.start) for course in courses)} values"
        peers = {name: timed(peer) for name, peer in GLOBAL_SEARCHES.items()}
        yield from race_all(what, ours, peers, TARGET)
        yield race("", ours, *plain, 1)._replace(ours="")
        yield race("", ours, *with_jacobian)._replace(ours="")


def plume_rows() -> Iterator[Row]:
    """Restarts make the times skewed, so this row goes by their means."""
    make_job = partial(_job, "plume_source", 0.0)
    courses = [_set_course(make_job(PLUME_SEEDS))] * PLUME_SEEDS
    sides = {
        "pqpso": partial(_our_seconds, make_job, courses),
        "peer": partial(_peer_seconds, _descend, courses),
    }
    ours, theirs = (times.seconds for times in take_turns(sides, PLUME_SEEDS).values())
    ratio = float(np.mean(theirs) / np.mean(ours))
    means = [
        f"{duration(np.mean(each))} ± {duration(np.std(each, ddof=1) / len(each) ** 0.5)}"
        for each in (ours, theirs)
    ]
    what, peer = "`plume_source`: mean and its standard error", "SciPy `least_squares`"
    yield Row(what, means[0], peer, means[1], f"{digits(ratio)}×", "1×", verdict(ratio >= 1))


def _job(problem: str, noise: float, seed: int) -> Job:
    return load_job(problem, {"search.seed": seed}, simulation=Simulation(noise=noise))


def _solve(job: Job) -> tuple[list[_Step], InversionState]:
    """As `pqpso.solve`, but noting the answer after each step."""
    pool, steps = Pool(), []
    pool.load(Forward(job.problem))

    def note(state: InversionState, _evaluations: int) -> None:
        steps.append(_Step(time.process_time() - started, state.fit.point))

    started = time.process_time()
    session = Session(
        pool=pool,
        record=RunRecord(problem=job.name, job=job.resolved()),
        search=job.search,
        place=None,
        make_plan=partial(Inversion, job.problem, job.search.method),
        after_step=note,
    )
    return steps, session.run()


def _set_course(job: Job) -> Course:
    """The course with the fewest terms that can reach the goal."""
    _, state = _solve(job)
    context, evaluator = Context(job.problem), DirectEvaluator(Forward(job.problem))
    penalty = context.regulariser.penalty(state.fit.smoothings)

    def objective_over(basis: Basis) -> Objective:
        overshoot = 0.0 if basis.shapes is None else state.overshoot_cost
        landscape = context.landscape(basis, penalty=penalty, overshoot_cost=overshoot)
        return Objective(landscape, evaluator)

    nodes, answer = nodal_basis(context.space), state.fit.point
    over_nodes = objective_over(nodes)
    goal = NEAR * _least(over_nodes, answer)
    course = Course(over_nodes, nodes, over_nodes, goal)
    for terms in TERMS if context.space.functions else ():
        basis = shaped_basis(context.space, _falling_polynomials, terms)
        nearest = np.linalg.lstsq(basis.shapes, answer - basis.origin)[0]
        if _least(objective_over(basis), nearest.clip(basis.lower, basis.upper)) <= goal:
            return replace(course, objective=objective_over(basis), basis=basis)
    return course


def _falling_polynomials(places: Array, count: int) -> Family:
    """Chebyshev polynomials, started in the narrowing ranges that pqpso's own swarms start in."""
    return replace(polynomials(places, count), first_ranges=cosines(places, count).first_ranges)


def _least(objective: Objective, start: Array) -> float:
    least_squares(
        lambda point: objective.residuals(point[None])[0][0],
        start,
        _jacobian(objective) if objective.landscape.has_jacobian else "2-point",
        (objective.landscape.lower, objective.landscape.upper),
        x_scale="jac",
        max_nfev=20,
    )
    return objective.best.value


def _jacobian(objective: Objective) -> Callable[[Array], Array | None]:
    # The residuals matter only to a robust loss.
    return lambda point: objective.jacobian(point, np.empty(0))


def _our_seconds(make_job: Callable[[int], Job], courses: list[Course], seed: int) -> float:
    course = courses[seed]
    steps, _ = _solve(make_job(seed))
    near = (step for step in steps if course.over_nodes.values(step.point[None])[0] <= course.goal)
    return next((step.seconds for step in near), math.inf)


def _peer_seconds(
    runner: Runner, courses: list[Course], seed: int, cap: float = DESCENT_CAP_SECONDS
) -> float:
    watch = Stopwatch(courses[seed], cap)
    with suppress(_Over):
        runner(watch, seed)
    return watch.seconds


def _time_search(peer: Peer, courses: list[Course], cap: float) -> Times:
    """Once most seeds have reached the cap the median is known, and the rest are left out."""
    timed = partial(_peer_seconds, partial(_search, peer), courses)
    timed(0, 0.0)  # Its imports are not timed.
    seconds: list[float] = []
    for seed in range(len(courses)):
        seconds.append(timed(seed, cap))
        if 2 * seconds.count(math.inf) > len(courses):
            break
    return Times(seconds, cap)


def _task(watch: Stopwatch) -> Task:
    basis = watch.course.basis
    return Task(
        values=watch.values,
        lower=basis.lower,
        upper=basis.upper,
        start_region=basis.start_region or (basis.lower, basis.upper),
        generations=_ENDLESS,
    )


def _search(peer: Peer, watch: Stopwatch, seed: int) -> None:
    peer(_task(watch), seed)


def _descend(watch: Stopwatch, seed: int, with_jacobian: bool = False) -> None:
    """From one random start after another. A curve given by its nodes starts level."""
    task, space = _task(watch), watch.course.objective.landscape.space
    slopes = _jacobian(watch.course.objective) if with_jacobian else "2-point"
    for start in task.scatter(1000, seed):
        if watch.course.basis.shapes is None:
            for _, block in space.functions:
                start[block] = start[block.start]
        box, scales = (task.lower, task.upper), np.ptp(task.start_region, axis=0)
        least_squares(watch.residuals, start, slopes, box, x_scale=scales, max_nfev=STEPS_A_START)
