"""The model read at other places and times than those of the measurements."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from pqpso.arrays import Array
from pqpso.models.model import Columns, Model, Parameter


@dataclass(frozen=True, eq=False)
class Predictor:
    """Runs the model for all of a job's predictions.

    `places` holds the coordinates of each named prediction, a row for each of its values. The
    outputs of `models`, laid end to end, are those rows in order. Where one run gives the readings
    as well, `joint` is the model of the readings followed by those rows.
    """

    places: Mapping[str, Columns]
    models: tuple[Model, ...]
    joint: Model | None = None

    @property
    def rows(self) -> dict[str, slice]:
        counts = [len(next(iter(columns.values()))) for columns in self.places.values()]
        ends = zip(self.places, counts, accumulate(counts), strict=True)
        return {name: slice(end - count, end) for name, count, end in ends}

    @property
    def size(self) -> int:
        return max(rows.stop for rows in self.rows.values())

    @property
    def has_jacobian(self) -> bool:
        return all(model.has_jacobian for model in self.models)

    def predict(self, point: Array) -> Array:
        return np.concatenate([model.predict(point) for model in self.models])

    def jacobian(self, point: Array) -> Array:
        return np.vstack([model.jacobian(point) for model in self.models])

    def with_parameters(self, parameters: tuple[Parameter, ...]) -> "Predictor":
        models = (m.rebuilt(replace(m.setup, parameters=parameters)) for m in self.models)
        return replace(self, models=tuple(models), joint=None)
