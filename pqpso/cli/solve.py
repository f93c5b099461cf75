"""`pqpso PROBLEM | JOB.toml`."""

from argparse import ArgumentParser, Namespace
from contextlib import nullcontext
from pathlib import Path

from pqpso import interrupts
from pqpso.cli.collector import never_collected
from pqpso.cli.folder_options import (
    add_folder_options,
    chosen_folder,
    draw_report,
    repeat_command,
    resume_command,
)
from pqpso.cli.job_options import add_job_options, add_search_options, job_of
from pqpso.errors import FINISHED, STOPPED
from pqpso.parallel.pool import Pool
from pqpso.report.terminal.progress import progress_display
from pqpso.report.terminal.summary import print_heading, print_minimum, print_summary
from pqpso.run.solving import solve_job
from pqpso.storage.folder import remove_report, run_folder
from pqpso.storage.record import RunRecord

SUMMARY = "Find the unknown inputs of a model from measurements. Runs under mpirun or srun too."
EXAMPLE = "mpirun -n 16 python -m pqpso boundary_shape --noise 0.01"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "job",
        metavar="PROBLEM | JOB.toml",
        help="a built-in problem, a job file or a PEST control file",
    )
    add_job_options(parser)
    add_search_options(parser)
    add_folder_options(parser, "run")


def run(options: Namespace, pool: Pool) -> int:
    with interrupts.watching(pool.stop.check):
        job = job_of(options)
    # This rank holds the run, so no crash or hang of the model may take it along.
    pool.executor.isolate()
    with (
        chosen_folder(options, job.name) as folder,
        run_folder(folder, options.resume, options.overwrite) as place,
    ):
        if not options.quiet:
            print_heading(job, pool.size, place)
        command = repeat_command(options, pool.size)
        announce = None if options.quiet else print_minimum
        with progress_display(options.quiet) as show:
            record = solve_job(job, pool, place, command=command, show=show, announce=announce)
        print_summary(record, folder, quiet=options.quiet)
        if record.status == "interrupted":
            remove_report(folder)
            resume = resume_command(options, pool.size, folder)
            print(f"Stopped by {record.stopped_by}. To continue:\n  {resume}")
            return STOPPED
        has_users_code = pool.executor.work.supervision is not None
        draw_report(options, lambda: _write_page(record, folder, has_users_code))
    return FINISHED


def _write_page(record: RunRecord, folder: Path, has_users_code: bool) -> Path:
    # Matplotlib loads only now that the result is safe.
    with nullcontext() if has_users_code else never_collected():
        from pqpso.report.pages.run import write_run_page

    return write_run_page(record, folder)
