"""How well the answer fits the readings, in sentences and tables."""

from collections.abc import Callable

import numpy as np

from pqpso.arrays import Array, Mask, rms
from pqpso.inverse.estimate import Estimate
from pqpso.inverse.groups import group_misfits
from pqpso.inverse.problem.definition import Measurements
from pqpso.models.curve import place_text
from pqpso.report.views import experiment_records, rows_by_quantity
from pqpso.report.words.formats import Cells, counted, number_label, percent
from pqpso.storage.record import RunRecord

_MOST_GROUPS = 20
_MOST_NAMED_LEVELS = 6
# A reading is placed by its columns, unless they are too many to be coordinates.
_MOST_COORDINATES = 5


def fit_line(record: RunRecord) -> str:
    estimate, data = record.estimate, record.measurements
    assert estimate is not None and data is not None
    parts = [f"objective {estimate.objective:.4g}"]
    if estimate.misfit is not None:
        parts.append(f"misfit {estimate.misfit:.4g}")
    if estimate.prediction is not None and not _is_tabled(data):
        parts.append(f"RMS residual {_rms_text(data, estimate.prediction)}")
    if estimate.noise is not None and not estimate.noise_levels:
        parts.append(f"estimated noise {estimate.noise:.3g}")
    return f"Fit: {', '.join(parts)}."


def fit_sentence(data: Measurements, prediction: Array, noise: float | None) -> str:
    sizes = []
    if data.sigma is None or not _is_tabled(data):
        sizes.append(_rms_text(data, prediction, write=lambda size: number_label(size, 3)))
    if data.sigma is not None:
        ratio = number_label(rms((data.values - prediction) / data.sigma), 2)
        sizes.append(f"{'1.0' if ratio == '1' else ratio} times the stated noise")
    readings = counted(len(data.values), "reading")
    text = f"The RMS residual of the {readings} is {', or '.join(sizes)}."
    if data.sigma is None and noise is not None:
        text += f" No noise was stated; the fit puts it at {number_label(noise, 3)}."
    return text


def noise_sentence(estimate: Estimate) -> str:
    """Empty if the noise is plain."""
    parts, levels = [], estimate.noise_levels
    if len(levels) > _MOST_NAMED_LEVELS:
        ranked = sorted(levels, key=levels.__getitem__)
        least, most = (f"{levels[name]:.3g} ({name})" for name in (ranked[0], ranked[-1]))
        parts.append(
            f"The readings are weighed by {len(levels):,} noise levels, from {least} to {most}."
        )
    elif levels:
        named = ", ".join(f"{std:.3g} ({name})" for name, std in levels.items())
        parts.append(f"The readings are weighed by their own noise levels: {named}.")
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
            _reading_name(data, row),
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
            rows.append([name, f"{len(data.values):,}", _rms_text(data, estimate.prediction)])
    return ["Experiment", "Readings", "RMS residual"], rows


def group_table(record: RunRecord) -> Cells:
    """The largest share of the misfit comes first. A lone group has no row."""
    data, estimate, rows = record.measurements, record.estimate, []
    if len(groups := group_misfits(data, estimate)) > 1:
        assert data is not None and estimate is not None and estimate.prediction is not None
        ranked, names = sorted(groups, key=lambda name: -groups[name].misfit), np.array(data.groups)
        for name in ranked[:_MOST_GROUPS]:
            size = _rms_text(data, estimate.prediction, names == name)
            rows.append(_group_row(name or "(none)", size, *groups[name]))
        if rest := [groups[name] for name in ranked[_MOST_GROUPS:]]:
            rows.append(_group_row(f"{len(rest)} more", "", *map(sum, zip(*rest, strict=True))))
    return ["Group", "Readings", "RMS residual", "Misfit", "Share"], rows


def _reading_name(data: Measurements, row: int) -> str:
    if data.labels:
        return data.labels[row]
    varying = {name: at for name, at in data.columns.items() if at.dtype.kind != "U" and np.ptp(at)}
    if not 0 < len(varying) <= _MOST_COORDINATES:
        return f"reading {row + 1}"
    return f"reading {row + 1}: {place_text(list(varying), [at[row] for at in varying.values()])}"


def _group_row(name: str, size: str, readings: int, misfit: float, share: float) -> list[str]:
    return [name, f"{readings:,}", size, f"{misfit:.4g}", percent(share, 0)]


def _is_tabled(data: Measurements) -> bool:
    """Groups and experiments may differ in their units, so a table gives their residuals apart."""
    return len(set(data.groups or ())) > 1 or len(set(data.experiments or ())) > 1


def _rms_text(
    data: Measurements,
    prediction: Array,
    among: Mask | bool = True,
    write: Callable[[float], str] = "{:.3g}".format,
) -> str:
    """The RMS residual of the readings `among`, for each quantity that they have."""
    sizes = {
        quantity: write(rms((data.values - prediction)[rows & among]))
        for quantity, rows in rows_by_quantity(data).items()
        if (rows & among).any()
    }
    if len(sizes) == 1:
        return sizes.popitem()[1]
    return " and ".join(f"{size} in {quantity}" for quantity, size in sizes.items())
