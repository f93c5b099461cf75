"""Several experiments as one model: each has a model of its own, and they share the unknowns."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple, Self

import numpy as np

from pqpso.arrays import Array
from pqpso.evaluation import EvaluationFailed
from pqpso.models.model import Model, Setup


class Experiment(NamedTuple):
    """One experiment's model, and its place in the job.

    `unknowns` are the job's names for the model's parameters, in their order.
    """

    name: str
    model: Model
    unknowns: tuple[str, ...]

    @property
    def readings(self) -> int:
        return self.model.setup.rows


class Experiments(Model):
    """Predicts the readings of one experiment after another. `setup` holds what they share."""

    def __init__(self, setup: Setup, parts: Sequence[Experiment]) -> None:
        super().__init__(setup)
        self.parts = list(parts)
        self.picks = [np.concatenate([setup.entries[name] for name in p.unknowns]) for p in parts]
        ends = list(accumulate(part.readings for part in parts))
        self.rows = [slice(end - p.readings, end) for p, end in zip(parts, ends, strict=True)]
        models = [part.model for part in parts]
        self.linear = all(model.linear for model in models)
        self.has_jacobian = all(model.has_jacobian for model in models)
        self.has_gradient = all(model.has_gradient for model in models)
        self.rough = any(model.rough for model in models)
        self.retries = max(model.retries for model in models)
        supervised = [model.supervision for model in models if model.supervision is not None]
        if supervised:
            # One child runs them all, so it is given the time of all.
            timeouts = [each.timeout or 0.0 for each in supervised]
            self.supervision = replace(
                max(supervised, key=lambda each: bool(each.isolate)),
                timeout=len(timeouts) * max(timeouts) or None,
            )

    def predict(self, point: Array) -> Array:
        return np.concatenate([self.predict_part(i, point) for i in range(len(self.parts))])

    def predict_part(self, index: int, point: Array) -> Array:
        name, model, _ = self.parts[index]
        try:
            return model.predict(point[self.picks[index]])
        except Exception as error:
            cause = EvaluationFailed.of(error)
            message = f"in the experiment {name!r}: {cause}"
            raise EvaluationFailed(message, cause.files, cause.traceback) from None

    def jacobian(self, point: Array) -> Array:
        return np.vstack([self.jacobian_part(index, point) for index in range(len(self.parts))])

    def jacobian_part(self, index: int, point: Array) -> Array:
        picks, part = self.picks[index], self.parts[index]
        jacobian = np.zeros((part.readings, len(point)))
        np.add.at(jacobian.T, picks, part.model.jacobian(point[picks]).T)
        return jacobian

    def gradient(self, point: Array, weights: Array) -> Array:
        gradient = np.zeros(len(point))
        for part, picks, rows in zip(self.parts, self.picks, self.rows, strict=True):
            np.add.at(gradient, picks, part.model.gradient(point[picks], weights[rows]))
        return gradient

    def refined(self, factor: float) -> Self | None:
        models = [part.model.refined(factor) for part in self.parts]
        if not any(models):
            return None
        # An experiment with one resolution gets a copy, so that each model is closed once.
        pairs = zip(self.parts, models, strict=True)
        parts = [part._replace(model=model or copy.deepcopy(part.model)) for part, model in pairs]
        return type(self)(self.setup, parts)

    def rebuilt(self, setup: Setup) -> "Experiments":
        """With other grids. To read an experiment elsewhere, rebuild its own model."""
        shared, parts = {parameter.name: parameter for parameter in setup.parameters}, []
        for part in self.parts:
            own = zip(part.model.setup.parameters, part.unknowns, strict=True)
            parameters = tuple(replace(shared[name], name=old.name) for old, name in own)
            model = part.model.rebuilt(replace(part.model.setup, parameters=parameters))
            parts.append(part._replace(model=model))
        return Experiments(setup, parts)

    def fingerprint(self) -> dict[str, str]:
        return {
            key: value for part in self.parts for key, value in part.model.fingerprint().items()
        }

    def prepare(self) -> None:
        for part in self.parts:
            part.model.prepare()

    def close(self) -> None:
        for part in reversed(self.parts):
            part.model.close()
