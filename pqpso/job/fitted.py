"""The model of a stored run, built again from its record."""

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.problem.definition import Unknown
from pqpso.job.data.sensors import find_sensors
from pqpso.models.linked.model import build_model
from pqpso.models.model import Model, Setup
from pqpso.models.registry import model_class
from pqpso.storage.record import RunRecord


def fitted_model(record: RunRecord) -> tuple[Model, Array]:
    """The physical model of a stored run and its point at the answer, to draw its fields."""
    assert record.measurements is not None and record.estimate is not None
    known = dict(record.job["model"])
    unknowns = tuple(
        Unknown(
            name=u.name,
            lower=u.bounds[0],
            upper=u.bounds[1],
            over=u.over,
            grid=u.grid,
            long_record=record.job.get("unknown", {}).get(u.name, {}).get("long_record", False),
        )
        for u in record.estimate.unknowns
    )
    data = record.measurements
    kind = model_class(known.pop("kind"))
    sensors = find_sensors(record.job.get("sensors", {}), data)
    setup = Setup(
        known=known, parameters=unknowns, data=data.columns, readings=data.values, sensors=sensors
    )
    answer = np.concatenate([unknown.value for unknown in record.estimate.unknowns])
    return build_model(kind, setup).underlying(answer)
