"""`pqpso check JOB.toml`."""

import time
from argparse import ArgumentParser, Namespace

from pqpso import interrupts
from pqpso.arrays import Array
from pqpso.cli.job_options import add_job_options, add_search_options, job_of
from pqpso.errors import FINISHED, RunError
from pqpso.evaluation import Request
from pqpso.inverse.plans import plan_for
from pqpso.inverse.problem.forward import Forward
from pqpso.inverse.problem.space import Space
from pqpso.parallel.evaluator import RunEvaluator
from pqpso.parallel.pool import Pool
from pqpso.report.terminal.job import print_job
from pqpso.report.words.formats import duration
from pqpso.report.words.outcome import usable_ranks
from pqpso.run.strategy import Strategy

SUMMARY = "Validate a job, show its data as they were read, and time one run of the model."
EXAMPLE = "pqpso check my_wall/job.toml"

# A run this quick is timed again, since the first may include loading and setting up.
_QUICK_SECONDS = 1.0


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "job", metavar="JOB.toml", help="a job file, a PEST control file or a built-in problem"
    )
    add_job_options(parser)
    add_search_options(parser)


def run(options: Namespace, pool: Pool) -> int:
    with interrupts.watching(pool.stop.check):
        job = job_of(options)
    plan = plan_for(
        job.problem, job.search.method, Strategy(job.search, pool, RunEvaluator(pool)).settings()
    )
    print_job(job)
    pool.executor.isolate()
    pool.load(Forward(job.problem))
    space = Space(job.problem.unknowns)
    point = space.to_model(space.start)
    seconds = _time_one_run(pool, point)
    if seconds < _QUICK_SECONDS and not job.problem.model.rough:
        seconds = _time_one_run(pool, point)
    if job.problem.predictor is not None:
        _try_predictions(pool, point)
    print(f"\nThe job is valid. One model run takes {duration(seconds)}.")
    print(usable_ranks(plan.useful_width(), seconds))
    return FINISHED


def _try_predictions(pool: Pool, point: Array) -> None:
    with interrupts.watching(pool.stop.check):
        outcome = pool.executor.compute(Request.PREDICTIONS, point[None])
    for failure in outcome.failures:
        raise RunError(
            "the model runs at the readings, but failed at the places in [predict]: "
            f"{failure.message}\n{failure.traceback}"
        )


def _time_one_run(pool: Pool, point: Array) -> float:
    started = time.perf_counter()
    with interrupts.watching(pool.stop.check):
        outcome = pool.executor.compute(Request.RESIDUALS, point[None])
    for failure in outcome.failures:
        raise RunError(
            "the job is valid, but the model failed at the first guess (each unknown's `start`, "
            f"or else the middle of its bounds): {failure.message}\n{failure.traceback}"
        )
    return time.perf_counter() - started
