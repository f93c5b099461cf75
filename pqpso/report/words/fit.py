"""How well the answer fits the readings, in sentences and tables."""

import numpy as np

from pqpso.arrays import Array, rms
from pqpso.inverse.estimate import Estimate
from pqpso.inverse.groups import group_misfits
from pqpso.inverse.problem.definition import Measurements
from pqpso.report.views import experiment_records
from pqpso.report.words.formats import Cells, counted, number_label
from pqpso.storage.record import RunRecord

_MOST_GROUPS = 20


def fit_line(record: RunRecord) -> str:
    estimate, data = record.estimate, record.measurements
    assert estimate is not None and data is not None
    parts = [f"objective {estimate.objective:.4g}"]
    if estimate.misfit is not None:
        parts.append(f"misfit {estimate.misfit:.4g}")
    if estimate.prediction is not None:
        parts.append(f"RMS residual {rms(data.values - estimate.prediction):.3g}")
    if estimate.noise is not None and not estimate.noise_levels:
        parts.append(f"estimated noise {estimate.noise:.3g}")
    return f"Fit: {', '.join(parts)}."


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


def noise_sentence(estimate: Estimate) -> str:
    """Empty if the noise is plain."""
    parts = []
    if estimate.noise_levels:
        levels = "; ".join(f"{name}: {std:.3g}" for name, std in estimate.noise_levels.items())
        parts.append(f"The readings are weighed by their own noise levels ({levels}).")
    if estimate.noise_correlation is not None:
        parts.append(
            "The fit allows for noise that drifts, with a correlation of "
            f"{min(estimate.noise_correlation, 0.99):.2f} between neighbouring readings."
        )
    return " ".join(parts)


def worst_readings_table(data: Measurements, prediction: Array, most: int) -> Cells:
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


def experiments_table(record: RunRecord) -> Cells:
    rows = []
    for name, own in experiment_records(record).items():
        data, estimate = own.measurements, own.estimate
        if data is not None and estimate is not None and estimate.prediction is not None:
            missed = rms(data.values - estimate.prediction)
            rows.append([name, f"{len(data.values):,}", f"{missed:.3g}"])
    return ["Experiment", "Readings", "RMS residual"], rows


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
