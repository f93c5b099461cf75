"""Spreads the trials of a study over the ranks."""

from collections.abc import Callable, Sequence

from pqpso.errors import RunError
from pqpso.interrupts import Interrupted
from pqpso.parallel.pool import Pool
from pqpso.studies.compare.subjects import arena_of
from pqpso.studies.compare.trial import Outcome, Trial

# So many failed trials, before any has worked, show that the model is at fault.
_FAILURES_TO_GIVE_UP = 8


def run_trials(
    trials: Sequence[Trial], pool: Pool, deliver: Callable[[Outcome], None], *, proven: bool = False
) -> None:
    """Deliver each outcome as it arrives. `proven` says that an earlier trial has worked.

    After `Interrupted`, only the trials that were under way are lost.
    """
    if not trials:
        return
    failures = 0

    def take(_index: int, outcome: Outcome) -> None:
        nonlocal failures, proven
        proven |= outcome.failure is None
        failures += outcome.failure is not None
        if not proven and failures >= min(_FAILURES_TO_GIVE_UP, len(trials)):
            raise RunError(f"no trial could run. In {outcome.label}, {outcome.failure}")
        deliver(outcome)

    # Each trial loads its own work. This lets rank 0 compile a model before the others try to.
    pool.load(arena_of(trials[0].contender.subject, trials[0].seed).work)
    pool.load(None)
    try:
        pool.run_calls(trials, take)
    except Interrupted:
        pool.wind_down()
        raise
