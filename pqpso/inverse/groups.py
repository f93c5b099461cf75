"""How much of the misfit each group of readings accounts for."""

from typing import NamedTuple

import numpy as np

from pqpso.inverse.estimate import Estimate
from pqpso.inverse.problem.definition import Measurements


class GroupMisfit(NamedTuple):
    readings: int
    misfit: float
    share: float


def group_misfits(data: Measurements | None, estimate: Estimate | None) -> dict[str, GroupMisfit]:
    """By name, in the order in which the groups first appear. Empty if there are none."""
    if data is None or data.groups is None or estimate is None or estimate.prediction is None:
        return {}
    weights = 1.0 if estimate.row_weights is None else estimate.row_weights
    squares = np.square(weights * (estimate.prediction - data.values) / data.scales)
    numbers = {name: number for number, name in enumerate(dict.fromkeys(data.groups))}
    rows = [numbers[name] for name in data.groups]
    misfits = np.bincount(rows, squares)
    columns = np.bincount(rows), misfits, misfits / (misfits.sum() or 1.0)
    return dict(zip(numbers, map(GroupMisfit, *(each.tolist() for each in columns)), strict=True))
