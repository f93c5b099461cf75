"""Keeps the first few failed evaluations for inspection."""

import shutil
from pathlib import Path, PurePosixPath

from pqpso.parallel.executor import KEPT_FAILURES, Failure
from pqpso.storage.results import json_text


def keep_failure(folder: Path, failure: Failure) -> None:
    """Write `folder/failure_N`, unless enough are kept already."""
    free = (path for path in _places(folder) if not path.exists())
    if (place := next(free, None)) is None:
        return
    place.mkdir(parents=True)
    reason = f"Rank {failure.rank} on {failure.host}: {failure.message}\n\n{failure.traceback}"
    (place / "error.txt").write_text(reason.rstrip() + "\n", "utf-8", errors="backslashreplace")
    (place / "inputs.json").write_text(json_text(dict(failure.inputs)), "utf-8")
    for name, content in failure.files.items():
        parts = [part for part in PurePosixPath(name).parts if part not in ("/", "..")]
        path = place.joinpath("files", *parts)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


def remove_failures(folder: Path) -> None:
    for place in _places(folder):
        shutil.rmtree(place, ignore_errors=True)
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()


def _places(folder: Path) -> list[Path]:
    return [folder / f"failure_{number}" for number in range(1, KEPT_FAILURES + 1)]
