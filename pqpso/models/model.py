"""What every forward model is."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from pqpso.arrays import Array, Indices, nothing
from pqpso.evaluation import Supervision
from pqpso.models.curve import Curve, Surface, axes_of, variables_of
from pqpso.models.segments import Segment
from pqpso.models.tie import Tie

Columns = Mapping[str, Array]
# The `over` of an input of a user's own model, which may be anything.
ANY_VARIABLE = ("*",)


@dataclass(frozen=True)
class InputSpec:
    """One key of a job's `[model]` table.

    A physical input is a number, or a table over one of the variables in `over` (the first by
    default), or unknown. A `setting` is passed on as it was written and is never unknown. `choices`
    are all that a setting may be, or words that a physical input takes as well as numbers.

    An input with `entries` is a list of tables that have those keys. A model gets them one by one,
    as "layers.1.thickness". A `required` input may be left out where `replaced_by` is given.
    """

    meaning: str
    over: tuple[str, ...] = ()
    default: Any = None
    required: bool = False
    setting: bool = False
    # An unknown thickness is reported with its thinnest place.
    is_thickness: bool = False
    choices: tuple[str, ...] = ()
    entries: Mapping[str, "InputSpec"] = field(default_factory=dict, hash=False)
    replaced_by: str | None = None

    def takes_name(self, text: str) -> bool:
        """Whether this text, given for the input, stands for an unknown."""
        return not (self.setting or text in self.choices or self.over == ANY_VARIABLE)


@dataclass(frozen=True, kw_only=True, eq=False)
class Parameter:
    """An input that the search supplies: one number, or a function's values on `grid`.

    A function of two variables has an `over` such as "x, z", and a row of `grid` for each node,
    with the second variable running fastest. With a `period`, the first variable goes round a
    ring: the function is back at its first node after that distance.

    A function of time in a `long_record` has too many nodes for a whole Jacobian. All of those
    in a setup share one even grid.
    """

    name: str
    lower: float
    upper: float
    over: str | None = None
    grid: Array | None = None
    period: float | None = None
    long_record: bool = False

    @property
    def size(self) -> int:
        return 1 if self.grid is None else len(self.grid)

    @property
    def variables(self) -> tuple[str, ...]:
        return variables_of(self.over)

    @property
    def axes(self) -> tuple[Array, ...]:
        """The nodes along each variable."""
        return () if self.grid is None else axes_of(self.grid)

    def as_input(self, values: Array) -> float | Curve | Surface:
        """These values as a model takes them. A ring's table ends with its first node again."""
        if self.grid is None:
            return float(values[0])
        if self.grid.ndim == 1 and self.period is None:
            return Curve(self.grid, values, self.over)
        first, *others = self.axes
        values = values.reshape(len(first), *map(len, others))
        if self.period is not None:
            first, values = np.append(first, first[0] + self.period), np.r_[values, values[:1]]
        if not others:
            return Curve(first, values, self.over)
        return Surface((first, others[0]), values, self.variables)


@dataclass(frozen=True, kw_only=True, eq=False)
class Sensor:
    """A sensor that does not simply read the model at known coordinates. A text names an unknown.

    `rows` are its readings, and `place` holds those of its coordinates that are unknown.
    """

    name: str
    rows: Indices
    place: Mapping[str, str] = field(default_factory=dict)
    lag: float | str = 0.0
    offset: float | str = 0.0


@dataclass(frozen=True, eq=False)
class Link:
    """The unknowns on which an input or a coordinate depends, and the range that they give it.

    `moving_nodes` are where the unknown nodes of a table lie in this setup.
    """

    names: tuple[str, ...]
    lower: float
    upper: float
    moving_nodes: Array = field(default_factory=nothing)


@dataclass(frozen=True, kw_only=True, eq=False)
class Setup:
    """All that a model is built from.

    `known` holds floats, curves and settings, with defaults filled in. `data` holds the columns
    that say where each reading was taken. `readings` may guide the resolution and nothing else.

    A job's setup may also hold `sensors`, and names of unknowns in `known`. `build_model` takes
    both out, and tells the model in `links` which values will change from one point to the next.
    """

    known: Mapping[str, Any]
    parameters: tuple[Parameter, ...]
    data: Columns
    readings: Array | None = None
    folder: Path = field(default_factory=Path)
    sensors: tuple[Sensor, ...] = ()
    links: Mapping[str, Link] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """The length of a point."""
        return sum(parameter.size for parameter in self.parameters)

    @property
    def rows(self) -> int:
        """The number of readings."""
        return len(next(iter(self.data.values())))

    @cached_property
    def entries(self) -> dict[str, Indices]:
        """Where each parameter's values lie in a point."""
        ends = accumulate(parameter.size for parameter in self.parameters)
        pairs = zip(self.parameters, ends, strict=True)
        return {parameter.name: np.arange(end - parameter.size, end) for parameter, end in pairs}

    @cached_property
    def is_long_record(self) -> bool:
        return any(parameter.long_record for parameter in self.parameters)

    def inputs(self, point: Array) -> dict[str, Any]:
        """Every input by name, given the parameters' values laid end to end."""
        inputs = dict(self.known)
        offset = 0
        for parameter in self.parameters:
            inputs[parameter.name] = parameter.as_input(point[offset : offset + parameter.size])
            offset += parameter.size
        if self._ties:
            inputs |= {key: tie.value(inputs) for key, tie in self._ties.items()}
        return inputs

    @cached_property
    def _ties(self) -> dict[str, Tie]:
        return {key: value for key, value in self.known.items() if isinstance(value, Tie)}


