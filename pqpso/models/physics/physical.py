"""What the physical models share: refinement, linear responses and checks of the setup."""

from abc import abstractmethod
from functools import cached_property
from typing import Self

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.models.model import Model, Parameter, Setup

MOST_DEFAULT_NODES = 201
FEWEST_DEFAULT_NODES = 11
# The nth mode of a profile fades n² times as fast as the first, and is soon lost in the noise.
NODES_A_SENSOR = 4
# Nodes this share of the time of diffusion apart make a wave that reaches the sensor e⁻¹² as high.
BRIEFEST_SHARE = 0.01


class PhysicalModel(Model):
    """A model that solves an equation at a resolution which the setup fixes.

    A subclass supplies `simulate` and, if it can, `differentiate`. Where the setup is linear, they
    run once, and every prediction after that is a matrix product.
    """

    def __init__(self, setup: Setup, refinement: float = 1.0) -> None:
        super().__init__(setup)
        self.refinement = refinement
        self.unknown = {parameter.name: parameter for parameter in setup.parameters}

    @abstractmethod
    def simulate(self, point: Array) -> Array:
        """Solve the equation and read it at the sensors."""

    def differentiate(self, point: Array) -> Array:
        """The Jacobian of `simulate`."""
        raise NotImplementedError

    def adjoint(self, point: Array, weights: Array) -> Array:
        """`weights @ differentiate(point)`, at the cost of about one more solution."""
        raise NotImplementedError

    def predict(self, point: Array) -> Array:
        # A finer model is asked for too few predictions to repay its response matrix.
        if not (self.linear and self.unknown) or self.refinement > 1 or self.setup.is_long_record:
            return self.simulate(point)
        offset, matrix = self._response
        return offset + matrix @ point

    def jacobian(self, point: Array) -> Array:
        return self._response[1].copy() if self.linear else self.differentiate(point)

    def gradient(self, point: Array, weights: Array) -> Array:
        return weights @ self._response[1] if self.linear else self.adjoint(point, weights)

    def refined(self, factor: float) -> Self | None:
        return type(self)(self.setup, self.refinement * factor)

    def with_setup(self, setup: Setup) -> Self:
        return type(self)(setup, self.refinement)

    def only_unknown(self, *names: str) -> bool:
        """Whether there are unknowns, and all of them are among `names`."""
        return bool(self.unknown) and set(self.unknown) <= set(names)

    def count(self, name: str, default: float, fewest: int, most: int) -> int:
        """A count that the job may set, or else `default`."""
        count = self.setup.known.get(name)
        if count is None:
            count = min(max(default, fewest), most)
        elif (
            isinstance(count, bool)
            or not isinstance(count, int | float)
            or not fewest <= count <= most
            or count % 1
        ):
            raise InputError(
                f"model.{name} is {count!r}, but must be a whole number from {fewest} to {most:,}."
            )
        return round(count)

    @cached_property
    def _response(self) -> tuple[Array, Array]:
        origin = np.zeros(sum(parameter.size for parameter in self.setup.parameters))
        return self.simulate(origin), self.differentiate(origin)


def find_parameter(setup: Setup, name: str) -> Parameter | None:
    return next((parameter for parameter in setup.parameters if parameter.name == name), None)


def is_given(setup: Setup, name: str) -> bool:
    return name in setup.known or find_parameter(setup, name) is not None


def extent(setup: Setup, name: str) -> tuple[float, float]:
    """The least and the greatest value that an input can take. An absent one is zero."""
    if varying := find_parameter(setup, name) or setup.links.get(name):
        return varying.lower, varying.upper
    value = setup.known.get(name, 0.0)
    values = np.asarray(getattr(value, "values", value))
    return float(values.min()), float(values.max())


