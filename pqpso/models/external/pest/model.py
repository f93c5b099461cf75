"""The model of a PEST case: its program, with fixed, tied and scaled parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Self

import numpy as np

from pqpso.arrays import Array, Indices, Mask
from pqpso.errors import InputError
from pqpso.models.external.command.simulator import Simulator
from pqpso.models.external.own import OwnModel, hashes
from pqpso.models.model import Setup


@dataclass(frozen=True, kw_only=True, eq=False)
class ParameterTable:
    """Every parameter of a case, in terms of the adjustable ones that make up a point.

    A parameter is its ratio times the point's entry `sources`. A fixed one has the source -1, and
    its value for a ratio. The program gets the parameter times its scale, plus its offset.
    """

    names: list[str]
    sources: Indices
    ratios: Array
    scales: Array
    offsets: Array

    def values(self, point: Array) -> Array:
        return self.ratios * np.append(point, 1.0)[self.sources]

    def inputs(self, point: Array) -> dict[str, float]:
        written = self.values(point) * self.scales + self.offsets
        return dict(zip(self.names, written.tolist(), strict=True))


@dataclass(frozen=True, kw_only=True, eq=False)
class Equations:
    """Prior information: a sparse matrix times the point, or its base-10 logarithm where `log`."""

    names: list[str]
    rows: Indices
    columns: Indices
    factors: Array
    log: Mask

    def outputs(self, point: Array) -> dict[str, float]:
        transformed = np.log10(point, out=point.astype(float), where=self.log)
        sums = np.bincount(self.rows, self.factors * transformed[self.columns], len(self.names))
        return dict(zip(self.names, sums.tolist(), strict=True))


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    """All that it takes to run a case, and to notice that it has changed.

    `working` is the control file's folder, within the one that each run gets a copy of. `digest`
    is a hash of that file's meaning, and `other_files` are the matrices that it names.
    """

    name: str
    digest: str
    other_files: list[Path]
    simulator: Simulator
    working: Path
    parameters: ParameterTable
    equations: Equations
    outputs: frozenset[str]


class PestModel(OwnModel):
    """Predicts the observations and the equations that the data's column `name` lists."""

    inputs: ClassVar[Mapping] = {}
    rough = True

    def __init__(self, setup: Setup, case: Case) -> None:
        super().__init__(setup)
        self.case = case
        self.retries = setup.known["retries"]
        self._wanted = [str(name).lower() for name in setup.data["name"]]
        if unread := next((name for name in self._wanted if name not in case.outputs), None):
            raise InputError(f"{unread!r} is not an observation of {case.name}.")

    def rebuilt(self, setup: Setup) -> Self:
        return type(self)(setup, self.case)

    def predict(self, point: Array) -> Array:
        case = self.case
        outputs = case.simulator.run(case.parameters.inputs(point)) | case.equations.outputs(point)
        return np.array([outputs[name] for name in self._wanted])

    def fingerprint(self) -> dict[str, str]:
        case = self.case
        paths = [*case.simulator.defining_files(case.working), *case.other_files]
        return hashes(paths, self.setup.folder.resolve()) | {case.name: case.digest}

    def prepare(self) -> None:
        self.case.simulator.prepare()

    def close(self) -> None:
        self.case.simulator.close()
