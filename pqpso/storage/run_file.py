"""`run.h5`: the record of a run and its checkpoint, with the previous copy to fall back on."""

import io
from dataclasses import dataclass
from pathlib import Path

import h5py

from pqpso.errors import InputError
from pqpso.storage.atomic import write_whole
from pqpso.storage.codec import read_tree, write_tree
from pqpso.storage.migrations import builder
from pqpso.storage.record import Checkpoint, RunRecord
from pqpso.version import __version__

FORMAT = 2


@dataclass(frozen=True)
class Stored:
    """`damage` says why the newest copy could not be used, if the previous one was."""

    record: RunRecord
    checkpoint: Checkpoint
    damage: str | None = None


class RunFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.previous = path.with_name(f"{path.stem}.previous{path.suffix}")
        self._damaged = False

    def exists(self) -> bool:
        return self.path.exists() or self.previous.exists()

    def read(self) -> Stored:
        try:
            return Stored(*_read(self.path))
        except InputError:
            raise
        except Exception as error:
            problem = "is missing" if isinstance(error, FileNotFoundError) else "is damaged"
            damage = f"{self.path} {problem}"
            cause = error
        try:
            record, checkpoint = _read(self.previous)
        except Exception:
            raise InputError(
                f"{damage} or is no pqpso run ({cause}), and no earlier copy can be read. "
                "Restore it from a backup, or start afresh with another folder or --overwrite."
            ) from None
        self._damaged = True
        return Stored(record, checkpoint, f"{damage}, so the previous checkpoint was used.")

    def write(self, record: RunRecord, checkpoint: Checkpoint) -> None:
        # HDF5 builds the file in memory, so that a full disk is a plain OSError.
        image = io.BytesIO()
        with h5py.File(image, "w") as file:
            file.attrs["format"] = FORMAT
            file.attrs["written_by"] = f"pqpso {__version__}"
            write_tree(file.create_group("record"), record)
            write_tree(file.create_group("checkpoint"), checkpoint)
        # A damaged file must not push out the good copy.
        previous = None if self._damaged else self.previous
        write_whole(self.path, image.getvalue(), keep_previous=previous)
        self._damaged = False

    def remove(self) -> None:
        self.previous.unlink(missing_ok=True)
        self.path.unlink(missing_ok=True)


def _read(path: Path) -> tuple[RunRecord, Checkpoint]:
    # Reading the bytes takes no HDF5 lock, which some cluster file systems refuse.
    with h5py.File(io.BytesIO(path.read_bytes()), "r") as file:
        if file.attrs["format"] > FORMAT:
            raise InputError(
                f"{path} has format {file.attrs['format']}, from {file.attrs['written_by']}. "
                f"This is pqpso {__version__}, which reads up to format {FORMAT}: upgrade it."
            )
        build = builder(file.attrs["format"])
        return read_tree(file["record"], build), read_tree(file["checkpoint"], build)
