"""Paths as users write them in a job."""

from pathlib import Path


def user_path(written: str) -> Path:
    """Backslashes separate folders too, so that a job written on Windows runs anywhere."""
    path = Path(written.strip().replace("\\", "/").replace("\0", ""))
    return Path.home().joinpath(*path.parts[1:]) if path.parts[:1] == ("~",) else path


def in_any_case(folder: Path, path: Path) -> Path:
    """`path` within `folder` as it is spelt there, as far as it exists: Windows ignores case."""
    found = Path()
    for part in path.parts:
        parent = folder / found
        if not (parent / part).exists() and parent.is_dir():
            alike = (each.name for each in parent.iterdir() if each.name.lower() == part.lower())
            part = min(alike, default=part)
        found /= part
    return found
