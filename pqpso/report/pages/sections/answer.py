"""The answer in words, under any warnings."""

from pqpso.inverse.estimate import Estimate
from pqpso.report.pages.page import Section
from pqpso.report.views import calendar_of, functions_of, numbers_of
from pqpso.report.words.fit import experiments_table, fit_sentence, noise_sentence
from pqpso.report.words.outcome import outcome_line, status_warnings
from pqpso.report.words.thickness import least_sentence, sight_sentences
from pqpso.report.words.unknowns import (
    WIDENED_NOTE,
    first_few,
    function_sentences,
    reference_sentence,
    unknowns_table,
)
from pqpso.storage.record import RunRecord


def add_answer(section: Section, record: RunRecord, estimate: Estimate) -> None:
    section.warnings(status_warnings(record) + record.all_warnings)
    if not estimate.unknowns:
        section.text("The run holds no estimate.")
    for function in functions_of(estimate):
        if function.least is not None:
            section.text(least_sentence(function))
            section.text(sight_sentences(function))
    for function in functions_of(estimate):
        truth, calendar = record.truths.get(function.name), calendar_of(record, function)
        section.text(function_sentences(function, truth, calendar))
        if (reference := record.references.get(function.name)) is not None:
            section.text(reference_sentence(function, reference))
    numbers, rest = first_few(numbers_of(estimate))
    section.text(rest)
    section.table(*unknowns_table(numbers, record.truths))
    if any(number.is_widened for number in numbers):
        section.note(WIDENED_NOTE)
    if record.job.get("experiments") and estimate.prediction is not None:
        section.table(*experiments_table(record))
    elif record.measurements is not None and estimate.prediction is not None:
        noise = None if estimate.noise_levels else estimate.noise
        section.text(fit_sentence(record.measurements, estimate.prediction, noise))
    elif estimate.objective is not None:
        section.text(f"The objective there is {estimate.objective:.6g}.")
    section.text(noise_sentence(estimate))
    section.text(outcome_line(record))
