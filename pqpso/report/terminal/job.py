"""A job and its data as they were read, for `pqpso check`."""

from typing import Any

import numpy as np

from pqpso.inverse.problem.definition import Measurements, Unknown
from pqpso.job.definition import Job
from pqpso.report.terminal.console import print_table
from pqpso.report.words.formats import counted, printable
from pqpso.report.words.settings import describe_input, own_inputs
from pqpso.storage.results import MANY_NUMBERS

_ROWS_AT_EACH_END = 4


def print_job(job: Job) -> None:
    rows = [(name, describe_input(value)) for name, value in job.problem.model.setup.known.items()]
    rows += [
        (f"sensors.{sensor}.{key}", describe_input(value))
        for sensor, settings in job.sensors.items()
        for key, value in settings.items()
    ]
    for name, tables in job.experiments.items():
        own = own_inputs(tables, job.resolved()["model"])
        rows += [(f"{name}: {key}", describe_input(value)) for key, value in own.items()]
    unknowns = job.problem.unknowns
    rows += [(unknown.name, _describe_unknown(unknown)) for unknown in unknowns[:MANY_NUMBERS]]
    if len(unknowns) > MANY_NUMBERS:
        rows.append(("...", f"and {len(unknowns) - MANY_NUMBERS:,} more unknowns"))
    for name, some in job.problem.predictor.rows.items() if job.problem.predictor else ():
        rows.append((f"predict.{name}", counted(some.stop - some.start, "value")))
    print_table((f"Model {job.kind}", "Value"), rows)
    data = job.problem.measurements
    noise = "is estimated from the fit" if data.sigma is None else "is given"
    print(f"\n{counted(len(data.values), 'reading')}; the noise {noise}.")
    for line in (*job.notes, *(f"Warning: {warning}" for warning in job.warnings)):
        print(printable(line))
    print()
    _print_data(data)


def _describe_unknown(unknown: Unknown) -> str:
    text = f"unknown, within {unknown.lower:.6g} to {unknown.upper:.6g}"
    if unknown.log:
        text += " on a log scale"
    if unknown.grid is not None:
        sides = zip(unknown.variables, unknown.axes, strict=True)
        spans = " and ".join(f"{name} from {at[0]:.6g} to {at[-1]:.6g}" for name, at in sides)
        text += f", on {' × '.join(str(len(axis)) for axis in unknown.axes)} nodes over {spans}"
    if unknown.long_record:
        text += ", as a long record"
    if unknown.period is not None:
        text += f", round a ring of {unknown.period:.6g}"
    return text


def _print_data(data: Measurements) -> None:
    columns: dict[str, Any] = {**data.columns, "value": data.values}
    if data.sigma is not None:
        columns["sigma"] = data.sigma
    if data.labels is not None and "name" not in columns:
        columns = {"sensor": np.array(data.labels)} | columns
    if data.experiments is not None:
        columns = {"experiment": np.array(data.experiments)} | columns
    count, end = len(data.values), _ROWS_AT_EACH_END
    shown = range(count) if count <= 3 * end else [*range(end), *range(count - end, count)]
    rows = [[str(row + 1), *(_cell(column[row]) for column in columns.values())] for row in shown]
    if len(rows) < count:
        rows.insert(end, ["..."])
    for name, statistic in (("least", np.min), ("mean", np.mean), ("greatest", np.max)):
        cells = ["" if c.dtype.kind == "U" else _cell(statistic(c)) for c in columns.values()]
        rows.append([name, *cells])
    print_table(("Reading", *columns), rows)


def _cell(value: Any) -> str:
    return str(value) if isinstance(value, str) else f"{value:.9g}"
