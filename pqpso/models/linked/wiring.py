"""How a job's unknowns reach the inputs of a model that knows nothing of names.

An unknown that stands for a whole input is *passed*: the model takes it as a parameter under the
input's key, and can differentiate by it. Any other is *substituted*: at each point the model gets
a setup that holds its value as if it were known.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.models.linked.tables import NamedTable
from pqpso.models.model import Link, Model, Parameter, Setup
from pqpso.models.tie import Tie

# Multiples of the golden ratio, less their whole part, never come close to one another.
_GOLDEN = (5**0.5 - 1) / 2


def named_inputs(kind: type[Model], known: Mapping[str, object]) -> dict[str, str]:
    """The inputs that are given as the name of an unknown, and those names."""
    return {
        key: value
        for key, value in known.items()
        if isinstance(value, str) and (spec := kind.input_spec(key)) and spec.takes_name(value)
    }


class Wiring:
    """Makes the model's setup and point from the job's.

    With `pass_numbers` false, only the functions are passed.
    """

    def __init__(self, kind: type[Model], setup: Setup, pass_numbers: bool = True) -> None:
        self._setup = setup
        self._unknown = unknown = {parameter.name: parameter for parameter in setup.parameters}
        own = [name for name in unknown if name not in setup.known and kind.input_spec(name)]
        whole = {name: name for name in own} | named_inputs(kind, setup.known)
        self._passed = {
            key: name for key, name in whole.items() if pass_numbers or unknown[name].over
        }
        self._numbers = {key: name for key, name in whole.items() if key not in self._passed}
        self._tables = {
            key: value for key, value in setup.known.items() if isinstance(value, NamedTable)
        }
        # A user's own model gets its tied inputs from `Setup.inputs`, with no need of a new setup.
        self._ties = {
            key: value
            for key, value in setup.known.items()
            if isinstance(value, Tie) and kind.coordinates is not None
        }
        self._places = [
            (coordinate, sensor.rows, name)
            for sensor in setup.sensors
            for coordinate, name in sensor.place.items()
        ]
        # The entry of the job's point that each entry of the model's point is.
        self.picks: Indices = np.concatenate(
            [np.empty(0, dtype=np.intp), *(setup.entries[name] for name in self._passed.values())]
        )
        self.substituted = {
            *self._numbers.values(),
            *(tie.parent for tie in self._ties.values()),
            *(name for table in self._tables.values() for name in table.names),
            *(name for _, _, name in self._places),
        }
        self._parameters = tuple(
            replace(unknown[name], name=key) for key, name in self._passed.items()
        )
        self._links = self._find_links(whole)

    @property
    def is_plain(self) -> bool:
        """Whether every unknown is just the input of its name."""
        return not self._links and len(self._passed) == len(self._unknown)

    def numbers(self, point: Array) -> dict[str, float]:
        return {name: float(point[entries[0]]) for name, entries in self._setup.entries.items()}

    def setup(self, numbers: Mapping[str, float]) -> Setup:
        """The model's setup, with these values of the substituted unknowns."""
        data = dict(self._setup.data)
        for coordinate, rows, name in self._places:
            data[coordinate] = data[coordinate].copy()
            data[coordinate][rows] = numbers[name]
        return replace(self._without_names(numbers), data=data)

    def typical_setup(self) -> Setup:
        """A setup from which to choose the resolution: no two unknowns are alike, and none zero."""
        numbers = {
            name: p.lower + (p.upper - p.lower) * (0.55 + 0.4 * (index * _GOLDEN % 1))
            for index, (name, p) in enumerate(self._unknown.items())
        }
        return self._without_names(numbers)

    def affine_setup(self) -> Setup | None:
        """A setup with every input that varies as a parameter, if all are affine in the point."""
        affine_tables = all(table.is_affine for table in self._tables.values())
        if self._places or self._numbers or self._ties or not affine_tables:
            return None
        setup = self.typical_setup()
        tables = tuple(
            Parameter(
                name=key,
                lower=self._links[key].lower,
                upper=self._links[key].upper,
                over=table.over,
                grid=np.unique(table.at[[0, -1]]),
            )
            for key, table in self._tables.items()
        )
        known = {key: value for key, value in setup.known.items() if key not in self._tables}
        return replace(setup, known=known, parameters=setup.parameters + tables)

    def _without_names(self, numbers: Mapping[str, float]) -> Setup:
        known = {key: v for key, v in self._setup.known.items() if key not in self._passed}
        known |= {key: numbers[name] for key, name in self._numbers.items()}
        known |= {key: tie.value(numbers) for key, tie in self._ties.items()}
        links = dict(self._links)
        for key, table in self._tables.items():
            known[key] = table.curve(numbers)
            links[key] = replace(links[key], moving_nodes=table.moving_nodes(numbers))
        return replace(
            self._setup, known=known, parameters=self._parameters, sensors=(), links=links
        )

    def _find_links(self, whole: Mapping[str, str]) -> dict[str, Link]:
        lower = {name: parameter.lower for name, parameter in self._unknown.items()}
        upper = {name: parameter.upper for name, parameter in self._unknown.items()}
        links = {
            key: Link((name,), lower[name], upper[name])
            for key, name in whole.items()
            if key != name or key in self._numbers
        }
        for key, table in self._tables.items():
            links[key] = Link(table.names, *table.extent(lower, upper))
        for key, tie in self._ties.items():
            ends = tie.value(lower), tie.value(upper)
            links[key] = Link((tie.parent,), min(ends), max(ends))
        for coordinate in dict.fromkeys(place[0] for place in self._places):
            names = tuple(name for moved, _, name in self._places if moved == coordinate)
            links[coordinate] = Link(
                names, min(lower[name] for name in names), max(upper[name] for name in names)
            )
        return links
