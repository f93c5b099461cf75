"""Where a run keeps its files, and the rules for taking over that place."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from pqpso.errors import InputError
from pqpso.storage.failures import remove_failures
from pqpso.storage.figures import replace_figures
from pqpso.storage.lock import locked
from pqpso.storage.record import RunRecord
from pqpso.storage.results import file_name
from pqpso.storage.run_file import RunFile, Stored

RUN_FILE = "run.h5"
REPORT_FILE = "report.html"
_RESULT_FILES = (
    "result.json",
    "fit.csv",
    "estimates.csv",
    "estimate_*.csv",
    "estimate_*.vtk",
    "prediction_*.csv",
    "samples.csv",
)


@dataclass(frozen=True)
class Place:
    """A run's whole folder, or, where `folder` is None, a lone checkpoint file."""

    file: RunFile
    failures: Path
    folder: Path | None
    earlier: Stored | None
    replaces: bool

    def clear(self) -> None:
        """Remove the run that this one overwrites. Call it once the new run is sure to start."""
        if not self.replaces or self.folder is None:
            return
        remove_report(self.folder)
        for pattern in _RESULT_FILES:
            for path in self.folder.glob(pattern):
                path.unlink()
        remove_failures(self.failures)
        self.file.remove()


@contextmanager
def run_folder(folder: Path, resume: bool = False, overwrite: bool = False) -> Iterator[Place]:
    file = RunFile(folder / RUN_FILE)
    with claimed(folder):
        holds_run = file.exists() or (folder / "result.json").exists()
        if holds_run and not (resume or overwrite):
            raise already_holds(folder, "run")
        earlier = file.read() if resume and holds_run else None
        yield Place(file, folder / "failures", folder, earlier, holds_run and overwrite)


@contextmanager
def checkpoint_file(path: Path) -> Iterator[Place]:
    """The place of a Python call, which always resumes."""
    if path.is_dir():
        path = path / RUN_FILE
    file = RunFile(path)
    with claimed(path.parent, f".{path.name}.lock", path):
        failures = path.with_name(f"{path.stem}.failures")
        yield Place(file, failures, None, file.read() if file.exists() else None, False)


@contextmanager
def claimed(
    folder: Path, lock: str = f".{RUN_FILE}.lock", what: Path | None = None
) -> Iterator[None]:
    """Create and lock a folder. If nothing is written to a new one, it is removed again."""
    with ExitStack() as stack:
        try:
            if not folder.exists():
                folder.mkdir(parents=True, exist_ok=True)
                stack.callback(_remove_if_empty, folder)
            stack.enter_context(locked(folder / lock, what or folder))
        except OSError as error:
            raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
        yield


@contextmanager
def fresh_folder(name: str) -> Iterator[Path]:
    """A new folder under `runs/`. Creating it here keeps two runs of one second apart."""
    stem = f"{file_name(name)[:80]}-{time.strftime('%Y%m%d-%H%M%S')}"
    for number in count(1):
        folder = Path("runs", stem if number == 1 else f"{stem}-{number}")
        try:
            folder.mkdir(parents=True)
            break
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(f"Cannot create {folder}: {error.strerror}. Give --out.") from None
    try:
        yield folder
    finally:
        _remove_if_empty(folder)


def already_holds(folder: Path, noun: str) -> InputError:
    return InputError(
        f"{folder} already holds a {noun}. Continue it with --resume, replace it with "
        "--overwrite, or choose another --out."
    )


def remove_report(folder: Path) -> None:
    """For when the report no longer shows the run."""
    replace_figures(folder / REPORT_FILE, {})
    (folder / REPORT_FILE).unlink(missing_ok=True)


def read_run(path: Path) -> Stored:
    """The run in a folder, or in a file. It may still be running."""
    return _existing(path).read()


def read_record(path: Path) -> RunRecord:
    """As `read_run`, but the checkpoint is left unread."""
    return _existing(path).read_record()


def _existing(path: Path) -> RunFile:
    file = RunFile(path if path.is_file() else path / RUN_FILE)
    if not file.exists():
        raise InputError(f"{path} holds no run: there is no {RUN_FILE} in it.")
    return file


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
