"""Lets several local searches share their batches, so that more ranks have work.

A task is a generator that yields points and is sent their answers: a row and a value for each.
The row holds the residuals, or the value alone. A failed point has an infinite value. Tasks begin
and end within one step, so none is ever part of a state.
"""

from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

import numpy as np

from pqpso.arrays import Array

T = TypeVar("T")
Answers = tuple[Array, Array]
Ask = Callable[[Array], Answers]
Task = Generator[Array, Answers, T]


def run(ask: Ask, task: Task[T]) -> T:
    """Answer a task until it ends, and return its result."""
    answers: Any = None
    while True:
        try:
            # Far from a fit a model's answers can overflow any formula. Tasks check their results.
            with np.errstate(all="ignore"):
                points = task.send(answers)
        except StopIteration as end:
            return end.value
        answers = ask(points)


def together(tasks: Sequence[Task[None]]) -> Task[None]:
    """One task that asks for the points of all these in each batch."""
    asking = [(task, points) for task in tasks if (points := next(task, None)) is not None]
    while asking:
        rows, values = yield np.concatenate([points for _, points in asking])
        answered, asking, first = asking, [], 0
        for task, points in answered:
            own = slice(first, first + len(points))
            first = own.stop
            try:
                asking.append((task, task.send((rows[own], values[own]))))
            except StopIteration:
                continue
