"""The tables `[predict.NAME]`: where and when the fitted model is to be read."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError, suggestion
from pqpso.inverse.problem.predictor import Predictor
from pqpso.job.names import finite, is_number
from pqpso.models.model import Columns, InputSpec, Model

# Their derivatives, or their values at a thousand samples, then take 400 MB at most.
MOST_PREDICTED_VALUES = 25_000


def build_predictor(tables: Mapping[str, Any], kind: type[Model], model: Model) -> Predictor | None:
    """`model` is the job's own, which is of this kind behind any names and sensors."""
    if not tables:
        return None
    data, places = model.setup.data, {}
    by_name = kind.coordinates is None and "name" in data and data["name"].dtype.kind == "U"
    for name, table in tables.items():
        place = f"predict.{name}"
        if not isinstance(table, Mapping):
            raise InputError(
                f"{place} is {table!r}. Give each prediction a table with a name of your own, "
                "such as [predict.surface], and put the coordinates in that."
            )
        places[name] = _named(table, place) if by_name else _located(table, place, kind, data)
    _check_count(sum(len(next(iter(each.values()))) for each in places.values()), "[predict]")
    models = [_read_at(model, columns, f"predict.{name}") for name, columns in places.items()]
    # One run of a user's own model serves all rows, unless it may need its times in order.
    if by_name or (kind.coordinates is None and "t" not in data and not model.setup.sensors):
        keys = ["name"] if by_name else list(data)
        rows = {key: np.concatenate([each[key] for each in places.values()]) for key in keys}
        joint = _read_at(model, {key: np.append(data[key], rows[key]) for key in keys}, "predict")
        return Predictor(places, (_read_at(model, rows, "predict"),), joint)
    return Predictor(places, tuple(models))


def _read_at(model: Model, columns: Columns, place: str) -> Model:
    """The true values there, with no sensor's lag or offset."""
    try:
        return model.rebuilt(replace(model.setup, data=columns, readings=None, sensors=()))
    except InputError as error:
        raise InputError(f"{place}, taken as readings: {error}") from None


def _named(table: Mapping[str, Any], place: str) -> Columns:
    names = table.get("names")
    names = [names] if isinstance(names, str) else names
    listed = isinstance(names, list) and names and all(isinstance(name, str) for name in names)
    if set(table) != {"names"} or not listed:
        raise InputError(
            f'{place} needs one key, such as names = ["head_2030"]: a command model predicts the '
            "observations that its instruction files read."
        )
    return {"name": np.array(names)}


def _located(table: Mapping[str, Any], place: str, kind: type[Model], data: Columns) -> Columns:
    """Lists of coordinates go together to make places, and each place is read at every time."""
    needed = tuple(data) if kind.coordinates is None else kind.coordinates
    known = (*needed, *kind.optional_coordinates, *kind.sensor_keys)
    for key in table.keys() - set(known):
        raise InputError(
            f"{place}.{key} is not a coordinate of this model. {suggestion(key, known)}"
        )
    given = {
        key: _coordinate(value, f"{place}.{key}", kind.sensor_keys.get(key))
        for key, value in table.items()
    }
    columns = {}
    if "t" in needed:
        columns["t"] = given.pop("t") if "t" in given else np.unique(data["t"])
    times = len(columns.get("t", [0]))
    lists = {key: len(values) for key, values in given.items() if len(values) > 1}
    if len(set(lists.values())) > 1:
        lengths = " and ".join(f"{count} for {key}" for key, count in lists.items())
        raise InputError(
            f"{place} has lists of different lengths: {lengths}. They give one place for each "
            "entry, so make them equally long, or use several tables."
        )
    count = max(lists.values(), default=1)
    _check_count(count * times, place)
    for key in needed:
        if key not in given and key not in columns:
            follows_time = kind.coordinates is None and "t" in needed and "t" not in table
            columns[key] = np.resize(_as_measured(data, key, follows_time, place), times)
    columns = {key: np.tile(values, count) for key, values in columns.items()}
    columns |= {key: np.resize(values, count).repeat(times) for key, values in given.items()}
    return {key: columns[key] for key in known if key in columns}


def _as_measured(data: Columns, key: str, follows_time: bool, place: str) -> Array:
    """The value that all readings share, or with `follows_time` that of each of their times."""
    column = data[key]
    if len(np.unique(column)) == 1:
        return column[:1]
    if follows_time:
        _, first, time_of = np.unique(data["t"], return_index=True, return_inverse=True)
        if np.array_equal(column[first][time_of], column, equal_nan=True):
            return column[first]
    raise InputError(
        f"{place}.{key} is missing, and the readings have several values of it. "
        "Give a number or a list."
    )


def _coordinate(value: Any, place: str, spec: InputSpec | None) -> Array:
    if isinstance(value, Mapping):
        return _evenly_spaced(value, place)
    entries = value if isinstance(value, list) else [value]
    if spec is not None and spec.choices and entries:
        for entry in entries:
            if entry not in spec.choices:
                raise InputError(f"{place} is {entry!r}. {suggestion(str(entry), spec.choices)}")
        return np.array(entries)
    for entry in entries or [value]:
        if not is_number(entry):
            raise InputError(
                f"{place} has {entry!r}. Give a number in the model's units, a list of them, or "
                "{ range = [first, last], points = N }."
            )
    return np.array([finite(entry, place) for entry in entries])


def _evenly_spaced(table: Mapping[str, Any], place: str) -> Array:
    ends, points = table.get("range"), table.get("points")
    is_pair = isinstance(ends, list) and len(ends) == 2 and all(map(is_number, ends))
    if len(table) != 2 or not is_pair or not isinstance(points, int) or points < 2:
        raise InputError(
            f"{place} is {dict(table)}. Write {{ range = [first, last], points = N }}, "
            "with N two or more."
        )
    _check_count(points, place)
    first, last = (finite(end, f"{place}.range") for end in table["range"])
    return np.linspace(first, last, points)


def _check_count(count: int, place: str) -> None:
    if count > MOST_PREDICTED_VALUES:
        raise InputError(
            f"{place} asks for {count:,} values, and the limit is {MOST_PREDICTED_VALUES:,} in "
            "all. Give fewer places, or fewer times in t."
        )
