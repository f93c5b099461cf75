"""Scratch folders that can be told from abandoned ones by a lock.

Each node has a folder of them, so that where `TMPDIR` is shared a rank looks only at its node's.
Such a file system may also keep each node's locks from the others.
"""

import os
import platform
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

from pqpso.models.external.command.supervisor import remove_tree

SCRATCH_PREFIX = "pqpso-scratch-"
_MOST_TRIES = 10


def new_scratch() -> tuple[Path, int]:
    """A new folder, and a descriptor that marks it as in use while any process holds it open."""
    folder = _new_folder()
    lock = os.open(folder / "new", os.O_CREAT | os.O_WRONLY, 0o600)
    with suppress(OSError):  # Where locks do not work, the folder is never taken for abandoned.
        _take(lock)
        (folder / "new").rename(folder / "lock")
    return folder, lock


def remove_abandoned_scratch() -> None:
    """Clear what this user's ranks left on this node when their supervisors were killed too."""
    with suppress(OSError):
        for folder in list(_node_folder().iterdir()) if _is_ours(_node_folder()) else ():
            with suppress(OSError), (folder / "lock").open("r+b") as lock:
                _take(lock.fileno())
                remove_tree(folder)


def _new_folder() -> Path:
    parent = _node_folder()
    for _ in range(_MOST_TRIES):
        # The last rank to leave removes the parent, and may do so just now.
        with suppress(FileNotFoundError, FileExistsError):
            parent.mkdir(0o700, exist_ok=True)
            if not _is_ours(parent):
                break
            return Path(tempfile.mkdtemp(prefix="rank-", dir=parent))
    return Path(tempfile.mkdtemp(prefix="rank-", dir=tempfile.mkdtemp(prefix=SCRATCH_PREFIX)))


def _node_folder() -> Path:
    name = f"{SCRATCH_PREFIX}{os.getuid()}-{platform.node()}"
    return Path(tempfile.gettempdir(), name).absolute()


def _is_ours(folder: Path) -> bool:
    """Anyone may have made a folder of that name in /tmp."""
    status = folder.lstat()
    return stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid()


def _take(descriptor: int) -> None:
    import fcntl  # Windows lacks it, and must get as far as the message that says so.

    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
