"""The answer in words, under any warnings."""

from pqpso.inverse.estimate import Estimate
from pqpso.report.pages.page import Section
from pqpso.report.views import functions_of, numbers_of
from pqpso.report.words.fit import experiments_table, fit_sentence, noise_sentence
from pqpso.report.words.outcome import outcome_line, status_warnings
from pqpso.report.words.thickness import least_sentence, sight_sentences
from pqpso.report.words.unknowns import (
    FIRST_FEW,
    function_sentences,
    numbers_table,
    reference_sentence,
)
from pqpso.storage.record import RunRecord
from pqpso.storage.results import MANY_NUMBERS


def add_answer(section: Section, record: RunRecord, estimate: Estimate) -> None:
    section.warnings(status_warnings(record) + record.all_warnings)
    if not estimate.unknowns:
        section.text("The run holds no estimate.")
    for function in functions_of(estimate):
        if function.least is not None:
            section.text(least_sentence(function))
            section.text(sight_sentences(function))
    for function in functions_of(estimate):
        section.text(function_sentences(function, record.truths.get(function.name)))
        if (reference := record.references.get(function.name)) is not None:
            section.text(reference_sentence(function, reference))
    if len(numbers := numbers_of(estimate)) > MANY_NUMBERS:
        section.text(f"All {len(numbers):,} numbers are in estimates.csv. The first few:")
        numbers = numbers[:FIRST_FEW]
    section.table(*numbers_table(numbers, record.truths))
    if record.job.get("experiments") and estimate.prediction is not None:
        section.table(*experiments_table(record))
    elif record.measurements is not None and estimate.prediction is not None:
        noise = None if estimate.noise_levels else estimate.noise
        section.text(fit_sentence(record.measurements, estimate.prediction, noise))
    elif estimate.objective is not None:
        section.text(f"The objective there is {estimate.objective:.6g}.")
    if sentence := noise_sentence(estimate):
        section.text(sentence)
    section.text(outcome_line(record))
