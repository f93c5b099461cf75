"""A study's folder: `study.json` says what to measure, and `trials/` holds a file for each trial.

So any number of launches or batch jobs can fill it in, in any order, and none repeats another.
"""

import io
import json
import shutil
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from pqpso.errors import InputError
from pqpso.job.simulate import Simulation
from pqpso.run.defaults import search_defaults
from pqpso.run.identity import changes
from pqpso.storage.atomic import write_whole
from pqpso.storage.folder import REPORT_FILE
from pqpso.storage.results import json_text
from pqpso.storage.version_check import WRITER, require_readable
from pqpso.studies.scaling.design import Design, Trial
from pqpso.studies.scaling.work import Cost, Tangent

FORMAT = 1
STUDY_FILE = "study.json"
TABLE_FILES = ("scaling.csv", "ranks.csv", "projection.csv")

_MAY_CHANGE = ("ranks", "strategies", "repeats", "sized_for", "source", "data")


@dataclass(frozen=True, kw_only=True)
class Study:
    """What is stored of a scaling study beside its trials.

    `job` is a fingerprint. `uses_tangent` says that the swarm does not run the model itself.
    """

    design: Design
    name: str
    method: str
    job: str
    command: str
    uses_tangent: bool = False


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """One trial's search. Only `whole_seconds` includes the choice of λ and the error bars.

    Rank 0 spends `serial_seconds` in the optimiser, and `dispatch_seconds` on sending tasks out
    and taking them back. For the queue that is all that it would spend if it were saturated.
    `errors` holds each unknown's RMS and average error, where the truth is known.
    """

    seconds: float
    whole_seconds: float
    serial_seconds: float
    dispatch_seconds: float
    busy_seconds: list[float]
    evaluations: int
    cores: int
    particles: int | None
    islands: int | None
    migrate_every: int
    objective: float | None
    errors: dict[str, list[float]]
    unused_evaluations: int = 0

    @property
    def ranks(self) -> int:
        return len(self.busy_seconds)


class StudyFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._trials = path / "trials"
        self._tangent = path / "tangent.npz"

    def holds_study(self) -> bool:
        return (self.path / STUDY_FILE).is_file()

    def write_study(self, study: Study) -> None:
        self._trials.mkdir(exist_ok=True)
        heading = {"format": FORMAT, "written_by": WRITER}
        write_whole(self.path / STUDY_FILE, json_text(heading | asdict(study)))

    def read_study(self) -> Study:
        file = self.path / STUDY_FILE
        try:
            content = json.loads(file.read_text("utf-8"))
            require_readable(file, content.pop("format"), content.pop("written_by"), FORMAT)
            return _study_from(content)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(
                f"{file} is damaged or is no scaling study ({error}). Replace it with --overwrite."
            ) from None

    def write_tangent(self, tangent: Tangent) -> None:
        content = io.BytesIO()
        np.savez(content, **asdict(tangent))
        write_whole(self._tangent, content.getvalue())

    def read_tangent(self) -> Tangent:
        with np.load(self._tangent) as arrays:
            return Tangent(**arrays)

    def write_trial(self, trial: Trial, measurement: Measurement) -> None:
        write_whole(self._trial_file(trial), json_text(asdict(measurement)))

    def measured(self, design: Design) -> dict[Trial, Measurement]:
        """The trials that are done. One whose file is damaged is not, and so is measured again."""
        found = {}
        for trial in design.trials():
            try:
                found[trial] = Measurement(**json.loads(self._trial_file(trial).read_bytes()))
            except (FileNotFoundError, ValueError, TypeError):
                continue
        return found

    def pending(self, design: Design) -> list[Trial]:
        done = self.measured(design)
        return [trial for trial in design.trials() if trial not in done]

    def lock_file(self, ranks: int) -> Path:
        return self._trials / f".{ranks}.lock"

    def clear(self) -> None:
        shutil.rmtree(self._trials, ignore_errors=True)
        for name in (*TABLE_FILES, REPORT_FILE, self._tangent.name, STUDY_FILE):
            (self.path / name).unlink(missing_ok=True)

    def require_same_study(self, stored: Study, design: Design, job: str) -> None:
        changed = changes(_defining(stored.design), _defining(design), _search_defaults())
        if changed or stored.job != job:
            raise InputError(
                f"{self.path} holds a different study: "
                f"{changed or 'the job or its data changed'}. Only ranks, strategies "
                "and repeats may change on resuming. Repeat the first settings, or start anew."
            )

    def _trial_file(self, trial: Trial) -> Path:
        return self._trials / f"{trial.strategy}-{trial.ranks}-{trial.repeat + 1}.json"


def _study_from(content: dict[str, Any]) -> Study:
    design = content.pop("design")
    design["simulation"] = Simulation(**design["simulation"])
    design["cost"] = design["cost"] and Cost(**design["cost"])
    return Study(design=Design(**design), **content)


def _search_defaults() -> dict[str, Any]:
    return {f"search.{key}": value for key, value in search_defaults().items()}


def _defining(design: Design) -> dict[str, Any]:
    settings = {item.name: getattr(design, item.name) for item in fields(design)}
    settings |= settings.pop("changes") | asdict(settings.pop("simulation"))
    return {key: value for key, value in settings.items() if key not in _MAY_CHANGE}
