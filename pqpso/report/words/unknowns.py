"""The unknowns and their limits, in sentences and tables."""

import numpy as np

from pqpso.arrays import Array, rms
from pqpso.inverse.estimate import UnknownEstimate
from pqpso.models.curve import Curve, axes_of, place_text, variables_of
from pqpso.report.words.formats import Cells, number_label, significant, with_precision
from pqpso.storage.record import Truth

FIRST_FEW = 10
_RULES = {
    "evidence": "is the most probable one, given the readings",
    "lcurve": "lies at the corner of the curve",
    "gcv": "was chosen by generalised cross-validation",
    "discrepancy": "makes the residuals as large as the noise",
    None: "was set in the job",
}
_STRONG_CORRELATION = 0.9


def estimate_cells(unknown: UnknownEstimate) -> tuple[str, str]:
    """An unknown's value and its limits, in a few words each."""
    value, lower, upper = unknown.value, unknown.lower, unknown.upper
    half = None if lower is None or upper is None else (upper - lower) / 2
    if unknown.grid is not None:
        least, most = significant(value.min(), 4), significant(value.max(), 4)
        span = f"{least} to {most} on {len(value):,} nodes"
        if half is None:
            return span, "not known"
        return span, f"± {significant(np.median(half), 2)}, at most {significant(half.max(), 2)}"
    if half is None or lower is None or upper is None:
        return with_precision(value[0], None), "not known"
    low, middle, high = (with_precision(array[0], half[0]) for array in (lower, value, upper))
    return middle, f"{low} to {high}"


def numbers_table(numbers: list[UnknownEstimate], truths: dict[str, Truth]) -> Cells:
    """Headings and rows. A column that no number has anything for is left out."""
    cells = [estimate_cells(number) for number in numbers]
    columns = {
        "Unknown": [number.name for number in numbers],
        "Estimate": [value for value, _ in cells],
    }
    if any(number.lower is not None for number in numbers):
        columns["95 % limits"] = [limits for _, limits in cells]
    widened = any(number.is_widened for number in numbers)
    if widened or (len(columns) == 2 and any(number.std is not None for number in numbers)):
        columns["Plain standard error" if widened else "Standard deviation"] = [
            "" if number.std is None else significant(number.std[0], 2) for number in numbers
        ]
    if any(number.name in truths for number in numbers):
        columns["Truth"] = [
            with_precision(truths[number.name].value[0], None) if number.name in truths else ""
            for number in numbers
        ]
    return list(columns), list(zip(*columns.values(), strict=True))


def function_sentences(unknown: UnknownEstimate, truth: Truth | None) -> str:
    assert unknown.grid is not None
    grid, value, over = unknown.grid, unknown.value, variables_of(unknown.over or "its variable")
    # A value is not worth more digits than the function's largest one has.
    least, most = (_rounded(end, abs(value).max(), 4) for end in (value.min(), value.max()))
    spans = " and ".join(
        f"{name} goes from {number_label(axis[0], 4)} to {number_label(axis[-1], 4)}"
        for name, axis in zip(over, axes_of(grid), strict=True)
    )
    text = f"The estimate of {unknown.name} lies between {least} and {most} as {spans}."
    if unknown.lower is None or unknown.upper is None:
        text += " Its limits are not known."
    else:
        half = (unknown.upper - unknown.lower) / 2
        typical, worst = number_label(np.median(half), 2), number_label(half.max(), 2)
        text += (
            f" At 95 % confidence, half of its nodes are known to ±{typical} or better. The least "
            f"certain, at {place_text(over, grid[half.argmax()])}, is known to ±{worst}."
        )
    return text if truth is None else f"{text} {_against_truth(unknown, truth)}"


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
    text = f"Against the truth, its RMS error is {error} (average error {average})"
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
