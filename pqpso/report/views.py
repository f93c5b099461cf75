"""Parts of a stored run: its functions and numbers, each experiment, and its dates."""

from dataclasses import replace

from pqpso.inverse.estimate import Estimate, UnknownEstimate
from pqpso.inverse.problem.experiments import apart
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


def calendar_of(record: RunRecord, unknown: str) -> Calendar | None:
    """The dates of an unknown's times: those of the experiments that have it, if they agree."""
    experiments = record.job.get("experiments") or {}
    users = [name for name, tables in experiments.items() if unknown in tables["unknown"].values()]
    calendars = {record.calendars.get(name) for name in users or [""]}
    return calendars.pop() if len(calendars) == 1 else None
