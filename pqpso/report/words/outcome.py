"""How a run ended, and what it cost in model runs, time and ranks."""

import math

from pqpso.inverse.estimate import Estimate
from pqpso.parallel.speculation import QUICK_SECONDS
from pqpso.parallel.timing import Timing
from pqpso.report.words.formats import counted, duration, percent
from pqpso.report.words.settings import Pairs, settings
from pqpso.storage.record import RunRecord

# About this share of the ranks do needed work while the default method guesses.
_USED_SHARE = 0.6
OUTCOMES = {
    "converged": "Converged",
    "stalled": "Stalled",
    "budget": "Used its budget",
    "interrupted": "Stopped early",
    "running": "Not finished",
    "failed": "Failed",
}


def outcome_line(record: RunRecord) -> str:
    evaluations = counted(record.evaluations, "evaluation")
    return f"{OUTCOMES[record.status]} after {evaluations} in {duration(record.wall_seconds)}."


def status_warnings(record: RunRecord) -> list[str]:
    cause = (record.stopped_by or "an unknown cause").rstrip(".")
    so_far = "This page shows how far it had come, not a final answer."
    messages = {
        "running": f"This run is still going, or was killed. {so_far}",
        "interrupted": f"This run was stopped by {cause}, and can be resumed. {so_far}",
        "stalled": "This search stalled: it could get no further, and this is not a minimum.",
        "failed": f"This run failed: {cause}.",
    }
    return [messages[record.status]] if record.status in messages else []


def parallel_line(record: RunRecord) -> str:
    timing = record.timing
    if record.estimate is not None and record.estimate.solved_directly:
        return (
            "The problem is linear and was solved directly, with no swarm (--method qpso runs one)."
        )
    usable = ""
    if record.useful_ranks:
        # A plain swarm makes no guesses, and gains from ranks with a quicker model too.
        seconds = _seconds_a_run(timing) if _makes_guesses(record) else math.inf
        usable = f" {usable_ranks(record.useful_ranks, seconds)}"
    if timing is None or timing.ranks == 1:
        return f"One rank: speedup 1, efficiency 100 %.{usable}"
    line = (
        f"Estimated speedup {timing.speedup:.2f} and efficiency {percent(timing.efficiency, 0)} "
        f"on {timing.ranks} ranks"
    )
    if timing.cores < timing.ranks:
        line += f", which share {counted(timing.cores, 'core')}"
    return f"{line}.{usable}{_width_advice(record, timing)}"


def usable_ranks(count: int, seconds_a_run: float = math.inf) -> str:
    if count == 1:
        return "More ranks than one would not speed this job up."
    text = f"This job can use about {count:,} ranks."
    if seconds_a_run < QUICK_SECONDS:
        text += f" With model runs of only {duration(seconds_a_run)}, fewer may be as quick."
    return text


def runs_sentence(record: RunRecord) -> str:
    needed = record.evaluations - record.unused_evaluations
    guessed, unused = record.guessed_evaluations, record.unused_evaluations
    return (
        f"The answer needed {counted(needed, 'model run')}. Idle ranks made "
        f"{counted(guessed, 'run')} ahead as guesses, and the search used {guessed - unused:,}."
    )


def run_facts(record: RunRecord) -> Pairs:
    estimate = record.estimate or Estimate(unknowns=[])
    guesses = {
        "runs needed": f"{record.evaluations - record.unused_evaluations:,}",
        "runs guessed ahead": f"{record.guessed_evaluations:,}",
        "guesses wasted": f"{record.unused_evaluations:,}",
    }
    facts = {
        "started": record.started.replace("T", " "),
        "status": record.status,
        "time": duration(record.wall_seconds),
        "ranks": f"{record.ranks:,}",
        "evaluations": f"{record.evaluations:,}",
        **(guesses if record.guessed_evaluations else {}),
        "ranks it can use": record.useful_ranks and f"about {record.useful_ranks:,}",
        "failed evaluations": f"{record.failed_evaluations:,}",
        "objective": estimate.objective and f"{estimate.objective:.6g}",
        "misfit": estimate.misfit and f"{estimate.misfit:.6g}",
    }
    return settings(facts)


def timing_facts(timing: Timing) -> Pairs:
    busy, counts = timing.busy_seconds, timing.evaluations
    return [
        ("speedup", f"{timing.speedup:,.2f}"),
        ("efficiency", percent(timing.efficiency, 0)),
        ("cores", f"{timing.cores:,} on {counted(timing.hosts, 'host')}"),
        ("the search", duration(timing.seconds)),
        ("in the optimiser", duration(timing.serial_seconds)),
        ("in the model", f"{duration(busy.min())} to {duration(busy.max())} a rank"),
        ("evaluations", f"{counts.min():,.0f} to {counts.max():,.0f} a rank"),
    ]


def _makes_guesses(record: RunRecord) -> bool:
    return record.search["method"] in ("hybrid", "lm") and record.search.get("strategy") == "sync"


def _seconds_a_run(timing: Timing | None) -> float:
    """Infinite where none was timed."""
    if timing is None or not timing.evaluations.any():
        return math.inf
    return float(timing.busy_seconds.sum() / timing.evaluations.sum())


def _width_advice(record: RunRecord, timing: Timing) -> str:
    """What guesses would gain where a budget has ruled them out."""
    search, width = record.search, min(timing.ranks, record.useful_ranks or timing.ranks)
    if not search.get("evaluations") or search.get("width"):
        return ""
    slow = _seconds_a_run(timing) > QUICK_SECONDS
    gain = _USED_SHARE * width / timing.speedup
    if not (_makes_guesses(record) and slow and gain > 1):
        return ""
    return (
        f" With a budget, no guesses are made. --width {width} could finish about {gain:.2g} times "
        "as soon, but its guesses would count against the budget."
    )
