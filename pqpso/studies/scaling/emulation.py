"""Decides whether the cores can run the model for all the emulated ranks, and else stands in."""

import os
import time
from contextlib import closing
from dataclasses import replace

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import RunError
from pqpso.evaluation import DirectEvaluator, Request
from pqpso.inverse.problem.forward import Forward
from pqpso.job.definition import Job
from pqpso.job.schema import SearchSection
from pqpso.parallel.pool import Pool
from pqpso.run.solving import solve_job
from pqpso.studies.scaling.work import Cost, Tangent

# The model may fill this share of the cores. The ranks need the rest to talk.
_SHARE_OF_CORES = 0.1
_STEP = 1e-5


def tangent_if_needed(job: Job, cost: Cost, ranks_a_core: float, pool: Pool) -> Tangent | None:
    """The model's tangent at the best fit, unless the model itself is cheap enough."""
    search = SearchSection.model_validate({"loss": job.search.loss})
    estimate = solve_job(replace(job, search=search), pool).estimate
    pool.stop.check()  # A fit that was broken off would give a poor tangent.
    assert estimate is not None
    point = np.concatenate([unknown.value for unknown in estimate.unknowns])
    with closing(Forward(job.problem)) as model:
        model.prepare()
        evaluate = DirectEvaluator(model)
        started = _processor_seconds()
        residuals = evaluate(Request.RESIDUALS, point[None])[0]
        seconds = _processor_seconds() - started
        if seconds * max(ranks_a_core, 1) <= _SHARE_OF_CORES * cost.seconds:
            return None
        steps = _inward_steps(job, point)
        slopes = (evaluate(Request.RESIDUALS, point + np.diag(steps)) - residuals).T / steps
    if not np.isfinite(slopes).all():
        raise RunError(
            "the model failed near its best fit, so nothing can stand in for it. Raise --cost, "
            "or emulate on a built-in problem."
        )
    return Tangent(residuals - slopes @ point, slopes)


def _processor_seconds() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _inward_steps(job: Job, point: Array) -> Array:
    unknowns = job.problem.unknowns
    lower, upper, logarithmic = np.repeat(
        [(unknown.lower, unknown.upper, unknown.log) for unknown in unknowns],
        [unknown.size for unknown in unknowns],
        axis=0,
    ).T
    steps = _STEP * np.where(logarithmic, np.minimum(point, upper - lower), upper - lower)
    return np.where(point + steps <= upper, steps, -steps)
