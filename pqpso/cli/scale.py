"""`pqpso scale PROBLEM | JOB.toml | STUDY_DIR`."""

import shlex
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from pqpso import interrupts
from pqpso.cli.dispatch import command_line
from pqpso.cli.folder_options import chosen_folder, draw_report, repeat_command
from pqpso.cli.scale_options import add_arguments, available_cores, design_of
from pqpso.errors import FINISHED, STOPPED, InputError
from pqpso.interrupts import Interrupted
from pqpso.job.definition import Job
from pqpso.job.problems.registry import PROBLEMS
from pqpso.parallel.pool import Pool
from pqpso.report.scaling import Summary
from pqpso.report.terminal.scaling import print_scaling
from pqpso.report.words.formats import counted, duration
from pqpso.run.identity import fingerprint
from pqpso.storage.folder import REPORT_FILE, RUN_FILE, already_holds, claimed
from pqpso.studies.scaling import launching
from pqpso.studies.scaling.design import Design, has_own_solver
from pqpso.studies.scaling.emulation import tangent_if_needed
from pqpso.studies.scaling.folder import Study, StudyFolder
from pqpso.studies.scaling.trial import measure_pending

__all__ = ["EXAMPLE", "SUMMARY", "add_arguments", "run"]

SUMMARY = (
    "Measure how the time of a search falls with more ranks, and project it to 4,096.\n"
    "It starts the ranks itself, so run it without mpirun."
)
EXAMPLE = "pqpso scale boundary_shape --ranks 16,64 --strategies sync,async --cost 0.02:0.5"


def run(options: Namespace, pool: Pool) -> int:
    named = StudyFolder(Path(options.job))
    if options.measure:
        return _measure(named, pool, options.quiet)
    if pool.size > 1:
        raise InputError(
            "pqpso scale starts the ranks itself, so run it without mpirun or srun. "
            f"For this many, give it --ranks 1,{pool.size}."
        )
    if options.job not in PROBLEMS and named.holds_study():
        if set(options.arguments[1:]) - {options.job, "--quiet", "--no-report"}:
            raise InputError(
                f"{named.path} is a study, whose results are gathered as they are. To add to it, "
                f"change its command: {_resuming(named.read_study(), named)}"
            )
        return _gather(named, options)
    return _study(options, pool)


def _study(options: Namespace, pool: Pool) -> int:
    with interrupts.watching(pool.stop.check):
        design = design_of(options)
        job = replace(design, source=options.job).load()
    launcher = launching.find_launcher(options.launcher) if design.ranks[-1] > 1 else []
    batch_options = launching.split_words(options.slurm or "", "--slurm")
    if options.slurm is not None:
        launching.require_slurm()
    with chosen_folder(options, f"scale_{job.name}") as path, claimed(path):
        folder = StudyFolder(path)
        study = _open(folder, design, job, options, pool)
        pending = folder.pending(study.design)
        counts = sorted({trial.ranks for trial in pending})
        if options.slurm is not None and counts:
            jobs = launching.submit_launches(path, counts, launcher, batch_options)
            last = launching.submit_gathering(path, jobs, batch_options, not options.no_report)
            if not options.quiet:
                print(
                    f"Submitted {', '.join(jobs)}, and {last} to gather their results. Meanwhile:"
                )
                print(f"  {command_line(['scale', str(folder.path)], 1)}")
            return FINISHED
        if not options.quiet:
            print(f"{counted(len(pending), 'trial')} to run, kept in {folder.path} as they finish.")
        try:
            for ranks in counts:
                launching.run_here(folder.path, ranks, launcher, pool.stop, options.quiet)
        except Interrupted as reason:
            print(f"Stopped by {reason}. To continue:\n  {_resuming(study, folder)}")
            return STOPPED
        return _gather(folder, options)


def _open(folder: StudyFolder, design: Design, job: Job, options: Namespace, pool: Pool) -> Study:
    """Write down the study, new or continued, for its launches to read."""
    if (folder.path / RUN_FILE).exists():
        raise InputError(f"{folder.path} holds a run, not a study. Choose another --out.")
    if folder.holds_study() and not (options.resume or options.overwrite):
        raise already_holds(folder.path, "study")
    study = Study(
        design=design,
        name=f"{job.name} ({job.case})" if job.case else job.name,
        method=job.search.method,
        job=fingerprint(job),
        command=repeat_command(options, 1),
    )
    if options.resume and folder.holds_study():
        stored = folder.read_study()
        folder.require_same_study(stored, design, study.job)
        design = replace(design, sized_for=stored.design.sized_for)
        design.check(job)
        study = replace(study, design=design, uses_tangent=stored.uses_tangent)
    else:
        design.check(job)
        crowding = design.ranks[-1] / available_cores() if options.slurm is None else 1.0
        # A search that stops by itself would stop sooner on a tangent.
        tangent = None
        if design.cost and job.search.method != "hybrid" and not has_own_solver(job):
            tangent = tangent_if_needed(job, design.cost, crowding, pool)
        if folder.holds_study():
            folder.clear()
        if tangent is not None:
            folder.write_tangent(tangent)
            study = replace(study, uses_tangent=True)
    folder.write_study(study)
    return study


def _measure(folder: StudyFolder, pool: Pool, quiet: bool) -> int:
    for trial, measurement in measure_pending(folder, pool):
        if not quiet:
            place = f"{trial.strategy} on {counted(trial.ranks, 'rank')}"
            print(f"  {place}, repeat {trial.repeat + 1}: {duration(measurement.seconds)}")
    return FINISHED


def _gather(folder: StudyFolder, options: Namespace) -> int:
    from pqpso.studies.scaling.summary import summarise, write_tables

    summary = summarise(folder)
    if summary.rows:
        write_tables(folder, summary)
        if not options.quiet:
            print_scaling(summary)
            print(f"Results: {folder.path}")
        draw_report(options, lambda: _draw(summary, folder.path / REPORT_FILE))
    if not summary.missing:
        return FINISHED
    print(f"The study still lacks {counted(summary.missing, 'trial')}. Unless its jobs are in the")
    print(f"queue, continue with:\n  {_resuming(folder.read_study(), folder)}")
    return STOPPED


def _draw(summary: Summary, path: Path) -> Path:
    from pqpso.report.pages.scaling import write_scale_page

    return write_scale_page(summary, path)


def _resuming(study: Study, folder: StudyFolder) -> str:
    return f"{study.command} {shlex.join(['--out', str(folder.path), '--resume'])}"
