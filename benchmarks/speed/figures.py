"""Samples of a measurement, and the Markdown tables that they end in."""

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

K = TypeVar("K")

HEADINGS = ("What", "pqpso", "Against", "Its figure", "Ratio", "Target", "")
_UNITS = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"))


class Row(NamedTuple):
    """A row without a target is there for comparison."""

    what: str
    ours: str
    peer: str
    theirs: str
    ratio: str
    target: str = ""
    verdict: str = ""


@dataclass(frozen=True)
class Times:
    """Seconds for each seed or repeat. Infinity stands for a search that reached the cap."""

    seconds: Sequence[float]
    cap: float = math.inf

    @property
    def median(self) -> float:
        return float(np.median(self.seconds))

    def __str__(self) -> str:
        if self.median == math.inf:
            return f"more than {duration(self.cap)}"
        scale, unit = _unit_of(self.median)
        low, high = (
            digits(seconds / scale) if seconds < math.inf else "the cap"
            for seconds in np.percentile(self.seconds, [25, 75], method="nearest")
        )
        return f"{digits(self.median / scale)} {unit} ({low} to {high})"


def race(what: str, ours: Times, peer: str, theirs: Times, target: float | None = None) -> Row:
    """The ratio is the peer's median time over ours."""
    ratio = min(theirs.median, theirs.cap) / ours.median
    bound = "more than " if theirs.median == math.inf else ""
    row = Row(what, str(ours), peer, str(theirs), f"{bound}{digits(ratio)}×")
    if target is None:
        return row
    return row._replace(target=f"{target:g}×", verdict=verdict(ratio >= target))


def race_all(what: str, ours: Times, peers: Mapping[str, Times], target: float) -> list[Row]:
    """The fastest peer comes first, and the target is set against it."""
    best, *others = sorted(peers, key=lambda name: peers[name].median)
    rest = [race("", ours, name, peers[name])._replace(ours="") for name in others]
    return [race(what, ours, best, peers[best], target), *rest]


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def take_turns(sides: Mapping[K, Callable[[int], float]], seeds: int) -> dict[K, Times]:
    """Each side gives its seconds for a seed. Taking turns shares out the machine's moods."""
    rounds = [{name: side(seed) for name, side in sides.items()} for seed in range(seeds)]
    return {name: Times([each[name] for each in rounds]) for name in sides}


def cpu_seconds(call: Callable[[], object]) -> float:
    started = time.process_time()
    call()
    return time.process_time() - started


def digits(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def duration(seconds: float) -> str:
    scale, unit = _unit_of(seconds)
    return f"{digits(seconds / scale)} {unit}"


def _unit_of(seconds: float) -> tuple[float, str]:
    return next((unit for unit in _UNITS if seconds >= unit[0]), _UNITS[-1])


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n## {title}\n\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
