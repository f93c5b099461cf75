"""The lines that open and close a run."""

import sys
from contextlib import suppress
from pathlib import Path

from pqpso.inverse.estimate import Estimate
from pqpso.job.definition import Job
from pqpso.report.terminal.console import print_table
from pqpso.report.words.budget import uncertainty_tables
from pqpso.report.words.fit import experiments_table, fit_line, group_table, noise_sentence
from pqpso.report.words.formats import counted, printable
from pqpso.report.words.outcome import outcome_line, parallel_line, runs_sentence
from pqpso.report.words.predictions import predictions_table, samples_sentence
from pqpso.report.words.thickness import least_sentence
from pqpso.report.words.unknowns import (
    FIRST_FEW,
    error_line,
    estimate_cells,
    first_few,
    unknowns_table,
)
from pqpso.storage.folder import Place
from pqpso.storage.record import RunRecord

# The summary lists a few exact inputs, of those that would widen a limit by a tenth or more.
_MOST_SENSITIVITIES, _WORTH_DOUBTING = 4, 0.45
_NAMED_IN_A_LINE = 8


def print_heading(job: Job, ranks: int, place: Place) -> None:
    name = f"{job.name} ({job.case})" if job.case else job.name
    readings = counted(len(job.problem.measurements.values), "reading")
    search = f"{job.search.method}, {job.search.strategy}, {counted(ranks, 'rank')}"
    print(printable(f"{name}: {readings}; {search}"))
    if place.earlier is not None:
        print(f"Found a checkpoint at {counted(place.earlier.record.evaluations, 'evaluation')}.")


def print_minimum(estimate: Estimate, evaluations: int) -> None:
    """One line, so that a long run's answer can be read before the search has confirmed it."""
    shown = estimate.unknowns[:_NAMED_IN_A_LINE]
    values = [f"{unknown.name} = {estimate_cells(unknown)[0]}" for unknown in shown]
    more = ", …" * (len(estimate.unknowns) > len(shown))
    line = f"Best so far, after {counted(evaluations, 'evaluation')}: {', '.join(values)}{more}"
    # A log on a full disk must not end the run.
    with suppress(OSError):
        print(printable(f"{line} (misfit {estimate.misfit or 0:.4g})."), flush=True)


def print_summary(record: RunRecord, folder: Path, *, quiet: bool) -> None:
    """When `quiet`, only the warnings are printed, and as errors."""
    if not quiet:
        print(f"\n{outcome_line(record)}")
        if record.estimate is not None and record.estimate.objective is not None:
            _print_answer(record, record.estimate)
        print(parallel_line(record))
        if record.guessed_evaluations:
            print(runs_sentence(record))
    for warning in record.all_warnings:
        print(printable(f"Warning: {warning}"), file=sys.stderr if quiet else sys.stdout)
    if not quiet:
        print(f"Results: {folder}")


def _print_answer(record: RunRecord, estimate: Estimate) -> None:
    thinnest = [least_sentence(each) for each in estimate.unknowns if each.least is not None]
    _print_lines(*thinnest, fit_line(record), noise_sentence(estimate))
    print()
    unknowns, rest = first_few(estimate.unknowns)
    _print_lines(rest)
    print_table(*unknowns_table(unknowns, {}))
    truths = record.truths
    _print_lines(*(error_line(each, truths[each.name]) for each in unknowns if each.name in truths))
    print()
    tables = [
        *uncertainty_tables(estimate.unknowns, FIRST_FEW, _MOST_SENSITIVITIES, _WORTH_DOUBTING),
        ("", predictions_table(estimate.predictions, record.calendars.get(""))),
        ("", experiments_table(record)),
        ("", group_table(record)),
    ]
    for text, (headings, rows) in tables:
        if rows:
            _print_lines(text)
            print_table(headings, rows)
            print()
    if estimate.samples is not None:
        print(samples_sentence(estimate.samples))


def _print_lines(*lines: str) -> None:
    for line in filter(None, lines):
        print(printable(line))
