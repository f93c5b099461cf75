"""The results of a scaling study, as the terminal and the page take them."""

from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from pqpso.report.words.formats import duration, percent


@dataclass(frozen=True, kw_only=True)
class Row:
    """One strategy on one rank count. Times are the median repeat's, and accuracy is a median."""

    strategy: str
    ranks: int
    cores: int
    particles: int | None
    islands: int | None
    evaluations: int
    unused_evaluations: int = 0
    seconds: float
    repeat_seconds: list[float]
    whole_seconds: float
    speedup: float
    serial_fraction: float | None
    busy_seconds: list[float]
    objective: float
    rms_errors: dict[str, float]
    average_errors: dict[str, float]

    @property
    def efficiency(self) -> float:
        return self.speedup / self.ranks

    @property
    def above_cores(self) -> bool:
        return self.ranks > self.cores

    @property
    def workers_busy(self) -> float:
        return fmean(self.busy_seconds[1:] or self.busy_seconds) / self.seconds


class Forecast(NamedTuple):
    ranks: int
    particles: int
    seconds: float
    speedup: float

    @property
    def efficiency(self) -> float:
        return self.speedup / self.ranks


@dataclass(frozen=True, kw_only=True)
class Projection:
    """How one strategy would fare on more ranks than were measured.

    `kept` runs the study's largest swarm, and `grown` keeps its particles a rank.
    """

    strategy: str
    evaluation_seconds: float
    master_seconds: float
    saturation: float
    kept: list[Forecast]
    grown: list[Forecast]


@dataclass(frozen=True, kw_only=True)
class Summary:
    """A scaling study's results, ready to be shown.

    `cost` is the emulated time and its spread. `missing` counts the trials still to do.
    """

    name: str
    method: str
    command: str
    weak: bool
    cost: tuple[float, float] | None
    uses_tangent: bool
    rows: list[Row]
    projections: list[Projection]
    missing: int

    @property
    def title(self) -> str:
        return f"{'Weak' if self.weak else 'Strong'} scaling of {self.name}"

    @property
    def subtitle(self) -> str:
        if self.cost is None:
            return f"Method {self.method}, measured"
        seconds, spread = self.cost
        give_or_take = f" ± {percent(spread, 0)}" if spread else ""
        return f"Method {self.method}, emulated model of {duration(seconds)}{give_or_take}"

    @property
    def has_guesses(self) -> bool:
        return any(row.unused_evaluations for row in self.rows)

    def by_strategy(self) -> dict[str, list[Row]]:
        names = dict.fromkeys(row.strategy for row in self.rows)
        return {name: [row for row in self.rows if row.strategy == name] for name in names}
