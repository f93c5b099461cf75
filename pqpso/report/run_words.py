"""What a run's page says in words."""

import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np

from pqpso.arrays import Array, rms
from pqpso.inverse.estimate import Estimate, UnknownEstimate
from pqpso.inverse.problem.definition import Measurements
from pqpso.models.curve import axes_of, place_text, variables_of
from pqpso.parallel.timing import Timing
from pqpso.report.console import counted, duration, number_label, significant, with_precision
from pqpso.report.job_view import describe_input
from pqpso.report.terminal import estimate_cells
from pqpso.storage.record import RunRecord, Truth

Pairs = list[tuple[str, str]]
Table = tuple[list[str], Sequence[Sequence[str]]]

_RULES = {
    "evidence": "is the most probable one, given the readings",
    "lcurve": "lies at the corner of the curve",
    "gcv": "was chosen by generalised cross-validation",
    "discrepancy": "makes the residuals as large as the noise",
    None: "was set in the job",
}
_STRONG_CORRELATION = 0.9


def status_warnings(record: RunRecord) -> list[str]:
    cause = (record.stopped_by or "an unknown cause").rstrip(".")
    so_far = "This page shows how far it had come, not a final answer."
    messages = {
        "running": f"This run is still going, or was killed. {so_far}",
        "interrupted": f"This run was stopped by {cause}, and can be resumed. {so_far}",
        "stalled": "This search stalled: it could get no further, and this is not a minimum.",
        "failed": f"This run failed: {cause}.",
    }
    return [messages[record.status]] if record.status in messages else []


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


def numbers_table(numbers: list[UnknownEstimate], truths: dict[str, Truth]) -> Table:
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


def fit_sentence(data: Measurements, prediction: Array, noise: float | None) -> str:
    residuals = data.values - prediction
    text = (
        f"The fit misses the {counted(len(residuals), 'reading')} by "
        f"{number_label(rms(residuals), 3)} (root mean square)"
    )
    if data.sigma is not None:
        ratio = number_label(rms(residuals / data.sigma), 2)
        return f"{text}, or {'1.0' if ratio == '1' else ratio} times the stated noise."
    if noise is not None:
        return f"{text}. No noise was stated; the fit puts it at {number_label(noise, 3)}."
    return f"{text}."


def worst_readings_table(data: Measurements, prediction: Array, most: int) -> Table:
    residuals = (data.values - prediction) / data.scales
    rows = [
        (
            data.labels[row] if data.labels else f"reading {row + 1}",
            f"{data.values[row]:.6g}",
            f"{prediction[row]:.6g}",
            f"{residuals[row]:.3g}",
        )
        for row in np.argsort(-abs(residuals))[:most]
    ]
    last = "Residual" if data.sigma is None else "Residual / σ"
    return ["Fitted worst", "Measured", "Fit", last], rows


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


def run_facts(record: RunRecord) -> Pairs:
    estimate = record.estimate or Estimate(unknowns=[])
    guesses = {
        "runs needed": f"{record.evaluations - record.unused_evaluations:,}",
        "runs guessed ahead": f"{record.guessed_evaluations:,}",
        "guesses wasted": f"{record.unused_evaluations:,}",
    }
    facts = {
        "started": record.started.replace("T", " "),
        "status": record.status,
        "time": duration(record.wall_seconds),
        "ranks": f"{record.ranks:,}",
        "evaluations": f"{record.evaluations:,}",
        **(guesses if record.guessed_evaluations else {}),
        "ranks it can use": record.useful_ranks and f"about {record.useful_ranks:,}",
        "failed evaluations": f"{record.failed_evaluations:,}",
        "objective": estimate.objective and f"{estimate.objective:.6g}",
        "misfit": estimate.misfit and f"{estimate.misfit:.6g}",
    }
    return settings(facts)


def timing_facts(timing: Timing) -> Pairs:
    busy, counts = timing.busy_seconds, timing.evaluations
    return [
        ("speedup", f"{timing.speedup:,.2f}"),
        ("efficiency", f"{100 * timing.efficiency:.0f} %"),
        ("cores", f"{timing.cores:,} on {counted(timing.hosts, 'host')}"),
        ("the search", duration(timing.seconds)),
        ("in the optimiser", duration(timing.serial_seconds)),
        ("in the model", f"{duration(busy.min())} to {duration(busy.max())} a rank"),
        ("evaluations", f"{counts.min():,.0f} to {counts.max():,.0f} a rank"),
    ]


def unknown_facts(record: RunRecord) -> Pairs:
    facts = []
    for unknown in record.estimate.unknowns if record.estimate else []:
        text = f"within {unknown.bounds[0]:.6g} to {unknown.bounds[1]:.6g}"
        if unknown.log:
            text += ", on a log scale"
        if unknown.grid is not None:
            text += f", on {len(unknown.grid):,} nodes"
        if unknown.lambda_ is not None:
            text += f"; penalty {unknown.penalty}, λ {unknown.lambda_:.3g}"
        facts.append((unknown.name, text))
    return facts


def settings(table: dict[str, Any]) -> Pairs:
    """The keys that are set. Those of an inner table are dotted, as `--set` takes them."""
    pairs = []
    for key, value in table.items():
        if isinstance(value, dict):
            pairs += [(f"{key}.{inner}", text) for inner, text in settings(value)]
        elif key == "command" and isinstance(value, list):
            pairs.append((key, shlex.join(map(str, value))))
        elif value is not None and not (isinstance(value, str) and not value):
            pairs.append((key, describe_input(value)))
    return pairs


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
