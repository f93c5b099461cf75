"""`pqpso PROBLEM | JOB.toml`."""

import logging
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from pathlib import Path

from pqpso.cli.dispatch import FINISHED, STOPPED, command_line
from pqpso.cli.job_options import add_job_options, add_search_options, job_of
from pqpso.errors import InputError
from pqpso.parallel.pool import Pool
from pqpso.report.progress import progress_display
from pqpso.report.terminal import print_heading, print_summary
from pqpso.run.solving import solve_job
from pqpso.storage.folder import fresh_folder, remove_report, run_folder
from pqpso.storage.record import RunRecord

SUMMARY = "Find the unknown inputs of a model from measurements. Runs under mpirun or srun too."
EXAMPLE = "mpirun -n 16 python -m pqpso boundary_shape --noise 0.01"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "job", metavar="PROBLEM | JOB.toml", help="a built-in problem or a job file"
    )
    add_job_options(parser)
    add_search_options(parser)
    output = parser.add_argument_group("output")
    output.add_argument("--out", type=Path, metavar="DIR", help="default: a new folder in runs/")
    again = output.add_mutually_exclusive_group()
    again.add_argument(
        "--resume", action="store_true", help="continue the run in --out, or start it"
    )
    again.add_argument("--overwrite", action="store_true", help="replace the run in --out")
    output.add_argument("--no-report", action="store_true", help="do not draw report.html")
    output.add_argument("--quiet", action="store_true", help="print only warnings and errors")


def run(options: Namespace, pool: Pool) -> int:
    if options.resume and options.out is None:
        raise InputError("--resume needs --out, the folder of the run to continue.")
    job = job_of(options)
    repeat = _without_folder_options(options.arguments)
    with ExitStack() as stack:
        folder = options.out or stack.enter_context(fresh_folder(job.name))
        place = stack.enter_context(run_folder(folder, options.resume, options.overwrite))
        if not options.quiet:
            print_heading(job, pool.size, place)
        with progress_display(options.quiet) as show:
            record = solve_job(job, pool, place, command=command_line(repeat, pool.size), show=show)
        print_summary(record, folder, quiet=options.quiet)
        if record.status == "interrupted":
            resume = command_line([*repeat, "--out", str(folder), "--resume"], pool.size)
            print(f"Stopped by {record.stopped_by}. To continue:\n  {resume}")
            remove_report(folder)
            return STOPPED
        if not options.no_report:
            _draw_report(record, folder, options.quiet)
    return FINISHED


def _draw_report(record: RunRecord, folder: Path, quiet: bool) -> None:
    try:
        from pqpso.report.run_page import write_run_page

        page = write_run_page(record, folder)
    except Exception as error:
        logging.getLogger("pqpso").warning(
            "The result is saved, but its report could not be drawn (%s: %s).",
            type(error).__name__,
            error,
        )
    else:
        if not quiet:
            print(f"Report: {page}")


def _without_folder_options(arguments: list[str]) -> list[str]:
    return [
        word
        for before, word in zip(["", *arguments], arguments, strict=False)
        if before != "--out" and word.split("=")[0] not in ("--out", "--resume", "--overwrite")
    ]
