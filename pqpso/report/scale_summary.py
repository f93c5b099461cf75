"""The results of a scaling study, and the words and tables that the terminal and the page share."""

from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from pqpso.report.console import counted, duration, print_table, printable

_SHOWN_PROJECTIONS = (64, 256, 1024, 4096)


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


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[str]]


def percent(share: float, decimals: int = 1) -> str:
    return f"{100 * share:z.{decimals}f} %"


def time_table(summary: Summary) -> Table:
    headings = ["Strategy", "Ranks", "Particles", "Evaluations", "Time", "Range", "Speedup"]
    headings += ["Efficiency", "Karp–Flatt", "Workers busy", "Whole run"]
    headings += ["Unused guesses"] * summary.has_guesses
    rows = [
        [
            *_place(row),
            f"{row.particles:,}" if row.particles else "–",
            f"{row.evaluations:,}",
            duration(row.seconds),
            _range(row),
            f"{row.speedup:.2f}",
            percent(row.efficiency),
            "–" if row.serial_fraction is None else percent(row.serial_fraction, 2),
            percent(row.workers_busy),
            duration(row.whole_seconds),
            *[f"{row.unused_evaluations:,}"] * summary.has_guesses,
        ]
        for row in summary.rows
    ]
    return Table(headings, rows)


def accuracy_table(summary: Summary) -> Table:
    first = summary.rows[0]
    # For a number the two errors are the same.
    functions = [
        name for name, rms in first.rms_errors.items() if rms != first.average_errors[name]
    ]
    headings = ["Strategy", "Ranks", "Objective", *(f"RMS error, {n}" for n in first.rms_errors)]
    headings += [f"Average error, {name}" for name in functions]
    rows = []
    for row in summary.rows:
        errors = [*row.rms_errors.values(), *(row.average_errors[name] for name in functions)]
        rows.append([*_place(row), f"{row.objective:.4g}", *(f"{error:.2e}" for error in errors)])
    return Table(headings, rows)


def projection_table(summary: Summary) -> Table:
    headings = ["Strategy", "Ranks", "Same swarm: time", "Speedup"]
    headings += ["Growing swarm: particles", "Speedup", "Efficiency"]
    rows = [
        [
            projection.strategy,
            f"{kept.ranks:,}",
            duration(kept.seconds),
            f"{kept.speedup:,.1f}",
            f"{grown.particles:,}",
            f"{grown.speedup:,.1f}",
            percent(grown.efficiency, 0),
        ]
        for projection in summary.projections
        for kept, grown in zip(projection.kept, projection.grown, strict=True)
        if kept.ranks in _SHOWN_PROJECTIONS
    ]
    return Table(headings, rows)


def saturation_line(projection: Projection) -> str:
    ranks = max(round(float(f"{projection.saturation:.2g}")), 1)
    return (
        f"{projection.strategy}: the master saturates at about {counted(ranks, 'rank')}, since it "
        f"spends {duration(projection.master_seconds)} on each evaluation of "
        f"{duration(projection.evaluation_seconds)}."
    )


def notes(summary: Summary) -> list[str]:
    """What a reader must know to trust the times."""
    found = ["Time is the search alone. Whole run adds λ and the error bars; neither has start-up."]
    if crowded := [row for row in summary.rows if row.above_cores]:
        effect = "their messages share them" if summary.cost else "they wait for each other"
        cores = counted(max(row.cores for row in crowded), "core")
        found.append(f"* More ranks than the {cores} available: {effect}.")
    if summary.has_guesses:
        found.append("Evaluations are those that the answer needed. Busy includes unused guesses.")
    if summary.cost:
        found.append("Emulated: evaluations wait out their cost. One rank only adds the waits up.")
    if summary.uses_tangent:
        found.append(
            "The cores could not run the model that often, so the swarm searched its tangent at "
            "the best fit. The accuracy is that of this easier search."
        )
    groups = summary.by_strategy().values()
    if any(rows[0].ranks > 1 for rows in groups):
        found.append("With no one-rank trial, speedups are estimated from the ranks' busy time.")
    if not summary.weak and any(len({row.evaluations for row in rows}) > 1 for rows in groups):
        found.append("The trials differ in their evaluations, so speedups compare equal numbers.")
    return found


def print_scaling(summary: Summary) -> None:
    print(printable(f"\n{summary.title}. {summary.subtitle}.\n"))
    print_table(*time_table(summary))
    print("", *notes(summary), "", sep="\n")
    print_table(*accuracy_table(summary))
    if summary.projections:
        print("\nProjected, with a core for each rank:\n")
        print_table(*projection_table(summary))
        print("", *map(saturation_line, summary.projections), sep="\n")
    print()


def _place(row: Row) -> list[str]:
    return [row.strategy, f"{row.ranks:,}{'*' if row.above_cores else ''}"]


def _range(row: Row) -> str:
    """Half the gap between the slowest and the fastest repeat."""
    times = row.repeat_seconds
    return f"± {percent((max(times) - min(times)) / 2 / row.seconds)}" if len(times) > 1 else "–"
