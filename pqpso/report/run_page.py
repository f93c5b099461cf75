"""`report.html`: the answer first, then the evidence for it, then how to repeat the run."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pqpso.inverse.estimate import Estimate, UnknownEstimate
from pqpso.inverse.problem.definition import Measurements
from pqpso.job.problems.registry import PROBLEMS
from pqpso.models.curve import variables_of
from pqpso.report import budget_words, map_sections, time_sections
from pqpso.report import run_words as words
from pqpso.report.console import counted
from pqpso.report.experiments import experiment_records, experiments_table
from pqpso.report.figures import NARROW_SHARE
from pqpso.report.group_table import group_table
from pqpso.report.job_view import own_inputs
from pqpso.report.page import Page, Section
from pqpso.report.plots import fields, fit, search, unknowns
from pqpso.report.plots.dates import with_dates
from pqpso.report.plots.series import find_curves
from pqpso.report.sample_sections import add_predictions, add_samples
from pqpso.report.terminal import FIRST_FEW, outcome_line, parallel_line
from pqpso.report.thickness_words import least_sentence, sight_sentences
from pqpso.storage.folder import REPORT_FILE
from pqpso.storage.record import Calendar, RunRecord
from pqpso.storage.results import MANY_NUMBERS

_QUANTITIES = {
    **dict.fromkeys(("wall", "slab"), "Temperature"),
    **dict.fromkeys(("column", "plume", "fractional"), "Concentration"),
}
_VARIABLES = {
    "t": "Time t",
    "x": "Position x",
    "y": "Position y",
    "z": "Position z",
    "temperature": "Temperature",
}
_NUMBERS_A_FIGURE = 20
_WORST_READINGS = 5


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
    _answer(page.section("Answer"), record, estimate)
    _unknowns(page.section("Unknowns"), record, estimate)
    _budget(page.section("Sources of uncertainty"), estimate)
    title = partial(_variable, record)
    add_predictions(page.section("Predictions"), estimate, record.measurements, title)
    add_samples(page.section("Samples"), estimate, title)
    for name, own in experiment_records(record).items():
        section = page.section(f"Experiment {name}", suffix=f"_{name}")
        if estimate.unknowns:
            _field(section, own)
        _fit(section, own, own.estimate if own.estimate and found else estimate)
    if not record.job.get("experiments"):
        _fit(page.section("Fit to the readings"), record, estimate)
    _search(page.section("Search"), record, estimate)
    _ranks(page.section("Ranks"), record, estimate)
    _settings(page.section("Repeating the run"), record)
    return page


def readings_of(record: RunRecord, data: Measurements, estimate: Estimate) -> fit.Readings:
    curves = find_curves(data)
    return fit.Readings(
        data=data,
        curves=curves,
        quantity=_QUANTITIES.get(_kind(record), "Value"),
        variable=_variable(record, curves.variable) if curves else "Reading",
        prediction=estimate.prediction,
        noise=estimate.noise,
    )


def _subtitle(record: RunRecord) -> str:
    parts = [
        record.problem if record.title or record.case else "",
        f"case {record.case}" if record.case else "",
        f"{_kind(record)} model" if _kind(record) else "",
        f"method {record.search['method']}",
        record.started[:10],
    ]
    return " · ".join(filter(None, parts))


def _answer(section: Section, record: RunRecord, estimate: Estimate) -> None:
    section.warnings(words.status_warnings(record) + record.all_warnings)
    if not estimate.unknowns:
        section.text("The run holds no estimate.")
    for function in _functions(estimate):
        if function.least is not None:
            section.text(least_sentence(function))
            section.text(sight_sentences(function))
    for function in _functions(estimate):
        section.text(words.function_sentences(function, record.truths.get(function.name)))
        if (reference := record.references.get(function.name)) is not None:
            section.text(time_sections.reference_sentence(function, reference))
    if len(numbers := _numbers(estimate)) > MANY_NUMBERS:
        section.text(f"All {len(numbers):,} numbers are in estimates.csv. The first few:")
        numbers = numbers[:FIRST_FEW]
    section.table(*words.numbers_table(numbers, record.truths))
    if record.job.get("experiments") and estimate.prediction is not None:
        section.table(*experiments_table(record))
    elif record.measurements is not None and estimate.prediction is not None:
        noise = None if estimate.noise_levels else estimate.noise
        section.text(words.fit_sentence(record.measurements, estimate.prediction, noise))
    elif estimate.objective is not None:
        section.text(f"The objective there is {estimate.objective:.6g}.")
    if sentence := budget_words.noise_sentence(estimate):
        section.text(sentence)
    section.text(outcome_line(record))


def _unknowns(section: Section, record: RunRecord, estimate: Estimate) -> None:
    numbers = _numbers(estimate)
    names = [number.name for number in numbers]
    for function in _functions(estimate):
        truth = record.truths.get(function.name)
        titles = tuple(_variable(record, name) for name in variables_of(function.over or ""))
        if len(titles) == 2:
            map_sections.add_estimate(section, function, truth, titles)
            continue
        _function_figures(section, record, function, titles[0])
    if estimate.unknowns and not record.job.get("experiments"):
        _field(section, record)
    if is_crowded := len(numbers) > MANY_NUMBERS:
        caption = "Where each number lies between its bounds."
        section.figure("numbers", caption, partial(unknowns.many_numbers_plot, numbers))
    for first in range(0, 0 if is_crowded else len(numbers), _NUMBERS_A_FIGURE):
        some = numbers[first : first + _NUMBERS_A_FIGURE]
        caption = "Where each number lies between its bounds."
        if len(some) < len(numbers):
            caption += f" These are {first + 1} to {first + len(some)} of {len(numbers)}."
        if any(_is_narrow(number, number.bounds) for number in some):
            caption += " Limits that do not show are narrower than the dot."
        section.figure("numbers", caption, partial(unknowns.numbers_plot, some, record.truths))
    if estimate.correlation is not None and len(numbers) > 1:
        sentence = words.correlation_sentence(names, estimate.correlation)
        if len(numbers) == 2:
            section.text(sentence)
        else:
            draw = partial(unknowns.correlation_plot, names, estimate.correlation)
            section.figure("correlations", f"Correlations. {sentence}", draw)


def _budget(section: Section, estimate: Estimate) -> None:
    most = _NUMBERS_A_FIGURE
    for text, table in budget_words.uncertainty_tables(estimate.unknowns, most, most):
        section.text(text)
        section.table(*table)


def _function_figures(
    section: Section, record: RunRecord, function: UnknownEstimate, variable: str
) -> None:
    name = function.name
    calendar = time_sections.calendar_of(record, name) if function.over == "t" else None
    views = {"estimate": (function, _function_caption(function))}
    if (close := time_sections.close_view(function)) is not None:
        views["close"] = close, f"A close view of {name}, where it varies most."
    for kind, (view, caption) in views.items():
        truth, reference = record.truths.get(name), record.references.get(name)
        draw = partial(unknowns.function_plot, view, truth, variable, reference)
        section.figure(f"{kind}_{name}", caption, with_dates(draw, calendar))


def _function_caption(function: UnknownEstimate) -> str:
    text = f"The estimate of {function.name}."
    if function.lower is None:
        return text
    text += " The band gives the 95 % limits at each node"
    narrow = _is_narrow(function, function.value)
    return f"{text}, and is mostly narrower than the line." if narrow else f"{text}."


def _is_narrow(unknown: UnknownEstimate, shown: ArrayLike) -> bool:
    """Whether the limits are lost on an axis that spans the values `shown`."""
    if unknown.lower is None or unknown.upper is None:
        return False
    scale = np.log if unknown.log else np.asarray
    width = np.median(scale(unknown.upper) - scale(unknown.lower))
    return bool(width < NARROW_SHARE * np.ptp(scale(shown)))


def _field(section: Section, record: RunRecord) -> None:
    if _kind(record) == "wall":
        caption = "The temperature in the wall, by the estimate. The two axes differ in scale."
        if "breadth" in record.job["model"]:
            caption += " The section goes through the thinnest place."
        section.figure("wall", caption, partial(fields.wall_plot, record))
    elif _kind(record) == "slab":
        time_sections.add_flux_effects(section, record)
    elif _kind(record) == "plume" and record.measurements is not None:
        caption = (
            "The plume by the estimate, level with the middle of the source, at the last "
            f"reading (t = {record.measurements.columns['t'].max():.6g})."
        )
        section.figure("plume", caption, partial(fields.plume_plot, record))


def _fit(section: Section, record: RunRecord, estimate: Estimate) -> None:
    if (data := record.measurements) is None:
        return
    if map_sections.is_picture(data):
        titles = _variable(record, "x"), _variable(record, "z")
        quantity = _QUANTITIES.get(_kind(record), "Value")
        map_sections.add_readings(section, data, estimate.prediction, titles, quantity)
        return
    for suffix, readings in fit.by_quantity(readings_of(record, data, estimate)).items():
        is_timed = readings.curves is not None and readings.curves.variable == "t"
        _fit_figures(section, readings, suffix, record.calendars.get("") if is_timed else None)
    section.table(*group_table(record))


def _fit_figures(
    section: Section, readings: fit.Readings, suffix: str, calendar: Calendar | None
) -> None:
    def figure(name: str, caption: str, plot: Callable[[fit.Readings], Any]) -> None:
        section.figure(name + suffix, caption, with_dates(partial(plot, readings), calendar))

    curves, prediction = readings.curves, readings.prediction
    if curves is not None:
        figure("fit", _curves_caption(readings), fit.curves_plot)
    if prediction is None:
        return
    if curves is None:
        figure("fit", "The fit against each reading.", fit.parity_plot)
    figure("residuals", _residuals_caption(readings), fit.residual_plot)
    if curves is None:
        section.table(*words.worst_readings_table(readings.data, prediction, _WORST_READINGS))


def _curves_caption(readings: fit.Readings) -> str:
    text = "The readings." if readings.prediction is None else "The readings and the fit."
    if readings.hidden:
        shown = len(readings.shown)
        text += f" Of {shown + readings.hidden:,} series, {shown} are shown."
    if readings.prediction is not None and not np.ptp(readings.data.values):
        text += " All readings are equal, so the scale is that of the fit's error, however small."
    return text


def _residuals_caption(readings: fit.Readings) -> str:
    text = "The residuals. Any pattern in them is something that the fit misses."
    if len(readings.shown) > 1:
        text += " Marks are as in the figure of the fit"
        text += ", and the other series are grey." if readings.hidden else "."
    return text


def _search(section: Section, record: RunRecord, estimate: Estimate) -> None:
    if estimate.solved_directly:
        section.text(parallel_line(record))
    finite = record.history.objective[np.isfinite(record.history.objective)]
    if len(finite) > 1:
        caption = "The best objective as the search went, by stage."
        if (np.diff(finite) > 0.01 * abs(finite[:-1])).any():
            caption += " It rises where a stage starts afresh or λ changes."
        section.figure("convergence", caption, partial(search.convergence_plot, record.history))
    for function in _functions(estimate):
        curve = function.lcurve
        if curve is not None and (curve.residual_norms * curve.penalty_norms > 0).any():
            draw = partial(unknowns.lcurve_plot, curve, function.lambda_)
            section.figure(f"lcurve_{function.name}", words.lcurve_caption(function), draw)


def _ranks(section: Section, record: RunRecord, estimate: Estimate) -> None:
    if (timing := record.timing) is None or estimate.solved_directly:
        return
    if timing.ranks == 1:
        share = min(timing.busy_seconds[0] / timing.seconds, 1) if timing.seconds else 0
        section.text(
            f"{parallel_line(record)} It spent {100 * share:.0f} % of its time in the model."
        )
        return
    section.text(parallel_line(record))
    caption = "How each rank spent the search."
    if (group := search.ranks_a_bar(timing)) > 1:
        caption += f" A bar is the mean of {counted(group, 'rank')}."
    if timing.cores < timing.ranks:
        caption += " Waiting for a shared core counts as idle."
    section.figure("ranks", caption, partial(search.ranks_plot, timing))
    section.facts("Timing", words.timing_facts(timing))


def _settings(section: Section, record: RunRecord) -> None:
    if record.command:
        section.code(record.command)
    section.facts("Known inputs", words.settings(record.job.get("model", {})))
    for name, tables in record.job.get("experiments", {}).items():
        section.facts(f"Experiment {name}", words.settings(own_inputs(tables, record.job["model"])))
    section.facts("Search", words.settings(record.search))
    section.facts("Unknowns", words.unknown_facts(record)[:MANY_NUMBERS])
    section.facts("Run", words.run_facts(record))
    versions = ", ".join(f"{name} {version}" for name, version in record.versions.items())
    section.note(f"Versions: {versions}.")


def _kind(record: RunRecord) -> str:
    return str(record.job.get("model", {}).get("kind", ""))


def _variable(record: RunRecord, name: str) -> str:
    """An axis title. In a user's own model, x or t may stand for anything."""
    return _VARIABLES.get(name, name) if _kind(record) in _QUANTITIES else name


def _functions(estimate: Estimate) -> list[UnknownEstimate]:
    return [unknown for unknown in estimate.unknowns if unknown.grid is not None]


def _numbers(estimate: Estimate) -> list[UnknownEstimate]:
    return [unknown for unknown in estimate.unknowns if unknown.grid is None]
