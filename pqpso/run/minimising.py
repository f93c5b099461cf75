"""Rank 0's side of `minimize` and `least_squares`."""

import math
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.job.overrides import plain
from pqpso.job.schema import SearchSection, validated
from pqpso.optimizers.minimisation import Minimisation, MinimisationState
from pqpso.optimizers.objective import Landscape
from pqpso.parallel.pool import Pool
from pqpso.run.function_work import FunctionWork
from pqpso.run.session import Session
from pqpso.storage.folder import checkpoint_file
from pqpso.storage.record import RunRecord

# Keys of `options` that belong to the run. The others go to the method.
_RUN_OPTIONS = ("islands", "migrate_every", "time_limit", "checkpoint_every")
_MESSAGES = {
    "converged": "The search converged.",
    "budget": "The search used its budget of iterations or evaluations.",
}


@dataclass(frozen=True, kw_only=True)
class Call:
    """The arguments of a call. `search` holds those that are keys of a job's `[search]`."""

    bounds: Any
    search: Mapping[str, Any]
    options: Mapping[str, Any]
    target: float | None
    x0: Any
    checkpoint: str | PathLike[str] | None
    callback: Callable[[OptimizeResult], object] | None


def minimise(call: Call, work: FunctionWork, pool: Pool) -> OptimizeResult:
    if not callable(work.function):
        raise InputError(f"The first argument should be a function, but is {work.function!r}.")
    landscape, search = _landscape(call, work.gives_residuals), _search(call)
    target = None if call.target is None else float(call.target)
    name = "least_squares" if work.gives_residuals else "minimize"
    bounds = np.column_stack([landscape.lower, landscape.upper])
    job = {"call": name, "bounds": bounds, "x0": landscape.start, "search": {"target": target}}
    record = RunRecord(problem=name, job=job)

    def after_step(state: MinimisationState, evaluations: int) -> None:
        if call.callback is not None and _asks_to_stop(call.callback, state, evaluations):
            pool.stop.ask("the callback")

    pool.load(work, everywhere=True)
    storage = nullcontext() if call.checkpoint is None else checkpoint_file(Path(call.checkpoint))
    with storage as place:
        session = Session(
            pool=pool,
            record=record,
            search=search,
            place=place,
            make_plan=lambda settings: Minimisation(landscape, search.method, settings, target),
            after_step=after_step,
        )
        return _result(session.run(), record, landscape, target)


def _asks_to_stop(
    callback: Callable[..., object], state: MinimisationState, evaluations: int
) -> bool:
    if not state.best.point.size:
        return False
    so_far = OptimizeResult(
        x=state.best.point.copy(), fun=state.best.value, nit=state.iteration, nfev=evaluations
    )
    try:
        answer = callback(so_far)
    except StopIteration:
        return True
    return isinstance(answer, bool | np.bool_) and bool(answer)


def _search(call: Call) -> SearchSection:
    options = {key: value for key, value in call.options.items() if key != "retries"}
    for_run = {key: options.pop(key) for key in _RUN_OPTIONS if key in options}
    try:
        return validated(SearchSection, plain({**call.search, **for_run, "options": options}), "")
    except InputError as error:
        raise InputError(str(error).replace("evaluations is", "max_evaluations is", 1)) from None


def _landscape(call: Call, has_residuals: bool) -> Landscape:
    lower, upper = _box(call.bounds, call.x0)
    for index in np.flatnonzero(~(np.isfinite(upper - lower) & (lower < upper)))[:1]:
        raise InputError(
            f"bounds[{index}] is ({lower[index]:g}, {upper[index]:g}). Each pair must be finite, "
            "with low below high. To hold a parameter fixed, leave it out of x."
        )
    start = None if call.x0 is None else np.array(call.x0, dtype=float, ndmin=1)
    if start is not None:
        if start.shape != lower.shape:
            raise InputError(f"x0 has the shape {start.shape}, but there are {len(lower)} bounds.")
        for index in np.flatnonzero(~((lower <= start) & (start <= upper)))[:1]:
            raise InputError(
                f"x0[{index}] is {start[index]:g}, outside its bounds "
                f"({lower[index]:g}, {upper[index]:g})."
            )
    return Landscape(lower=lower, upper=upper, start=start, has_residuals=has_residuals)


def _box(bounds: Any, x0: Any) -> tuple[Array, Array]:
    try:
        if hasattr(bounds, "lb"):
            # As in SciPy, one number serves for every parameter.
            ends = np.broadcast_arrays(bounds.lb, bounds.ub)
            shape = np.shape(x0) if ends[0].size == 1 and np.ndim(x0) else ends[0].shape
            bounds = np.column_stack([np.broadcast_to(end, shape) for end in ends])
        pairs = np.array(list(bounds), dtype=float)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise InputError(
            "bounds should be a list with a (low, high) pair for each parameter, such as "
            "[(0, 1), (-5, 5)], or a scipy.optimize.Bounds."
        )
    return pairs[:, 0].copy(), pairs[:, 1].copy()


def _result(
    state: MinimisationState, record: RunRecord, landscape: Landscape, target: float | None
) -> OptimizeResult:
    found = state.best.point.size > 0
    nothing = np.full(landscape.dimension, math.nan)
    reached = target is not None and state.best.value <= target
    message = _MESSAGES.get(record.status) or f"The search was stopped by {record.stopped_by}."
    result = OptimizeResult(
        x=state.best.point if found else nothing,
        fun=state.best.value,
        nfev=record.evaluations,
        nit=state.iteration,
        success=reached or (target is None and found and record.status in _MESSAGES),
        message="The target was reached." if reached else message,
        status=record.status,
        failed_evaluations=record.failed_evaluations,
        warnings=record.warnings,
    )
    if landscape.has_residuals:
        result.update(
            std=nothing if state.std is None else state.std,
            covariance=state.covariance,
            residuals=state.residuals,
        )
    return result
