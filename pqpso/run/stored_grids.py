"""Lets a resumed run keep the nodes that it began with, where its job leaves them to the data.

A later release may choose other nodes for the same job, and the stored search knows only the old.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pqpso.inverse.problem.definition import Unknown
from pqpso.job.definition import Job
from pqpso.storage.record import RunRecord


def on_stored_grids(job: Job, stored: RunRecord) -> Job:
    problem, tables = job.problem, stored.job.get("unknown", {})
    unknowns = tuple(
        _on_stored_grid(unknown, tables.get(unknown.name, {}), job.grid_keys.get(unknown.name, ()))
        for unknown in problem.unknowns
    )
    if unknowns == problem.unknowns:
        return job
    model = problem.model.rebuilt(replace(problem.model.setup, parameters=unknowns))
    predictor = problem.predictor and problem.predictor.with_parameters(unknowns)
    problem = replace(problem, model=model, unknowns=unknowns, predictor=predictor)
    return replace(job, problem=problem)


def _on_stored_grid(unknown: Unknown, stored: Mapping[str, Any], given: Collection[str]) -> Unknown:
    grid, own = stored.get("grid"), unknown.grid
    if grid is None or own is None or stored["over"] != unknown.over or own.ndim > 1:
        return unknown
    alike = {
        "points": len(grid) == len(own),
        "range": np.allclose(grid[[0, -1]], own[[0, -1]], rtol=0, atol=1e-11 * np.ptp(own)),
    }
    if all(alike.values()) or not all(alike[key] for key in given):
        return unknown
    start = stored["start"] if unknown.start is not None else None
    return replace(unknown, grid=grid, start=start, long_record=stored.get("long_record", False))
