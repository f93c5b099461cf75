"""Writes a program's input from templates, runs it in a private folder, and reads its output."""

import os
from collections.abc import Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from pqpso.errors import InputError
from pqpso.evaluation import EvaluationFailed
from pqpso.models.external.command import settings
from pqpso.models.external.command.folders import changed_files, copy_folder, evidence, is_changed
from pqpso.models.external.command.runner import STDERR, STDOUT, Runner
from pqpso.models.external.command.supervisor import remove_tree
from pqpso.models.external.paths import in_any_case
from pqpso.models.external.pest.fields import format_number
from pqpso.models.external.pest.instructions import InstructionFile
from pqpso.models.external.pest.output import read_output
from pqpso.models.external.pest.template import Template, narrowest_fields

# Each template or instruction file, and the file that it serves, relative to the model's folder.
FilePairs = Sequence[tuple[Path, Path]]


class Simulator:
    """A program that turns named numbers into named numbers, all names in lower case.

    Each rank copies the folder to its node once, and each run starts from a copy of that.
    """

    def __init__(
        self,
        folder: Path,
        command: Sequence[str],
        *,
        templates: FilePairs,
        instructions: FilePairs,
        timeout: float | None = None,
        delimiters: str = "",
    ) -> None:
        if os.name != "posix":
            raise InputError("A command model needs Linux or macOS. On Windows, run it in WSL.")
        self._folder, self._command = folder, list(command)
        self._timeout, self._delimiters = timeout, delimiters
        self._sources = [folder / source for source, _ in (*templates, *instructions)]
        self._templates = {path: Template.read(folder / source) for source, path in templates}
        if len(self._templates) < len(templates):
            raise InputError("model.templates: two templates write the same file. Keep one.")
        self._outputs = [(InstructionFile.read(folder / each), path) for each, path in instructions]
        self._served = [*self._templates, *(path for _, path in instructions)]
        self.fields = narrowest_fields(self._templates.values())
        self.instructions = [file for file, _ in self._outputs]
        self._runner: Runner | None = None

    def defining_files(self, working: Path = Path()) -> list[Path]:
        """The templates, the instruction files, and the files that the command names.

        The command's names are relative to the subfolder `working`.
        """
        words = [*self._command, *" ".join(self._command).split()]  # Also those after `sh -c`.
        named = [
            self._folder / working / word for word in words if working / word not in self._served
        ]
        scripts = [path for path in named if os.path.isfile(path)]  # noqa: PTH113 (never raises)
        return [*self._sources, *(path for path in scripts if path.is_relative_to(self._folder))]

    def prepare(self) -> None:
        if self._runner is not None and self._runner.is_open:
            return
        self.close()
        self._program = settings.program(self._command[0], self._folder)
        self._runner = Runner()
        self._original = self._runner.scratch / "original"
        try:
            copy_folder(self._folder, self._original)
            for path in self._served:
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

    def run(self, inputs: Mapping[str, float]) -> dict[str, float]:
        """Every observation that the instruction files read."""
        self.prepare()
        assert self._runner is not None
        beside = self._runner.scratch / "run"
        folder = beside / "model"
        try:
            beside.mkdir()
            copy_folder(self._original, folder)
            self._write_inputs(inputs, folder)
            command = [self._program, *self._command[1:]]
            if complaint := self._runner.run(command, folder, beside, self._timeout):
                raise EvaluationFailed(complaint)
            return self._read_outputs(folder)
        except EvaluationFailed as failure:
            raise self._with_evidence(failure, folder, beside) from None
        finally:
            remove_tree(beside)

    def _write_inputs(self, inputs: Mapping[str, float], folder: Path) -> None:
        numbers = {}
        for name, field in self.fields.items():
            if (text := format_number(value := inputs[name], field.width)) is None:
                raise EvaluationFailed(f"{field.place}: {value!r} does not fit the field of {name}")
            numbers[name] = text
        for path, template in self._templates.items():
            (folder / path).write_bytes(template.fill(numbers))

    def _read_outputs(self, folder: Path) -> dict[str, float]:
        values: dict[str, float] = {}
        for instructions, path in self._outputs:
            written = folder / in_any_case(folder, path)
            # A file in another letter case may be an old one, which was copied with the folder.
            if not written.is_file() or not is_changed(written, folder, self._original):
                raise EvaluationFailed(f"the command did not write {path}")
            with written.open(encoding="utf-8-sig", errors="surrogateescape") as lines:
                values |= read_output(instructions, lines, str(path), self._delimiters)
        return values

    def _with_evidence(
        self, failure: EvaluationFailed, folder: Path, beside: Path
    ) -> EvaluationFailed:
        changed = (path.relative_to(folder) for path in changed_files(folder, self._original))
        printed = [(name, beside / name) for name in (STDOUT, STDERR)]
        made = ((path.as_posix(), folder / path) for path in chain(self._served, changed))
        files = evidence(chain(printed, made))
        last_words = files.get(STDERR, b"").decode(errors="replace").strip().splitlines()[-1:]
        ending = "".join(f"; its last error line was {line[-300:]!r}" for line in last_words)
        return EvaluationFailed(f"{failure}{ending}", files)
