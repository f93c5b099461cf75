"""A comparison as rows for people, and as CSV files."""

from math import isnan
from pathlib import Path
from typing import Any

from pqpso.report.words.formats import counted
from pqpso.storage.atomic import write_whole
from pqpso.storage.tables import csv_text
from pqpso.studies.compare.design import Design
from pqpso.studies.compare.statistics import LEVEL, NEAR_BEST, Comparison, Summary
from pqpso.studies.compare.subjects import Subject
from pqpso.studies.functions.instance import FunctionChoice

_STATISTICS = ("mean", "deviation", "median", "success_rate", "evaluations_to_success")
_OF_A_TRIAL = ("seed", "value", "success_at", "evaluations", "failed_evaluations", "seconds")


def write_csv_files(folder: Path, comparison: Comparison) -> None:
    details = comparison.detail_names
    summaries = [
        {"contender": each.contender.label, "trials": len(each.outcomes)}
        | {name: getattr(each, name) for name in (*_STATISTICS, "evaluations", "best", "p_value")}
        | {name: each.median_detail(name) for name in details}
        for each in comparison.summaries
    ]
    trials = [
        {"contender": outcome.label}
        | {name: getattr(outcome, name) for name in _OF_A_TRIAL}
        | {name: outcome.details.get(name) for name in details}
        for each in comparison.summaries
        for outcome in each.outcomes
    ]
    _write(folder / "summary.csv", summaries)
    _write(folder / "trials.csv", trials)
    _write(folder / "tests.csv", [vars(test) for test in comparison.tests])


def _write(path: Path, rows: list[dict[str, Any]]) -> None:
    if rows:
        write_whole(path, csv_text({name: [row[name] for row in rows] for name in rows[0]}))


def readable_table(comparison: Comparison) -> tuple[list[str], list[list[str]]]:
    """The headings and the rows. Of the details, only the errors of functions fit in."""
    details = comparison.detail_names
    errors = [name.replace("average", "rms") for name in details if name.endswith(" average_error")]
    headings = ["method", "trials", "mean", "deviation", "median", "success", "after", "used", "p"]
    headings += [name.replace("rms_error", "RMS error") for name in errors]
    rows = [
        [
            each.contender.label,
            str(len(each.outcomes)),
            *(_figure(value, ".3g") for value in (each.mean, each.deviation, each.median)),
            f"{len(each.successes)}/{len(each.outcomes)}",
            _figure(each.evaluations_to_success, ",.0f"),
            _figure(each.evaluations, ",.0f"),
            _verdict(each),
            *(_figure(each.median_detail(name), ".3g") for name in errors),
        ]
        for group in comparison.groups.values()
        for each in group
    ]
    return headings, rows


def heading(comparison: Comparison) -> str:
    """The subject and the budget, as far as no sweep changes them."""
    contenders = [summary.contender for summary in comparison.summaries]
    phrases = [
        [*_described(each.subject), f"at most {each.search.evaluations:,} evaluations a trial"]
        for each in contenders
    ]
    return ", ".join(phrase for phrase in phrases[0] if all(phrase in each for each in phrases))


def _described(subject: Subject) -> list[str]:
    if not isinstance(subject, FunctionChoice):
        return [subject.name, *([f"case {subject.case}"] if subject.case else [])]
    phrases = {
        counted(subject.variables, "variable"): True,
        "shifted": subject.shift,
        "rotated": subject.rotate,
        f"preset {subject.preset}": subject.preset != FunctionChoice.preset,
    }
    return [subject.name, *(phrase for phrase, holds in phrases.items() if holds)]


def value_name(design: Design) -> str:
    return "height above the minimum" if design.on_function else "objective"


def legend(design: Design, comparison: Comparison) -> list[str]:
    """Sentences that explain the table."""
    lines = [
        f"Mean, deviation and median are of the final {value_name(design)}.",
        f"Success: {_success_rule(design, comparison)}.",
        "After: the median evaluations to success. Used: the median evaluations in all.",
    ]
    if comparison.tests:
        lines.append(
            f"p: against the best (Mann–Whitney U with Holm's correction); * is below {LEVEL}. "
            "Trials rank by evaluations to success, then by final value."
        )
    return lines


def warnings(comparison: Comparison) -> list[str]:
    outcomes = [outcome for summary in comparison.summaries for outcome in summary.outcomes]
    found = []
    if failed := [outcome for outcome in outcomes if outcome.failure is not None]:
        first = failed[0]
        found.append(
            f"{counted(len(failed), 'trial')} could not run, and count as the worst. "
            f"In {first.label} with seed {first.seed}, {str(first.failure).splitlines()[0]}"
        )
    if count := sum(outcome.failed_evaluations for outcome in outcomes):
        found.append(f"{counted(count, 'model evaluation')} failed.")
    return found


def _success_rule(design: Design, comparison: Comparison) -> str:
    subject = comparison.summaries[0].contender.subject
    if design.target is not None:
        return f"{value_name(design)} at most {design.target:g}"
    if not isinstance(subject, FunctionChoice):
        return f"objective within {NEAR_BEST - 1:.0%} of the least that any trial ended with"
    protocol = subject.protocol
    if protocol.within is not None:
        return f"every coordinate within {protocol.within:g} of the minimum"
    share = f" plus {protocol.relative:.0%} of its size" if protocol.relative else ""
    return f"above the minimum by less than {protocol.absolute:g}{share}"


def _verdict(summary: Summary) -> str:
    if summary.best:
        return "best"
    return _figure(summary.p_value, ".2g") + (" *" if summary.p_value < LEVEL else "")


def _figure(value: float, form: str) -> str:
    return "–" if isnan(value) else format(value, form)
