"""Files that are written whole or not at all."""

import os
from contextlib import suppress
from pathlib import Path


def write_whole(
    path: Path, content: bytes | memoryview | str, *, keep_previous: Path | None = None
) -> None:
    """Replace `path` in one step. A reader, or a crash, meets the old content or the new."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        with draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        if keep_previous is not None and path.exists():
            _set_aside(path, keep_previous)
        draft.replace(path)
        _sync_folder(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def _sync_folder(folder: Path) -> None:
    """Until then a power cut may undo the renaming. Some systems cannot sync a folder."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _set_aside(path: Path, previous: Path) -> None:
    with suppress(OSError):
        previous.unlink(missing_ok=True)
        previous.hardlink_to(path)
        return
    # Without hard links `path` is missing for a moment, and readers turn to `previous`.
    path.replace(previous)
