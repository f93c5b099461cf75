"""What the two kinds of user's own model share."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

from pqpso.models.model import ANY_VARIABLE, InputSpec, Model

_ANY_INPUT = InputSpec("An input of your own model", over=ANY_VARIABLE)


class OwnModel(Model):
    """Takes any key as an input, and every column of the data."""

    coordinates = None

    @classmethod
    def input_spec(cls, name: str) -> InputSpec:
        return cls.inputs.get(name, _ANY_INPUT)


def hashes(paths: Iterable[Path], folder: Path) -> dict[str, str]:
    """By path from `folder`, so that moving a job changes nothing. Line ends do not count."""
    return {Path(os.path.relpath(path, folder)).as_posix(): _hash(path) for path in paths}


def _hash(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        for line in file:
            digest.update(line.replace(b"\r\n", b"\n"))
    return digest.hexdigest()
