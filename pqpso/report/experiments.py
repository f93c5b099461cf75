"""A run of several experiments, seen as one run for each."""

from dataclasses import replace

from pqpso.arrays import rms
from pqpso.inverse.problem.experiments import apart
from pqpso.report.console import Cells
from pqpso.storage.record import RunRecord


def experiment_records(record: RunRecord) -> dict[str, RunRecord]:
    """Each with its own model, readings and fit, and the unknowns under its own names."""
    found = {}
    for name, (rows, data) in apart(record.measurements).items() if record.measurements else ():
        tables, estimate = record.job["experiments"][name], record.estimate
        if estimate is not None:
            shared = {unknown.name: unknown for unknown in estimate.unknowns}
            estimate = replace(
                estimate,
                unknowns=[replace(shared[v], name=key) for key, v in tables["unknown"].items()],
                prediction=None if estimate.prediction is None else estimate.prediction[rows],
                noise=estimate.noise_levels.get(name) if estimate.noise_levels else estimate.noise,
            )
        found[name] = replace(
            record,
            job=record.job | {"model": tables["model"], "sensors": tables["sensors"]},
            measurements=data,
            estimate=estimate,
            calendars={"": record.calendars[name]} if name in record.calendars else {},
        )
    return found


def experiments_table(record: RunRecord) -> Cells:
    rows = []
    for name, own in experiment_records(record).items():
        data, estimate = own.measurements, own.estimate
        if data is not None and estimate is not None and estimate.prediction is not None:
            missed = rms(data.values - estimate.prediction)
            rows.append([name, f"{len(data.values):,}", f"{missed:.3g}"])
    return ["Experiment", "Readings", "RMS residual"], rows
