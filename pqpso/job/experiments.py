"""A job with `[[experiment]]` tables: each is built as a job of its own, then all are joined."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from pqpso.errors import InputError, suggestion
from pqpso.inverse.problem.definition import Unknown
from pqpso.inverse.problem.experiments import joined
from pqpso.inverse.problem.predictor import Predictor
from pqpso.job.definition import Job
from pqpso.job.names import mentioned
from pqpso.job.predict import build_predictor
from pqpso.job.schema import JobFile, validated
from pqpso.job.unknowns.time_grids import MOST_DENSE_DEFAULT
from pqpso.models.curve import interpolated
from pqpso.models.experiments import Experiment, Experiments
from pqpso.models.model import Setup
from pqpso.models.registry import model_class
from pqpso.section import Section

# Each is a model to build, and a part of the report with its own figures.
MOST_EXPERIMENTS = 200


class ExperimentSection(Section):
    name: str = Field(min_length=1, description="What the report and fit.csv call it")
    model: dict[str, Any] = Field({}, description="Inputs laid over those of [model]")
    data: dict[str, Any] = Field(description="Its measurements")


def job_of_experiments(file: JobFile, build: Callable[[Mapping[str, Any]], Job]) -> Job:
    """`build` makes the job of one experiment from its tables."""
    sections = _sections(file)
    tables = {each.name: _Tables(file, each) for each in sections}
    named = {name for each in tables.values() for name in each.named}
    uses = {name: each.unknowns(named) for name, each in tables.items()}
    _check_uses(file, uses, {text for each in tables.values() for text in each.texts})
    jobs = {}
    for name, each in tables.items():
        try:
            jobs[name] = build(each.content(uses[name]))
        except InputError as error:
            raise InputError(f"experiment {name!r}: {error}") from None

    parts = [Experiment(n, job.problem.model, (*uses[n].values(),)) for n, job in jobs.items()]
    versions: dict[str, list[Unknown]] = {name: [] for name in file.unknown}
    grid_keys = {}
    for part, job in zip(parts, jobs.values(), strict=True):
        for name, unknown in zip(part.unknowns, job.problem.unknowns, strict=True):
            versions[name].append(replace(unknown, name=name))
            grid_keys[name] = job.grid_keys[unknown.name]
    unknowns = tuple(_shared(each, "points" in grid_keys[name]) for name, each in versions.items())
    data = joined({name: job.problem.measurements for name, job in jobs.items()})
    first = next(iter(jobs.values()))
    shared = first.problem.model.setup
    known = {
        key: value
        for key, value in shared.known.items()
        if not any(key.partition(".")[0] in each.model for each in sections)
    }
    setup = Setup(known=known, parameters=unknowns, data=data.columns, folder=shared.folder)
    # Rebuilding puts every experiment on the shared grids.
    model = Experiments(setup, parts).rebuilt(setup)
    problem = replace(first.problem, model=model, unknowns=unknowns, measurements=data)
    kinds = {name: job.kind for name, job in jobs.items()}
    return replace(
        first,
        title=file.title,
        problem=replace(problem, predictor=_predictor(file.predict, model, kinds)),
        sensors={},
        experiments={
            name: {
                "model": {"kind": job.kind, **job.problem.model.setup.known},
                "sensors": job.sensors,
                "unknown": uses[name],
            }
            for name, job in jobs.items()
        },
        grid_keys=grid_keys,
        calendars={name: job.calendars[""] for name, job in jobs.items() if job.calendars},
        references={
            uses[name][key]: curve
            for name, job in jobs.items()
            for key, curve in job.references.items()
        },
        notes=[f"{name}: {note}" for name, job in jobs.items() for note in job.notes],
        warnings=[f"{name}: {warning}" for name, job in jobs.items() for warning in job.warnings],
    )


class _Tables:
    """One experiment's `model` and `data`, laid over the job's.

    `named` are the unknowns whose names stand in them. A user's own model takes no names, so where
    the experiment gives one, the unknown is handed over under the input's key instead.
    """

    def __init__(self, file: JobFile, section: ExperimentSection) -> None:
        self._file = file
        self._model, self._data = file.model | section.model, (file.data or {}) | section.data
        self._kind = model_class(str(self._model["kind"])) if "kind" in self._model else None
        self._is_own = is_own = self._kind is not None and self._kind.coordinates is None
        self._handed = {
            key: value
            for key, value in section.model.items()
            if is_own and isinstance(value, str) and value in file.unknown
        }
        self.texts = mentioned([self._data.get("sensors"), not is_own and self._model])
        self.named = (self.texts & set(file.unknown)) | {*self._handed.values()}

    def unknowns(self, named_anywhere: set[str]) -> dict[str, str]:
        """The job's name for each unknown that the experiment has, by the name that it has here."""
        found = {}
        for name in self._file.unknown:
            is_input = self._kind is None or self._kind.input_spec(name) is not None
            is_open = name not in self._model and not (self._is_own and name in named_anywhere)
            if name in self.texts or (is_input and is_open):
                found[name] = name
        return found | self._handed

    def content(self, unknowns: Mapping[str, str]) -> dict[str, Any]:
        return {
            "model": {key: v for key, v in self._model.items() if key not in self._handed},
            "unknown": {key: self._file.unknown[name] for key, name in unknowns.items()},
            "data": self._data,
            "search": self._file.search,
        }


