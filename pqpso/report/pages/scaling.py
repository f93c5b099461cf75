"""The page of a scaling study."""

from functools import partial
from pathlib import Path

from pqpso.report.pages.page import Page, Section
from pqpso.report.plots.figure import label
from pqpso.report.plots.scaling import (
    accuracy_plot,
    efficiency_plot,
    projection_plot,
    ranks_plot,
    serial_fraction_plot,
    speedup_plot,
    time_plot,
)
from pqpso.report.scaling import Summary
from pqpso.report.words.formats import counted
from pqpso.report.words.scaling import (
    accuracy_table,
    notes,
    projection_table,
    saturation_line,
    time_table,
)


def write_scale_page(summary: Summary, path: Path) -> Path:
    page = Page(summary.title, summary.subtitle)
    _add_times(page.section("Time and speedup"), summary)
    _add_ranks(page.section("Busy and idle time"), summary)
    _add_accuracy(page.section("Accuracy reached"), summary)
    if summary.projections:
        _add_projection(page.section("Projected to 4,096 ranks"), summary)
    page.section("To repeat this study").code(summary.command)
    return page.write(path)


def _add_times(section: Section, summary: Summary) -> None:
    if summary.missing:
        section.warnings([f"The study still lacks {counted(summary.missing, 'trial')}."])
    section.table(*time_table(summary))
    for note in notes(summary):
        section.note(note)
    kind = " (emulated)" if summary.cost else ""
    plots = {
        "time": (f"The time of the search{kind}. Bars span the repeats.", time_plot),
        "speedup": (f"Speedup{kind}, for equal numbers of evaluations.", speedup_plot),
        "efficiency": (f"Speedup for each rank{kind}.", efficiency_plot),
        "serial_fraction": (
            f"The Karp–Flatt serial fraction{kind}. A level line is a serial part, and a rising "
            "one is overhead that grows with the ranks.",
            serial_fraction_plot,
        ),
    }
    if any(row.ranks > 1 for row in summary.rows):
        for name, (caption, plot) in plots.items():
            section.figure(name, caption, partial(plot, summary))


def _add_ranks(section: Section, summary: Summary) -> None:
    for index, (strategy, rows) in enumerate(summary.by_strategy().items()):
        if (row := rows[-1]).ranks > 1:
            caption = f"Each rank's time under {strategy}, on {row.ranks:,} ranks."
            section.figure(f"ranks_{strategy}", caption, partial(ranks_plot, row, index))


def _add_accuracy(section: Section, summary: Summary) -> None:
    section.table(*accuracy_table(summary))
    name = next(iter(summary.rows[0].rms_errors), None)
    quantity = "Objective" if name is None else f"RMS error of {label(name)}"
    caption = f"{quantity} at the end, as the median of the repeats."
    section.figure("accuracy", caption, partial(accuracy_plot, summary, name, quantity))


def _add_projection(section: Section, summary: Summary) -> None:
    section.text(
        "These figures are projected, not measured. They assume a core for each rank, and "
        "messages that cost what they did here."
    )
    for projection in summary.projections:
        section.text(saturation_line(projection))
    section.table(*projection_table(summary))
    section.figure(
        "projection_weak",
        "Projected speedup of a swarm that grows with the ranks. A cross marks where the master "
        "saturates.",
        partial(projection_plot, summary, grown=True),
    )
    section.figure(
        "projection_strong",
        "Projected speedup of the study's largest swarm, which cannot use more ranks than it has "
        "particles.",
        partial(projection_plot, summary, grown=False),
    )
