"""`minimize`, `least_squares` and `solve`. What only rank 0 needs is imported there alone."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from pqpso.errors import InputError
from pqpso.models.external.limits import read_limits
from pqpso.parallel.pool import Pool
from pqpso.parallel.team import call_together
from pqpso.run.bounds import CallBounds, read_bounds
from pqpso.run.function_work import FunctionWork
from pqpso.run.shown import Shown

if TYPE_CHECKING:
    from scipy.optimize import Bounds, OptimizeResult


class Solution(Shown, dict[str, Any]):
    """The content of `result.json`, with arrays for its lists. Keys are attributes too."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


def minimize(
    fun: Callable[..., Any],
    bounds: Iterable[ArrayLike] | Bounds,
    *,
    args: Any = (),
    method: str = "hybrid",
    strategy: str = "sync",
    seed: int = 0,
    particles: int | None = None,
    iterations: int | None = None,
    max_evaluations: int | None = None,
    target: float | None = None,
    x0: ArrayLike | None = None,
    batch: bool = False,
    width: int | None = None,
    checkpoint: str | PathLike[str] | None = None,
    callback: Callable[[OptimizeResult], object] | None = None,
    options: Mapping[str, Any] | None = None,
    comm: Any = None,
) -> OptimizeResult:
    """Find the least value of `fun(x)` in a box.

    >>> result = minimize(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2, [(-5, 5), (-5, 5)])
    >>> result.x.round(3)
    array([ 1., -2.])

    Under `mpirun` every rank makes the call and gets the same result. An exception or NaN from
    `fun` is a failed evaluation, which the search goes round.

    Args:
        fun: Takes a point and returns a number. With `batch=True` it takes an (n, d) array, one
            point a row, and returns n numbers.
        bounds: A finite (low, high) pair for each parameter. `fun` is never called outside them.
            Equal bounds hold a parameter. SciPy's `Bounds` and `(lows, highs)` are taken too.
        args: Further arguments of `fun`, after the point.
        method: See `pqpso list`.
        strategy: "sync", "async" or "islands".
        max_evaluations: Never exceeded. By default the method decides when to stop.
        target: Stop once a value is this low.
        x0: A first guess.
        width: The most evaluations under way at once, by default the number of ranks. Those beyond
            what the search needs now are guesses at what it will need next. With `batch=True` it
            is the most points in one call. The answer does not depend on it.
        checkpoint: An HDF5 file. The search is saved there, and resumes from it if it exists.
        callback: Called on rank 0 after each step with `x`, `fun`, `nit` and `nfev` so far.
            Return True or raise `StopIteration` to stop.
        options: The method's options, and `islands`, `migrate_every`, `time_limit`,
            `grace`, `checkpoint_every`, `timeout`, `retries` and `isolate`.
        comm: An mpi4py communicator to use in place of all the ranks.

    Returns:
        `x`, `fun`, `nfev`, `nit`, `success`, `message`, `status`, `failed_evaluations`,
        `unused_evaluations` and `warnings`.
    """
    return _search_function(fun, False, locals())


def least_squares(
    residuals: Callable[..., Any],
    bounds: Iterable[ArrayLike] | Bounds,
    *,
    args: Any = (),
    method: str = "hybrid",
    strategy: str = "sync",
    seed: int = 0,
    particles: int | None = None,
    iterations: int | None = None,
    max_evaluations: int | None = None,
    target: float | None = None,
    x0: ArrayLike | None = None,
    batch: bool = False,
    width: int | None = None,
    samples: int | None = None,
    checkpoint: str | PathLike[str] | None = None,
    callback: Callable[[OptimizeResult], object] | None = None,
    options: Mapping[str, Any] | None = None,
    comm: Any = None,
) -> OptimizeResult:
    """Find the least sum of the squares of `residuals(x)` in a box.

    The keywords are those of `minimize`. In the result `fun` is the sum of squares, not half of
    it. There are also `residuals`, and the parameters' `std`, `covariance` and 95 % limits `lower`
    and `upper`, for which the noise is estimated from the residuals.

    `samples=N` draws N points of the posterior, which the result holds as `samples`, an (N, d)
    array. The limits and the covariance are then theirs, and assume no linearity.
    """
    return _search_function(residuals, True, locals())


def solve(
    job: str | PathLike[str] | Mapping[str, Any],
    *,
    case: str | None = None,
    data: str | PathLike[str] | None = None,
    noise: float = 0.0,
    noise_sigma: float = 0.0,
    same_model: bool = False,
    changes: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    comm: Any = None,
    **search: Any,
) -> Solution:
    """Solve a job file, a built-in problem, or a job given as a dict.

    >>> solution = solve("boundary_shape", noise=0.01, seed=3)
    >>> solution.status
    'converged'

    The keywords match the command's options. `changes` sets dotted job keys as `--set` does, and
    any further keyword is a key of `[search]`. Files are written only if `out` names a folder.
    """

    def lead(pool: Pool) -> Solution:
        from pqpso.job.assemble import load_job
        from pqpso.job.simulate import Simulation
        from pqpso.run.solving import solve_job
        from pqpso.storage.folder import run_folder
        from pqpso.storage.predictions import sample_arrays
        from pqpso.storage.results import summary

        if resume and (out is None or overwrite):
            raise InputError("resume=True needs out, and cannot go with overwrite=True.")
        keys = {f"search.{key}": value for key, value in search.items() if value is not None}
        simulation = Simulation(noise=noise, noise_sigma=noise_sigma, same_model=same_model)
        loaded = load_job(
            job, {**(changes or {}), **keys}, case=case, data=data, simulation=simulation
        )
        storage = nullcontext() if out is None else run_folder(Path(out), resume, overwrite)
        with storage as place:
            record = solve_job(loaded, pool, place)
        solution = Solution(
            summary(record), prediction=record.estimate and record.estimate.prediction
        )
        for key in ("unknowns", "predictions"):
            solution[key] = Solution({name: Solution(v) for name, v in solution[key].items()})
        solution["samples"] = (drawn := sample_arrays(record.estimate)) and Solution(drawn)
        solution["parallel"] = Solution(solution.parallel)
        return solution.showing(record)

    return call_together(lead, comm)


def _search_function(
    function: Callable[..., Any], gives_residuals: bool, given: dict[str, Any]
) -> OptimizeResult:
    options = given["options"] or {}
    args = given["args"] if isinstance(given["args"], tuple) else (given["args"],)
    work = FunctionWork(function, gives_residuals, given["batch"], args=args)
    box: CallBounds | InputError
    try:
        supervision, work.retries = read_limits(options, "")
        work.supervision = replace(supervision, portable=False)
        box = read_bounds(given["bounds"], given["x0"], of_residuals=gives_residuals)
        work.bounds = box if box.holds_any else None
    except InputError as error:
        # Only rank 0's arguments count, and it tells the others what is wrong with them.
        box = error

    def lead(pool: Pool) -> OptimizeResult:
        from pqpso.run.minimising import Call, minimise

        if isinstance(box, InputError):
            raise box
        search = {
            key: given[key]
            for key in ("method", "strategy", "seed", "particles", "iterations", "width")
        }
        others = {key: given[key] for key in ("target", "checkpoint", "callback")}
        search["evaluations"], search["samples"] = given["max_evaluations"], given.get("samples")
        return minimise(Call(bounds=box, search=search, options=options, **others), work, pool)

    return call_together(lead, given["comm"], work, work.signature)
