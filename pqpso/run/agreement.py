"""Refuses a call whose ranks pass different functions or data, which one search would mix."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from pqpso import interrupts
from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.evaluation import Request
from pqpso.parallel.dispatcher import PointsTask
from pqpso.parallel.executor import Outcome
from pqpso.parallel.pool import Pool
from pqpso.run.bounds import CallBounds
from pqpso.run.function_work import FunctionWork
from pqpso.run.signature import Signature

_MOST_RANKS_TRIED = _MOST_POINTS_TRIED = 3
# Processors of different makes round differently, and a solver may magnify that.
_TOLERANCE = 1e-6
_ADVICE = (
    "All the ranks share one search, so each must pass the same function and data. For a search "
    "of its own on each rank, pass comm=MPI.COMM_SELF."
)


def require_same_function(
    pool: Pool, work: FunctionWork, box: CallBounds, frugal: bool
) -> list[str]:
    """Try the ranks whose function may differ from rank 0's. Returns any warning.

    These few runs are not counted. So if `frugal`, only ranks whose data differ are tried.
    """
    if pool.size == 1:
        return []
    ranks = _suspects({0: work.signature()} | pool.dispatcher.signatures(), frugal)
    if not ranks:
        return []
    # Away from the middle and the diagonal, where different functions often agree.
    shares = np.random.default_rng(0).uniform(0.1, 0.9, (_MOST_POINTS_TRIED, len(box.lower)))
    points = box.lower + shares * (box.upper - box.lower)
    points[-1] = points[-1] if box.start is None else box.start
    request = Request.RESIDUALS if work.gives_residuals else Request.VALUE
    try:
        return _compare(pool, ranks, request, points[:, box.free])
    except interrupts.Interrupted:
        return []
    finally:
        # So that the search can set its own terms for the workers.
        pool.load(work, everywhere=True)


def _suspects(signatures: Mapping[int, Signature], frugal: bool) -> list[int]:
    own = signatures[0]
    first_of_kind = {each: rank for rank, each in sorted(signatures.items(), reverse=True)}
    likely = sorted(rank for each, rank in first_of_kind.items() if each.data != own.data)
    possible = sorted(rank for each, rank in first_of_kind.items() if each != own)
    return (likely or ([] if frugal else possible))[:_MOST_RANKS_TRIED]


def _compare(pool: Pool, ranks: list[int], request: Request, points: Array) -> list[str]:
    """Compare these ranks with rank 0 at the first point where all work."""
    for point in points[:, None]:
        own, others = _answers(pool, ranks, request, point)
        if np.isnan([answer[0] for answer in (own, *others.values())]).any():
            continue
        rank = next((rank for rank in ranks if _differ(own, others[rank])), None)
        if rank is None:
            break
        found = f"ranks 0 and {rank} get different values at x = {point[0].tolist()}."
        if _differ(own, pool.executor.compute(request, point).answers[0]):
            return [f"The function is noisy, and may differ by rank: {found} {_ADVICE}"]
        raise InputError(f"The {found} {_ADVICE}")
    return []


def _answers(
    pool: Pool, ranks: list[int], request: Request, point: Array
) -> tuple[Array, dict[int, Array]]:
    others: dict[int, Array] = {}

    def take(rank: int, outcome: Outcome) -> None:
        others[rank] = outcome.answers[0]

    with pool.working(), interrupts.watching(pool.stop.check):
        for rank in ranks:
            pool.dispatcher.give(rank, PointsTask(request, point, partial(take, rank)))
        own = pool.executor.compute(request, point).answers[0]
        while any(pool.dispatcher.held.values()):
            pool.wait()
    return own, {rank: others.get(rank, own) for rank in ranks}


def _differ(one: Array, other: Array) -> bool:
    return one.shape != other.shape or bool(abs(one - other).max() > _TOLERANCE * abs(one).max())
