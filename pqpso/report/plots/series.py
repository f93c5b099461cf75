"""Sorts readings into curves, where they form any."""

from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.inverse.problem.definition import Measurements

_FEWEST_ON_A_CURVE = 4
_FEWEST_IN_A_LOG = 30
_MOST_SHOWN = 6


@dataclass(frozen=True)
class Series:
    """The readings of one sensor, or one profile, in the order of the variable."""

    name: str
    rows: Indices


@dataclass(frozen=True)
class Curves:
    """Series along one variable."""

    variable: str
    series: list[Series]

    @property
    def shown(self) -> list[Series]:
        """As many as a figure can hold, spread evenly over all."""
        picks = np.linspace(0, len(self.series) - 1, min(len(self.series), _MOST_SHOWN))
        return [self.series[round(pick)] for pick in picks]

    @property
    def hidden(self) -> int:
        return len(self.series) - len(self.shown)


def find_curves(data: Measurements) -> Curves | None:
    """None for readings that are named or scattered, which no line should join."""
    varying = {
        name: column
        for name, column in data.columns.items()
        if column.dtype.kind in "fiu" and np.isfinite(column).all() and np.ptp(column) > 0
    }
    counts = {name: len(np.unique(column)) for name, column in varying.items()}
    # Time comes first if it makes curves at all; then the column with the most values.
    for variable in sorted(varying, key=lambda name: (name != "t", -counts[name])):
        others = {name: column for name, column in varying.items() if name != variable}
        series = _series_along(varying[variable], others, data.labels)
        if series and counts[variable] >= _FEWEST_ON_A_CURVE:
            return Curves(variable, series)
    return None


def _series_along(
    along: Array, others: dict[str, Array], labels: tuple[str, ...] | None
) -> list[Series]:
    if labels is not None:
        groups = sorted(_groups(along, np.array(labels)), key=np.min)
        return [Series(labels[rows[0]], rows) for rows in groups]
    if not others:
        return [Series("", np.argsort(along, kind="stable"))]
    if groups := _groups(along, np.column_stack([*others.values()])):
        return [
            Series(", ".join(f"{name} = {at[rows[0]]:.5g}" for name, at in others.items()), rows)
            for rows in groups
        ]
    # A log's further columns, such as the weather, only go along with its time.
    is_log = len(along) >= _FEWEST_IN_A_LOG and (np.diff(along) > 0).all()
    return [Series("", np.arange(len(along)))] if is_log else []


def _groups(along: Array, keys: np.ndarray) -> list[Indices]:
    """The rows of each distinct key, or none if the groups are too short to be curves."""
    distinct, group = np.unique(keys, axis=0, return_inverse=True)
    if len(distinct) * _FEWEST_ON_A_CURVE > len(along):
        return []
    order = np.lexsort((along, group.ravel()))
    return np.split(order, np.flatnonzero(np.diff(group.ravel()[order])) + 1)
