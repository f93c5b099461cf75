"""The keys of a sensor beyond its position, and the names of unknowns among its numbers."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pqpso.errors import InputError, suggestion
from pqpso.inverse.problem.definition import Measurements, Unknown
from pqpso.job.names import Unknowns, is_number, number_or_name
from pqpso.models.model import Model, Sensor

RESPONSE_KEYS = ("lag", "offset")


class SensorTables:
    """Splits `data.sensors` into the positions that the reader takes, and all the rest.

    `settings` holds each sensor's lag, offset and named coordinates, where it has any. A key among
    `own_columns`, which a user's model reads from its data, stays a coordinate like any other.
    """

    def __init__(
        self,
        kind: type[Model],
        data: Mapping[str, Any],
        unknowns: Unknowns,
        own_columns: Collection[str] = (),
    ) -> None:
        self._responses = [key for key in RESPONSE_KEYS if key not in own_columns]
        self._kind, self._unknowns = kind, unknowns
        self._data = data
        self.settings: dict[str, dict[str, float | str]] = {}
        # What the model itself must know of a sensor, which it gets as columns of the data.
        self._for_model: dict[str, dict[str, Any]] = {}
        sensors = data.get("sensors")
        for name, entry in sensors.items() if isinstance(sensors, Mapping) else ():
            if isinstance(entry, str | Mapping):
                self._take(name, {"x": entry} if isinstance(entry, str) else entry)

    def plain_data(self, unknowns: Mapping[str, Unknown]) -> dict[str, Any]:
        """`[data]` without those keys. A named coordinate is at the middle of its bounds."""
        if not isinstance(self._data.get("sensors"), Mapping):
            return dict(self._data)
        sensors = dict(self._data["sensors"])
        for name, entry in sensors.items():
            if not isinstance(entry, str | Mapping):
                continue
            table = {"x": entry} if isinstance(entry, str) else dict(entry)
            for key in (*self._responses, *self._kind.sensor_keys):
                table.pop(key, None)
            for key in table.keys() & self.settings.get(name, {}).keys():
                table[key] = _middle(unknowns[table[key]])
            sensors[name] = table
            _check_lag(name, self.settings.get(name, {}).get("lag", 0.0), unknowns)
        return {**self._data, "sensors": sensors}

    def with_columns(self, measurements: Measurements) -> Measurements:
        """The measurements, with a column for each key of the model's that some sensor gives."""
        columns = dict(measurements.columns)
        for key, given in self._for_model.items():
            default = self._kind.sensor_keys[key].default
            columns[key] = np.array(
                [given.get(name, default) for name in measurements.labels or ()]
            )
        return replace(measurements, columns=columns)

    def _take(self, name: str, table: Mapping[str, Any]) -> None:
        coordinates = self._kind.coordinates
        for key, value in table.items():
            place = f"data.sensors.{name}.{key}"
            if spec := self._kind.sensor_keys.get(key):
                if spec.choices and value not in spec.choices:
                    hint = suggestion(str(value), spec.choices)
                    raise InputError(f"{place} is {value!r}. {hint}")
                if not spec.choices and not is_number(value):
                    raise InputError(f"{place} is {value!r}: it should be a number.")
                if value != spec.default:
                    self._for_model.setdefault(key, {})[name] = value
            elif key == "quantity" and coordinates is not None:
                raise InputError(f"{place} is given, but this model has only one kind of reading.")
            elif key in self._responses or self._is_named(key, value):
                setting = number_or_name(value, place, self._unknowns)
                if setting != 0:
                    self.settings.setdefault(name, {})[key] = setting

    def _is_named(self, key: str, value: Any) -> bool:
        if not isinstance(value, str) or key == "t":
            return False
        return key in (self._kind.coordinates or ("x", "y", "z")) or value in self._unknowns


def find_sensors(
    settings: Mapping[str, Mapping[str, Any]], measurements: Measurements
) -> tuple[Sensor, ...]:
    """The sensors that have settings, with their rows."""
    labels, sensors = np.array(measurements.labels or (), dtype=str), []
    for name, table in settings.items():
        if "lag" in table and "t" not in measurements.columns:
            raise InputError(
                f"data.sensors.{name}.lag is given, but the readings have no times. Remove it, "
                "or for a model of your own name the column of times in data.time."
            )
        place = {key: value for key, value in table.items() if key not in RESPONSE_KEYS}
        response = {key: value for key, value in table.items() if key in RESPONSE_KEYS}
        if len(rows := np.flatnonzero(labels == name)):
            sensors.append(Sensor(name=name, rows=rows, place=place, **response))
    return tuple(sensors)


def _middle(unknown: Unknown) -> float:
    low, high = unknown.lower, unknown.upper
    return float(np.sqrt(low * high) if unknown.log else (low + high) / 2)


def _check_lag(name: str, lag: float | str, unknowns: Mapping[str, Unknown]) -> None:
    place = f"data.sensors.{name}.lag"
    if isinstance(lag, str) and unknowns[lag].lower < 0:
        raise InputError(
            f"unknown.{lag}.bounds reach {unknowns[lag].lower:g}, but {place} cannot be negative."
        )
    if not isinstance(lag, str) and lag < 0:
        raise InputError(f"{place} is {lag:g}, but a time constant cannot be negative.")
