"""The table of the groups' shares of the misfit, for the terminal and the page."""

from pqpso.inverse.groups import group_misfits
from pqpso.report.console import Cells
from pqpso.storage.record import RunRecord

_MOST_GROUPS = 20


def group_table(record: RunRecord) -> Cells:
    """Headings and rows, the largest share first. A lone group has no row."""
    groups = group_misfits(record.measurements, record.estimate)
    ranked = sorted(groups.items(), key=lambda item: -item[1].misfit) if len(groups) > 1 else []
    rows = [
        [name or "(none)", f"{each.readings:,}", f"{each.misfit:.4g}", f"{100 * each.share:.0f} %"]
        for name, each in ranked[:_MOST_GROUPS]
    ]
    if rest := [each for _, each in ranked[_MOST_GROUPS:]]:
        readings, misfit, share = map(sum, zip(*rest, strict=True))
        rows.append([f"{len(rest)} more", f"{readings:,}", f"{misfit:.4g}", f"{100 * share:.0f} %"])
    return ["Group", "Readings", "Misfit", "Share"], rows
