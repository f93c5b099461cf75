"""The unknowns and their limits, in sentences and tables."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from pqpso.arrays import Array, rms
from pqpso.inverse.estimate import UnknownEstimate
from pqpso.models.curve import Curve, axes_of, place_text, variables_of
from pqpso.report.words.dates import date_text, needs_dates
from pqpso.report.words.formats import (
    Cells,
    filled_columns,
    number_label,
    significant,
    value_and_limits,
)
from pqpso.storage.record import Calendar, Truth
from pqpso.storage.results import MANY_NUMBERS

FIRST_FEW = 10
WIDENED_NOTE = (
    "The plain standard error is what other programs give. The limits allow for more, such as "
    "uneven noise and the solver's own error, so quote them."
)
_RULES = {
    "evidence": "is the most probable one, given the readings",
    "lcurve": "lies at the corner of the curve",
    "gcv": "was chosen by generalised cross-validation",
    "discrepancy": "makes the residuals as large as the noise",
    None: "was set in the job",
}
_STRONG_CORRELATION = 0.9


def first_few(unknowns: list[UnknownEstimate]) -> tuple[list[UnknownEstimate], str]:
    """Those that a summary lists, and a sentence if that is not all of them."""
    numbers = [unknown.name for unknown in unknowns if unknown.grid is None]
    if len(numbers) <= MANY_NUMBERS:
        return unknowns, ""
    hidden = set(numbers[FIRST_FEW:])
    shown = [unknown for unknown in unknowns if unknown.name not in hidden]
    return shown, f"All {len(numbers):,} numbers are in estimates.csv. The first few:"


def estimate_cells(unknown: UnknownEstimate) -> tuple[str, str]:
    """An unknown's value and its limits, in a few words each."""
    value, lower, upper = unknown.value, unknown.lower, unknown.upper
    if unknown.grid is None:
        return value_and_limits(value[0], *(None if at is None else at[0] for at in (lower, upper)))
    least, most = significant(value.min(), 4), significant(value.max(), 4)
    span = f"{least} to {most} on {len(value):,} nodes"
    if lower is None or upper is None:
        return span, "not known"
    half = (upper - lower) / 2
    return span, f"± {significant(np.median(half), 2)}, at most {significant(half.max(), 2)}"


def unknowns_table(unknowns: list[UnknownEstimate], truths: Mapping[str, Truth]) -> Cells:
    """A row for each. A column that none has anything for is left out."""
    has_limits = any(unknown.lower is not None for unknown in unknowns)
    is_widened = any(unknown.is_widened for unknown in unknowns)
    rows = []
    for unknown in unknowns:
        value, limits = estimate_cells(unknown)
        is_number, truth = unknown.grid is None, truths.get(unknown.name)
        std = unknown.std if is_number and (is_widened or not has_limits) else None
        rows.append(
            [
                unknown.name,
                value,
                limits if has_limits else "",
                "" if std is None else significant(std[0], 2),
                "" if unknown.lambda_ is None else f"{unknown.penalty}, λ {unknown.lambda_:.3g}",
                f"{truth.value[0]:.6g}" if is_number and truth is not None else "",
            ]
        )
    std_heading = "Plain standard error" if is_widened else "Standard deviation"
    return filled_columns(
        ["Unknown", "Estimate", "95 % limits", std_heading, "Penalty", "Truth"], rows
    )


