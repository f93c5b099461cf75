"""The page of a comparison of methods: its table, and the figures of each group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from pqpso.report.pages.page import Page, Section
from pqpso.report.plots.comparison import (
    MOST_BANDS,
    Series,
    box_plot,
    convergence_plot,
    floor_of,
    success_plot,
)
from pqpso.report.words.formats import Cells
from pqpso.storage.folder import REPORT_FILE

_MOST_GROUPS_DRAWN = 12


@dataclass(frozen=True, kw_only=True)
class ComparePage:
    """The series of a group share their figures. `quantity` says what their values are."""

    heading: str
    table: Cells
    legend: Sequence[str]
    warnings: Sequence[str]
    groups: Mapping[str, Sequence[Series]]
    quantity: str
    command: str

    def write(self, folder: Path) -> Path:
        page = Page("Methods compared", self.heading)
        results = page.section("Results")
        results.warnings(self.warnings)
        results.table(*self.table)
        results.note(" ".join(self.legend))
        for name, group in list(self.groups.items())[:_MOST_GROUPS_DRAWN]:
            self._add_figures(
                page.section(f"Trials with {name}" if name else "Trials"), name, group
            )
        if len(self.groups) > _MOST_GROUPS_DRAWN:
            results.note(f"Only the first {_MOST_GROUPS_DRAWN} settings are drawn.")
        page.section("To repeat this comparison").code(self.command)
        return page.write(folder / REPORT_FILE)

    def _add_figures(self, section: Section, name: str, group: Sequence[Series]) -> None:
        floor, quantity = floor_of(group), self.quantity.capitalize()
        zeros = f" Zero is drawn at {floor:g}." if any(0 in s.values for s in group) else ""
        bands = ", and the middle half of them" if len(group) <= MOST_BANDS else ""
        suffix = "_" + name.replace("=", "_").replace(" ", "_") if name else ""
        section.figure(
            f"convergence{suffix}",
            f"Convergence: the median of the trials{bands}. A trial that has stopped keeps its "
            f"last value.{zeros}",
            partial(convergence_plot, group, quantity, floor),
        )
        section.figure(
            f"final_values{suffix}",
            f"Final values: the median, the middle half, and each trial as a dot.{zeros}",
            partial(box_plot, group, quantity, floor),
        )
        if any(series.successes for series in group):
            section.figure(
                f"success{suffix}",
                "The share of the trials that have succeeded.",
                partial(success_plot, group),
            )
