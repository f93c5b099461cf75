"""The lines that open and close a run."""

import sys
from contextlib import suppress
from pathlib import Path

from pqpso.inverse.estimate import Estimate, UnknownEstimate
from pqpso.job.definition import Job
from pqpso.report.terminal.console import print_table
from pqpso.report.words.budget import uncertainty_tables
from pqpso.report.words.fit import experiments_table, fit_line, group_table, noise_sentence
from pqpso.report.words.formats import counted, printable, significant
from pqpso.report.words.outcome import outcome_line, parallel_line, runs_sentence
from pqpso.report.words.predictions import HEADINGS, prediction_rows, samples_sentence
from pqpso.report.words.thickness import least_sentence
from pqpso.report.words.unknowns import FIRST_FEW, estimate_cells
from pqpso.storage.folder import Place
from pqpso.storage.record import RunRecord
from pqpso.storage.results import MANY_NUMBERS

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
    if not quiet:
        print(f"\n{outcome_line(record)}")
        if record.estimate is not None and record.estimate.objective is not None:
            for unknown in record.estimate.unknowns:
                if unknown.least is not None:
                    print(printable(least_sentence(unknown)))
            print(fit_line(record))
            if sentence := noise_sentence(record.estimate):
                print(printable(sentence))
            print()
            _print_unknowns(record, record.estimate.unknowns)
            print()
            _print_budget(record.estimate.unknowns)
            _print_predictions(record.estimate)
            for headings, rows in (experiments_table(record), group_table(record)):
                if rows:
                    print_table(headings, rows)
                    print()
        print(parallel_line(record))
        if record.guessed_evaluations:
            print(runs_sentence(record))
    for warning in record.all_warnings:
        print(printable(f"Warning: {warning}"), file=sys.stderr if quiet else sys.stdout)
    if not quiet:
        print(f"Results: {folder}")


def _print_budget(unknowns: list[UnknownEstimate]) -> None:
    tables = uncertainty_tables(unknowns, FIRST_FEW, _MOST_SENSITIVITIES, _WORTH_DOUBTING)
    for text, table in tables:
        print(text)
        print_table(*table)
        print()


def _print_predictions(estimate: Estimate) -> None:
    if rows := [row for each in estimate.predictions for row in prediction_rows(each, FIRST_FEW)]:
        print_table(HEADINGS, rows)
        print()
    if estimate.samples is not None:
        print(samples_sentence(estimate.samples))


def _print_unknowns(record: RunRecord, unknowns: list[UnknownEstimate]) -> None:
    numbers = [unknown.name for unknown in unknowns if unknown.grid is None]
    if len(numbers) > MANY_NUMBERS:
        print(f"All {len(numbers):,} numbers are in estimates.csv. The first few:")
        hidden = set(numbers[FIRST_FEW:])
        unknowns = [unknown for unknown in unknowns if unknown.name not in hidden]
    headings = ["Unknown", "Estimate", "95 % limits"]
    rows = [[unknown.name, *estimate_cells(unknown)] for unknown in unknowns]
    if any(unknown.is_widened for unknown in unknowns):
        headings.append("Plain standard error")
        for row, unknown in zip(rows, unknowns, strict=True):
            std = unknown.std if unknown.grid is None else None
            row.append("" if std is None else significant(std[0], 2))
    if any(unknown.grid is not None for unknown in unknowns):
        headings.append("Penalty")
        for row, unknown in zip(rows, unknowns, strict=True):
            row.append(
                "" if unknown.lambda_ is None else f"{unknown.penalty}, λ {unknown.lambda_:.3g}"
            )
    print_table(headings, rows)
    for unknown in unknowns:
        if (truth := record.truths.get(unknown.name)) is not None:
            error, average = truth.errors(unknown)
            if unknown.grid is None:
                print(f"Error in {unknown.name}: {error:.3g} (the truth is {truth.value[0]:.6g}).")
            else:
                print(f"Error in {unknown.name}: RMS {error:.3g}, average {average:.3g}.")
