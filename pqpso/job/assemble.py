"""From a problem's name, a job file or a dict to a job that is ready to solve."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from pqpso.errors import InputError, suggestion
from pqpso.job.definition import Job
from pqpso.job.draft import Draft
from pqpso.job.experiments import job_of_experiments
from pqpso.job.overrides import overridden
from pqpso.job.problems.registry import PROBLEMS, find_case
from pqpso.job.schema import JobFile, validated
from pqpso.job.simulate import Simulation
from pqpso.job.toml_file import read_toml

Source = str | PathLike[str] | Mapping[str, Any]

_DATA_SUFFIXES = (".csv", ".tsv", ".lvm", ".xlsx", ".xls", ".ods", ".tif", ".tiff", ".npy")


def load_job(
    source: Source,
    changes: Mapping[str, Any] | None = None,
    *,
    case: str | None = None,
    data: str | PathLike[str] | None = None,
    simulation: Simulation | None = None,
) -> Job:
    """`changes` set dotted job keys. `data` replaces the data file, and is relative to here."""
    changes, simulation = dict(changes or {}), simulation or Simulation()
    if data is not None:
        changes["data.file"] = str(Path(data).absolute())
    if isinstance(source, str) and source in PROBLEMS:
        built_in = find_case(source, case)
        content = overridden(built_in.job, changes)
        if built_in.image and isinstance(content.get("data"), dict):
            content["data"].setdefault("image", built_in.image)
        draft = Draft(content, Path())
        job = (
            draft.measured(simulation) if draft.has_data else draft.simulated(built_in, simulation)
        )
        return replace(job, name=source, case=case or next(iter(PROBLEMS[source].cases)))
    if case is not None:
        raise InputError(
            "--case picks a case of a built-in problem, and this is a job of your own."
        )
    if isinstance(source, Mapping):
        return _own_job(overridden(source, changes), Path(), simulation)
    path = _job_path(Path(source))
    if path.suffix.lower() == ".pst":
        from pqpso.job.pest.assemble import load_case

        simulation.refuse_for_own_data()
        return load_case(path, changes)
    content = read_toml(path)
    try:
        job = _own_job(overridden(content, changes), path.parent, simulation)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return replace(job, name=path.resolve().parent.name if path.stem == "job" else path.stem)


def _own_job(content: Mapping[str, Any], folder: Path, simulation: Simulation) -> Job:
    if not content.get("experiment"):
        return Draft(content, folder).measured(simulation)
    return job_of_experiments(
        validated(JobFile, content, ""),
        lambda own: Draft(own, folder, is_experiment=True).measured(simulation),
    )


def _job_path(path: Path) -> Path:
    if (path / "job.toml").is_file():
        return path / "job.toml"
    if path.is_file():
        if path.suffix.lower() in _DATA_SUFFIXES:
            raise InputError(
                f"{path} is a data file, and a job must say what to find in it. Write one with "
                "`pqpso init PROBLEM DIR`, and name this file in its [data]."
            )
        return path
    if path.suffix or len(path.parts) > 1 or path.exists():
        raise InputError(f"There is no job file {path}.")
    raise InputError(
        f"{str(path)!r} is neither a built-in problem nor a job file. "
        f"{suggestion(str(path), PROBLEMS)}"
    )
