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

# What each input is changed by. A temperature's zero is arbitrary, so it has no per cent.
SHARE, DEGREES = 0.01, 0.1
_TEMPERATURES = ("initial", "ambient", "temperature", "surroundings")
# More places than these are a profile or a picture, not sensors that could each be misplaced.
_MOST_SENSORS = 6
# In a user's own model, a whole number up to this may well be a switch.
_LARGEST_SWITCH = 10


@dataclass(frozen=True)
class ExactInput:
    """The input `key`, or else the sensors that are at `x`."""

    key: str | None = None
    x: float | None = None
    is_temperature: bool = False

    @property
    def change(self) -> str:
        return f"{DEGREES:g} degrees" if self.is_temperature else f"{100 * SHARE:g} %"

    @property
    def sign(self) -> float:
        """A sensor is moved towards x = 0, lest it leave the body."""
        return 1.0 if self.x is None else -1.0

    def changed(self, setup: Setup) -> Setup:
        if self.key is None:
            x = setup.data["x"]
            return replace(setup, data={**setup.data, "x": x * (1 - SHARE * (x == self.x))})
        value = setup.known.get(self.key)
        factor, shift = (1.0, DEGREES) if self.is_temperature else (1 + SHARE, 0.0)
        if isinstance(value, Curve):
            value = replace(value, values=factor * value.values + shift)
        elif isinstance(value, float):
            value = factor * value + shift
        return setup if value is None else replace(setup, known={**setup.known, self.key: value})


def exact_inputs(model: Model) -> list[ExactInput]:
    """One that several experiments have is changed in them all."""
    parts = [part.model for part in model.parts] if isinstance(model, Experiments) else [model]
    return list(dict.fromkeys(each for part in parts for each in _inputs_of(part)))


def is_own(model: Model) -> bool:
    """Whether it is a user's own, whose runs may be dear."""
    return (
        _kind(model.parts[0].model if isinstance(model, Experiments) else model).coordinates is None
    )


def predict_with(model: Model, exact: ExactInput, point: Array) -> Array:
    if isinstance(model, Experiments):
        pairs = zip(model.parts, model.picks, strict=True)
        return np.concatenate([predict_with(p.model, exact, point[picks]) for p, picks in pairs])
    setup = exact.changed(model.setup)
    if not isinstance(model, PhysicalModel):
        return model.with_setup(setup).predict(point)
    with closing(model.rebuilt(setup)) as changed:
        changed.prepare()
        assert isinstance(changed, PhysicalModel)
        return changed.simulate(point)


def _kind(model: Model) -> type[Model]:
    return getattr(model, "kind", type(model))


def _inputs_of(model: Model) -> Iterator[ExactInput]:
    kind, setup = _kind(model), model.setup
    for key, value in setup.known.items():
        spec = kind.input_spec(key)
        if spec is None or spec.setting or not isinstance(value, float | Curve):
            continue
        values = np.asarray(getattr(value, "values", value))
        if kind.coordinates is None:
            if isinstance(value, Curve) or value % 1 or abs(value) > _LARGEST_SWITCH:
                yield ExactInput(key)
        elif "conductivity" in kind.inputs and key.endswith(_TEMPERATURES):
            yield ExactInput(key, is_temperature=True)
        elif values.any():
            yield ExactInput(key)
    if setup.known and kind.coordinates is not None and {*kind.coordinates} == {"t", "x"}:
        sought = [sensor.rows for sensor in setup.sensors if "x" in sensor.place]
        places = np.unique(np.delete(setup.data["x"], np.concatenate([[], *sought]).astype(int)))
        if len(places) <= _MOST_SENSORS:
            yield from (ExactInput(x=float(x)) for x in places if x)
