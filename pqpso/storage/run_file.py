"""`run.h5`: the record of a run and its checkpoint, with the previous copy to fall back on."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py

from pqpso.errors import InputError
from pqpso.storage.atomic import write_whole
from pqpso.storage.codec import read_tree, write_tree
from pqpso.storage.migrations import builder, upgrade
from pqpso.storage.record import Checkpoint, RunRecord
from pqpso.storage.version_check import WRITER, require_readable

FORMAT = 2


@dataclass(frozen=True)
class Stored:
    """What was read from a run's file.

    `damage` says why the newest copy could not be used, if the previous one was.
    """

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
        (record, checkpoint), damage = self._newest("record", "checkpoint")
        return Stored(record, checkpoint, damage)

    def read_record(self) -> RunRecord:
        """All that a report needs, even if the checkpoint cannot be decoded.

        If the previous copy had to be used, the record's last warning says so.
        """
        (record,), damage = self._newest("record")
        if damage:
            record.warnings.append(damage)
        return record

    def _newest(self, *groups: str) -> tuple[list[Any], str | None]:
        """The groups of the newest copy that can be read, and why it is not the newest of all."""
        try:
            return _read(self.path, groups), None
        except InputError:
            raise
        except Exception as error:
            problem = "is missing" if isinstance(error, FileNotFoundError) else "is damaged"
            damage = f"{self.path} {problem}"
            cause = error
        try:
            content = _read(self.previous, groups)
        except Exception:
            raise InputError(
                f"{damage} or is no pqpso run ({cause}), and no earlier copy can be read. "
                "Restore it from a backup, or start afresh with another folder or --overwrite."
            ) from None
        self._damaged = True
        return content, f"{damage}, so the previous checkpoint was used."

    def write(self, record: RunRecord, checkpoint: Checkpoint) -> None:
        # HDF5 builds the file in memory, so that a full disk is a plain OSError.
        image = io.BytesIO()
        with h5py.File(image, "w") as file:
            file.attrs["format"] = FORMAT
            file.attrs["written_by"] = WRITER
            write_tree(file.create_group("record"), record)
            write_tree(file.create_group("checkpoint"), checkpoint, packs_small_arrays=True)
        # A damaged file must not push out the good copy.
        previous = None if self._damaged else self.previous
        write_whole(self.path, image.getbuffer(), keep_previous=previous)
        self._damaged = False

    def remove(self) -> None:
        self.previous.unlink(missing_ok=True)
        self.path.unlink(missing_ok=True)


def _read(path: Path, groups: tuple[str, ...]) -> list[Any]:
    # Through Python's file HDF5 takes no lock, which some cluster file systems refuse.
    with path.open("rb") as opened, h5py.File(opened, "r") as file:
        require_readable(path, file.attrs["format"], file.attrs["written_by"], FORMAT)
        build = builder(file.attrs["format"])
        content = [read_tree(file[group], build) for group in groups]
        if "checkpoint" in groups:
            upgrade(file.attrs["format"], *content)
        return content
