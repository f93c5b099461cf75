"""`report.html`: the answer first, then the evidence for it, then how to repeat the run."""

from pathlib import Path

import numpy as np

from pqpso.inverse.estimate import Estimate
from pqpso.job.problems.registry import PROBLEMS
from pqpso.report.pages.page import Page, Section
from pqpso.report.pages.sections.answer import add_answer
from pqpso.report.pages.sections.fields import add_field
from pqpso.report.pages.sections.fit import add_fit
from pqpso.report.pages.sections.samples import add_predictions, add_samples
from pqpso.report.pages.sections.search import add_ranks, add_search
from pqpso.report.pages.sections.titles import model_kind
from pqpso.report.pages.sections.unknowns import add_budget, add_unknowns
from pqpso.report.views import estimated_noise, experiment_records
from pqpso.report.words.outcome import run_facts
from pqpso.report.words.settings import own_inputs, settings, unknown_facts
from pqpso.storage.folder import REPORT_FILE
from pqpso.storage.record import RunRecord
from pqpso.storage.results import MANY_NUMBERS


def write_run_page(record: RunRecord, folder: Path) -> Path:
    return run_page(record).write(folder / REPORT_FILE)


def run_page(record: RunRecord) -> Page:
    """The report and its figures. A user's own model is never loaded or run."""
    built_in = PROBLEMS.get(record.problem) if record.case else None
    page = Page(
        record.title or (built_in.summary if built_in else record.problem), _subtitle(record)
    )
    # Until a model run has worked, the estimate is only the first guess.
    found = record.estimate is not None and record.estimate.objective is not None
    estimate = record.estimate if record.estimate and found else Estimate(unknowns=[])
    add_answer(page.section("Answer"), record, estimate)
    add_unknowns(page.section("Unknowns"), record, estimate)
    add_budget(page.section("Sources of uncertainty"), estimate)
    add_predictions(page.section("Predictions"), record, estimate)
    add_samples(page.section("Samples"), record, estimate)
    _add_fits(page, record, estimate)
    add_search(page.section("Search"), record, estimate)
    add_ranks(page.section("Ranks"), record, estimate)
    _add_settings(page.section("Repeating the run"), record)
    return page


def _subtitle(record: RunRecord) -> str:
    parts = [
        record.problem if record.title or record.case else "",
        f"case {record.case}" if record.case else "",
        f"{model_kind(record)} model" if model_kind(record) else "",
        f"method {record.search['method']}",
        record.started[:10],
    ]
    return " · ".join(filter(None, parts))


def _add_fits(page: Page, record: RunRecord, estimate: Estimate) -> None:
    """One section, or one for each experiment."""
    if (data := record.measurements) is None:
        return
    prediction, noise = estimate.prediction, estimated_noise(data, estimate)
    if not record.job.get("experiments"):
        add_fit(page.section("Fit to the readings"), record, prediction, noise)
    for name, own in experiment_records(record).items():
        section = page.section(f"Experiment {name}", suffix=f"_{name}")
        if estimate.unknowns:
            add_field(section, own)
        rows = np.array(data.experiments) == name
        add_fit(section, own, None if prediction is None else prediction[rows], noise[rows])


def _add_settings(section: Section, record: RunRecord) -> None:
    if record.command:
        section.code(record.command)
    section.facts("Known inputs", settings(record.job.get("model", {})))
    for name, tables in record.job.get("experiments", {}).items():
        section.facts(f"Experiment {name}", settings(own_inputs(tables, record.job["model"])))
    section.facts("Search", settings(record.search))
    section.facts("Unknowns", unknown_facts(record)[:MANY_NUMBERS])
    section.facts("Run", run_facts(record))
    versions = ", ".join(f"{name} {version}" for name, version in record.versions.items())
    section.note(f"Versions: {versions}.")
