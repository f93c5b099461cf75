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

from pqpso.arrays import Array, Indices
from pqpso.errors import InputError
from pqpso.inverse.problem.definition import InverseProblem, Measurements, Unknown
from pqpso.job.overrides import plain
from pqpso.job.schema import SearchSection, validated
from pqpso.models.external.limits import LIMIT_KEYS
from pqpso.models.model import Model, Setup
from pqpso.optimizers.method import Settings
from pqpso.optimizers.minimisation import Minimisation
from pqpso.optimizers.objective import Landscape
from pqpso.optimizers.plan import Plan, PlanState
from pqpso.parallel.pool import Pool
from pqpso.run.agreement import require_same_function
from pqpso.run.bounds import CallBounds
from pqpso.run.call_results import best_point, in_callers_terms, result_of
from pqpso.run.function_work import FunctionWork
from pqpso.run.session import Session
from pqpso.section import Section
from pqpso.storage.folder import checkpoint_file
from pqpso.storage.record import RunRecord

# Keys of `options` that belong to the run. The others go to the method.
_RUN_OPTIONS = ("islands", "migrate_every", "time_limit", "grace", "checkpoint_every")


@dataclass(frozen=True, kw_only=True)
class Call:
    """The arguments of a call. `search` holds those that are keys of a job's `[search]`."""

    bounds: CallBounds
    search: Mapping[str, Any]
    options: Mapping[str, Any]
    target: float | None
    checkpoint: str | PathLike[str] | None
    callback: Callable[[OptimizeResult], object] | None


def minimise(call: Call, work: FunctionWork, pool: Pool) -> OptimizeResult:
    if not callable(work.function):
        raise InputError(f"The first argument should be a function, but is {work.function!r}.")
    box, search = call.bounds, _search(call)
    landscape = Landscape(
        lower=box.lower[box.free],
        upper=box.upper[box.free],
        start=None if box.start is None else box.start[box.free],
        has_residuals=work.gives_residuals,
    )
    target = None if call.target is None else float(call.target)
    name = "least_squares" if work.gives_residuals else "minimize"
    bounds = np.column_stack([box.lower, box.upper])
    job = {"call": name, "bounds": bounds, "x0": box.start, "search": {"target": target}}
    record = RunRecord(problem=name, job=job)

    def after_step(state: PlanState, evaluations: int) -> None:
        assert call.callback is not None
        if _asks_to_stop(call.callback, box, state, evaluations):
            pool.stop.ask("the callback")

    pool.load(work, everywhere=True)
    record.warnings += require_same_function(pool, work, box, search.evaluations is not None)
    storage = nullcontext() if call.checkpoint is None else checkpoint_file(Path(call.checkpoint))
    with storage as place:
        session = Session(
            pool=pool,
            record=record,
            search=search,
            place=place,
            make_plan=partial(_plan, landscape, box.free, search.method, target),
            after_step=None if call.callback is None else after_step,
        )
        return in_callers_terms(result_of(session.run(), record, landscape, target), box)


class _Residuals(Model):
    """What a plan is told of the caller's function. The `FunctionWork` runs it."""

    def predict(self, point: Array) -> Array:
        raise NotImplementedError


def _plan(
    landscape: Landscape, numbers: Indices, method: str, target: float | None, settings: Settings
) -> Plan[Any]:
    """Residuals make an inverse problem like any job's, so they get a job's solver and limits."""
    if not landscape.has_residuals:
        return Minimisation(landscape, method, settings, target)
    # Here, since the workers of `minimize` would wait a fifth longer for their first points.
    from pqpso.inverse.solve.inversion import Inversion

    starts = landscape.start
    unknowns = tuple(
        Unknown(
            name=f"x[{numbers[i]}]",
            lower=low,
            upper=high,
            start=None if starts is None else starts[[i]],
        )
        for i, (low, high) in enumerate(zip(landscape.lower, landscape.upper, strict=True))
    )
    model = _Residuals(Setup(known={}, parameters=unknowns, data={}))
    problem = InverseProblem(model=model, unknowns=unknowns, measurements=Measurements.zeros())
    return Inversion(problem, method, settings, target)


def _asks_to_stop(
    callback: Callable[..., object], box: CallBounds, state: PlanState, evaluations: int
) -> bool:
    if (point := best_point(state)) is None:
        return False
    so_far = OptimizeResult(
        x=box.whole(point), fun=state.objective, nit=state.iteration, nfev=evaluations
    )
    try:
        answer = callback(so_far)
    except StopIteration:
        return True
    return isinstance(answer, bool | np.bool_) and bool(answer)


class _Budget(Section):
    """A job's `evaluations` under the name that a call gives it, so that an error has that name."""

    max_evaluations: int | None = SearchSection.model_fields["evaluations"]  # type: ignore[assignment]


def _search(call: Call) -> SearchSection:
    options = {key: value for key, value in call.options.items() if key not in LIMIT_KEYS}
    for_run = {key: options.pop(key) for key in _RUN_OPTIONS if key in options}
    search = plain({**call.search, **for_run, "options": options})
    if search["evaluations"] is not None:
        validated(_Budget, {"max_evaluations": search["evaluations"]}, "")
    return validated(SearchSection, search, "")
