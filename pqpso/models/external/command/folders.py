"""Private copies of a model's folder, and what is worth keeping of one after a failure."""

import os
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from pqpso.models.external.command.scratch import SCRATCH_PREFIX

MAX_KEPT_FILES = 100
MAX_KEPT_FILE_BYTES = 10**6
MAX_KEPT_BYTES = 8 * 10**6

_NEVER_COPIED = (".git", "__pycache__")
# A folder that holds one of these is a run of ours, or a Python environment.
_SIGNS_OF_OTHER_FOLDERS = ("run.h5", "pyvenv.cfg")


def copy_folder(source: Path, target: Path, above: tuple[Path, ...] = ()) -> None:
    """A writable copy. Links are followed, so that nothing written reaches the originals."""
    target.mkdir()
    above = (*above, source.resolve())
    for path in source.iterdir():
        if path.is_file():
            shutil.copy2(path, target / path.name)
            (target / path.name).chmod(path.stat().st_mode | stat.S_IWUSR)
        elif path.is_dir() and path.resolve() not in above and not _is_foreign(path):
            copy_folder(path, target / path.name, above)


def _is_foreign(folder: Path) -> bool:
    signs = (folder / name for name in _SIGNS_OF_OTHER_FOLDERS)
    is_scratch = folder.name.startswith(SCRATCH_PREFIX)
    return is_scratch or folder.name in _NEVER_COPIED or any(map(Path.exists, signs))


def changed_files(folder: Path, original: Path) -> Iterator[Path]:
    """The files that a run made or changed, the smallest first."""
    files = (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
    sizes = {path: path.stat().st_size for path in files if path.is_file()}
    for path in sorted(sizes, key=lambda path: (sizes[path], path)):
        if is_changed(path, folder, original):
            yield path


def is_changed(path: Path, folder: Path, original: Path) -> bool:
    """Whether a run made or changed this file of `folder`, which began as a copy of `original`."""
    before = original / path.relative_to(folder)
    return not before.is_file() or _version(before) != _version(path)


def _version(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def evidence(files: Iterable[tuple[str, Path]]) -> dict[str, bytes]:
    """As many of the named files as the limits allow. Earlier ones take precedence."""
    kept: dict[str, bytes] = {}
    for name, path in files:
        room = min(MAX_KEPT_FILE_BYTES, MAX_KEPT_BYTES - sum(map(len, kept.values())))
        if len(kept) == MAX_KEPT_FILES or room < 1000:
            break
        if name not in kept and path.is_file():
            with suppress(OSError):
                kept[name] = _both_ends(path, room)
    return kept


def _both_ends(path: Path, room: int) -> bytes:
    with path.open("rb") as file:
        if (size := path.stat().st_size) <= room:
            return file.read(room)
        half = room // 2 - 50
        start = file.read(half)
        file.seek(size - half)
        return start + f"\n[{size - 2 * half} bytes left out]\n".encode() + file.read(half)
