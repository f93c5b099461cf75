"""The results that users read: `result.json`, the estimates and the fit."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from pqpso.inverse.estimate import Estimate, UnknownEstimate
from pqpso.inverse.groups import group_misfits
from pqpso.models.curve import axes_of, variables_of
from pqpso.storage.atomic import write_whole
from pqpso.storage.maps import map_text
from pqpso.storage.predictions import (
    prediction_columns,
    prediction_table,
    sample_columns,
    sampling_summary,
)
from pqpso.storage.record import RunRecord, Truth
from pqpso.storage.tables import csv_text

# Of `result.json` alone. Keys may be added under one number, but none may change its meaning.
FORMAT = 1
# Beyond the first count, numbers share one table. Beyond the second, they have only that.
MANY_NUMBERS, _MOST_FILES = 80, 2000


def write_results(folder: Path, record: RunRecord) -> None:
    if record.estimate is not None:
        unknowns = record.estimate.unknowns
        numbers = [unknown for unknown in unknowns if unknown.grid is None]
        if len(numbers) > MANY_NUMBERS:
            write_whole(folder / "estimates.csv", csv_text(_numbers_table(numbers)))
        if len(numbers) > _MOST_FILES:
            unknowns = [unknown for unknown in unknowns if unknown.grid is not None]
        for unknown in unknowns:
            table = _estimate_table(unknown, record.truths.get(unknown.name))
            write_whole(folder / f"estimate_{file_name(unknown.name)}.csv", csv_text(table))
            if (text := map_text(record, unknown)) is not None:
                write_whole(folder / f"estimate_{file_name(unknown.name)}.vtk", text)
    if (fit := _fit_table(record)) is not None:
        write_whole(folder / "fit.csv", csv_text(fit))
    else:
        (folder / "fit.csv").unlink(missing_ok=True)
    write_predictions(folder, record.estimate)
    # Last, so that whoever sees it finds the rest.
    write_whole(folder / "result.json", json_text(summary(record)))


def write_predictions(folder: Path, estimate: Estimate | None) -> None:
    """And the samples. A resumed run may have others than before, so the old files go."""
    tables = {
        f"prediction_{file_name(each.name)}.csv": prediction_columns(each)
        for each in (estimate.predictions if estimate else [])
    }
    if estimate is not None and estimate.samples is not None:
        tables["samples.csv"] = sample_columns(estimate)
    for name, table in tables.items():
        write_whole(folder / name, csv_text(table))
    for path in (folder / "samples.csv", *folder.glob("prediction_*.csv")):
        if path.name not in tables:
            path.unlink(missing_ok=True)


def file_name(name: str) -> str:
    """A user's name as a part of a file name. Letters of any alphabet stay as they are."""
    return "".join(letter if letter.isalnum() else quote(letter, safe="") for letter in name)


