"""The `async` strategy: a first-in, first-out queue of particles (thesis 4.5.1).

A result updates the bests at once and its particle goes to the back. A particle moves when it
reaches the front. On several ranks the order of results, and so the answer, depends on timing.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array, Indices
from pqpso.evaluation import BudgetSpent
from pqpso.interrupts import Interrupted
from pqpso.optimizers.method import Method, State, SwarmMethod
from pqpso.optimizers.objective import Landscape, Objective
from pqpso.parallel.dispatcher import PointsTask
from pqpso.parallel.evaluator import RunEvaluator
from pqpso.parallel.executor import Outcome
from pqpso.parallel.pool import MOST_WORKERS_HELPED, Pool

# Points cheaper than this travel several to a message.
_MESSAGE_SECONDS = 3e-4


@dataclass(kw_only=True)
class QueueState(State):
    """A swarm whose particles wait in line for their values.

    `points` holds the proposal of each particle that is not `waiting`. It is paid for.
    """

    swarm: State
    waiting: list[int]
    points: Array


@dataclass
class _Flight:
    """What is under way for one state. A resumed run starts a new flight from the state."""

    state: QueueState
    arrived: list[tuple[Indices, Array]] = field(default_factory=list)
    own: list[PointsTask] = field(default_factory=list)


class Queue(Method[QueueState]):
    def __init__(self, swarm: SwarmMethod[Any], pool: Pool, evaluator: RunEvaluator) -> None:
        self._swarm, self._pool, self._evaluator = swarm, pool, evaluator
        self._flight: _Flight | None = None

    def start(self, landscape: Landscape, rng: Generator) -> QueueState:
        swarm, particles = self._swarm.start(landscape, rng), self._swarm.particles
        return QueueState(
            stage=swarm.stage,
            swarm=swarm,
            waiting=list(range(particles)),
            points=np.zeros((particles, landscape.dimension)),
        )

    def step(self, state: QueueState, objective: Objective) -> None:
        """Take results, then send points. So a state saved between steps knows every point out."""
        flight = self._flight
        with self._pool.working():
            if flight is None or flight.state is not state:
                flight = self._flight = self._take_off(state, objective.landscape)
            elif len(state.waiting) < self._swarm.particles:
                self._await_results(flight)
        self._accept(flight, objective)
        self._refill(flight, objective)
        state.iteration = state.swarm.iteration
        if len(state.waiting) == self._swarm.particles and self._pool.stop.reason is None:
            if state.swarm.status == "running" and objective.remaining == 0:
                raise BudgetSpent
            state.status = "budget" if state.swarm.status == "running" else state.swarm.status

    def progress(self, state: QueueState) -> float:
        return self._swarm.progress(state.swarm)

    def candidates(self, state: QueueState) -> tuple[Array, Array]:
        return self._swarm.candidates(state.swarm)

    def _take_off(self, state: QueueState, landscape: Landscape) -> _Flight:
        """Look up, or send again, the points that were out when the state was saved."""
        flight, journal = _Flight(state), self._evaluator.journal
        for member in sorted(set(range(self._swarm.particles)) - set(state.waiting)):
            task = self._task(flight, landscape, np.array([member]))
            answer = journal.look_up(task.request, task.points[0]) if journal else None
            if answer is None:
                self._pool.dispatcher.orphans.append(task)
            else:
                answers = self._evaluator.screened(task.request, task.points, answer[None])
                flight.arrived.append((np.array([member]), answers[:, 0]))
        return flight

    def _await_results(self, flight: _Flight) -> None:
        pool = self._pool
        try:
            while not flight.arrived:
                pool.check()
                pool.adopt_orphans()
                if flight.own:
                    pool.do_here(flight.own.pop())
                    pool.dispatcher.collect()
                else:
                    pool.wait()
        except Interrupted:
            # These steps cannot be repeated, so this one ends in order and the run stops after it.
            pool.wind_down()

    def _accept(self, flight: _Flight, objective: Objective) -> None:
        if not flight.arrived:
            return
        state, evaluator = flight.state, self._evaluator
        members, answers = (np.concatenate(part) for part in zip(*flight.arrived, strict=True))
        flight.arrived.clear()
        points = state.points[members]
        values = objective.record(points, objective.landscape.values(points, answers))
        self._swarm.accept(state.swarm, members, points, values)
        state.waiting += members.tolist()
        evaluator.failed += int(np.count_nonzero(np.isnan(answers)))
        evaluator.give_up_if_hopeless(evaluator.used - (self._swarm.particles - len(state.waiting)))

    def _refill(self, flight: _Flight, objective: Objective) -> None:
        state, landscape, pool = flight.state, objective.landscape, self._pool
        if state.swarm.status != "running" or pool.stop.reason is not None:
            return
        out = self._swarm.particles - len(state.waiting)
        unsent = min(objective.remaining, self._swarm.outstanding(state.swarm) - out)
        places, size = self._free_places(flight, unsent), self._chunk_size(landscape)
        count = min(len(places) * size, len(state.waiting), unsent, self._evaluator.width - out)
        if count <= 0:
            return
        members = np.array(state.waiting[:count])
        del state.waiting[:count]
        state.points[members] = self._swarm.propose(state.swarm, landscape, members)
        self._evaluator.used += count
        for rank, start in zip(places, range(0, count, size), strict=False):
            task = self._task(flight, landscape, members[start : start + size])
            if rank == 0:
                flight.own.append(task)
            else:
                pool.dispatcher.give(rank, task)

    def _free_places(self, flight: _Flight, unsent: int) -> list[int]:
        """Idle workers first, then rank 0 if it helps, then the workers' queues."""
        dispatcher = self._pool.dispatcher
        if len(dispatcher.held) > MOST_WORKERS_HELPED:
            # The last points wait for idle workers, not in a queue behind what may be a long run.
            return dispatcher.with_room(2 if unsent > len(dispatcher.held) else 1)
        places = dispatcher.with_room(3)
        if not flight.own:
            places.insert(sum(not held for held in dispatcher.held.values()), 0)
        return places

    def _chunk_size(self, landscape: Landscape) -> int:
        """One particle, unless points are so cheap that messages would take all the time."""
        workers = len(self._pool.dispatcher.held)
        if workers == 0:
            return 1
        cheap = self._pool.executor.costs.points_in(landscape.value_request, _MESSAGE_SECONDS)
        return max(min(cheap, self._swarm.particles // (3 * workers + 1)), 1)

    def _task(self, flight: _Flight, landscape: Landscape, members: Indices) -> PointsTask:
        request = landscape.value_request
        points = landscape.model_points(flight.state.points[members])

        def arrive(outcome: Outcome) -> None:
            self._pool.executor.costs.note(request, outcome)
            self._evaluator.note(request, points, outcome)
            answers = self._evaluator.screened(request, points, outcome.answers)
            flight.arrived.append((members, answers[:, 0]))

        return PointsTask(request, points, arrive)
