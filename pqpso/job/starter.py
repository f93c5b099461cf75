"""A built-in problem written out as a commented job with sample data."""

import json
from collections.abc import Mapping
from typing import Any

from pqpso.job.assemble import load_job
from pqpso.job.definition import Job
from pqpso.job.overrides import plain
from pqpso.job.problems.registry import PROBLEMS, find_case
from pqpso.job.schema import UnknownSection
from pqpso.job.simulate import Simulation
from pqpso.models.model import InputSpec, Model
from pqpso.storage.tables import csv_text

# A longer table goes in a file of its own.
_MOST_INLINE_NODES = 6
_COMMENT_COLUMN = 32


def starter_files(
    problem: str, case: str | None, simulation: Simulation, seed: int
) -> dict[str, str]:
    """The text of each file, by name."""
    built_in = find_case(problem, case)
    content = plain(built_in.job)
    job = load_job(problem, {"search.seed": seed}, case=case, simulation=simulation)
    files: dict[str, str] = {}
    tables = [
        f"# {PROBLEMS[problem].summary}.\n"
        "# Use any consistent units. Paths are relative to this file.",
        _model_table(type(job.problem.model), content["model"], content["unknown"], files),
        *(_unknown_table(job, name, table) for name, table in content["unknown"].items()),
        _data_table(job, simulation, built_in.image),
        _search_table(content.get("search", {})),
    ]
    data = job.problem.measurements
    readings = {
        name: _rounded(column) for name, column in {**data.columns, "value": data.values}.items()
    }
    text = csv_text(readings)
    if built_in.image:
        rows = data.values.reshape(-1, len(set(data.columns["x"])))
        text = "".join(",".join(map(str, _rounded(row))) + "\n" for row in rows)
    return {"job.toml": "\n\n".join(tables) + "\n", "data.csv": text, **files}


def _model_table(
    kind: type[Model], table: Mapping[str, Any], unknown: Mapping[str, Any], files: dict[str, str]
) -> str:
    lines = ["[model]", _line("kind", table["kind"], "")]
    for name, value in table.items():
        if (spec := kind.input_spec(name)) is None or name == "kind":
            continue
        if isinstance(value, dict) and len(value["at"]) > _MOST_INLINE_NODES:
            over = value.get("over", spec.over[0])
            files[f"{name}.csv"] = csv_text(
                {over: _rounded(value["at"]), name: _rounded(value["values"])}
            )
            value = value | {"file": f"{name}.csv", "at": over, "values": name}
            value = {"file": value.pop("file"), **value}
        lines.append(_line(name, value, _meaning(spec)))
    others = [name for name in kind.inputs if name not in table and name not in unknown]
    if others:
        lines.append("# Further inputs:")
        lines += [f"#   {name}: {_meaning(kind.inputs[name])}" for name in others]
    if any(spec.over for spec in kind.inputs.values()):
        lines.append("# A table is { at = [0, 1], values = [5, 7] }, or")
        lines.append('# { file = "log.csv", at = "COLUMN", values = "COLUMN" }.')
    return "\n".join(lines)


def _unknown_table(job: Job, name: str, table: Mapping[str, Any]) -> str:
    spec = job.problem.model.input_spec(name)
    lines = [f"{f'[unknown.{name}]':<{_COMMENT_COLUMN}} # {spec.meaning if spec else name}"]
    meanings = {
        field.alias or key: field.description for key, field in UnknownSection.model_fields.items()
    }
    lines += [_line(key, value, str(meanings[key])) for key, value in table.items()]
    unknown = next(unknown for unknown in job.problem.unknowns if unknown.name == name)
    if unknown.grid is not None:
        if "points" not in table:
            first, *others = map(len, unknown.axes)
            first += unknown.period is not None
            points = [first, *others] if others else first
            lines.append(_line("# points", points, "Nodes; by default from the data"))
        if "penalty" not in table and unknown.grid.ndim == 1:
            lines.append(
                _line("# penalty", "curvature", 'Or "steps" for jumps; by default from the data')
            )
    return "\n".join(lines)


def _data_table(job: Job, simulation: Simulation, image: Mapping[str, Any] | None) -> str:
    columns = list(job.problem.measurements.columns)
    lines = [
        "[data]",
        _line("file", "data.csv", f"A row a reading, with {', '.join(columns)} and value"),
    ]
    if image:
        lines[1:] = [
            _line("file", "data.csv", "The picture: a row for each z, a column for each x"),
            _line("image", dict(image), "Its outer edges"),
            _line("# sigma", 0.1, "A pixel's noise; by default estimated"),
        ]
        return "\n".join(lines)
    if simulation.noise and not simulation.noise_sigma:
        lines.append(
            _line("relative_sigma", simulation.noise, "The noise, as a share of a reading")
        )
    elif simulation.noise_sigma and not simulation.noise:
        lines.append(_line("sigma", simulation.noise_sigma, "The standard deviation of the noise"))
    else:
        lines.append(_line("# sigma", 0.1, "The noise; by default estimated from the fit"))
    if sorted(columns) == ["t", "x"]:
        lines.append("# For a file with a column for each sensor, give their positions:")
        lines += ['# time = "Time"', "# sensors = { TC1 = 0.25, TC2 = 0.5 }"]
    else:
        lines.append(_line("# columns", {"value": "Reading"}, "If your file has other headings"))
    return "\n".join(lines)


def _search_table(table: Mapping[str, Any]) -> str:
    lines = ["[search]", *(_line(key, value, "") for key, value in table.items())]
    lines.append(_line("# method", "hybrid", "See `pqpso list`"))
    lines.append(_line("# strategy", "sync", 'Or "async" or "islands"'))
    return "\n".join(lines)


def _meaning(spec: InputSpec) -> str:
    text = spec.meaning
    if spec.choices:
        choices = " or ".join(map(_toml, spec.choices))
        text += f": {choices}" if spec.setting else f"; may be {choices}"
    if variables := [each for each in spec.over if "," not in each]:
        text += f"; may be a table over {' or '.join(variables)}"
    return text


def _line(key: str, value: Any, comment: str) -> str:
    assignment = f"{key} = {_toml(value)}"
    return f"{assignment:<{_COMMENT_COLUMN}} # {comment}" if comment else assignment


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(item)}' for key, item in value.items())} }}"
    return json.dumps(value)


def _rounded(column: Any) -> list[float]:
    return [float(f"{value:.10g}") for value in column]
