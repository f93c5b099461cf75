"""Shows a run's progress: a bar for a person, plain lines for a file."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from pqpso.parallel.launch import output_is_terminal
from pqpso.report.terminal.console import console
from pqpso.report.words.formats import duration
from pqpso.run.driver import Progress

Show = Callable[[Progress], None]


@contextmanager
def progress_display(quiet: bool) -> Iterator[Show | None]:
    if quiet:
        yield None
    elif output_is_terminal():
        with _bar() as show:
            yield show
    else:
        yield _Lines()


def _share(progress: Progress) -> float:
    """It is only an estimate, and work that still reports is not done."""
    return min(progress.fraction, 0.99)


def _counts(progress: Progress) -> str:
    best = f", objective {progress.objective:.4g}" if math.isfinite(progress.objective) else ""
    return f"{progress.evaluations:,} evaluations{best}"


@contextmanager
def _bar() -> Iterator[Show]:
    from rich import progress as rich

    columns = (
        rich.TextColumn("{task.description:<10}", markup=False),
        rich.BarColumn(bar_width=20),
        rich.TimeElapsedColumn(),
        rich.TextColumn("{task.fields[counts]}", markup=False),
    )
    with rich.Progress(*columns, console=console(), auto_refresh=False, transient=True) as bar:
        task = bar.add_task("starting", total=1.0, counts="")
        yield lambda now: bar.update(
            task,
            description=now.stage,
            completed=_share(now),
            counts=_counts(now),
            refresh=True,
        )


class _Lines:
    """Ever less often, so that a week's log stays short."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._due = 0.0

    def __call__(self, progress: Progress) -> None:
        elapsed = time.monotonic() - self._started
        if elapsed < self._due:
            return
        self._due = elapsed + min(max(elapsed / 5, 1.0), 600.0)
        # A log on a full disk must not end the run.
        with suppress(OSError):
            print(
                f"{duration(elapsed) if elapsed >= 1 else '0 s':>9}  {_share(progress):4.0%}  "
                f"{progress.stage}: {_counts(progress)}"
            )
