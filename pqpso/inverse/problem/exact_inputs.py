"""The inputs that a job gives as exact, and the model with one of them a little off."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from pqpso.arrays import Array
from pqpso.models.curve import Curve
from pqpso.models.experiments import Experiments
from pqpso.models.model import Model, Setup
from pqpso.models.physics.physical import PhysicalModel

# Each input is raised by this share of itself. A temperature's zero is arbitrary, so its share is
# of the span of the job's temperatures, but no more than a good thermometer is off.
_SHARE, _MOST_DEGREES = 0.01, 0.1
_TEMPERATURES = ("initial", "ambient", "temperature", "surroundings")
# More places than these are a profile or a picture, not sensors that could each be misplaced.
_MOST_SENSORS = 6
# In a user's own model, a whole number up to this may well be a switch.
_LARGEST_SWITCH = 10


@dataclass(frozen=True)
class ExactInput:
    """The input `key`, or else the sensors that are at `x`. A temperature rises by `degrees`."""

    key: str | None = None
    x: float | None = None
    degrees: float = 0.0

    @property
    def change(self) -> str:
        return f"{self.degrees:g} degrees" if self.degrees else f"{100 * _SHARE:g} %"

    @property
    def sign(self) -> float:
        """A sensor is moved towards x = 0, lest it leave the body."""
        return 1.0 if self.x is None else -1.0

    def changed(self, setup: Setup) -> Setup:
        if self.key is None:
            x = setup.data["x"]
            return replace(setup, data={**setup.data, "x": x * (1 - _SHARE * (x == self.x))})
        value = setup.known.get(self.key)
        factor = 1.0 if self.degrees else 1 + _SHARE
        if isinstance(value, Curve):
            value = replace(value, values=factor * value.values + self.degrees)
        elif isinstance(value, float):
            value = factor * value + self.degrees
        return setup if value is None else replace(setup, known={**setup.known, self.key: value})


def exact_inputs(model: Model) -> list[ExactInput]:
    """One that several experiments have is changed in them all."""
    parts = _parts(model)
    span = max(map(_temperature_span, parts)) or np.inf
    degrees = float(f"{min(_SHARE * span, _MOST_DEGREES):.1g}")
    return list(dict.fromkeys(each for part in parts for each in _inputs_of(part, degrees)))


def is_own(model: Model) -> bool:
    """Whether it is a user's own, whose runs may be dear."""
    return _kind(_parts(model)[0]).coordinates is None


def predict_with(model: Model, exact: ExactInput, point: Array) -> Array:
    if isinstance(model, Experiments):
        pairs = zip(model.parts, model.picks, strict=True)
        return np.concatenate([predict_with(p.model, exact, point[picks]) for p, picks in pairs])
    setup = exact.changed(model.setup)
    if not isinstance(model, PhysicalModel):
        return model.with_setup(setup).predict(point)
    with closing(model.rebuilt(setup)) as changed:
        assert isinstance(changed, PhysicalModel)
        return changed.simulate(point)


def _parts(model: Model) -> list[Model]:
    return [part.model for part in model.parts] if isinstance(model, Experiments) else [model]


def _kind(model: Model) -> type[Model]:
    return getattr(model, "kind", type(model))


def _is_temperature(model: Model, key: str) -> bool:
    kind = _kind(model)
    is_thermal = kind.coordinates is not None and "conductivity" in kind.inputs
    return is_thermal and key.endswith(_TEMPERATURES)


def _values(value: float | Curve) -> Array:
    return value.values if isinstance(value, Curve) else np.array([value])


def _temperature_span(model: Model) -> float:
    """Of the temperatures that are given and those that are read, or zero if none is given."""
    setup = model.setup
    temperatures = [
        _values(value)
        for key, value in setup.known.items()
        if isinstance(value, float | Curve) and _is_temperature(model, key)
    ]
    if temperatures and setup.readings is not None:
        is_flux = np.broadcast_to(setup.data.get("quantity", "") == "flux", len(setup.readings))
        temperatures.append(setup.readings[~is_flux])
    return float(np.ptp(np.concatenate(temperatures))) if temperatures else 0.0


def _inputs_of(model: Model, degrees: float) -> Iterator[ExactInput]:
    kind, setup = _kind(model), model.setup
    for key, value in setup.known.items():
        spec = kind.input_spec(key)
        if spec is None or spec.setting or not isinstance(value, float | Curve):
            continue
        if kind.coordinates is None:
            if isinstance(value, Curve) or value % 1 or abs(value) > _LARGEST_SWITCH:
                yield ExactInput(key)
        elif _is_temperature(model, key):
            yield ExactInput(key, degrees=degrees)
        elif _values(value).any():
            yield ExactInput(key)
    if setup.known and kind.coordinates is not None and {*kind.coordinates} == {"t", "x"}:
        sought = [sensor.rows for sensor in setup.sensors if "x" in sensor.place]
        places = np.unique(np.delete(setup.data["x"], np.concatenate([[], *sought]).astype(int)))
        if len(places) <= _MOST_SENSORS:
            yield from (ExactInput(x=float(x)) for x in places if x)
