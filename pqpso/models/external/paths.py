"""Paths as users write them in a job."""

from pathlib import Path


def user_path(written: str) -> Path:
    """Backslashes separate folders too, so that a job written on Windows runs anywhere."""
    path = Path(written.strip().replace("\\", "/").replace("\0", ""))
    return Path.home().joinpath(*path.parts[1:]) if path.parts[:1] == ("~",) else path
