"""A study's folder: what was asked in `compare.json`, and a line a trial in `trials.jsonl`."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from math import inf
from pathlib import Path
from typing import Any

from pqpso.errors import InputError
from pqpso.job.definition import Job
from pqpso.job.overrides import plain
from pqpso.run.defaults import field_defaults, search_defaults
from pqpso.run.identity import changes, digest
from pqpso.storage.atomic import write_whole
from pqpso.storage.folder import REPORT_FILE, RUN_FILE, already_holds, claimed
from pqpso.storage.results import json_text
from pqpso.storage.version_check import require_readable
from pqpso.studies.compare.design import Design
from pqpso.studies.compare.subjects import Subject
from pqpso.studies.compare.trial import Contender, Outcome
from pqpso.version import __version__

FORMAT = 1
STUDY_FILE, TRIALS_FILE = "compare.json", "trials.jsonl"
RESULT_FILES = ("summary.csv", "trials.csv", "tests.csv", REPORT_FILE)


@dataclass
class Store:
    """Keeps a comparison's trials in its folder as they finish.

    `outcomes` are those of the trials that have finished, by label and seed.
    """

    folder: Path
    outcomes: dict[tuple[str, int], Outcome]

    def add(self, outcome: Outcome) -> None:
        """A failed trial is not kept on disk, so that a resumed study tries it again."""
        self.outcomes[outcome.label, outcome.seed] = outcome
        if outcome.failure is None:
            with (self.folder / TRIALS_FILE).open("a", encoding="utf-8") as file:
                file.write(_line(outcome))
                file.flush()
                os.fsync(file.fileno())


@contextmanager
def study_folder(
    folder: Path,
    design: Design,
    contenders: Sequence[Contender],
    *,
    resume: bool = False,
    overwrite: bool = False,
) -> Iterator[Store]:
    with claimed(folder):
        if (folder / RUN_FILE).exists():
            raise InputError(f"{folder} holds a run, not a comparison. Choose another --out.")
        holds_study = (folder / STUDY_FILE).exists()
        if holds_study and not (resume or overwrite):
            raise already_holds(folder, "comparison")
        settings, defaults = _settings(design, contenders), _defaults(design, contenders)
        outcomes = _resumed(folder, settings, defaults) if holds_study and resume else []
        for name in RESULT_FILES if holds_study else ():
            (folder / name).unlink(missing_ok=True)
        # In this order, no kill can leave old trials beside new settings.
        write_whole(folder / TRIALS_FILE, "".join(map(_line, outcomes)))
        study = {"format": FORMAT, "version": __version__, "settings": settings}
        write_whole(folder / STUDY_FILE, json_text(study))
        yield Store(folder, {(each.label, each.seed): each for each in outcomes})


def _resumed(folder: Path, settings: dict[str, Any], defaults: dict[str, Any]) -> list[Outcome]:
    path = folder / STUDY_FILE
    try:
        study = json.loads(path.read_bytes())
        require_readable(
            path, study["format"], f"pqpso {study.get('version', 'of a later release')}", FORMAT
        )
        changed = changes(study["settings"], settings, defaults)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged. Start again with --overwrite.") from None
    if changed:
        raise InputError(
            f"{folder} holds a different comparison: {changed}. Only --seeds, "
            "--time-limit and the ranks may change on resuming. Repeat the first settings, or "
            "choose another --out."
        )
    lines = (folder / TRIALS_FILE).read_bytes() if (folder / TRIALS_FILE).exists() else b""
    return [outcome for line in lines.splitlines() if (outcome := _parsed(line))]


def _settings(design: Design, contenders: Sequence[Contender]) -> dict[str, Any]:
    """All that a trial's outcome depends on, as it reads back from JSON."""
    settings: dict[str, Any] = {"target": design.target, "stop_at_success": design.stop_at_success}
    settings |= asdict(design.simulation)
    settings["contenders"] = {
        each.label: _identity(each.subject)
        | each.search.model_dump(by_alias=True, exclude={"time_limit", "checkpoint_every"})
        for each in contenders
    }
    return json.loads(json_text(plain(settings)))


def _defaults(design: Design, contenders: Sequence[Contender]) -> dict[str, Any]:
    """Laid out like the settings."""
    search = search_defaults()
    each_one = {each.label: field_defaults(each.subject) | search for each in contenders}
    return field_defaults(design) | field_defaults(design.simulation) | {"contenders": each_one}


def _identity(subject: Subject) -> dict[str, Any]:
    if not isinstance(subject, Job):
        return asdict(subject) | {"dimension": subject.variables}
    return {"name": subject.name, "case": subject.case, "model and data": digest(subject)}


def _line(outcome: Outcome) -> str:
    return "".join(line.strip() for line in json_text(vars(outcome)).split("\n")) + "\n"


def _parsed(line: bytes) -> Outcome | None:
    """None for a line that a kill has cut short. Its trial is run again."""
    with suppress(ValueError, TypeError, AttributeError):
        outcome = Outcome(**json.loads(line))
        outcome.value = _number(outcome.value)
        outcome.curve = [(used, _number(value)) for used, value in outcome.curve]
        outcome.details = {name: _number(value) for name, value in outcome.details.items()}
        return outcome
    return None


def _number(value: float | None) -> float:
    return inf if value is None else value
