"""Reads a job file, whichever editor saved it."""

import tomllib
from pathlib import Path
from typing import Any

from pqpso.errors import InputError


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None
