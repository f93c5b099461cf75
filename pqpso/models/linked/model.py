"""A model of any kind, behind the names that a job uses and the sensors that read it."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from pqpso.arrays import Array, Indices
from pqpso.errors import InputError
from pqpso.evaluation import EvaluationFailed
from pqpso.models.latest import Latest
from pqpso.models.linked.instruments import Instruments
from pqpso.models.linked.segments import rewired
from pqpso.models.linked.wiring import Wiring
from pqpso.models.model import Model, Setup
from pqpso.models.physics.physical import PhysicalModel
from pqpso.models.segments import Segment


def build_model(kind: type[Model], setup: Setup) -> Model:
    """The model of a job: a plain one where that serves, and else one that is `Linked`."""
    is_plain = not setup.sensors and Wiring(kind, setup).is_plain
    model = kind(setup) if is_plain else Linked(kind, setup)
    has_functions = {parameter.grid is not None for parameter in setup.parameters}
    if model.has_jacobian or not kind.analytic or has_functions != {True, False}:
        return model
    # A number that the model cannot differentiate by must not cost a run for every node.
    split = Linked(kind, setup, pass_numbers=False)
    return split if split.has_jacobian else model


def _jacobian_columns(model: Model, point: Array, columns: Indices) -> Array:
    if len(columns) == len(point):
        return model.jacobian(point)
    runs = np.split(columns, np.flatnonzero(np.diff(columns) > 1) + 1)
    return np.hstack([model.jacobian_block(point, slice(run[0], run[-1] + 1)) for run in runs])


class Linked(PhysicalModel):
    """Predicts the readings from the job's unknowns, through a model that takes only its inputs.

    Derivatives by what is passed to the model are the model's own, and those by an offset are
    exact. A number within a table, a sensor's place or a lag takes a central difference.
    """

    def __init__(
        self, kind: type[Model], setup: Setup, refinement: float = 1.0, pass_numbers: bool = True
    ) -> None:
        super().__init__(setup, refinement)
        self.kind, self._pass_numbers = kind, pass_numbers
        self.instruments = Instruments(setup, kind.coordinates is not None, refinement)
        self.wiring = wiring = Wiring(kind, self.instruments.setup, pass_numbers)
        inner = kind(wiring.typical_setup())
        self.inner = inner if refinement == 1 else inner.refined(refinement) or inner
        self._substituted: Latest[Model] = Latest()

        lags = {sensor.lag for sensor in setup.sensors if isinstance(sensor.lag, str)}
        self._differenced = [name for name in self.unknown if name in wiring.substituted | lags]
        self.linear = not lags and self._is_affine()
        # Where every number takes a difference, the ranks may as well share them out.
        by_difference = {setup.entries[name][0] for name in self._differenced}
        gains = kind.analytic and not by_difference.issuperset(wiring.picks)
        self.has_jacobian = self.linear or (gains and inner.has_jacobian)
        self.has_gradient = self.linear or (gains and inner.has_gradient)
        self.jacobian_blocks = inner.jacobian_blocks
        self.rough, self.retries = inner.rough, inner.retries
        self.supervision = inner.supervision

    def simulate(self, point: Array) -> Array:
        model, passed = self.underlying(point)
        # A model that serves one point would not repay a response matrix.
        if isinstance(model, PhysicalModel) and model is not self.inner:
            true = model.simulate(passed)
        else:
            true = model.predict(passed)
        return self.instruments.read(self.wiring.numbers(point), true)

    def differentiate(self, point: Array) -> Array:
        return self.jacobian_block(point, slice(None))

    def jacobian_block(self, point: Array, columns: slice) -> Array:
        wanted, picks = range(len(point))[columns], self.wiring.picks
        block = np.zeros((self.setup.rows, len(wanted)))
        needed = np.flatnonzero((wanted.start <= picks) & (picks < wanted.stop))
        if len(needed):
            by_passed = _jacobian_columns(*self.underlying(point), needed)
            by_passed = self.instruments.follow(self.wiring.numbers(point), by_passed)
            for column, entry in enumerate(picks[needed]):
                block[:, entry - wanted.start] += by_passed[:, column]
        column_of = {
            name: entries[0] - wanted.start
            for name, entries in self.setup.entries.items()
            if wanted.start <= entries[0] < wanted.stop
        }
        for sensor in self.setup.sensors:
            if isinstance(sensor.offset, str) and sensor.offset in column_of:
                block[sensor.rows, column_of[sensor.offset]] += 1
        for name in self._differenced:
            if name in column_of:
                block[:, column_of[name]] = self.difference(point, name)
        return block

    def adjoint(self, point: Array, weights: Array) -> Array:
        model, passed = self.underlying(point)
        by_true = self.instruments.spread(self.wiring.numbers(point), weights)
        gradient = np.zeros(len(point))
        np.add.at(gradient, self.wiring.picks, model.gradient(passed, by_true))
        for sensor in self.setup.sensors:
            if isinstance(sensor.offset, str):
                gradient[self.setup.entries[sensor.offset]] += weights[sensor.rows].sum()
        for name in self._differenced:
            gradient[self.setup.entries[name]] = weights @ self.difference(point, name)
        return gradient

    def segments(self, point: Array, edges: Indices) -> Iterator[Segment]:
        model, passed = self.underlying(point)
        names = [name for name, parameter in self.unknown.items() if parameter.long_record]
        inputs = [parameter.name for parameter in model.setup.parameters if parameter.long_record]
        feeds = np.array([self.setup.known.get(key, key) for key in inputs])[:, None] == names
        segments = rewired(model.segments(passed, edges), edges, feeds)
        return self.instruments.follow_segments(self.wiring.numbers(point), segments)

    def underlying(self, point: Array) -> tuple[Model, Array]:
        passed = point[self.wiring.picks]
        if not self.wiring.substituted:
            return self.inner, passed
        numbers = self.wiring.numbers(point)
        key = [value for name, value in numbers.items() if name in self.wiring.substituted]
        return self._substituted.get(key, self._with_numbers, numbers), passed

    def rebuilt(self, setup: Setup) -> Model:
        return build_model(self.kind, setup)

    def refined(self, factor: float) -> Self | None:
        if not self.instruments.adds_rows and self.inner.refined(factor) is None:
            return None
        return type(self)(self.kind, self.setup, self.refinement * factor, self._pass_numbers)

    def fingerprint(self) -> dict[str, str]:
        return self.inner.fingerprint()

    def prepare(self) -> None:
        self.inner.prepare()

    def close(self) -> None:
        self._substituted.clear()
        self.inner.close()

    def _with_numbers(self, numbers: dict[str, float]) -> Model:
        try:
            return self.inner.with_setup(self.wiring.setup(numbers))
        except InputError as error:
            raise EvaluationFailed(str(error)) from None

    def _is_affine(self) -> bool:
        setup = self.wiring.affine_setup()
        if setup is None or not setup.parameters:
            return setup is not None
        return (self.kind(setup) if self.wiring.substituted else self.inner).linear