def describe(setup: Setup, name: str, value: float) -> str:
    """The start of a message about a value that an input takes."""
    if link := setup.links.get(name):
        bounds = " and ".join(f"unknown.{each}.bounds" for each in link.names)
        return f"{bounds} take model.{name} to {value:g}"
    if find_parameter(setup, name):
        return f"unknown.{name}.bounds reach {value:g}"
    verb = "is" if isinstance(setup.known.get(name), int | float) else "reaches"
    return f"model.{name} {verb} {value:g}"


def require_positive(setup: Setup, *names: str, or_zero: bool = False) -> None:
    for name in names:
        least, _ = extent(setup, name)
        if is_given(setup, name) and (least < 0 or (least == 0 and not or_zero)):
            rule = "cannot be negative" if or_zero else "must be above zero"
            raise InputError(f"{describe(setup, name, least)}, but {name} {rule}.")


def require_within(setup: Setup, name: str, low: float, high: float) -> None:
    for value in extent(setup, name):
        if not low <= value <= high:
            raise InputError(
                f"{describe(setup, name, value)}, but {name} must lie from {low:g} to {high:g}."
            )


def require_sensors_inside(setup: Setup, body: str) -> None:
    """Refuse a reading whose x lies outside 0 to `length`, beyond rounding."""
    # A sensor whose place is unknown may follow the far end.
    length = extent(setup, "length")[1 if "x" in setup.links else 0]
    require_between(setup.data["x"], 0, length, body, unknown_behind(setup, "length"))


def unknown_behind(setup: Setup, name: str) -> str | None:
    """The unknown that a number depends on, if any."""
    if link := setup.links.get(name):
        return link.names[0]
    return name if find_parameter(setup, name) else None


def require_between(x: Array, start: float, end: float, body: str, unknown: str | None) -> None:
    """Refuse a sensor outside the body, whose far end may depend on an `unknown`."""
    outside = x[(x < start - 1e-9 * end) | (x > (1 + 1e-9) * end)]
    if not len(outside):
        return
    farthest = outside[abs(outside).argmax()]
    if farthest < start:
        hint = "x is the radius." if start else "Positions are measured from x = 0."
    elif 100 < farthest / end <= 1000:
        hint = "Is it in millimetres, and the model in metres?"
    elif unknown:
        hint = f"Raise the lower end of unknown.{unknown}.bounds to reach the farthest sensor."
    else:
        hint = "Are it and the model in the same unit?"
    raise InputError(
        f"A sensor is at x = {farthest:g}, outside the {body} ({start:g} to {end:g}). {hint}"
    )


def require_readings_after_start(setup: Setup) -> None:
    t = setup.data["t"]
    if t.min() < 0:
        raise InputError(
            f"A reading is at t = {t.min():g}, before the model starts at t = 0. "
            "Set data.start = 0 to leave out the earlier rows, "
            f"or data.start = {t.min():g} to count from there."
        )
    if t.max() == 0:
        raise InputError("Every reading is at t = 0, where nothing has happened yet.")


def even_grid(start: float, end: float, places: Array) -> Array:
    """Even nodes from `start` to `end`, about as far apart as the distinct `places` are."""
    gaps = np.diff(np.unique(places))
    gaps = gaps[gaps > 1e-9 * (end - start)]
    nodes = round((end - start) / gaps.mean()) + 1 if len(gaps) else len(places)
    return np.linspace(start, end, min(max(nodes, FEWEST_DEFAULT_NODES), MOST_DEFAULT_NODES))


def profile_grid(start: float, end: float, places: Array) -> Array:
    """Even nodes for a profile that diffuses, of which a sensor's history can fix only a few."""
    supported = NODES_A_SENSOR * len(np.unique(places)) + 3
    return np.linspace(start, end, min(len(even_grid(start, end, places)), supported))


def require_size(readings: int, name: str, nodes: int, most: int) -> None:
    if readings * nodes > most:
        raise InputError(
            f"There are {readings:,} readings and {name} has {nodes:,} nodes, but their product "
            f"may be {most:,} at most. Thin the readings, or give {name} fewer nodes."
        )
