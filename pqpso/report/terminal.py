"""The lines that open and close a run."""

import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

from pqpso.arrays import rms
from pqpso.inverse.estimate import Estimate, UnknownEstimate
from pqpso.job.definition import Job
from pqpso.parallel.speculation import QUICK_SECONDS
from pqpso.parallel.timing import Timing
from pqpso.report import budget_words
from pqpso.report.console import (
    counted,
    duration,
    print_table,
    printable,
    significant,
    with_precision,
)
from pqpso.report.experiments import experiments_table
from pqpso.report.group_table import group_table
from pqpso.report.prediction_words import HEADINGS, prediction_rows, samples_sentence
from pqpso.report.thickness_words import least_sentence
from pqpso.storage.folder import Place
from pqpso.storage.record import RunRecord
from pqpso.storage.results import MANY_NUMBERS

FIRST_FEW = 10

# The summary lists a few exact inputs, of those that would widen a limit by a tenth or more.
_MOST_SENSITIVITIES, _WORTH_DOUBTING = 4, 0.45
_NAMED_IN_A_LINE = 8
# About this share of the ranks do needed work while the default method guesses.
_USED_SHARE = 0.6

OUTCOMES = {
    "converged": "Converged",
    "stalled": "Stalled",
    "budget": "Used its budget",
    "interrupted": "Stopped early",
    "running": "Not finished",
    "failed": "Failed",
}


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
            if sentence := budget_words.noise_sentence(record.estimate):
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


def outcome_line(record: RunRecord) -> str:
    evaluations = counted(record.evaluations, "evaluation")
    return f"{OUTCOMES[record.status]} after {evaluations} in {duration(record.wall_seconds)}."


def fit_line(record: RunRecord) -> str:
    estimate, data = record.estimate, record.measurements
    assert estimate is not None and data is not None
    parts = [f"objective {estimate.objective:.4g}"]
    if estimate.misfit is not None:
        parts.append(f"misfit {estimate.misfit:.4g}")
    if estimate.prediction is not None:
        parts.append(f"RMS residual {rms(data.values - estimate.prediction):.3g}")
    if estimate.noise is not None and not estimate.noise_levels:
        parts.append(f"estimated noise {estimate.noise:.3g}")
    return f"Fit: {', '.join(parts)}."


def parallel_line(record: RunRecord) -> str:
    timing = record.timing
    if record.estimate is not None and record.estimate.solved_directly:
        return (
            "The problem is linear and was solved directly, with no swarm (--method qpso runs one)."
        )
    usable = f" {usable_ranks(record.useful_ranks)}" if record.useful_ranks else ""
    if timing is None or timing.ranks == 1:
        return f"One rank: speedup 1, efficiency 100 %.{usable}"
    line = (
        f"Estimated speedup {timing.speedup:.2f} and efficiency {100 * timing.efficiency:.0f} % "
        f"on {timing.ranks} ranks"
    )
    if timing.cores < timing.ranks:
        line += f", which share {counted(timing.cores, 'core')}"
    return f"{line}.{usable}{_width_advice(record, timing)}"


def usable_ranks(count: int) -> str:
    return f"This job can use about {counted(count, 'rank')}."


def runs_sentence(record: RunRecord) -> str:
    needed = record.evaluations - record.unused_evaluations
    return (
        f"The answer needed {counted(needed, 'run')}. Idle ranks ran "
        f"{record.guessed_evaluations:,} ahead as guesses, of which {record.unused_evaluations:,} "
        "were never used."
    )


def _width_advice(record: RunRecord, timing: Timing) -> str:
    """What guesses would gain where a budget has ruled them out."""
    search, width = record.search, min(timing.ranks, record.useful_ranks or timing.ranks)
    if not search.get("evaluations") or search.get("width"):
        return ""
    guesses = search["method"] in ("hybrid", "lm") and search["strategy"] == "sync"
    slow = timing.busy_seconds.sum() > QUICK_SECONDS * timing.evaluations.sum()
    gain = _USED_SHARE * width / timing.speedup
    if not (guesses and slow and gain > 1):
        return ""
    return (
        f" With a budget, no guesses are made. --width {width} could finish about {gain:.2g} times "
        "as soon, but its guesses would count against the budget."
    )


def _print_budget(unknowns: list[UnknownEstimate]) -> None:
    tables = budget_words.uncertainty_tables(
        unknowns, FIRST_FEW, _MOST_SENSITIVITIES, _WORTH_DOUBTING
    )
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


def estimate_cells(unknown: UnknownEstimate) -> tuple[str, str]:
    """An unknown's value and its limits, in a few words each."""
    value, lower, upper = unknown.value, unknown.lower, unknown.upper
    half = None if lower is None or upper is None else (upper - lower) / 2
    if unknown.grid is not None:
        least, most = significant(value.min(), 4), significant(value.max(), 4)
        span = f"{least} to {most} on {len(value):,} nodes"
        if half is None:
            return span, "not known"
        return span, f"± {significant(np.median(half), 2)}, at most {significant(half.max(), 2)}"
    if half is None or lower is None or upper is None:
        return with_precision(value[0], None), "not known"
    low, middle, high = (with_precision(array[0], half[0]) for array in (lower, value, upper))
    return middle, f"{low} to {high}"
