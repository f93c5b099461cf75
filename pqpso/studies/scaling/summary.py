"""From the measured trials to speedups and projections, and their CSV files."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import median
from typing import Any

from pqpso.report.scaling import Forecast, Projection, Row, Summary
from pqpso.storage.atomic import write_whole
from pqpso.storage.tables import csv_text
from pqpso.studies.scaling.design import is_plain_swarm
from pqpso.studies.scaling.folder import TABLE_FILES, Measurement, StudyFolder
from pqpso.studies.scaling.projection import Shape, fit_model

PROJECTED_RANKS = [2**power for power in range(1, 13)]


def summarise(folder: StudyFolder) -> Summary:
    study = folder.read_study()
    design, measured = study.design, folder.measured(study.design)
    rows, projections = [], []
    for strategy in design.strategies:
        groups: dict[int, list[Measurement]] = defaultdict(list)
        for trial, measurement in measured.items():
            if trial.strategy == strategy and measurement.evaluations:
                groups[trial.ranks].append(measurement)
        if not groups:
            continue
        alone = _seconds_an_evaluation_alone(groups[min(groups)])
        rows += [_row(strategy, groups[ranks], alone) for ranks in sorted(groups)]
        if is_plain_swarm(study.method) and max(groups) > 1:
            typical = [_typical(groups[ranks]) for ranks in sorted(groups)]
            projections.append(_projection(strategy, typical, emulated=design.cost is not None))
    return Summary(
        name=study.name,
        method=study.method,
        command=study.command,
        weak=design.weak,
        cost=(design.cost.seconds, design.cost.spread) if design.cost else None,
        uses_tangent=study.uses_tangent,
        rows=rows,
        projections=projections,
        missing=len(design.trials()) - len(measured),
    )


def karp_flatt(speedup: float, ranks: int) -> float | None:
    """The serial fraction that would give this speedup under Amdahl's law."""
    return (1 / speedup - 1 / ranks) / (1 - 1 / ranks) if ranks > 1 else None


def _typical(repeats: Sequence[Measurement]) -> Measurement:
    """The repeat of median pace, or the slower of the middle two."""
    return sorted(repeats, key=lambda trial: trial.seconds / trial.evaluations)[len(repeats) // 2]


def _seconds_an_evaluation_alone(fewest_ranks: Sequence[Measurement]) -> float:
    """Measured if the study has a one-rank trial, and else estimated from the work done."""
    trial = _typical(fewest_ranks)
    seconds = trial.seconds if trial.ranks == 1 else sum(trial.busy_seconds) + trial.serial_seconds
    return seconds / trial.evaluations


def _row(strategy: str, repeats: Sequence[Measurement], alone: float) -> Row:
    """Speedup compares the time of equal numbers of evaluations, in weak scaling too."""
    trial = _typical(repeats)
    speedup = alone * trial.evaluations / trial.seconds
    objectives = [each.objective for each in repeats if each.objective is not None]
    return Row(
        strategy=strategy,
        ranks=trial.ranks,
        cores=trial.cores,
        particles=trial.particles,
        islands=trial.islands,
        evaluations=trial.evaluations,
        unused_evaluations=trial.unused_evaluations,
        seconds=trial.seconds,
        repeat_seconds=[each.seconds for each in repeats],
        whole_seconds=trial.whole_seconds,
        speedup=speedup,
        serial_fraction=karp_flatt(speedup, trial.ranks),
        busy_seconds=[min(busy, trial.seconds) for busy in trial.busy_seconds],
        objective=median(objectives) if objectives else math.nan,
        rms_errors={name: median(t.errors[name][0] for t in repeats) for name in trial.errors},
        average_errors={name: median(t.errors[name][1] for t in repeats) for name in trial.errors},
    )


def _projection(strategy: str, trials: Sequence[Measurement], *, emulated: bool) -> Projection:
    model, largest = fit_model(strategy, trials, emulated=emulated), Shape.of(trials[-1])

    def forecasts(shapes: Iterable[Shape]) -> list[Forecast]:
        return [Forecast(s.ranks, s.particles, model.seconds(s), model.speedup(s)) for s in shapes]

    return Projection(
        strategy=strategy,
        evaluation_seconds=model.evaluation,
        master_seconds=model.master_seconds(largest),
        saturation=model.saturation(largest),
        kept=forecasts(map(largest.kept, PROJECTED_RANKS)),
        grown=forecasts(map(largest.grown, PROJECTED_RANKS)),
    )


def write_tables(folder: StudyFolder, summary: Summary) -> None:
    model = "emulated" if summary.cost else "measured"
    tables = (_scaling_lines(summary), _rank_lines(summary), _projection_lines(summary))
    kinds = (model, model, "projected")
    for name, kind, table in zip(TABLE_FILES, kinds, tables, strict=True):
        lines = [line | {"kind": kind} for line in table]
        if lines:
            columns = {key: [line[key] for line in lines] for key in lines[0]}
            write_whole(folder.path / name, csv_text(columns))
        else:
            (folder.path / name).unlink(missing_ok=True)


def _scaling_lines(summary: Summary) -> Iterable[dict[str, Any]]:
    for row in summary.rows:
        yield {
            "strategy": row.strategy,
            "ranks": row.ranks,
            "cores": row.cores,
            "above_cores": row.above_cores,
            "particles": row.particles,
            "islands": row.islands,
            "evaluations": row.evaluations,
            **({"unused_evaluations": row.unused_evaluations} if summary.has_guesses else {}),
            "repeats": len(row.repeat_seconds),
            "seconds": row.seconds,
            "least_seconds": min(row.repeat_seconds),
            "most_seconds": max(row.repeat_seconds),
            "whole_run_seconds": row.whole_seconds,
            "speedup": row.speedup,
            "efficiency": row.efficiency,
            "karp_flatt": row.serial_fraction,
            "workers_busy": row.workers_busy,
            "objective": row.objective,
            **{f"rms_error_{name}": error for name, error in row.rms_errors.items()},
            **{f"average_error_{name}": error for name, error in row.average_errors.items()},
        }


def _rank_lines(summary: Summary) -> Iterable[dict[str, Any]]:
    for row in summary.rows:
        for rank, busy in enumerate(row.busy_seconds):
            place = {"strategy": row.strategy, "ranks": row.ranks, "rank": rank}
            yield place | {"busy_seconds": busy, "idle_seconds": row.seconds - busy}


def _projection_lines(summary: Summary) -> Iterable[dict[str, Any]]:
    for projection in summary.projections:
        for scaling, forecasts in (("strong", projection.kept), ("weak", projection.grown)):
            for forecast in forecasts:
                yield {
                    "strategy": projection.strategy,
                    "scaling": scaling,
                    **forecast._asdict(),
                    "efficiency": forecast.efficiency,
                    "saturation_ranks": projection.saturation,
                }
