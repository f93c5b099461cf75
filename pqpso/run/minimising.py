"""Rank 0's side of `minimize` and `least_squares`."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.inverse.problem.definition import InverseProblem, Measurements, Unknown
from pqpso.inverse.solve.inversion import Inversion
from pqpso.job.overrides import plain
from pqpso.job.schema import SearchSection, validated
from pqpso.models.model import Model, Setup
from pqpso.optimizers.method import Settings
from pqpso.optimizers.minimisation import Minimisation
from pqpso.optimizers.objective import Landscape
from pqpso.optimizers.plan import Plan, PlanState
from pqpso.parallel.pool import Pool
from pqpso.run.call_results import best_point, result_of
from pqpso.run.function_work import FunctionWork
from pqpso.run.session import Session
from pqpso.storage.folder import checkpoint_file
from pqpso.storage.record import RunRecord

# Keys of `options` that belong to the run. The others go to the method.
_RUN_OPTIONS = ("islands", "migrate_every", "time_limit", "checkpoint_every")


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

    def after_step(state: PlanState, evaluations: int) -> None:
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
            make_plan=partial(_plan, landscape, search.method, target),
            after_step=after_step,
        )
        return result_of(session.run(), record, landscape, target)


class _Residuals(Model):
    """What a plan is told of the caller's function. The `FunctionWork` runs it."""

    def predict(self, point: Array) -> Array:
        raise NotImplementedError


def _plan(landscape: Landscape, method: str, target: float | None, settings: Settings) -> Plan[Any]:
    """Residuals make an inverse problem like any job's, so they get a job's solver and limits."""
    if not landscape.has_residuals:
        return Minimisation(landscape, method, settings, target)
    starts = landscape.start
    unknowns = tuple(
        Unknown(
            name=f"x[{i}]", lower=low, upper=high, start=None if starts is None else starts[[i]]
        )
        for i, (low, high) in enumerate(zip(landscape.lower, landscape.upper, strict=True))
    )
    model = _Residuals(Setup(known={}, parameters=unknowns, data={}))
    problem = InverseProblem(model=model, unknowns=unknowns, measurements=Measurements.zeros())
    return Inversion(problem, method, settings, target)


def _asks_to_stop(callback: Callable[..., object], state: PlanState, evaluations: int) -> bool:
    if (point := best_point(state)) is None:
        return False
    so_far = OptimizeResult(
        x=point.copy(), fun=state.objective, nit=state.iteration, nfev=evaluations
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
