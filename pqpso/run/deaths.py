"""Keeps a model that killed a run from killing it again on every resume."""

import logging

from pqpso.parallel.pool import Pool
from pqpso.storage.record import RunRecord
from pqpso.storage.run_file import Stored

log = logging.getLogger("pqpso")


def guard_against_another_death(earlier: Stored, record: RunRecord, pool: Pool) -> None:
    """Note whether the earlier attempt died, and isolate the model if it may have been the cause.

    A job's model is isolated after any death. A function in a script must be forked, which loses
    its side effects and upsets some libraries, so it takes two deaths at the same place.
    """
    record.deaths = list(earlier.record.deaths)
    if died := earlier.record.status == "running":
        checkpoint = earlier.checkpoint
        record.deaths.append(checkpoint.used + sum(len(each.points) for each in checkpoint.journal))
    supervision = pool.executor.work.supervision
    if supervision is None or supervision.isolate is False or not record.deaths:
        return
    if supervision.portable or len(set(record.deaths)) < len(record.deaths):
        if died and not supervision.portable:
            log.warning("The search died twice at one place, so the function now runs in a child.")
        pool.dispatcher.isolating = True
        pool.executor.isolate()
