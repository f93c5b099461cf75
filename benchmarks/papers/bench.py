"""Runs the trials behind each cell of a table, and prints tables as Markdown."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pqpso.evaluation import UNLIMITED
from pqpso.parallel.pool import Pool
from pqpso.studies.compare.design import Design, contenders_of, trials_of
from pqpso.studies.compare.running import run_trials
from pqpso.studies.compare.statistics import Summary, analyse
from pqpso.studies.compare.store import study_folder

# For a search that its iterations end.
NO_BUDGET = UNLIMITED


@dataclass(frozen=True)
class Bench:
    """Each cell is a comparison in a folder of its own, so that more seeds add to the old ones."""

    pool: Pool
    folder: Path
    seeds: int

    def measure(self, subject: str, method: str, changes: dict[str, Any], **more: Any) -> Summary:
        """`more` holds further fields of a `Design`."""
        design = Design(
            subject=subject, methods=[method], seeds=self.seeds, changes=changes, **more
        )
        digest = hashlib.sha256(repr(replace(design, seeds=0)).encode()).hexdigest()[:12]
        contenders = contenders_of(design)
        trials = list(trials_of(design, contenders))
        place = self.folder / f"{subject}-{method}-{digest}"
        with study_folder(place, design, contenders, resume=True) as store:
            run_trials([t for t in trials if t.key not in store.outcomes], self.pool, store.add)
            return analyse(contenders, [store.outcomes[trial.key] for trial in trials]).summaries[0]

    def table(self, title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        print(f"\n### {title} ({self.seeds} seeds)\n")
        print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
        for row in rows:
            print(f"| {' | '.join(map(str, row))} |", flush=True)


def figure(value: float, digits: int = 2) -> str:
    value = float(f"{value:.{digits}g}")
    if value == 0 or 0.01 <= abs(value) < 1e4:
        return f"{value:g}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def mean_beside(summary: Summary, published: float) -> str:
    """Our mean with its standard error, unless the trials span many powers of ten."""
    error = summary.deviation / len(summary.outcomes) ** 0.5
    spread = f" ± {figure(error, 1 + (error >= 10))}" if summary.mean > 1e-4 and error > 0 else ""
    return f"{figure(summary.mean, 2 + (summary.mean >= 10))}{spread} ({figure(published, 3)})"
