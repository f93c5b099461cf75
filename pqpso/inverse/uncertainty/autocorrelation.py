"""Whether neighbouring residuals are alike, as they would not be if they were only noise."""

from collections.abc import Iterator

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.models.model import Columns

# A correlation counts when it is this many standard errors above zero.
_SIGNIFICANT = 3.5
_FEWEST_PAIRS = 12
_MOST_COLUMNS = 6


def serial_correlation(residuals: Array, columns: Columns) -> float:
    """The greatest correlation between neighbours along any coordinate, or 0 if it is chance."""
    greatest = 0.0
    for first, second in _neighbours(columns, len(residuals)):
        one, other = residuals[first], residuals[second]
        scale = np.linalg.norm(one) * np.linalg.norm(other)
        if len(one) >= _FEWEST_PAIRS and scale > 0:
            correlation = float(one @ other / scale)
            # Uneven noise makes chance correlations larger.
            chance = max(np.linalg.norm(one * other / scale), 1 / np.sqrt(len(one)))
            if correlation > _SIGNIFICANT * chance:
                greatest = max(greatest, correlation)
    return greatest


def clustering(correlation: float, count: float) -> float:
    """How many neighbouring readings, out of `count`, are worth one independent reading."""
    return min((1 + correlation) / max(1 - correlation, 1e-9), max(count / 3, 1.0))


def _neighbours(columns: Columns, count: int) -> Iterator[tuple[Indices, Indices]]:
    """Pairs of rows: next in the file, and next in each column where the others are equal."""
    rows = np.arange(count)
    yield rows[:-1], rows[1:]
    numeric = [column for column in columns.values() if column.dtype.kind in "fiu"]
    if len(numeric) > _MOST_COLUMNS:
        return
    for index, running in enumerate(numeric):
        others = numeric[:index] + numeric[index + 1 :]
        order = np.lexsort([running, *others])
        together = np.ones(count - 1, dtype=bool)
        for column in others:
            together &= np.diff(column[order]) == 0
        yield order[:-1][together], order[1:][together]
