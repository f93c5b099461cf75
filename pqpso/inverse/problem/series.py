"""Which readings follow one another, and which share a sensor or an experiment."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pqpso.arrays import Array, Indices, Mask
from pqpso.inverse.problem.definition import Measurements

# A correlation counts when it is this many standard errors above zero, which chance gives in one
# test out of 4,000, and rests on enough pairs for that normal approximation.
_SIGNIFICANT, _FEWEST_PAIRS = 3.5, 12
# More columns than these are the inputs of a regression, not the coordinates of a grid.
_MOST_COLUMNS = 6
# Fewer readings than these leave a sensor's own noise level uncertain by more than a quarter.
_FEWEST_OF_SENSOR = 8


@dataclass(frozen=True)
class Series:
    """The readings in `order`. `follows` marks those that go on from the one before."""

    order: Indices
    follows: Mask

    @property
    def mean_length(self) -> float:
        return len(self.order) / np.count_nonzero(~self.follows)

    def correlation(self, residuals: Array) -> float:
        """Between neighbours, or 0 if it may be chance."""
        if np.count_nonzero(self.follows) < _FEWEST_PAIRS:
            return 0.0
        ordered = residuals[self.order] / (abs(residuals).max() or 1.0)
        one, other = ordered[:-1][self.follows[1:]], ordered[1:][self.follows[1:]]
        products = one * other / (np.linalg.norm(one) * np.linalg.norm(other) or 1.0)
        # Uneven noise makes chance correlations larger.
        chance = max(np.linalg.norm(products), 1 / np.sqrt(len(products)))
        return float(products.sum()) if products.sum() > _SIGNIFICANT * chance else 0.0


@dataclass(frozen=True)
class Groups:
    """Each reading's `index` among the `names`."""

    names: tuple[str, ...]
    index: Indices

    def sums(self, values: Array) -> Array:
        return np.asarray(np.bincount(self.index, values, len(self.names)), dtype=float)

    def means(self, values: Array) -> Array:
        return self.sums(values) / np.bincount(self.index)


class Layout:
    """The series and groups among a job's readings."""

    def __init__(self, measurements: Measurements) -> None:
        self._data = measurements
        columns = measurements.columns
        self._numeric = {name: c for name, c in columns.items() if c.dtype.kind in "fiu"}
        self._kinds = [
            each for each in (measurements.experiments, columns.get("quantity")) if each is not None
        ]

    @cached_property
    def kinds(self) -> Groups | None:
        """Readings whose noise is never taken to be alike: of other experiments or quantities."""
        return _groups(self._kinds)

    @cached_property
    def sensors(self) -> Groups | None:
        """Each sensor's readings, if they are enough to tell its noise from the others'."""
        if self.in_time is None:
            return None
        places = {name: c for name, c in self._numeric.items() if name != "t" and np.ptp(c)}
        texts = [[f"{name} = {value:.6g}" for value in c] for name, c in places.items()]
        groups = _groups([*self._kinds, *(texts if self._labels is None else [self._labels])])
        enough = groups is not None and np.bincount(groups.index).min() >= _FEWEST_OF_SENSOR
        return groups if enough else None

    @property
    def guessed(self) -> Mask:
        """The readings whose sigma is not the user's."""
        return np.isin(self._data.experiments or [""] * len(self._data.values), self._data.guessed)

    @cached_property
    def in_time(self) -> Series | None:
        series = self._along.get("t")
        return series if series is not None and series.mean_length >= _FEWEST_OF_SENSOR else None

    @property
    def main_series(self) -> Series | None:
        """Those in time, or else the longest."""
        longest = max(self._along.values(), key=lambda each: each.mean_length, default=None)
        return self.in_time or (
            longest if longest and longest.mean_length > _FEWEST_PAIRS else None
        )

    def has_relative_sigma(self, series: Series) -> bool:
        """Whether sigma rises and falls with the readings, and so with their noise."""
        if self._data.sigma is None:
            return False
        sigmas, sizes = self._data.sigma[series.order], abs(self._data.values[series.order])
        together = (np.sign(np.diff(sigmas)) * np.diff(sizes))[series.follows[1:]]
        return bool((together >= 0).all() and together.any())

    def sigma_ratios(self, series: Series, residuals: Array) -> Array:
        """The sigma that each prediction would have been given, over that of its reading.

        A relative sigma makes the residuals of a prediction of zero all alike, which a drift would
        explain perfectly. So drift is judged with these in place of it.
        """
        ratios, data = np.ones(len(residuals)), self._data
        if data.sigma is not None and self.has_relative_sigma(series):
            predictions = abs(data.values + residuals * data.sigma)
            for rows in np.split(series.order, np.flatnonzero(~series.follows)[1:]):
                rows = rows[abs(data.values[rows]).argsort()]
                sigmas = np.interp(predictions[rows], abs(data.values[rows]), data.sigma[rows])
                ratios[rows] = sigmas / data.sigma[rows]
        return ratios

    def pattern(self, residuals: Array) -> tuple[float, Series]:
        """The greatest correlation between neighbours, in the file or along any coordinate."""
        rows = np.arange(len(residuals))
        candidates = [*self._along.values(), _series(rows, map(_codes, self._kinds))]
        return max(((each.correlation(residuals), each) for each in candidates), key=lambda x: x[0])

    @cached_property
    def _labels(self) -> tuple[str, ...] | None:
        """The sensors' names, but not those of single observations."""
        labels = self._data.labels
        return labels if labels is not None and 2 * len(set(labels)) <= len(labels) else None

    @cached_property
    def _along(self) -> dict[str, Series]:
        """For each coordinate, the series in which nothing else changes."""
        if len(self._numeric) > _MOST_COLUMNS:
            return {}
        along = {}
        for name, running in self._numeric.items():
            names = [self._labels] if name == "t" and self._labels is not None else []
            fixed = [column for other, column in self._numeric.items() if other != name]
            fixed += map(_codes, [*self._kinds, *names])
            along[name] = _series(np.lexsort([running, *fixed]), fixed)
        return along


def _series(order: Indices, fixed: Iterable[Array]) -> Series:
    follows = np.arange(len(order)) > 0
    for column in fixed:
        follows[1:] &= np.diff(column[order]) == 0
    return Series(order, follows)


def _codes(texts: Sequence[str] | Array) -> Array:
    return np.unique(np.asarray(texts), return_inverse=True)[1].astype(float)


def _groups(columns: Sequence[Sequence[str] | Array]) -> Groups | None:
    """By the texts that differ, in the order of the file. None if there is only one group."""
    telling = [column for column in columns if len(set(column)) > 1]
    if not telling:
        return None
    numbers: dict[tuple[str, ...], int] = {}
    index = [numbers.setdefault(key, len(numbers)) for key in zip(*telling, strict=True)]
    return Groups(tuple(", ".join(key) for key in numbers), np.array(index, dtype=np.intp))
