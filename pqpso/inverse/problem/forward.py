"""What the workers compute for an inverse problem: a model set against its measurements."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from pqpso.arrays import Array
from pqpso.evaluation import Request, Work, wrong_width
from pqpso.inverse.problem.definition import InverseProblem
from pqpso.inverse.problem.exact_inputs import exact_inputs, predict_with
from pqpso.inverse.problem.losses import search_loss
from pqpso.models.curve import Curve, Surface
from pqpso.models.experiments import Experiments
from pqpso.models.model import Model

FINER = 2.0
COARSER = 0.5
_RESOLUTIONS = {Request.COARSE_VALUE: COARSER, Request.FINE_RESIDUALS: FINER}
_DIVISIBLE = {Request.VALUE, Request.RESIDUALS, Request.JACOBIAN, *_RESOLUTIONS}


class Forward(Work):
    """Points are in the user's units. A residual is (prediction − reading) / sigma."""

    def __init__(self, problem: InverseProblem) -> None:
        measurements = problem.measurements
        self.model = problem.model
        self.retries, self.supervision = problem.model.retries, problem.model.supervision
        self._readings = measurements.values
        self._sigma = measurements.scales
        self._loss = search_loss(problem.loss, measurements.sigma is not None)
        self._names = [unknown.name for unknown in problem.unknowns]
        self._predictor, self._can_predict = problem.predictor, False
        self._unweighted = problem.unweighted
        self._variants: dict[float, Model] = {}

    def compute(self, request: Request, point: Array) -> Array:
        if request in (Request.PREDICTIONS, Request.PREDICTION_JACOBIAN):
            return self._predicted(request, point)
        if request == Request.WITH_PREDICTIONS:
            return self._with_predictions(point)
        if request == Request.UNWEIGHTED and self._unweighted is not None:
            return self._unweighted.predict(point)
        if request == Request.JACOBIAN:
            return (self.model.jacobian(point) / self._sigma[:, None]).ravel()
        if request == Request.JACOBIAN_BLOCK:
            return self._jacobian_block(point[:-1], int(point[-1]))
        if request == Request.INPUT_CHANGED:
            return self._with_input_changed(point[:-1], int(point[-1]))
        if request == Request.PART:
            return self._part(Request(int(point[-2])), point[:-2], int(point[-1]))
        return self._answer(request, point, self._model_for(request).predict(point))

    def parts(self, request: Request) -> int:
        if isinstance(self.model, Experiments) and request in _DIVISIBLE:
            return len(self.model.parts)
        return 1

    def joined(self, request: Request, point: Array, parts: list[Array]) -> Array:
        assert isinstance(self.model, Experiments)
        columns = len(point) if request == Request.JACOBIAN else 1
        pairs = zip(parts, self.model.parts, strict=True)
        whole = np.concatenate([answer[: part.readings * columns] for answer, part in pairs])
        if request == Request.JACOBIAN:
            return (whole.reshape(-1, columns) / self._sigma[:, None]).ravel()
        return self._answer(request, point, whole)

    def _part(self, request: Request, point: Array, index: int) -> Array:
        """One experiment's rows, padded with zeros to those of the longest."""
        model = self._model_for(request)
        assert isinstance(model, Experiments)
        compute = model.jacobian_part if request == Request.JACOBIAN else model.predict_part
        own, longest = compute(index, point), max(part.readings for part in model.parts)
        return np.pad(own.ravel(), (0, own[0].size * (longest - len(own))))

    def _answer(self, request: Request, point: Array, predictions: Array) -> Array:
        if predictions.shape != self._readings.shape:
            raise wrong_width(predictions.size, self._readings.size)
        residuals = (predictions - self._readings) / self._sigma
        if request in (Request.RESIDUALS, Request.FINE_RESIDUALS):
            return residuals
        if request == Request.GRADIENT:
            slopes = 2 * self._loss.weights(residuals) * residuals
            return self.model.gradient(point, slopes / self._sigma)
        return np.array([self._loss.total(residuals)])

    def prepare(self) -> None:
        self.model.prepare()

    def close(self) -> None:
        predicting = self._predictor.models if self._predictor else ()
        others = self._predictor.joint if self._predictor else None, self._unweighted
        for model in (*predicting, *filter(None, others), self.model, *self._variants.values()):
            model.close()
        self._variants.clear()
        self._can_predict = False

    def describe(self, point: Array) -> Mapping[str, object]:
        inputs = self.model.setup.inputs(point)
        return {name: _plain(inputs[name]) for name in self._names}

    def _with_predictions(self, point: Array) -> Array:
        if self._predictor is None or self._predictor.joint is None:
            fitted, predicted = (
                self.model.predict(point),
                self._predicted(Request.PREDICTIONS, point),
            )
        else:
            fitted, predicted = np.split(
                self._predictor.joint.predict(point), [len(self._readings)]
            )
        return np.append(self._answer(Request.RESIDUALS, point, fitted), predicted)

    def _predicted(self, request: Request, point: Array) -> Array:
        assert self._predictor is not None
        if not self._can_predict:
            for model in self._predictor.models:
                model.prepare()
            self._can_predict = True
        if request == Request.PREDICTIONS:
            return self._predictor.predict(point)
        return self._predictor.jacobian(point).ravel()

    def _with_input_changed(self, point: Array, index: int) -> Array:
        """Zeros if the model refuses. The user did not ask for this run, so it is no failure."""
        with suppress(Exception):
            predictions = predict_with(self.model, exact_inputs(self.model)[index], point)
            if np.isfinite(predictions).all():
                return self._answer(Request.RESIDUALS, point, predictions)
        return np.zeros_like(self._readings)

    def _jacobian_block(self, point: Array, index: int) -> Array:
        """The last block is padded with zeros, since all answers of a kind have one length."""
        width = -(-len(point) // self.model.jacobian_blocks)
        columns = slice(min(index * width, len(point)), min((index + 1) * width, len(point)))
        block = self.model.jacobian_block(point, columns) / self._sigma[:, None]
        return np.pad(block, ((0, 0), (0, width - block.shape[1]))).ravel()

    def _model_for(self, request: Request) -> Model:
        factor = _RESOLUTIONS.get(request)
        if factor is None:
            return self.model
        if factor not in self._variants:
            variant = self.model.refined(factor)
            if variant is None:
                return self.model
            variant.prepare()
            self._variants[factor] = variant
        return self._variants[factor]


def _plain(value: float | Curve | Surface) -> object:
    if isinstance(value, Surface):
        return {"grid": [axis.tolist() for axis in value.grid], "values": value.values.tolist()}
    if isinstance(value, Curve):
        return {"grid": value.grid.tolist(), "values": value.values.tolist()}
    return value
