"""A job's model that is a program, with PEST's templates and instruction files."""

from typing import Any, ClassVar

import numpy as np

from pqpso.arrays import Array
from pqpso.models.external.command import names, settings
from pqpso.models.external.command.simulator import Simulator
from pqpso.models.external.limits import retry_count, timeout_seconds
from pqpso.models.external.own import OwnModel, hashes
from pqpso.models.model import InputSpec, Setup


class CommandModel(OwnModel):
    """Fills the templates with the job's inputs, and predicts the readings by their names."""

    inputs: ClassVar = {
        "command": InputSpec("The program and its arguments", required=True, setting=True),
        "folder": InputSpec("The folder that each run gets a copy of", default=".", setting=True),
        "templates": InputSpec(
            "Each PEST template, and the input file it writes", required=True, setting=True
        ),
        "instructions": InputSpec(
            "Each PEST instruction file, and the output it reads", required=True, setting=True
        ),
        "delimiters": InputSpec("Signs that count as blanks in the output", setting=True),
        "timeout": InputSpec("Seconds after which a run is killed", setting=True),
        "retries": InputSpec("How often a failed run is tried again", default=0, setting=True),
    }
    rough = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        keys = {name: setup.known.get(name, spec.default) for name, spec in self.inputs.items()}
        folder = settings.model_folder(keys["folder"], setup.folder)
        self.retries = retry_count(keys["retries"])
        self._simulator = Simulator(
            folder,
            settings.command_line(keys["command"], folder),
            templates=settings.file_pairs("templates", keys["templates"], folder),
            instructions=settings.file_pairs("instructions", keys["instructions"], folder),
            timeout=timeout_seconds(keys["timeout"]),
            delimiters=settings.extra_delimiters(keys["delimiters"] or ""),
        )
        self._measured = [str(name) for name in setup.data["name"]]

        fields = self._simulator.fields
        inputs = self._without_settings(setup.inputs(np.zeros(setup.size)))
        names.check_inputs(inputs, fields, self.inputs)
        fixed = {name: inputs[name] for name in inputs.keys() & setup.known.keys()}
        names.check_widths(fixed, setup.parameters, fields)
        names.check_observations(self._simulator.instructions, self._measured)

    def _without_settings(self, inputs: Any) -> dict[str, Any]:
        return {name: value for name, value in inputs.items() if name not in self.inputs}

    def fingerprint(self) -> dict[str, str]:
        return hashes(self._simulator.defining_files(), self.setup.folder.resolve())

    def prepare(self) -> None:
        self._simulator.prepare()

    def close(self) -> None:
        self._simulator.close()

    def predict(self, point: Array) -> Array:
        inputs = self._without_settings(self.setup.inputs(point))
        outputs = self._simulator.run(names.template_values(inputs))
        return np.array([outputs[name.lower()] for name in self._measured])