class Model(ABC):
    """Predicts one value a reading from the parameters' values, laid end to end in a `point`.

    The constructor checks the setup, raises `InputError` with the cause, and is cheap. A model is
    sent to the workers by pickle, so anything large or compiled is built in `prepare` or on first
    use. The same point always gives the same bits, on any rank, whatever was computed before.
    """

    inputs: ClassVar[Mapping[str, InputSpec]]
    # The data columns that locate a reading. None takes every column, as a user's own model does.
    coordinates: ClassVar[tuple[str, ...] | None]
    # More of them, which the data may have or lack.
    optional_coordinates: ClassVar[tuple[str, ...]] = ()
    # Further keys of an entry in `data.sensors`. One that some sensor gives becomes a data column.
    sensor_keys: ClassVar[Mapping[str, InputSpec]] = {}
    # Whether a Jacobian costs far less than a run for each of its columns.
    analytic: ClassVar[bool] = True

    # What this setup offers. `linear` means that predictions are affine in the point.
    linear: bool = False
    has_jacobian: bool = False
    has_gradient: bool = False
    # More than one has `jacobian_block` called in place of `jacobian`, on different ranks.
    jacobian_blocks: int = 1
    # Whether predictions may carry noise, as from the few digits that a program prints.
    rough: bool = False
    # How a user's own model is run: how often a failed run is tried again, and under what guards.
    retries: int = 0
    supervision: Supervision | None = None

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    @classmethod
    def input_spec(cls, name: str) -> InputSpec | None:
        """The meaning of a key, or None if the model has no such input."""
        if (parts := name.split("."))[0] in cls.inputs and len(parts) == 3 and parts[1].isdigit():
            return cls.inputs[parts[0]].entries.get(parts[2])
        return cls.inputs.get(name)

    @classmethod
    def default_grid(cls, over: str, setup: Setup) -> Array | None:
        """Nodes for an unknown function of `over`, or None if the job must give its range.

        The parameters in `setup` have no grids yet.
        """
        return None

    @classmethod
    def briefest_detail(cls, setup: Setup) -> float | None:
        """The least spacing of nodes in time that the sensors could feel, or None.

        None says that the model has no `segments`, and so cannot take a long record.
        """
        return None

    @classmethod
    def period(cls, over: str, setup: Setup) -> float | None:
        """The distance after which the variable `over` is back at its start, if it goes round."""
        return None

    @classmethod
    def guesses_temperatures(cls, setup: Setup) -> bool:
        """Whether the default grid over temperature is a guess, which a fit's `spans` improve."""
        return False

    def spans(self, point: Array) -> dict[str, tuple[float, float]]:
        """The least and the greatest temperature at which each unknown function of it is used."""
        return {}

    @abstractmethod
    def predict(self, point: Array) -> Array: ...

    def jacobian(self, point: Array) -> Array:
        """The derivative of each prediction (rows) by each entry of the point."""
        raise NotImplementedError

    def jacobian_block(self, point: Array, columns: slice) -> Array:
        """These columns of the Jacobian."""
        return self.jacobian(point)[:, columns]

    def gradient(self, point: Array, weights: Array) -> Array:
        """`weights @ jacobian(point)`, by the adjoint problem."""
        raise NotImplementedError

    def segments(self, point: Array, edges: Indices) -> Iterator[Segment]:
        """The Jacobian by the functions of a long record, whose nodes `edges` divide."""
        raise NotImplementedError

    def refined(self, factor: float) -> Self | None:
        """This model at `factor` times the resolution, or None if it has no such thing."""
        return None

    def rebuilt(self, setup: Setup) -> "Model":
        """A new model of this kind, such as one that is read at other places and times."""
        return type(self)(setup)

    def with_setup(self, setup: Setup) -> Self:
        """This model at its resolution, with other values of what `setup.links` lists."""
        changed = copy.copy(self)
        changed.setup = setup
        return changed

    def underlying(self, point: Array) -> tuple["Model", Array]:
        """The plain model that stands behind any names and sensors, and its own point."""
        return self, point

    def fingerprint(self) -> dict[str, str]:
        """A hash of each outside file that defines the model, by name, to notice a change."""
        return {}

    def prepare(self) -> None:  # noqa: B027
        """Load or compile what `predict` needs."""

    def close(self) -> None:  # noqa: B027
        """Release what `prepare` took."""
