"""A job's inputs and settings, as names and values."""

import shlex
from collections.abc import Mapping
from typing import Any

from pqpso.models.curve import Curve
from pqpso.models.linked.tables import NamedTable
from pqpso.storage.record import RunRecord

Pairs = list[tuple[str, str]]


def settings(table: dict[str, Any]) -> Pairs:
    """The keys that are set. Those of an inner table are dotted, as `--set` takes them."""
    pairs = []
    for key, value in table.items():
        if isinstance(value, dict):
            pairs += [(f"{key}.{inner}", text) for inner, text in settings(value)]
        elif key == "command" and isinstance(value, list):
            pairs.append((key, shlex.join(map(str, value))))
        elif value is not None and not (isinstance(value, str) and not value):
            pairs.append((key, describe_input(value)))
    return pairs


def unknown_facts(record: RunRecord) -> Pairs:
    facts = []
    for unknown in record.estimate.unknowns if record.estimate else []:
        text = f"within {unknown.bounds[0]:.6g} to {unknown.bounds[1]:.6g}"
        if unknown.log:
            text += ", on a log scale"
        if unknown.grid is not None:
            text += f", on {len(unknown.grid):,} nodes"
        if unknown.lambda_ is not None:
            text += f"; penalty {unknown.penalty}, λ\N{NO-BREAK SPACE}{unknown.lambda_:.3g}"
        facts.append((unknown.name, text))
    return facts


def own_inputs(experiment: Mapping[str, Any], shared: Mapping[str, Any]) -> dict[str, Any]:
    """What an experiment has beyond the `shared` inputs, with the names that stand for some."""
    own = {key: value for key, value in experiment["model"].items() if key not in shared}
    if experiment["model"]["kind"] != shared["kind"]:
        own["kind"] = experiment["model"]["kind"]
    for sensor, settings in experiment["sensors"].items():
        own |= {f"sensors.{sensor}.{key}": value for key, value in settings.items()}
    return own | {key: name for key, name in experiment["unknown"].items() if key != name}


def describe_input(value: Any) -> str:
    if isinstance(value, NamedTable):
        names = ", ".join(value.names)
        return f"a table of {len(value.at)} values over {value.over}, which depends on {names}"
    if isinstance(value, Curve):
        over = f"{value.over} from " if value.over else ""
        return (
            f"a table of {len(value.grid)} values from {value.values.min():.6g} to "
            f"{value.values.max():.6g}, over {over}{value.grid[0]:.6g} to {value.grid[-1]:.6g}"
        )
    return f"{value:.10g}" if isinstance(value, float) else str(value)
