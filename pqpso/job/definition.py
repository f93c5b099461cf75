"""A job that is ready to solve."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

from pqpso.inverse.estimate import Estimate
from pqpso.inverse.problem.definition import InverseProblem, Unknown
from pqpso.inverse.solve.context import MOST_VALUES
from pqpso.job.schema import SearchSection
from pqpso.models.curve import Curve
from pqpso.storage.record import Calendar, Truth


@dataclass(frozen=True, kw_only=True)
class Job:
    """An inverse problem, how to search it, and what the report says of where it came from.

    `notes` say how the data were read. `truths` are for judging the answer, never the solver.
    """

    name: str
    kind: str
    problem: InverseProblem
    search: SearchSection
    case: str | None = None
    title: str | None = None
    sensors: dict[str, dict[str, float | str]] = field(default_factory=dict)
    # Each experiment's model and sensors, and the job's names for its unknowns.
    experiments: dict[str, dict[str, Any]] = field(default_factory=dict)
    # Which of "points" and "range" the job gives for each unknown.
    grid_keys: dict[str, set[str]] = field(default_factory=dict)
    truths: dict[str, Truth] = field(default_factory=dict)
    calendars: dict[str, Calendar] = field(default_factory=dict)
    references: dict[str, Curve] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # Gives the text of further files for the run's folder, by name: those of a PEST case.
    exports: Callable[[Estimate], dict[str, str]] | None = None

    def resolved(self) -> dict[str, Any]:
        """All that defines the job but its data, with defaults filled in and tables read."""
        model, unknowns = self.problem.model, self.problem.unknowns
        if self.exports and len(unknowns) > MOST_VALUES:
            unknowns = ()  # They would swell every checkpoint, and the case's hash covers them.
        return {
            "model": {"kind": self.kind, **model.setup.known},
            "unknown": {unknown.name: _as_table(unknown) for unknown in unknowns},
            "sensors": self.sensors,
            "experiments": self.experiments,
            "predict": dict(self.problem.predictor.places) if self.problem.predictor else {},
            "files": model.fingerprint(),
            "search": self.search.model_dump(by_alias=True),
        }


def _as_table(unknown: Unknown) -> dict[str, Any]:
    table = {item.name: getattr(unknown, item.name) for item in fields(unknown)}
    table["bounds"] = [table.pop("lower"), table.pop("upper")]
    table["lambda"] = table.pop("lambda_")
    del table["name"], table["is_thickness"]
    return table
