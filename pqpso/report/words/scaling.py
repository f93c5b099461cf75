"""The tables and notes of a scaling study."""

from pqpso.report.scaling import Projection, Row, Summary
from pqpso.report.words.formats import Cells, counted, duration, percent

_SHOWN_PROJECTIONS = (64, 256, 1024, 4096)


def time_table(summary: Summary) -> Cells:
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
    return headings, rows


def accuracy_table(summary: Summary) -> Cells:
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
    return headings, rows


def projection_table(summary: Summary) -> Cells:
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
    return headings, rows


def saturation_line(projection: Projection) -> str:
    ranks = max(round(float(f"{projection.saturation:.2g}")), 1)
    return (
        f"{projection.strategy}: the master saturates at about {counted(ranks, 'rank')}, since it "
        f"spends {duration(projection.master_seconds)} on each evaluation of "
        f"{duration(projection.evaluation_seconds)}."
    )


def notes(summary: Summary) -> list[str]:
    """What a reader must know to trust the times."""
    found = [
        "Time is the search alone. Whole run adds the choice of λ and the error bars. Neither "
        "counts start-up."
    ]
    if crowded := [row for row in summary.rows if row.above_cores]:
        effect = "their messages wait for a core" if summary.cost else "they wait for each other"
        cores = counted(max(row.cores for row in crowded), "core")
        found.append(f"* More ranks than the {cores} available, so {effect}.")
    if summary.has_guesses:
        found.append("Evaluations are those that the answer needed. Busy includes unused guesses.")
    if summary.cost:
        found.append(
            "Emulated: each evaluation sleeps for its cost. The time on one rank is the sum of the "
            "costs, and was not waited for."
        )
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


def _place(row: Row) -> list[str]:
    return [row.strategy, f"{row.ranks:,}{'*' if row.above_cores else ''}"]


def _range(row: Row) -> str:
    """Half the gap between the slowest and the fastest repeat."""
    times = row.repeat_seconds
    return f"± {percent((max(times) - min(times)) / 2 / row.seconds)}" if len(times) > 1 else "–"
