"""Hands a comparison to its page, as plain values."""

from pathlib import Path

import numpy as np

from pqpso.report.pages.comparison import ComparePage
from pqpso.report.plots.comparison import Series
from pqpso.studies.compare import tables
from pqpso.studies.compare.design import Design
from pqpso.studies.compare.statistics import Comparison, Summary


def write_page(design: Design, comparison: Comparison, command: str, folder: Path) -> Path:
    return ComparePage(
        heading=tables.heading(comparison),
        table=tables.readable_table(comparison),
        legend=tables.legend(design, comparison),
        warnings=tables.warnings(comparison),
        groups={name: list(map(_series, group)) for name, group in comparison.groups.items()},
        quantity=tables.value_name(design),
        command=command,
    ).write(folder)


def _series(summary: Summary) -> Series:
    return Series(
        name=summary.contender.label.replace(f" {summary.contender.group}", " ", 1).strip(),
        values=summary.values,
        curves=[np.reshape(outcome.curve, (-1, 2)) for outcome in summary.outcomes],
        successes=summary.successes,
    )
