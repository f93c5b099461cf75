"""Gives the parts of an evaluation to different ranks, where whole ones would leave some idle."""

from collections.abc import Callable

import numpy as np

from pqpso.arrays import Array
from pqpso.evaluation import Request, Work
from pqpso.parallel.executor import Deliver, Executor, Outcome

# With this many points for each rank, little is idle at the end of a batch of whole ones.
_POINTS_A_RANK = 4
# Sending a part and its answer takes about a tenth of this.
_QUICK_SECONDS = 2e-3


def is_worth_splitting(executor: Executor, request: Request, points: int, ranks: int) -> bool:
    parts = executor.work.parts(request)
    seconds = min(executor.costs.seconds(Request.PART), executor.costs.seconds(request) / parts)
    return parts > 1 and points < _POINTS_A_RANK * ranks and seconds > _QUICK_SECONDS


def map_in_parts(
    work: Work,
    run: Callable[[Request, Array, Deliver], None],
    request: Request,
    points: Array,
    deliver: Deliver,
) -> None:
    """`run` evaluates a batch. A point is delivered once all of its parts have come."""
    count = work.parts(request)
    arrived: list[dict[int, Outcome]] = [{} for _ in points]

    def take(start: int, outcome: Outcome) -> None:
        for row, own in enumerate(outcome.by_row(), start):
            index, part = divmod(row, count)
            arrived[index][part] = own
            if len(arrived[index]) == count:
                deliver(index, whole(index))

    def whole(index: int) -> Outcome:
        parts = [arrived[index].pop(part) for part in range(count)]
        seconds = sum(part.seconds for part in parts)
        failures = sum((part.failures for part in parts), ())[:1]
        rows = [part.answers[0] for part in parts]
        if not any(np.isnan(row[0]) for row in rows):
            answer = work.joined(request, points[index], rows)
            if np.isfinite(answer).all():
                return Outcome(answer[None], seconds)
        return Outcome(np.full((1, 1), np.nan), seconds, failures)

    tags = np.column_stack([np.full(count, request), np.arange(count)])
    run(Request.PART, np.hstack([points.repeat(count, 0), np.tile(tags, (len(points), 1))]), take)
