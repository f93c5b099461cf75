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

from benchmarks.speed.figures import Row, Times, digits, duration, race, race_all, verdict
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
PLUME_CAP_SECONDS = 20.0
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
    """One seed's objective over the coefficients that the peers search, and the value to reach."""

    objective: Objective
    basis: Basis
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
        _solve(_job(problem, noise, 0))  # Imports and compilation are not timed, on either side.
        runs = [_set_course(_job(problem, noise, seed)) for seed in range(SEEDS)]
        ours, courses = Times([seconds for seconds, _ in runs]), [course for _, course in runs]
        timed = partial(_time_peer, courses=courses, cap=CAP * ours.median)
        briefly = partial(timed, courses=courses[:GLOBAL_SEEDS])
        what = f"`{problem}`, " + (f"noise {noise:g}" if noise else "no noise")
        what += f"; the peers fit {max(len(course.basis.start) for course in courses)} values"
        peers = {name: briefly(partial(_search, peer)) for name, peer in GLOBAL_SEARCHES.items()}
        yield from race_all(what, ours, peers, TARGET)
        yield race("", ours, "SciPy `least_squares`", timed(_descend), 1)._replace(ours="")
        guided = timed(partial(_descend, with_jacobian=True))
        yield race("", ours, "The same with pqpso's Jacobian", guided)._replace(ours="")


def plume_rows() -> Iterator[Row]:
    """Restarts make the times skewed, so this row goes by their means."""
    _, course = _set_course(_job("plume_source", 0.0, PLUME_SEEDS))
    jobs = (_job("plume_source", 0.0, seed) for seed in range(PLUME_SEEDS))
    ours = [_seconds_to_goal(_solve(job, course.goal)[0], course) for job in jobs]
    theirs = _time_peer(_descend, [course] * PLUME_SEEDS, PLUME_CAP_SECONDS).seconds
    ratio = float(np.mean(theirs) / np.mean(ours))
    means = [
        f"{duration(np.mean(each))} ± {duration(np.std(each, ddof=1) / len(each) ** 0.5)}"
        for each in (ours, theirs)
    ]
    what, peer = "`plume_source`: mean and its standard error", "SciPy `least_squares`"
    yield Row(what, means[0], peer, means[1], f"{digits(ratio)}×", "1×", verdict(ratio >= 1))


def _job(problem: str, noise: float, seed: int) -> Job:
    return load_job(problem, {"search.seed": seed}, simulation=Simulation(noise=noise))


def _solve(job: Job, goal: float = -math.inf) -> tuple[list[_Step], InversionState]:
    """As `pqpso.solve`, but noting the answer after each step."""
    pool, steps = Pool(), []
    pool.load(Forward(job.problem))

    def note(state: InversionState, _evaluations: int) -> None:
        steps.append(_Step(time.process_time() - started, state.fit.point))
        if state.objective <= goal:
            pool.stop.ask("the goal")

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


def _set_course(job: Job) -> tuple[float, Course]:
    """pqpso's seconds to the goal, and the course with the fewest terms that can reach it."""
    steps, state = _solve(job)
    context, evaluator = Context(job.problem), DirectEvaluator(Forward(job.problem))
    penalty = context.regulariser.penalty(state.fit.smoothings)

    def objective_over(basis: Basis) -> Objective:
        overshoot = 0.0 if basis.shapes is None else state.overshoot_cost
        landscape = context.landscape(basis, penalty=penalty, overshoot_cost=overshoot)
        return Objective(landscape, evaluator)

    nodes, answer = nodal_basis(context.space), state.fit.point
    course = Course(objective_over(nodes), nodes, NEAR * _least(objective_over(nodes), answer))
    seconds = _seconds_to_goal(steps, course)
    for terms in TERMS if context.space.functions else ():
        basis = shaped_basis(context.space, _falling_polynomials, terms)
        nearest = np.linalg.lstsq(basis.shapes, answer - basis.origin)[0]
        if _least(objective_over(basis), nearest.clip(basis.lower, basis.upper)) <= course.goal:
            return seconds, replace(course, objective=objective_over(basis), basis=basis)
    return seconds, course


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


def _seconds_to_goal(steps: list[_Step], course: Course) -> float:
    near = (step for step in steps if course.objective.values(step.point[None])[0] <= course.goal)
    return next((step.seconds for step in near), math.inf)


def _time_peer(runner: Runner, courses: list[Course], cap: float) -> Times:
    """Once most seeds have reached the cap the median is known, and the rest are left out."""
    with suppress(_Over):
        runner(Stopwatch(courses[0], 0.0), 0)
    seconds: list[float] = []
    for seed, course in enumerate(courses):
        watch = Stopwatch(course, cap)
        with suppress(_Over):
            runner(watch, seed)
        seconds.append(watch.seconds)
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
