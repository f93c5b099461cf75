"""Parts of a stored run: its functions and numbers, its experiments, noise and dates."""

from dataclasses import replace

import numpy as np

from pqpso.arrays import Array, Mask
from pqpso.inverse.estimate import Estimate, UnknownEstimate
from pqpso.inverse.problem.definition import Measurements
from pqpso.inverse.problem.experiments import apart
from pqpso.inverse.problem.sensors import sensor_name, sensor_rows
from pqpso.inverse.problem.series import Layout
from pqpso.storage.record import Calendar, RunRecord


def functions_of(estimate: Estimate) -> list[UnknownEstimate]:
    return [unknown for unknown in estimate.unknowns if unknown.grid is not None]


def numbers_of(estimate: Estimate) -> list[UnknownEstimate]:
    return [unknown for unknown in estimate.unknowns if unknown.grid is None]


def experiment_records(record: RunRecord) -> dict[str, RunRecord]:
    """Each experiment as a run of its own, with the unknowns under the names that it uses."""
    found = {}
    for name, (rows, data) in apart(record.measurements).items() if record.measurements else ():
        tables, estimate = record.job["experiments"][name], record.estimate
        if estimate is not None:
            shared = {unknown.name: unknown for unknown in estimate.unknowns}
            estimate = replace(
                estimate,
                unknowns=[replace(shared[v], name=key) for key, v in tables["unknown"].items()],
                prediction=None if estimate.prediction is None else estimate.prediction[rows],
            )
        found[name] = replace(
            record,
            job=record.job | {"model": tables["model"], "sensors": tables["sensors"]},
            measurements=data,
            estimate=estimate,
            calendars={"": record.calendars[name]} if name in record.calendars else {},
        )
    return found


def rows_by_quantity(data: Measurements) -> dict[str, Mask]:
    """Fluxes apart from temperatures, since they share no unit. Other readings go under ""."""
    if "quantity" not in data.columns:
        return {"": np.ones(len(data.values), dtype=bool)}
    is_flux = np.isin(data.columns["quantity"], "flux")
    return {key: rows for key, rows in (("temperature", ~is_flux), ("flux", is_flux)) if rows.any()}


def estimated_noise(data: Measurements, estimate: Estimate) -> Array:
    """The noise that the fit found for each reading, or NaN where it found none."""
    levels = estimate.noise_levels
    noise = np.full(len(data.values), np.nan if levels else estimate.noise or np.nan)
    if not levels:
        return noise
    layout = Layout(data)
    for groups in (layout.kinds, layout.sensors):
        if groups is not None and set(groups.names) == set(levels):
            return np.array([levels[name] for name in groups.names])[groups.index]
    # A long record names its sensors as messages do.
    for rows in sensor_rows(data) if "t" in data.columns else ():
        noise[rows] = levels.get(sensor_name(data, rows[0]), np.nan)
    return noise


def calendar_of(record: RunRecord, function: UnknownEstimate) -> Calendar | None:
    """The dates of a function of time: those of the experiments that have it, if they agree."""
    if function.over != "t":
        return None
    experiments = record.job.get("experiments") or {}
    users = [
        name for name, tables in experiments.items() if function.name in tables["unknown"].values()
    ]
    calendars = {record.calendars.get(name) for name in users or [""]}
    return calendars.pop() if len(calendars) == 1 else None
