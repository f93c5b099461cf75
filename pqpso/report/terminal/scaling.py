"""The summary of a scaling study."""

from pqpso.report.scaling import Summary
from pqpso.report.terminal.console import print_table
from pqpso.report.words.formats import printable
from pqpso.report.words.scaling import (
    accuracy_table,
    notes,
    projection_table,
    saturation_line,
    time_table,
)


def print_scaling(summary: Summary) -> None:
    print(printable(f"\n{summary.title}. {summary.subtitle}.\n"))
    print_table(*time_table(summary))
    print("", *notes(summary), "", sep="\n")
    print_table(*accuracy_table(summary))
    if summary.projections:
        print("\nProjected, with a core for each rank:\n")
        print_table(*projection_table(summary))
        print("", *map(saturation_line, summary.projections), sep="\n")
    print()
