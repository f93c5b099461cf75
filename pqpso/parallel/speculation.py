"""Keeps idle ranks at work on guesses, whose answers wait until the search asks for them.

The search never sees a guess. It asks for the same points in the same order on any number of ranks,
and each answer serves once. So the runs made are those that one rank would make, and the unused.
"""

import math
import time
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice

import numpy as np

from pqpso.arrays import Array
from pqpso.evaluation import UNLIMITED, Forecast, Request
from pqpso.parallel.answer_cache import AnswerCache, Run, runs_of
from pqpso.parallel.dispatcher import PointsTask
from pqpso.parallel.executor import Deliver, Outcome
from pqpso.parallel.lengths import Lengths
from pqpso.parallel.pool import MOST_WORKERS_HELPED, Pool

# Rank 0 spends about a millisecond on a guess, so a quicker model than this gains nothing by them.
QUICK_SECONDS = 5e-3
# A first run may be slow only because it sets the model up, so it is given this long.
_FIRST_RUN_SECONDS = 0.05
# Guesses are cut back while answers take this many times their model's own time to arrive.
_CONGESTED = 2.0
# Rank 0 cannot answer while it runs the model, so it takes only guesses as likely as this.
_LIKELY = 0.5
# Of a budget, this share is never spent on guesses, and no more than half of the rest that is left.
_KEPT_SHARE = 0.2


