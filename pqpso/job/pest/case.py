"""Builds the model of a control file, and checks that its names agree with its other files."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pqpso.errors import InputError, suggestion
from pqpso.job.pest import program
from pqpso.job.pest.control_file import ControlFile
from pqpso.job.pest.matrices import read_covariance
from pqpso.job.pest.observations import Observation
from pqpso.job.pest.priors import covariance_root
from pqpso.job.pest.sections import beside
from pqpso.models.external.command import names, settings
from pqpso.models.external.command.simulator import Simulator
from pqpso.models.external.pest.model import Case, Equations, ParameterTable

_MAY_CHANGE = ("noptmax", "max_run_fail", "overdue_giveup_minutes")


def parameter_table(control: ControlFile) -> ParameterTable:
    """A tied parameter keeps the ratio that it has to its parent at the start."""
    entries = {each.name: entry for entry, each in enumerate(control.adjustable)}
    every = list(control.parameters.values())
    leaders = [control.parameters[each.parent or each.name] for each in every]
    ratios = [
        1.0 if each.adjustable else each.value / (leader.value if each.parent else 1.0)
        for each, leader in zip(every, leaders, strict=True)
    ]
    return ParameterTable(
        names=list(control.parameters),
        sources=np.array([entries.get(leader.name, -1) for leader in leaders]),
        ratios=np.array(ratios),
        scales=np.array([each.scale for each in every]),
        offsets=np.array([each.offset for each in every]),
    )


def uncorrelated(control: ControlFile) -> list[Observation]:
    """The observations, with equations that have a covariance rotated into independent ones."""
    rotated = {
        each.name: each for group in control.covariance_files for each in _rotated(control, group)
    }
    return [rotated.get(each.name, each) for each in control.observations]


def _rotated(control: ControlFile, group: str) -> Iterator[Observation]:
    """As in PEST, the matrix is in the order of the equations, and their weights do not count."""
    equations = [each for each in control.observations if each.group == group and each.factors]
    if not any(each.weight for each in equations):
        return
    line = control.covariance_files[group]
    path = beside(control.path, line.text)
    try:
        covariance = read_covariance(path)
    except InputError as error:
        raise InputError(f"{line.place}: {error}") from None
    if covariance.shape != (len(equations),) * 2:
        raise InputError(
            f"{line.place}: {path} has {len(covariance)} rows, and the group {group!r} has "
            f"{len(equations)} equations. They must match."
        )
    named = list(dict.fromkeys(name for each in equations for name in each.factors))
    sides = [[*(each.factors.get(name, 0.0) for name in named), each.value] for each in equations]
    rows = np.linalg.solve(covariance_root(covariance, path), sides).tolist()
    for equation, (*factors, value) in zip(equations, rows, strict=True):
        yield replace(
            equation, factors=dict(zip(named, factors, strict=True)), value=value, weight=1.0
        )


def case_of(
    control: ControlFile, observations: Sequence[Observation], known: dict[str, Any]
) -> Case:
    """`known` holds the settings of the model."""
    here = control.path.parent.resolve()
    folder = settings.model_folder(known["folder"], here)
    if not here.is_relative_to(folder):
        raise InputError(f"model.folder is {known['folder']!r}, which does not hold {here}.")
    working = here.relative_to(folder)
    simulator = Simulator(
        folder,
        templates=program.file_pairs(control.templates, control.path, folder),
        instructions=program.file_pairs(control.instructions, control.path, folder),
        command=program.shell_arguments(str(known["command"]), folder, working),
        timeout=known["timeout"],
        delimiters=settings.extra_delimiters(known["delimiters"]),
    )
    _check_fields(control, simulator)
    measured = [each.name for each in observations if not each.factors]
    names.check_observations(simulator.instructions, measured)
    return Case(
        name=control.path.name,
        digest=_digest(control),
        other_files=[path.resolve() for path in _matrix_files(control) if path.is_file()],
        simulator=simulator,
        working=working,
        parameters=parameter_table(control),
        outputs=frozenset(each.name for each in observations),
        equations=_equations(control, [each for each in observations if each.factors]),
    )


def _digest(control: ControlFile) -> str:
    """A comment, or a limit that may change on resuming, leaves it the same."""
    variables = {name: control.variables.text(name) for name in control.variables}
    meaning = (
        sorted(item for item in variables.items() if item[0] not in _MAY_CHANGE),
        control.groups,
        [replace(each, place="") for each in control.parameters.values()],
        [(each.name, each.group, each.factors) for each in control.observations],
    )
    return hashlib.sha256(repr(meaning).encode()).hexdigest()


def _matrix_files(control: ControlFile) -> list[Path]:
    written = [line.text for line in control.covariance_files.values()]
    written += [control.variables.text(name) for name in ("parcov", "ies_par_en")]
    return [beside(control.path, name) for name in written if name]


def _equations(control: ControlFile, equations: Sequence[Observation]) -> Equations:
    entries = {each.name: entry for entry, each in enumerate(control.adjustable)}
    return Equations(
        names=[each.name for each in equations],
        rows=np.repeat(np.arange(len(equations)), [len(each.factors) for each in equations]),
        columns=np.array([entries[name] for each in equations for name in each.factors], dtype=int),
        factors=np.array([factor for each in equations for factor in each.factors.values()]),
        log=np.array([each.log for each in control.adjustable]),
    )


def _check_fields(control: ControlFile, simulator: Simulator) -> None:
    for name, field in simulator.fields.items():
        if name not in control.parameters:
            hint = suggestion(name, control.parameters)
            raise InputError(f"{field.place}: {name!r} is not in {control.path.name}. {hint}")
    for name, each in control.parameters.items():
        if name not in simulator.fields:
            raise InputError(f"{each.place}: no template has a field for {name!r}.")
        written = each.value * each.scale + each.offset
        names.check_width(simulator.fields[name], written, abs(written))
