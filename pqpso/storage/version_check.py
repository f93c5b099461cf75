"""The one rule for a stored file's format number: older ones are read, and newer ones refused."""

from pathlib import Path

from pqpso.errors import InputError
from pqpso.version import __version__

WRITER = f"pqpso {__version__}"


def require_readable(path: Path, found: int, written_by: str, newest: int) -> None:
    """`newest` is the format in which this release writes such a file."""
    if found > newest:
        raise InputError(
            f"{path} has format {found}, from {written_by}. This is {WRITER}, "
            f"which reads up to format {newest}: upgrade it."
        )
