"""Writes a program's input from templates, runs it in a private folder, and reads its output."""

import os
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.evaluation import EvaluationFailed
from pqpso.models.external.command import names, settings
from pqpso.models.external.command.folders import changed_files, copy_folder, evidence
from pqpso.models.external.command.runner import STDERR, STDOUT, Runner
from pqpso.models.external.command.supervisor import remove_tree
from pqpso.models.external.own import OwnModel, hashes
from pqpso.models.external.pest.fields import format_number
from pqpso.models.external.pest.instructions import InstructionFile
from pqpso.models.external.pest.output import read_output
from pqpso.models.external.pest.template import Template, narrowest_fields
from pqpso.models.model import InputSpec, Setup


class CommandModel(OwnModel):
    """Each rank copies the folder to its node once, and each run starts from a copy of that."""

    inputs: ClassVar = {
        "command": InputSpec("The program and its arguments", required=True, setting=True),
        "folder": InputSpec("The folder that each run gets a copy of", default=".", setting=True),
        "templates": InputSpec(
            "Each PEST template, and the input file it writes", required=True, setting=True
        ),
        "instructions": InputSpec(
            "Each PEST instruction file, and the output it reads", required=True, setting=True
        ),
        "timeout": InputSpec("Seconds after which a run is killed", setting=True),
        "retries": InputSpec("How often a failed run is tried again", default=0, setting=True),
    }
    rough = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if os.name != "posix":
            raise InputError("A command model needs Linux or macOS. On Windows, run it in WSL.")
        keys = {name: setup.known.get(name, spec.default) for name, spec in self.inputs.items()}
        self._folder = settings.model_folder(keys["folder"], setup.folder)
        self._command = settings.command_line(keys["command"], self._folder)
        self._timeout = settings.timeout_seconds(keys["timeout"])
        self.retries = settings.retry_count(keys["retries"])
        written = settings.file_pairs("templates", keys["templates"], self._folder)
        read = settings.file_pairs("instructions", keys["instructions"], self._folder)
        self._sources = [self._folder / source for source, _ in written + read]
        self._templates = {path: Template.read(self._folder / source) for source, path in written}
        if len(self._templates) < len(written):
            raise InputError("model.templates: two templates write the same file. Keep one.")
        self._outputs = [(InstructionFile.read(self._folder / each), path) for each, path in read]
        self._fields = narrowest_fields(self._templates.values())
        self._measured = [str(name) for name in setup.data["name"]]
        self._runner: Runner | None = None

        size = sum(parameter.size for parameter in setup.parameters)
        inputs = self._without_settings(setup.inputs(np.zeros(size)))
        names.check_inputs(inputs, self._fields, self.inputs)
        names.check_widths(self._without_settings(setup.known), setup.parameters, self._fields)
        names.check_observations([file for file, _ in self._outputs], self._measured)

    def _without_settings(self, inputs: Any) -> dict[str, Any]:
        return {name: value for name, value in inputs.items() if name not in self.inputs}

    def fingerprint(self) -> dict[str, str]:
        served = {*self._templates, *(path for _, path in self._outputs)}
        words = [*self._command, *" ".join(self._command).split()]  # Also those after `sh -c`.
        named = [self._folder / word for word in words if Path(word) not in served]
        scripts = [path for path in named if os.path.isfile(path)]  # noqa: PTH113 (never raises)
        own = [path for path in scripts if path.is_relative_to(self._folder)]
        return hashes([*self._sources, *own], self.setup.folder.resolve())

    def prepare(self) -> None:
        if self._runner is not None and self._runner.is_open:
            return
        self.close()
        self._program = settings.program(self._command[0], self._folder)
        self._runner = Runner()
        self._original = self._runner.scratch / "original"
        try:
            copy_folder(self._folder, self._original)
            for path in chain(self._templates, (path for _, path in self._outputs)):
                (self._original / path).unlink(missing_ok=True)  # A stale one must not be read.
                (self._original / path).parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            self.close()
            raise InputError(
                f"model.folder cannot be copied to scratch space: {error}. "
                "Set TMPDIR to a folder with room for two copies a rank."
            ) from None

    def close(self) -> None:
        if self._runner is not None:
            self._runner.close()
            self._runner = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_runner": None}

    def predict(self, point: Array) -> Array:
        self.prepare()
        assert self._runner is not None
        beside = self._runner.scratch / "run"
        folder = beside / "model"
        try:
            beside.mkdir()
            copy_folder(self._original, folder)
            self._write_inputs(point, folder)
            command = [self._program, *self._command[1:]]
            if complaint := self._runner.run(command, folder, beside, self._timeout):
                raise EvaluationFailed(complaint)
            return self._read_outputs(folder)
        except EvaluationFailed as failure:
            raise self._with_evidence(failure, folder, beside) from None
        finally:
            remove_tree(beside)

    def _write_inputs(self, point: Array, folder: Path) -> None:
        numbers = {}
        inputs = self._without_settings(self.setup.inputs(point))
        for name, value in names.template_values(inputs).items():
            field = self._fields[name]
            if (text := format_number(value, field.width)) is None:
                raise EvaluationFailed(f"{field.place}: {value!r} does not fit the field of {name}")
            numbers[name] = text
        for path, template in self._templates.items():
            (folder / path).write_bytes(template.fill(numbers))

    def _read_outputs(self, folder: Path) -> Array:
        values: dict[str, float] = {}
        for instructions, path in self._outputs:
            if not (folder / path).is_file():
                raise EvaluationFailed(f"the command did not write {path}")
            with (folder / path).open(encoding="utf-8-sig", errors="surrogateescape") as lines:
                values |= read_output(instructions, lines, str(path))
        return np.array([values[name.lower()] for name in self._measured])

    def _with_evidence(
        self, failure: EvaluationFailed, folder: Path, beside: Path
    ) -> EvaluationFailed:
        served = chain(self._templates, (path for _, path in self._outputs))
        changed = (path.relative_to(folder) for path in changed_files(folder, self._original))
        printed = [(name, beside / name) for name in (STDOUT, STDERR)]
        made = ((path.as_posix(), folder / path) for path in chain(served, changed))
        files = evidence(chain(printed, made))
        last_words = files.get(STDERR, b"").decode(errors="replace").strip().splitlines()[-1:]
        ending = "".join(f"; its last error line was {line[-300:]!r}" for line in last_words)
        return EvaluationFailed(f"{failure}{ending}", files)