def function_sentences(
    unknown: UnknownEstimate, truth: Truth | None, calendar: Calendar | None = None
) -> str:
    """A `calendar` is for a function of time alone."""
    assert unknown.grid is not None
    grid, value, over = unknown.grid, unknown.value, variables_of(unknown.over or "its variable")
    # A value is not worth more digits than the function's largest one has.
    least, most = (_rounded(end, abs(value).max(), 4) for end in (value.min(), value.max()))
    if calendar is not None and needs_dates(calendar, grid[0], grid[-1]):
        place = partial(date_text, calendar)
        span = f"from {place(grid[0])} to {place(grid[-1])}"
    else:
        place = partial(place_text, over)
        span = "as " + " and ".join(
            f"{name} goes from {number_label(axis[0], 4)} to {number_label(axis[-1], 4)}"
            for name, axis in zip(over, axes_of(grid), strict=True)
        )
    text = f"The estimate of {unknown.name} lies between {least} and {most}, {span}."
    if unknown.lower is None or unknown.upper is None:
        text += " Its limits are not known."
    else:
        half = (unknown.upper - unknown.lower) / 2
        typical, worst = number_label(np.median(half), 2), number_label(half.max(), 2)
        text += (
            f" At 95 % confidence, half of its nodes are known to ±{typical} or better. The least "
            f"certain, at {place(grid[half.argmax()])}, is known to ±{worst}."
        )
    return text if truth is None else f"{text} {_against_truth(unknown, truth)}"


def error_line(unknown: UnknownEstimate, truth: Truth) -> str:
    error, average = truth.errors(unknown)
    if unknown.grid is None:
        return f"Error in {unknown.name}: {error:.3g} (the truth is {truth.value[0]:.6g})."
    return f"Error in {unknown.name}: RMS {error:.3g}, average {average:.3g}."


def reference_sentence(function: UnknownEstimate, reference: Curve) -> str:
    assert function.grid is not None
    inside = (reference.grid >= function.grid[0]) & (reference.grid <= function.grid[-1])
    if not inside.any():
        return f"The reference for {function.name} has no point within the estimate's range."
    given = reference.values[inside]
    found = np.interp(reference.grid[inside], function.grid, function.value)
    text = (
        f"At the {inside.sum():,} points of its reference, {function.name} differs from it by "
        f"{number_label(rms(found - given), 3)} (root mean square), and by "
        f"{number_label(np.mean(found - given), 3)} in the mean."
    )
    if np.ptp(found) and np.ptp(given):
        text += f" Their correlation is {number_label(np.corrcoef(found, given)[0, 1], 3)}."
    return text


def correlation_sentence(names: list[str], correlation: Array) -> str:
    rows, columns = np.tril_indices(len(names), -1)
    strongest = np.nan_to_num(abs(correlation[rows, columns])).argmax()
    row, column = rows[strongest], columns[strongest]
    value, pair = correlation[row, column], f"{names[column]} and {names[row]}"
    number = f"{value:z.{4 if abs(value) > 0.99 else 2}f}".replace("-", "−")
    text = f"The errors of {pair} have a correlation of {number}"
    text += "." if len(names) == 2 else ", the strongest of any pair."
    if abs(value) > _STRONG_CORRELATION:
        text += " The readings fix a combination of the two better than either alone."
    return text


def lcurve_caption(unknown: UnknownEstimate) -> str:
    reason = _RULES.get(unknown.rule, f"was chosen by the rule {unknown.rule!r}")
    return (
        f"The L-curve of {unknown.name}, with the penalty “{unknown.penalty}”. To the left the fit "
        f"follows the noise; to the right it loses detail. λ = "
        f"{number_label(unknown.lambda_ or 0.0, 3)} {reason}."
    )


def _against_truth(unknown: UnknownEstimate, truth: Truth) -> str:
    error, average = (number_label(each, 3) for each in truth.errors(unknown))
    text = f"Against the truth, its RMS error is {error} (average error ‖e‖₂/N: {average})"
    if unknown.lower is None or unknown.upper is None or truth.grid is None:
        return f"{text}."
    assert unknown.grid is not None
    true = truth.at(unknown.grid)
    slack = 1e-9 * abs(true).max()
    held = np.count_nonzero((unknown.lower - slack <= true) & (true <= unknown.upper + slack))
    return f"{text}, and the band holds the truth at {held} of {len(true)} nodes."


def _rounded(value: float, scale: float, digits: int) -> str:
    if not 0 < scale < np.inf:
        return number_label(value)
    return number_label(round(float(value), digits - 1 - int(np.floor(np.log10(scale)))), digits)
