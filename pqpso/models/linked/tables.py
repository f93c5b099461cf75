"""A table in which some of the numbers are unknown."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array
from pqpso.models.curve import Curve, curve_with_jumps


@dataclass(frozen=True, kw_only=True, eq=False)
class NamedTable:
    """A table whose nodes, values or scale are given by the names of unknown numbers.

    `at` and `values` hold NaN wherever a name stands, and the names follow in the same order.
    """

    at: Array
    values: Array
    over: str | None
    at_names: tuple[str, ...] = ()
    value_names: tuple[str, ...] = ()
    scale: float | str = 1.0

    @property
    def names(self) -> tuple[str, ...]:
        scale = (self.scale,) if isinstance(self.scale, str) else ()
        return tuple(dict.fromkeys((*self.at_names, *self.value_names, *scale)))

    @property
    def is_affine(self) -> bool:
        """Whether the table at any place is an affine function of the unknowns."""
        return not self.at_names and not (self.value_names and isinstance(self.scale, str))

    def curve(self, numbers: Mapping[str, float]) -> Curve:
        values = _filled(self.values, self.value_names, numbers)
        scale = value_of(self.scale, numbers)
        return curve_with_jumps(self._nodes(numbers), scale * values, self.over)

    def moving_nodes(self, numbers: Mapping[str, float]) -> Array:
        return np.unique(self._nodes(numbers)[np.isnan(self.at)])

    def extent(self, lower: Mapping[str, float], upper: Mapping[str, float]) -> tuple[float, float]:
        """The least and the greatest value, while each unknown stays within its bounds."""
        values = [_filled(self.values, self.value_names, ends) for ends in (lower, upper)]
        scales = [value_of(self.scale, ends) for ends in (lower, upper)]
        reached = np.outer(scales, values)
        return float(reached.min()), float(reached.max())

    def _nodes(self, numbers: Mapping[str, float]) -> Array:
        """A node that would lie before the one ahead of it in the list lies on it instead."""
        return np.maximum.accumulate(_filled(self.at, self.at_names, numbers))


def value_of(entry: float | str, numbers: Mapping[str, float]) -> float:
    """A number that a job gives as it is, or by the name of an unknown."""
    return numbers[entry] if isinstance(entry, str) else entry


def _filled(entries: Array, names: tuple[str, ...], numbers: Mapping[str, float]) -> Array:
    filled = entries.copy()
    filled[np.isnan(entries)] = [numbers[name] for name in names]
    return filled