def _sections(file: JobFile) -> list[ExperimentSection]:
    if len(file.experiment) > MOST_EXPERIMENTS:
        raise InputError(
            f"The job has {len(file.experiment):,} experiments. The limit is {MOST_EXPERIMENTS}."
        )
    sections = [
        validated(ExperimentSection, table, f"experiment.{number}")
        for number, table in enumerate(file.experiment, 1)
    ]
    names = [section.name for section in sections]
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f"Two experiments are named {name!r}. Give each a name of its own.")
    if "file" in (file.data or {}) and all("file" in section.data for section in sections):
        raise InputError(
            "data.file is given, but every experiment has a file of its own. To change one, "
            "use --set experiment.1.data.file=NAME."
        )
    return sections


def _check_uses(file: JobFile, uses: Mapping[str, Mapping[str, str]], texts: set[str]) -> None:
    used = {name for own in uses.values() for name in own.values()}
    for name in (name for name in file.unknown if name not in used):
        hint = f" {suggestion(name, sorted(texts - used))}" if texts - used else ""
        raise InputError(
            f"unknown.{name} is used by no experiment: each one gives it or has no such input, "
            f"and none names it.{hint}"
        )
    for name in (name for name, own in uses.items() if not own and file.unknown):
        raise InputError(
            f"The experiment {name!r} depends on no unknown, so its readings can say nothing. "
            "Remove it, or leave one of its inputs unknown."
        )


def _predictor(
    tables: Mapping[str, Any], model: Experiments, kinds: Mapping[str, str]
) -> Predictor | None:
    """Each prediction is of the model of the experiment that its table names."""
    parts, places, models = {part.name: part for part in model.parts}, {}, []
    for name, table in tables.items():
        table = dict(table) if isinstance(table, Mapping) else {}
        if (chosen := str(table.pop("experiment", ""))) not in parts:
            raise InputError(
                f"predict.{name} needs the key experiment, to say whose model is to be read. "
                f"{suggestion(chosen, parts)}"
            )
        own = build_predictor({name: table}, model_class(kinds[chosen]), parts[chosen].model)
        assert own is not None
        places[name] = own.places[name]
        models.append(Experiments(model.setup, [parts[chosen]._replace(model=own.models[0])]))
    return Predictor(places, tuple(models)) if tables else None


def _shared(versions: Sequence[Unknown], has_points: bool) -> Unknown:
    """The unknown on a grid that spans those of all experiments, and is as fine as the finest."""
    largest = max(versions, key=lambda unknown: unknown.size)
    largest = replace(largest, is_thickness=any(unknown.is_thickness for unknown in versions))
    if largest.grid is None or largest.grid.ndim > 1 or largest.period is not None:
        return largest
    grids = [unknown.axes[0] for unknown in versions]
    first, last = min(grid[0] for grid in grids), max(grid[-1] for grid in grids)
    count = round((last - first) / min(grid[1] - grid[0] for grid in grids)) + 1
    count = min(count, MOST_DENSE_DEFAULT) if largest.over == "t" and not has_points else 0
    grid = np.linspace(first, last, max(count, largest.size))
    start = None if largest.start is None else interpolated(largest.grid, largest.start, grid)
    return replace(largest, grid=grid, start=start)
