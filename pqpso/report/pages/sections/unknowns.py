"""The figures of the unknowns, and the sources of their uncertainty."""

from copy import copy
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pqpso.arrays import Array
from pqpso.inverse.estimate import Estimate, UnknownEstimate
from pqpso.models.curve import variables_of
from pqpso.report.pages.page import Section
from pqpso.report.pages.sections.fields import add_field
from pqpso.report.pages.sections.titles import variable_title
from pqpso.report.plots import maps, unknowns
from pqpso.report.plots.dates import with_dates
from pqpso.report.plots.figure import MOST_VECTOR_NODES, NARROW_SHARE
from pqpso.report.views import calendar_of, functions_of, numbers_of
from pqpso.report.words.budget import uncertainty_tables
from pqpso.report.words.unknowns import correlation_sentence
from pqpso.storage.record import RunRecord, Truth
from pqpso.storage.results import MANY_NUMBERS

_NUMBERS_A_FIGURE = 20
# About as many nodes as a figure can tell apart.
_CLOSE_NODES = 240


def add_unknowns(section: Section, record: RunRecord, estimate: Estimate) -> None:
    for function in functions_of(estimate):
        titles = tuple(variable_title(record, name) for name in variables_of(function.over or ""))
        if len(titles) == 2:
            _add_maps(section, function, record.truths.get(function.name), titles)
        else:
            _add_curve(section, record, function, titles[0])
    if estimate.unknowns and not record.job.get("experiments"):
        add_field(section, record)
    _add_numbers(section, numbers_of(estimate), record.truths)
    if estimate.correlation is not None:
        _add_correlations(
            section, [each.name for each in numbers_of(estimate)], estimate.correlation
        )


def add_budget(section: Section, estimate: Estimate) -> None:
    most = _NUMBERS_A_FIGURE
    for text, table in uncertainty_tables(estimate.unknowns, most, most):
        section.text(text)
        section.table(*table)


def _add_curve(
    section: Section, record: RunRecord, function: UnknownEstimate, variable: str
) -> None:
    name, calendar = function.name, calendar_of(record, function)
    views = {"estimate": (function, _function_caption(function))}
    if (close := _close_view(function)) is not None:
        views["close"] = close, f"A close view of {name}, where it varies most."
    for kind, (view, caption) in views.items():
        truth, reference = record.truths.get(name), record.references.get(name)
        draw = partial(unknowns.function_plot, view, truth, variable, reference)
        section.figure(f"{kind}_{name}", caption, with_dates(draw, calendar))


def _add_maps(
    section: Section, unknown: UnknownEstimate, truth: Truth | None, titles: maps.Titles
) -> None:
    name, caption = unknown.name, f"The estimate of {unknown.name}."
    if unknown.least is not None and not unknown.least.is_seen:
        caption += " The readings do not support it: see the warning."
    section.figure(f"estimate_{name}", caption, partial(maps.estimate_map, unknown, titles))
    if unknown.lower is not None:
        caption = f"How well {name} is known at each place, at 95 % confidence."
        section.figure(
            f"uncertainty_{name}", caption, partial(maps.uncertainty_map, unknown, titles)
        )
    if truth is not None and truth.grid is not None:
        draw = partial(maps.error_map, unknown, truth, titles)
        section.figure(f"error_{name}", f"The error in {name}.", draw)


def _add_numbers(
    section: Section, numbers: list[UnknownEstimate], truths: dict[str, Truth]
) -> None:
    opening = "Where each number lies between its bounds."
    if len(numbers) > MANY_NUMBERS:
        section.figure("numbers", opening, partial(unknowns.many_numbers_plot, numbers))
        return
    for first in range(0, len(numbers), _NUMBERS_A_FIGURE):
        some, caption = numbers[first : first + _NUMBERS_A_FIGURE], opening
        if len(some) < len(numbers):
            caption += f" These are {first + 1} to {first + len(some)} of {len(numbers)}."
        if any(_is_narrow(number, number.bounds) for number in some):
            caption += " Limits that do not show are narrower than the dot."
        section.figure("numbers", caption, partial(unknowns.numbers_plot, some, truths))


def _add_correlations(section: Section, names: list[str], correlation: Array) -> None:
    if len(names) == 2:
        section.text(correlation_sentence(names, correlation))
    elif len(names) > 2:
        caption = f"Correlations. {correlation_sentence(names, correlation)}"
        draw = partial(unknowns.correlation_plot, names, correlation)
        section.figure("correlations", caption, draw)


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


def _close_view(function: UnknownEstimate) -> UnknownEstimate | None:
    """Of a function with too many nodes to see, the stretch in which it varies most."""
    if function.over != "t" or function.grid is None or len(function.grid) <= MOST_VECTOR_NODES:
        return None
    count = len(function.grid) // _CLOSE_NODES
    first = _CLOSE_NODES * function.value[: count * _CLOSE_NODES].reshape(count, -1).std(1).argmax()
    close = copy(function)
    for key in ("grid", "value", "lower", "upper"):
        if (values := getattr(function, key)) is not None:
            setattr(close, key, values[first : first + _CLOSE_NODES])
    return close
