"""Runs a copy of a search ahead of its turn, to learn which points it will ask for.

A step depends only on its state and its answers. So it can be tried on a copy of the state with
the answers that have come, and dropped at the first that has not: that is the guess. When the real
search gets there, it finds the answers waiting.
"""

import pickle
from collections.abc import Callable
from typing import Any

from pqpso.arrays import Array
from pqpso.evaluation import UNLIMITED, Forecast, Guess, Lookup, Request
from pqpso.optimizers.method import State
from pqpso.optimizers.objective import Landscape, Objective


class Rehearsal:
    """A copy of a state that runs ahead on the answers known so far.

    `guesses` are what the copy is waiting for, and then what it may want after that.
    """

    def __init__(
        self, state: State, step: Callable[[Any, Objective], None], landscape: Landscape
    ) -> None:
        self._stored, self._step, self._landscape = pickle.dumps(state), step, landscape
        self.ended: State | None = None if state.status == "running" else state
        self.guesses: list[Guess] = []

    def advance(self, known: Lookup) -> None:
        """Go on as far as the answers allow."""
        if self.guesses and known(*self.guesses[0][1:]) is None:
            return
        self.guesses = []
        while self.ended is None:
            state = pickle.loads(self._stored)
            try:
                self._step(state, Objective(self._landscape, _Replay(known)))
            except _Unanswered as unanswered:
                self.guesses = unanswered.guesses
                return
            if state.status == "running":
                self._stored = pickle.dumps(state)
            else:
                self.ended, self._stored = state, b""


class _Unanswered(Exception):
    def __init__(self, guesses: list[Guess]) -> None:
        self.guesses = guesses


class _Replay:
    """An `Evaluator` that runs no model."""

    used, limit = 0, UNLIMITED

    def __init__(self, known: Lookup) -> None:
        self.guesser, self._known = self, known
        self._forecast: Forecast | None = None

    def foresee(self, forecast: Forecast) -> None:
        self._forecast = forecast

    def __call__(self, request: Request, points: Array) -> Array:
        forecast, self._forecast = self._forecast, None
        answers = self._known(request, points)
        if answers is None:
            later = forecast(self._known) if forecast else ()
            raise _Unanswered([Guess(1.0, request, points), *later])
        return answers