def json_text(content: object) -> str:
    """Strict JSON: null stands for NaN and infinity."""
    return json.dumps(_strict(content), indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def summary(record: RunRecord) -> dict[str, Any]:
    """The content of `result.json`, with arrays for its lists."""
    estimate = record.estimate
    return {
        "format": FORMAT,
        "problem": record.problem,
        "case": record.case,
        "method": record.search["method"],
        "strategy": record.search["strategy"],
        "ranks": record.ranks,
        "seed": record.search["seed"],
        "status": record.status,
        "objective": estimate and estimate.objective,
        "misfit": estimate and estimate.misfit,
        "noise": estimate and estimate.noise,
        "noise_levels": estimate.noise_levels if estimate else {},
        "noise_correlation": estimate and estimate.noise_correlation,
        "evaluations": record.evaluations,
        "unused_evaluations": record.unused_evaluations,
        "failed_evaluations": record.failed_evaluations,
        "wall_seconds": record.wall_seconds,
        "warnings": record.all_warnings,
        "unknowns": {
            unknown.name: _unknown_summary(unknown, record.truths.get(unknown.name))
            for unknown in (estimate.unknowns if estimate else [])
        },
        "groups": {
            name: group._asdict()
            for name, group in group_misfits(record.measurements, estimate).items()
        },
        "predictions": {
            each.name: prediction_table(each) for each in (estimate.predictions if estimate else [])
        },
        "sampling": sampling_summary(estimate),
        "parallel": _parallel_summary(record),
    }


def _unknown_summary(unknown: UnknownEstimate, truth: Truth | None) -> dict[str, Any]:
    entry: dict[str, Any] = {
        key: getattr(unknown, key) for key in ("value", "lower", "upper", "std")
    }
    if unknown.grid is None:
        entry = {key: None if array is None else float(array[0]) for key, array in entry.items()}
    else:
        axes = axes_of(unknown.grid)
        shape = [len(axis) for axis in axes]
        entry = {
            key: None if array is None else array.reshape(shape) for key, array in entry.items()
        }
        over, grid = (
            (unknown.over, axes[0]) if len(axes) == 1 else (variables_of(unknown.over), axes)
        )
        entry = {"over": over, "grid": grid, **entry}
        entry |= {"lambda": unknown.lambda_, "penalty": unknown.penalty}
    if unknown.budget:
        entry["budget"] = unknown.budget
        entry["sensitivities"] = [asdict(each) for each in unknown.sensitivities]
    if (least := unknown.least) is not None:
        entry["least"] = asdict(least) | {
            key: dict(zip(variables_of(unknown.over), getattr(least, key), strict=True))
            for key in ("at", "within")
        }
    if truth is not None:
        entry["rms_error"], entry["average_error"] = truth.errors(unknown)
    return entry


def _parallel_summary(record: RunRecord) -> dict[str, Any]:
    timing = record.timing
    if timing is None or (record.estimate and record.estimate.solved_directly):
        return {"speedup": None, "efficiency": None, "cores": timing and timing.cores}
    return {
        "speedup": timing.speedup,
        "efficiency": timing.efficiency,
        "cores": timing.cores,
        "useful_ranks": record.useful_ranks,
        "guessed_evaluations": record.guessed_evaluations,
        "seconds": timing.seconds,
        "busy_seconds": timing.busy_seconds,
    }


def _estimate_table(unknown: UnknownEstimate, truth: Truth | None) -> dict[str, Any]:
    blank = [None] * len(unknown.value)
    table: dict[str, Any] = {}
    if unknown.grid is not None:
        places = unknown.grid.reshape(len(blank), -1).T
        table = dict(zip(variables_of(unknown.over or "at"), places, strict=True))
    for key in ("value", "lower", "upper", "std"):
        table[key] = blank if getattr(unknown, key) is None else getattr(unknown, key)
    if truth is not None:
        table["truth"] = truth.value
        if unknown.grid is not None and truth.grid is not None:
            table["truth"] = truth.at(unknown.grid)
    return table


def _numbers_table(numbers: list[UnknownEstimate]) -> dict[str, Any]:
    rows = [{"name": number.name, **_unknown_summary(number, None)} for number in numbers]
    return {key: [row[key] for row in rows] for key in ("name", "value", "lower", "upper", "std")}


def _fit_table(record: RunRecord) -> dict[str, Any] | None:
    data, estimate = record.measurements, record.estimate
    if data is None or estimate is None or estimate.prediction is None:
        return None
    table: dict[str, Any] = {} if data.experiments is None else {"experiment": data.experiments}
    table |= data.columns
    if data.labels is not None and "name" not in table:
        table["sensor"] = data.labels
    if data.groups is not None:
        table["group"] = data.groups
    table |= {
        "value": data.values,
        "fit": estimate.prediction,
        "residual": data.values - estimate.prediction,
    }
    return table if data.sigma is None else table | {"sigma": data.sigma}


def _strict(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
