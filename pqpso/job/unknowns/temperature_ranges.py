"""A rough first fit, which shows the temperatures that a function of temperature must span.

A face without a sensor may be far hotter than any reading, by an amount that depends on the very
conductivity that is sought. Every function has only a few nodes here, and no error bars.
The fit is SciPy's, since it comes before there is a problem for our own descents to work on.
"""

import math
from dataclasses import replace

import numpy as np

from pqpso import interrupts
from pqpso.arrays import Array
from pqpso.evaluation import EvaluationFailed
from pqpso.inverse.problem.definition import Measurements
from pqpso.models.linked.model import build_model
from pqpso.models.linked.wiring import named_inputs
from pqpso.models.model import Model, Parameter, Setup

Spans = dict[str, tuple[float, float]]

# The nodes over temperature in each pass. The second spreads them over what the first reached.
TEMPERATURE_NODES = (2, 5)
MOST_OTHER_NODES = 41
MOST_RUNS = 25
# Misfits are shares of the range of the readings. A jump across a function's bounds weighs as much
# as a misfit of the first, and a fit that stays worse than the second shows nothing.
ROUGHNESS = 0.005
USELESS_MISFIT = 0.05
# A range is rounded to at most this share of itself, which hides the rounding of the processor.
ROUNDING = 0.02


def temperatures_reached(kind: type[Model], setup: Setup, measurements: Measurements) -> Spans:
    """The range for each unknown function of temperature, or nothing if no fit was found."""
    spans: Spans = {}
    for nodes in TEMPERATURE_NODES:
        coarse = tuple(_coarse(p, nodes, spans.get(p.name)) for p in setup.parameters)
        model = build_model(kind, replace(setup, parameters=coarse))
        try:
            point, misfit = _RoughFit(model, measurements).solve()
        except EvaluationFailed:
            return {}
        plain, passed = model.underlying(point)
        spans, names = {}, named_inputs(kind, setup.known)
        for key, span in plain.spans(passed).items():
            both = (*span, *spans.get(names.get(key, key), ()))
            if min(both) < max(both):
                spans[names.get(key, key)] = min(both), max(both)
    return {name: _rounded(*span) for name, span in spans.items() if misfit < USELESS_MISFIT}


def _coarse(parameter: Parameter, nodes: int, span: tuple[float, float] | None) -> Parameter:
    if parameter.grid is None:
        return parameter
    count = nodes if parameter.over == "temperature" else min(parameter.size, MOST_OTHER_NODES)
    first, last = span or parameter.grid[[0, -1]]
    return replace(parameter, grid=np.linspace(first, last, count))


def _rounded(low: float, high: float) -> tuple[float, float]:
    digits = -math.floor(math.log10(ROUNDING * (high - low)))
    return round(low, digits) + 0.0, round(high, digits) + 0.0


class _RoughFit:
    """Moves in fractions of the way between the bounds, by ratio where both are positive."""

    def __init__(self, model: Model, measurements: Measurements) -> None:
        self._model, self._readings = model, measurements.values
        scales = measurements.scales
        self._scales = scales * (np.ptp(self._readings / scales) or 1.0) * len(scales) ** 0.5
        parameters = model.setup.parameters
        sizes = [parameter.size for parameter in parameters]
        ends = np.repeat([(p.lower, p.upper) for p in parameters], sizes, axis=0).T.astype(float)
        self._log = ends[0] > 0
        self._lower, upper = np.log(ends, out=ends, where=self._log)
        self._width = upper - self._lower
        owner = np.repeat(np.arange(len(sizes)), sizes)
        self._penalty = ROUGHNESS * np.diff(np.eye(len(owner)), axis=0)[np.diff(owner) == 0]

    def solve(self) -> tuple[Array, float]:
        """The best point, and its misfit."""
        from scipy.optimize import least_squares

        start = np.full(len(self._width), 0.5)
        if not np.isfinite(self._residuals(start)).all():
            raise EvaluationFailed("the model fails in the middle of the bounds")
        jacobian = self._jacobian if self._model.has_jacobian else "2-point"
        found = least_squares(
            self._residuals, start, jacobian, bounds=(0, 1), ftol=1e-3, max_nfev=MOST_RUNS
        )
        return self._point(found.x), float(np.linalg.norm(found.fun[: len(self._readings)]))

    def _point(self, fractions: Array) -> Array:
        point = self._lower + self._width * fractions
        return np.exp(point, out=point, where=self._log)

    def _residuals(self, fractions: Array) -> Array:
        interrupts.check()
        try:
            errors = self._model.predict(self._point(fractions)) - self._readings
        except EvaluationFailed:
            errors = np.full(len(self._readings), np.nan)
        return np.append(errors / self._scales, self._penalty @ fractions)

    def _jacobian(self, fractions: Array) -> Array:
        point = self._point(fractions)
        stretch = self._width * np.where(self._log, point, 1)
        by_fraction = self._model.jacobian(point) * stretch / self._scales[:, None]
        return np.vstack([by_fraction, self._penalty])
