"""`pqpso compare PROBLEM | JOB.toml | FUNCTION`."""

import logging
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from math import inf, nan
from pathlib import Path
from textwrap import fill
from typing import Any

from pqpso import interrupts
from pqpso.cli import folder_options
from pqpso.cli.job_options import add_job_options, add_search_options, job_changes, simulation_of
from pqpso.errors import FINISHED, STOPPED, InputError
from pqpso.interrupts import Interrupted
from pqpso.job.overrides import parse_value
from pqpso.parallel.pool import Pool
from pqpso.report.terminal.console import print_table
from pqpso.report.terminal.progress import progress_display
from pqpso.report.words.formats import counted, printable
from pqpso.run.driver import Progress
from pqpso.studies.compare import tables
from pqpso.studies.compare.design import Design, contenders_of, trials_of
from pqpso.studies.compare.running import run_trials
from pqpso.studies.compare.statistics import Comparison, analyse
from pqpso.studies.compare.store import Store, study_folder
from pqpso.studies.compare.trial import Outcome, Trial
from pqpso.studies.functions.catalogue import FUNCTIONS
from pqpso.studies.functions.presets import PRESETS

SUMMARY = (
    "Compare methods over many seeds at equal budgets. Under mpirun the ranks share the trials."
)
EXAMPLE = (
    "pqpso compare rastrigin --shift --methods hybrid,qpso,pso --seeds 20\n"
    "  pqpso compare plume_source --methods hybrid,squads,lm --target 1\n"
    "  pqpso compare sphere --methods qpso --sweep schedule=linear,cosine"
)

_SEARCH_KEYS = ("evaluations", "particles", "iterations", "strategy", "islands", "seed", "lambda")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "subject",
        metavar="PROBLEM | JOB.toml | FUNCTION",
        help=f"a built-in problem, a job file, or a test function: {', '.join(FUNCTIONS)}",
    )
    add = parser.add_argument_group("comparison").add_argument
    add("--methods", default="hybrid,qpso,pso", metavar="A,B", help="default: %(default)s")
    add("--seeds", type=int, default=10, metavar="N", help="trials of each method (default 10)")
    add(
        "--sweep",
        action="append",
        default=[],
        metavar="KEY=V1,V2",
        help="try each value of a method's option, a job key, particles, noise or dimension",
    )
    add("--target", type=float, metavar="VALUE", help="a trial that gets this low is a success")
    add("--stop-at-success", action="store_true", help="end each trial at its success")
    add = parser.add_argument_group("test function").add_argument
    add("--dimension", type=int, metavar="N", help="the number of variables")
    add("--preset", metavar="NAME", help=f"a paper's protocol: {', '.join(PRESETS)}")
    add("--shift", action="store_true", help="move the minimum, to another place for each seed")
    add("--rotate", action="store_true", help="turn the function about its minimum")
    add_job_options(parser)
    add_search_options(parser, (*_SEARCH_KEYS, "time_limit"))
    folder_options.add_folder_options(parser, "comparison")


def run(options: Namespace, pool: Pool) -> int:
    design = _design(options)
    with interrupts.watching(pool.stop.check):
        contenders = contenders_of(design)
    trials = list(trials_of(design, contenders))
    pool.stop.allow(contenders[0].search.time_limit or inf)
    again = {"resume": options.resume, "overwrite": options.overwrite}
    with (
        folder_options.chosen_folder(options, f"compare_{contenders[0].subject.name}") as folder,
        study_folder(folder, design, contenders, **again) as store,
    ):
        stopped_by = _run_the_rest(trials, store, pool, options.quiet)
        outcomes = [store.outcomes[trial.key] for trial in trials if trial.key in store.outcomes]
        comparison = analyse(contenders, outcomes, near_best=design.judged_afterwards)
        tables.write_csv_files(folder, comparison)
        for warning in tables.warnings(comparison):
            logging.getLogger("pqpso").warning(printable(warning))
        if outcomes and not options.quiet:
            _print_results(design, comparison, folder)
        if stopped_by is not None:
            resume = folder_options.resume_command(options, pool.size, folder)
            done = f"{len(outcomes):,} of {counted(len(trials), 'trial')}"
            print(f"Stopped by {stopped_by} after {done}. To continue:\n  {resume}")
            return STOPPED
        command = folder_options.repeat_command(options, pool.size)
        folder_options.draw_report(options, lambda: _draw(design, comparison, command, folder))
    return FINISHED


def _design(options: Namespace) -> Design:
    function = {key: getattr(options, key) for key in ("dimension", "preset", "shift", "rotate")}
    return Design(
        subject=options.subject,
        methods=list(dict.fromkeys(name.strip() for name in options.methods.split(","))),
        seeds=options.seeds,
        changes=job_changes(options),
        sweeps=dict(map(_parse_sweep, options.sweep)),
        function={k: v for k, v in function.items() if v is not None and v is not False},
        case=options.case,
        data=options.data,
        simulation=simulation_of(options),
        target=options.target,
        stop_at_success=options.stop_at_success,
    )


def _parse_sweep(text: str) -> tuple[str, list[Any]]:
    key, _, listed = (part.strip() for part in text.partition("="))
    if not key or not listed.strip(","):
        raise InputError(f"--sweep {text}: write KEY=V1,V2, such as --sweep particles=20,40.")
    # As a whole first, since a value may itself be a list.
    values = parse_value(f"[{listed}]")
    if not isinstance(values, list):
        values = [parse_value(word) for word in listed.split(",") if word.strip()]
    return key, values


def _run_the_rest(trials: Sequence[Trial], store: Store, pool: Pool, quiet: bool) -> str | None:
    """Returns what stopped the study early, if anything did."""
    waiting = [trial for trial in trials if trial.key not in store.outcomes]
    done, evaluations = len(trials) - len(waiting), 0
    if not quiet:
        earlier = f", of which {done:,} are done" if done else ""
        print(f"{counted(len(trials), 'trial')}{earlier}, on {counted(pool.size, 'rank')}.")
    with progress_display(quiet) as show:

        def keep(outcome: Outcome) -> None:
            nonlocal done, evaluations
            store.add(outcome)
            done, evaluations = done + 1, evaluations + outcome.evaluations
            if show is not None:
                show(Progress(f"trial {done:,}", done / len(trials), evaluations, nan))

        try:
            run_trials(waiting, pool, keep, proven=bool(store.outcomes))
        except Interrupted as reason:
            return str(reason) if done < len(trials) else None
    return None


def _print_results(design: Design, comparison: Comparison, folder: Path) -> None:
    print(f"\n{printable(tables.heading(comparison))}\n")
    print_table(*tables.readable_table(comparison))
    print(f"\n{fill(' '.join(tables.legend(design, comparison)), 100)}\n\nResults: {folder}")


def _draw(design: Design, comparison: Comparison, command: str, folder: Path) -> Path:
    from pqpso.studies.compare.page import write_page

    return write_page(design, comparison, command, folder)
