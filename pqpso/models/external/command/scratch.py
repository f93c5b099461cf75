"""Scratch folders that can be told from abandoned ones by a lock."""

import os
import platform
import tempfile
from contextlib import suppress
from pathlib import Path

from pqpso.models.external.command.supervisor import remove_tree

SCRATCH_PREFIX = "pqpso-scratch-"


def new_scratch() -> tuple[Path, int]:
    """A new folder, and a descriptor that marks it as in use while any process holds it open."""
    folder = Path(tempfile.mkdtemp(prefix=SCRATCH_PREFIX)).absolute()
    lock = os.open(folder / "lock", os.O_CREAT | os.O_WRONLY, 0o600)
    with suppress(OSError):  # Where locks do not work, the folder is never taken for abandoned.
        _take(lock)
        (folder / "lock").rename(folder / _lock_name())
    return folder, lock


def remove_abandoned_scratch() -> None:
    """Clear what this user's ranks left on this node when their wardens were killed with them."""
    for folder in Path(tempfile.gettempdir()).glob(f"{SCRATCH_PREFIX}*"):
        with suppress(OSError):
            if folder.lstat().st_uid == os.getuid() and not folder.is_symlink():
                with (folder / _lock_name()).open("r+b") as lock:
                    _take(lock.fileno())
                    remove_tree(folder)


def _lock_name() -> str:
    # A shared file system may keep each node's locks from the others.
    return f"{platform.node()}.lock"


def _take(descriptor: int) -> None:
    import fcntl  # Windows lacks it, and must get as far as the message that says so.

    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