class Speculator:
    """A pool's `map` with guesses. `width` is the most runs at once, if the user has set one.

    `asked` counts the runs that the search has had, and `guessed` those begun as guesses.
    """

    def __init__(self, pool: Pool, width: int | None = None, budget: int | None = None) -> None:
        self._pool, self.width, self._budget = pool, width, budget or UNLIMITED
        self._may_guess = width is not None or budget is None
        self._running: dict[Run, float] = {}
        self._forecast: Forecast | None = None
        self._allowed = float(pool.size)
        self._forecast_seconds = self._waiting_seconds = 0.0
        self.asked = self.guessed = 0
        self.cache = AnswerCache()
        self.lengths = Lengths()

    @property
    def is_guessing(self) -> bool:
        return self._may_guess and self._slots > 1

    @property
    def surplus(self) -> int:
        """The runs made or begun that the search has not asked for."""
        return self.cache.unused + len(self._running)

    def foresee(self, forecast: Forecast) -> None:
        self._forecast = forecast

    def map(self, request: Request, points: Array, deliver: Deliver) -> None:
        forecast, self._forecast = self._forecast, None
        if forecast is not None and not self._guessing_pays(request, len(points)):
            forecast = None
        if forecast is None and not (self.cache or self._running):
            self._in_turns(request, points, deliver)
            return
        runs = runs_of(request, points)
        if forecast is not None:
            gather = self._gather_in_rounds if self._pool.executor.work.batched else self._gather
            gather(runs, forecast)
        else:
            self._gather([run for run in runs if run in self._running], None)
        found = [self.cache.take(run) for run in runs]
        for index, outcome in enumerate(found):
            if outcome is not None:
                deliver(index, outcome)
        self.cache.trim()
        for rows in _stretches([outcome is None for outcome in found]):
            self._in_turns(request, points[rows], deliver, rows.start)

    @property
    def _slots(self) -> int:
        ranks = 1 + len(self._pool.dispatcher.held)
        if self.width is None:
            return ranks
        return self.width if self._pool.executor.work.batched else min(self.width, ranks)

    def _guessing_pays(self, request: Request, points: int) -> bool:
        if self.width is not None:
            return True
        is_quick = self._pool.executor.costs.seconds(request) < QUICK_SECONDS
        # Parts are sure to be needed, so they make better use of a rank than a guess does.
        return not (is_quick or self._pool.splits(request, points))

    def _in_turns(self, request: Request, points: Array, deliver: Deliver, first: int = 0) -> None:
        """Behind a barrier, or behind several where the width is less than the ranks could take."""
        size = max(len(points), 1)
        if self.width and (self.width < self._pool.size or self._pool.executor.work.batched):
            size = self.width
        for start in range(0, len(points), size):
            shifted = partial(_shifted, deliver, first + start) if first + start else deliver
            self._pool.map(request, points[start : start + size], shifted)

    def _gather(self, needed: list[Run], forecast: Forecast | None) -> None:
        """Keep every rank busy until these have all been answered."""
        pool, began = self._pool, time.perf_counter()
        with pool.working():
            while missing := [run for run in needed if run not in self.cache]:
                pool.check()
                pool.adopt_orphans()
                unsure = forecast is not None and not self._is_slow(missing[0], began)
                guesses = self._guesses(None if unsure else forecast, needed, began)
                own = self._hand_out([run for run in missing if run not in self._running], guesses)
                if own is None:
                    pool.wait(_FIRST_RUN_SECONDS / 2 if unsure else math.inf)
                else:
                    pool.do_here(own)
                    pool.dispatcher.collect()
        self._waiting_seconds += time.perf_counter() - began

    def _hand_out(
        self, needed: list[Run], guesses: Iterator[tuple[float, Run]]
    ) -> PointsTask | None:
        """Give each idle rank a run, the needed ones first. Returns that of rank 0."""
        dispatcher = self._pool.dispatcher
        ranks, free = dispatcher.with_room(1), max(self._slots - len(self._running), 0)
        if len(dispatcher.held) <= MOST_WORKERS_HELPED:
            if self.width is None and len(needed) >= 2 * self._slots:
                # While rank 0 computes it cannot answer, so each worker needs a run in hand.
                ranks, free = dispatcher.with_room(2), len(needed)
            ranks = [0, *ranks] if needed else [*ranks, 0]
        own, runs = None, chain(((math.inf, run) for run in needed), guesses)
        for rank, (chance, run) in zip(ranks[:free], runs, strict=False):
            if rank > 0:
                dispatcher.give(rank, self._begin(run, guessed=chance < math.inf))
            elif chance >= _LIKELY:
                own = self._begin(run, guessed=chance < math.inf)
        return own

    def _gather_in_rounds(self, needed: list[Run], forecast: Forecast) -> None:
        """For a function that takes batches: each call of it is filled up with guesses."""
        began = time.perf_counter()
        while missing := [run for run in needed if run not in self.cache]:
            runs = missing[: self.width]
            if self.width or self._pool.executor.costs.is_known(Request(runs[0].request)):
                guesses = self._guesses(forecast, needed, began, len(runs))
                guessed = [run for _, run in islice(guesses, max(self._slots - len(runs), 0))]
                runs, self.guessed = runs + guessed, self.guessed + len(guessed)
            # Two kinds are the residuals and their sum of squares, which one call gives both of.
            request = Request(max(run.request for run in runs))
            points = np.array([np.frombuffer(run.point) for run in runs])
            self._pool.map(request, points, partial(self._take_rows, request, runs))
        self._waiting_seconds += time.perf_counter() - began

    def _is_slow(self, run: Run, began: float) -> bool:
        known = self._pool.executor.costs.is_known(Request(run.request))
        return bool(self.width or known or time.perf_counter() - began > _FIRST_RUN_SECONDS)

    def _guesses(
        self, forecast: Forecast | None, needed: list[Run], began: float, planned: int = 0
    ) -> Iterator[tuple[float, Run]]:
        """The runs worth beginning, for as long as the budget and the machine have room."""
        waited = self._waiting_seconds + time.perf_counter() - began
        if forecast is None or (self.width is None and 2 * self._forecast_seconds > waited):
            return
        taken, foreseen = set(needed), iter(forecast(self._known))
        unbegun = sum(run not in self.cache and run not in self._running for run in needed)
        spare = (1 - _KEPT_SHARE) * self._budget - self.asked - len(needed)
        room = spare / 2 - self.surplus - unbegun
        if self.width is None:
            room = min(room, self._allowed - len(self._running) - planned)
        while room >= 1:
            started = time.perf_counter()
            with np.errstate(all="ignore"):
                guess = next(foreseen, None)
            self._forecast_seconds += time.perf_counter() - started
            if guess is None:
                return
            for run in runs_of(guess.request, guess.points):
                if room >= 1 and not (run in taken or run in self.cache or run in self._running):
                    taken.add(run)
                    room -= 1
                    yield guess.chance, run

    def _known(self, request: Request, points: Array) -> Array | None:
        answers = self.cache.look_up(request, points)
        if answers is None or self.lengths.are_plain(request, answers):
            return answers
        return self.lengths.conformed(request, answers)

    def _begin(self, run: Run, guessed: bool) -> PointsTask:
        self._running[run] = time.perf_counter()
        self.guessed += guessed
        point = np.frombuffer(run.point)[None].copy()
        return PointsTask(Request(run.request), point, partial(self._arrive, run))

    def _arrive(self, run: Run, outcome: Outcome) -> None:
        latency = time.perf_counter() - self._running.pop(run)
        if latency > _CONGESTED * outcome.seconds + QUICK_SECONDS:
            self._allowed *= 0.95
        else:
            self._allowed = min(self._allowed + 1, self._pool.size)
        self._pool.executor.costs.note(Request(run.request), outcome)
        self._take_rows(Request(run.request), [run], 0, outcome)

    def _take_rows(self, request: Request, runs: list[Run], start: int, outcome: Outcome) -> None:
        for run, own in zip(runs[start:], outcome.by_row(), strict=False):
            row = own.answers[0]
            if run.request != request:
                residuals = row[~np.isnan(row)]
                with np.errstate(over="ignore"):
                    value = np.square(residuals).sum()
                row = np.array(
                    [value, len(residuals)] if len(residuals) and value < np.inf else [np.nan]
                )
            self.cache.add(run, own._replace(answers=row[None]))


def _stretches(marks: list[bool]) -> Iterator[slice]:
    """The runs of consecutive marks."""
    edges = np.flatnonzero(np.diff([False, *marks, False]))
    return map(slice, edges[::2], edges[1::2])


def _shifted(deliver: Deliver, offset: int, start: int, outcome: Outcome) -> None:
    deliver(offset + start, outcome)
