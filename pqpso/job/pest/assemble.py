"""From a control file to a job."""

import shlex
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from pqpso.errors import InputError, suggestion
from pqpso.inverse.problem.definition import InverseProblem, Measurements, Unknown
from pqpso.inverse.solve.context import MOST_VALUES
from pqpso.job.definition import Job
from pqpso.job.overrides import overridden
from pqpso.job.pest import program, support
from pqpso.job.pest.case import case_of, uncorrelated
from pqpso.job.pest.control_file import ControlFile, read_control_file
from pqpso.job.pest.descent import controls_of
from pqpso.job.pest.exports import Exports
from pqpso.job.pest.observations import Observation
from pqpso.job.pest.priors import prior_of
from pqpso.job.predict import build_predictor
from pqpso.job.schema import SearchSection, validated
from pqpso.models.external.pest.model import PestModel
from pqpso.models.model import Setup
from pqpso.section import Section


class ModelChanges(Section):
    """What `--set model.KEY=...` may change of a case. None leaves it to the control file."""

    command: str | None = Field(None, min_length=1, description="A line for the shell")
    folder: str = Field(".", description="What each run gets a copy of")
    delimiters: str | None = Field(None, description="Signs that count as blanks in the output")
    timeout: float | None = Field(None, gt=0, description="Seconds after which a run is killed")
    retries: int | None = Field(None, ge=0, description="How often a failed run is tried again")
    ignore: list[str] = Field([], description="Control variables to run without")

    @field_validator("command", mode="before")
    @classmethod
    def _as_line(cls, command: Any) -> Any:
        return shlex.join(map(str, command)) if isinstance(command, list) else command

    @field_validator("ignore", mode="before")
    @classmethod
    def _as_list(cls, names: Any) -> Any:
        return names.split(",") if isinstance(names, str) else names


class CaseChanges(Section):
    title: str | None = Field(None, description="A heading for the report")
    model: dict[str, Any] = Field({}, description="How to run the model")
    predict: dict[str, Any] = Field({}, description="Forecasts beside those of ++forecasts()")
    search: dict[str, Any] = Field({}, description="How to search")


def load_case(path: Path, changes: Mapping[str, Any]) -> Job:
    """The job that a control file stands for, with `changes` to its dotted keys."""
    tables = overridden({}, changes)
    if foreign := tables.keys() & {"unknown", "data"}:
        raise InputError(f"A case takes its {min(foreign)} from {path}, so change it there.")
    asked = validated(CaseChanges, tables, "")
    settings = validated(ModelChanges, asked.model, "model")
    control = read_control_file(path, settings.ignore)
    search = _search(control, asked.search)
    support.refuse_what_changes_the_answer(control, search.method)
    observations = _as_weighted(control, search.method)
    fitted = [each for each in observations if each.weight]
    if not control.adjustable:
        raise InputError(f"{path} has no adjustable parameter: all are fixed or tied.")
    if not any(each.weight and not each.factors for each in observations):
        raise InputError(
            f"{path} gives every observation a weight of zero: there is nothing to fit."
        )

    known = _settings(control, settings)
    case = case_of(control, observations, known)
    unknowns = tuple(
        Unknown(
            name=each.name,
            lower=each.lower,
            upper=each.upper,
            log=each.log,
            start=np.array([each.value]),
        )
        for each in control.adjustable
    )
    data = _measurements(fitted)
    setup = Setup(
        known=known,
        parameters=unknowns,
        data=data.columns,
        readings=data.values,
        folder=path.parent.absolute(),
    )
    model = PestModel(setup, case)
    idle = {"name": np.array([each.name for each in observations if not each.weight])}
    problem = InverseProblem(
        model=model,
        unweighted=model.rebuilt(replace(setup, data=idle)) if len(idle["name"]) else None,
        predictor=build_predictor(_forecasts(control) | asked.predict, PestModel, model),
        unknowns=unknowns,
        measurements=data,
        loss=search.loss,
        controls=controls_of(control, case.parameters, fitted, search.method),
        joint_prior=prior_of(control) if search.method == "ensemble" else None,
    )
    return Job(
        name=path.stem,
        kind="command",
        title=asked.title,
        problem=problem,
        search=search,
        notes=[_census(control, fitted), *support.unused(control, search.method)],
        exports=Exports(path.stem, case.parameters, observations),
    )


def _search(control: ControlFile, asked: Mapping[str, Any]) -> SearchSection:
    variables = control.variables
    method = asked.get("method", "lm" if len(control.adjustable) <= MOST_VALUES else "ensemble")
    usual: dict[str, Any] = {"method": method}
    if method == "lm" and (iterations := int(variables.number("noptmax", 0))) > 0:
        usual["iterations"] = iterations
    if method == "ensemble" and "ies_num_reals" in variables:
        usual["particles"] = int(variables.number("ies_num_reals", 0, least=2))
    search = validated(SearchSection, usual | dict(asked), "search")
    if method == "lm" and search.loss != "squares":
        raise InputError(f"For a case, the loss {search.loss!r} needs --method hybrid.")
    return search


def _forecasts(control: ControlFile) -> dict[str, Any]:
    """A table of `[predict]` for each."""
    names = control.variables.names("forecasts")
    measured = [each.name for each in control.observations if not each.factors]
    for name in names:
        if name not in measured:
            raise InputError(
                f"{control.variables.row('forecasts').place}: the forecast {name!r} is no "
                f"observation. {suggestion(name, measured)}"
            )
    return {name: {"names": [name]} for name in names}


def _as_weighted(control: ControlFile, method: str) -> list[Observation]:
    """An ensemble has its own prior, and takes a stated deviation in place of a weight."""
    if method != "ensemble":
        return uncorrelated(control)
    return [
        replace(each, weight=1 / each.std) if each.std and each.weight else each
        for each in control.observations
        if not each.factors
    ]


def _settings(control: ControlFile, changes: ModelChanges) -> dict[str, Any]:
    variables = control.variables
    known = {
        "command": program.command_of(control),
        "folder": ".",
        "delimiters": variables.text("additional_ins_delimiters"),
        "timeout": 60 * variables.number("overdue_giveup_minutes", 0, least=0) or None,
        "retries": max(int(variables.number("max_run_fail", 1)) - 1, 0),
    }
    return known | changes.model_dump(exclude_none=True, exclude={"ignore"})


def _measurements(fitted: list[Observation]) -> Measurements:
    names = tuple(each.name for each in fitted)
    return Measurements(
        columns={"name": np.array(names)},
        values=np.array([each.value for each in fitted]),
        sigma=np.array([1 / each.weight for each in fitted]),
        labels=names,
        groups=tuple(each.group for each in fitted),
    )


def _census(control: ControlFile, fitted: list[Observation]) -> str:
    kinds = Counter(each.transform for each in control.parameters.values())
    equations = sum(bool(each.factors) for each in fitted)
    measured = sum(not each.factors for each in control.observations)
    return (
        f"Mode: {control.mode}. Parameters: {len(control.adjustable):,} adjustable, "
        f"{kinds['tied']:,} tied, {kinds['fixed']:,} fixed. Observations: "
        f"{len(fitted) - equations:,} with a weight, {measured + equations - len(fitted):,} "
        f"without. Prior information: {equations:,}."
    )
