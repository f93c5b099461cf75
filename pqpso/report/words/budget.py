"""Tables of what the uncertainty is due to, and of the exact inputs that would add most to it."""

from pqpso.inverse.estimate import UnknownEstimate
from pqpso.report.words.formats import Cells, percent, significant

_BUDGET_TEXT = "Where the uncertainty comes from, as shares of each unknown's variance:"
_SENSITIVITY_TEXT = (
    "The limits take these inputs as exact. If one may be this far off, give it a prior:"
)
# Causes that are named in a row, and the least share that is worth naming.
_MOST_CAUSES, _LEAST_SHARE = 4, 0.005


def uncertainty_tables(
    unknowns: list[UnknownEstimate], most_unknowns: int, most_inputs: int, least: float = 0.0
) -> list[tuple[str, Cells]]:
    """The budget and the sensitivities, where they have rows, each after its sentence."""
    tables = [
        (_BUDGET_TEXT, _budget_table(unknowns, most_unknowns)),
        (_SENSITIVITY_TEXT, _sensitivity_table(unknowns, most_inputs, least)),
    ]
    return [(text, (headings, rows)) for text, (headings, rows) in tables if rows]


def _budget_table(unknowns: list[UnknownEstimate], most_rows: int) -> Cells:
    """It has no rows if all is due to the noise."""
    doubted = [unknown for unknown in unknowns if len(unknown.budget) > 1]
    return ["Unknown", "Due to"], [[each.name, _causes(each)] for each in doubted[:most_rows]]


def _sensitivity_table(unknowns: list[UnknownEstimate], most_rows: int, least: float) -> Cells:
    """The largest shifts, of those that are over `least` half-widths of the limits."""
    pairs = [(u, each) for u in unknowns for each in u.sensitivities if each.half_widths > least]
    pairs.sort(key=lambda pair: -pair[1].half_widths)
    rows = [
        [
            each.input,
            each.change,
            unknown.name,
            significant(each.shift, 2, "+")
            if unknown.grid is None
            else f"{significant(each.shift, 2)} RMS",
            significant(each.half_widths, 2),
        ]
        for unknown, each in pairs[:most_rows]
    ]
    return ["Exact input", "Raised by", "Moves", "By", "In error bars"], rows


def _causes(unknown: UnknownEstimate) -> str:
    ranked = sorted(unknown.budget.items(), key=lambda item: -item[1])
    named = [(name, share) for name, share in ranked[:_MOST_CAUSES] if share >= _LEAST_SHARE]
    if (rest := 1 - sum(share for _, share in named)) >= 2 * _LEAST_SHARE:
        named.append(("others", rest))
    return ", ".join(
        f"{'its own prior' if name == unknown.name else name} {percent(share, 0)}"
        for name, share in named
    )
